"""Cheon 2024: a stress surface fitted at constant stress, then joined along a changing pattern."""

import itertools

import bayesage
from bayesage import papers

card = bayesage.card("samsung-50gb")
drive = card.forecast(profile=papers.table("iso-12405-2"), years=0.15, point=True).to_frame().iloc[-1]
print(f"As printed, the ISO 12405-2 pattern costs {100 * (1 - drive['soh']):.2f} % in {4.9 * drive['efc']:.0f} Ah.")

# The thesis's 16 conditions. It does not publish its surface, so this one is invented: depth and charge current matter.
windows = [(0.3, 0.2), (0.5, 0.2), (0.7, 0.2), (0.5, 0.6)]
plan = [
    {"c_charge": charge, "c_discharge": discharge, "soc_mean": soc, "dod": dod, "efc": 500}
    for charge, discharge, (soc, dod) in itertools.product((0.3, 0.8), (0.5, 1.0), windows)
]
truth = {"constant": 0.001, "dod": 0.018, "charge": 0.0015}
fit = bayesage.fit(bayesage.simulate(card, plan, coefficients=truth, cells=2, checkups=8), law="throughput")
terms = fit.to_frame().dropna(subset="kept").sort_values("q50", key=abs, ascending=False)
print(
    "\nThe thesis prunes its 14 stress terms by size. A posterior from 32 simulated cells also says how sure each is:"
)
print(terms[["q05", "q50", "q95", "kept"]].head(5).round(2))

print("\nSOH after 0.3 years of the variable-DOD pattern. The two rules differ by far less than the band:")
ends = {}
for rule in ("cap", "cct"):
    end = ends[rule] = fit.forecast(profile=papers.table("variable-dod"), years=0.3, rule=rule).to_frame().iloc[-1]
    print(f"  {rule}: {end['soh_q50']:.4f} (90 % band: {end['soh_q05']:.4f} to {end['soh_q95']:.4f})")
