"""Gao and Lei 2023: storage loss from SOC and temperature, and SOC windows compared at a fixed number of cycles."""

import bayesage
from bayesage import papers

card = bayesage.card("hahn-calendar")
printed = card.forecast(temperature_c=50, soc_mean=0.85, years=280 / 365.25, point=True)
print(f"As printed, 280 days at 50 °C and SOC 0.85 cost {100 * (1 - printed.paths[0, -1]):.2f} %.")

# The thesis does not give these two references, so they are our choice.
cycling = bayesage.card("batteries2020-cycling", Tref=298.15, mSOCref=50)
windows = papers.soc_windows(cycling, cycles=1000, temperature_c=25, c_charge=1, c_discharge=1)
print("\nAfter 1000 cycles, shallow windows keep the most capacity:")
print(windows.to_frame()[["soc_low", "soc_high", "soh_q05", "soh_q50", "soh_q95"]].round(3).to_string(index=False))

plan = [{"temperature_c": heat, "soc_mean": soc, "days": 280} for heat in (40, 50, 60) for soc in (0.3, 0.85)]
fit = bayesage.fit(bayesage.simulate(card, plan, cells=2, checkups=8), law="arrhenius-calendar")
print("\nA posterior from 12 simulated cells shows what a hot test says about a mild life:")
for heat in (50, 25):
    use = {"temperature_c": heat, "soc_mean": 0.85, "years": 30}
    print(f"  {heat} °C, true life {card.forecast(**use, point=True).eol()}; fitted {fit.forecast(**use).eol()}")
