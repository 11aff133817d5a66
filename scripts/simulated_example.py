"""Remake the example tables in data/, of `bayesage demo` and of `bayesage app`. No cell in them is real."""

import pandas as pd

import bayesage
from bayesage.files import write_csv
from bayesage.reporting.run import EXAMPLE

TRUTH = {
    "storage_loss": 0.018,
    "time_exponent": 0.55,
    "activation_energy": 35e3,
    "soc_slope": 0.9,
    "cycling_loss": 0.055,
    "cycle_exponent": 0.8,
    "cycling_activation_energy": 12e3,
    "cycling_soc_slope": 0.3,
    "dod_exponent": 0.45,
    "charge_exponent": 0.3,
    "discharge_exponent": 0.1,
}
STORED = [(25, 0.5), (25, 0.9), (45, 0.5), (45, 0.9)]
CYCLED = [(25, 0.8, 0.5, 4400), (25, 0.8, 1.0, 5100), (25, 0.4, 1.0, 5100), (45, 0.8, 0.5, 3600), (45, 0.4, 1.0, 4400)]

stored = {"days": 900, "efc": 0, "dod": 0, "c_charge": 0, "c_discharge": 0}
cycled = {"days": 900, "soc_mean": 0.5, "c_discharge": 1.0}
plan = [stored | {"temperature_c": heat, "soc_mean": soc} for heat, soc in STORED]
plan += [cycled | {"temperature_c": heat, "dod": dod, "c_charge": rate, "efc": efc} for heat, dod, rate, efc in CYCLED]
table = bayesage.simulate("power", plan, coefficients=TRUTH, cells=3, checkups=10, noise=0.0015, seed=1)
columns = ["cell", "days", "efc", "temperature_c", "soc_mean", "dod", "c_charge", "c_discharge", "soh"]
write_csv(table[columns].round({"days": 0, "efc": 0, "soh": 4}), EXAMPLE)

# Two designs in one cycle test, for the page's example. B fades a quarter more slowly, and one cell of A twice as fast.
test = [
    {"days": 210, "cycles": 900, "temperature_c": 35, "soc_mean": 0.5, "dod": 1, "c_charge": 0.5, "c_discharge": 0.5}
]
designs = []
for seed, (design, loss) in enumerate({"A": 0.1, "B": 0.075}.items()):
    cells = bayesage.simulate(
        "power", test, coefficients=TRUTH | {"cycling_loss": loss}, cells=6, checkups=10, seed=seed
    )
    designs.append(cells.assign(design=design, cell=cells["cell"].str.replace("-", f"-{design}")))
table = pd.concat(designs, ignore_index=True)
table.loc[table["cell"] == "simulated-A4", "soh"] = 2 * table["soh"] - 1
columns = ["cell", "design", "cycles", "temperature_c", "dod", "c_charge", "c_discharge", "soh"]
write_csv(table[columns].round({"cycles": 0, "soh": 4}), EXAMPLE.with_name("simulated-designs.csv"))
earlier = table.loc[table["cycles"] <= 600, columns]
write_csv(earlier.round({"cycles": 0, "soh": 4}), EXAMPLE.with_name("simulated-designs-earlier.csv"))
