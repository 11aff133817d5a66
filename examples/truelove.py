"""Truelove 2023: an ageing ODE for a microgrid's store, calibrated to three stated lives."""

import numpy as np
import pandas as pd
from scipy.optimize import curve_fit

import bayesage
from bayesage import papers

print("Tables 2.2 and 2.3, by least squares:")
table = papers.table("truelove-soc")
scale, _ = curve_fit(lambda soc, b0, r: b0 * np.exp(r * soc), table["soc"], table["scale_per_sqrt_s"], (3e4, 1))
barrier, covariance = curve_fit(
    lambda soc, ea0, a, s: ea0 - a * np.expm1(s * soc), table["soc"], table["activation_energy_j_mol"], (7e4, 100, 4)
)
print("  B0 = {:.4g}, r = {:.3f}".format(*scale))
print("  Ea0 = {:.0f}, a = {:.0f}, s = {:.2f}".format(*barrier), f"(a ± {np.sqrt(covariance[1, 1]):.0f})")

printed = bayesage.card("pgmcpp-liion")
idle = pd.DataFrame({"time_s": [0, 43_200], "power_w": [0, 0]})
store = {"nominal_wh": 10_000, "years": 12}
shelf = [
    papers.power_history(printed, idle, initial_soc=soc, temperature_c=19.85, point=True, **store) for soc in (0, 1)
]
print(
    "\nThe printed card at 293 K lasts {:.2f} years empty and {:.2f} full.".format(
        *(x.life()["q50"] / 365 for x in shelf)
    )
)

calibrated = bayesage.calibrate(
    {
        "soc_capped_at_soh": True,
        "statement": [
            {"years": 10, "soc_mean": 0, "temperature_c": 20},
            {"years": 3, "soc_mean": 1, "temperature_c": 20},
            {"cycles": 3000, "dod": 0.8, "temperature_c": 20},
        ],
    }
)
print("\nThe same three lives, each give or take 10 %, leave most coefficients open:")
print(calibrated.to_frame()[["q05", "q50", "q95"]].assign(printed=printed.coefficients).to_string(float_format="%.4g"))

# A solar day: charge for six hours, and serve the evening.
day = pd.DataFrame({"time_s": 3600 * np.array([0, 9, 15, 18, 22, 24]), "power_w": [0, -1400, 0, 2000, 0, 0]})
print("\nSo the life on a solar day is uncertain, and far more so away from the stated temperature:")
lives = {}
for heat in (20, 35):
    curves = papers.power_history(calibrated, day, initial_soc=0.1, soc_limits=(0.1, 0.9), temperature_c=heat, **store)
    lives[heat] = curves.life()
    print(f"  {heat} °C:", repr(curves).splitlines()[0])
