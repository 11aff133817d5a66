"""From a file of check-ups to a warranty reserve: python examples/warranty_reserve.py [CHECKUPS.csv]"""

import sys

import bayesage

if len(sys.argv) > 1:
    checkups = sys.argv[1]
else:
    print("No file was given, so these are simulated cells.")
    plan = [{"temperature_c": heat, "soc_mean": soc, "days": 700} for heat in (25, 40, 50) for soc in (0.3, 0.8)]
    checkups = bayesage.simulate(bayesage.card("hahn-calendar"), plan)

fit = bayesage.fit(checkups)
terms = {
    "years": 8,
    "floor": 0.7,
    "units": 10_000,
    "cost_per_claim": 5000,
    "usage": [
        {"name": "temperate", "share": 0.8, "temperature_c": 25, "soc_mean": 0.6},
        {"name": "hot", "share": 0.2, "temperature_c": 33, "soc_mean": 0.6},
    ],
}
priced = bayesage.warranty(fit, terms)
print(priced)

safer = bayesage.warranty(fit, terms, find="years", claim_rate=0.01, draws=1000)
print(f"\nReserve {priced.reserve:,.0f}. For 1 % of units to claim, the term would be {safer.years:.1f} years.")
