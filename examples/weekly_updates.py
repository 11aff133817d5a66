"""A simulated life test of two designs, through three weekly updates: python examples/weekly_updates.py"""

import pandas as pd

import bayesage
from bayesage.bundled import DATA

print("These cells are simulated. B fades more slowly than A, and one cell of A is faulty.")
table = pd.read_csv(DATA / "simulated-designs.csv")
fit = None

for week, cycles in enumerate((300, 500, 900), 1):
    so_far = table[table["cycles"] <= cycles]
    print(f"\nUpdate {week}, at {cycles} cycles")
    if fit is None:
        fit = bayesage.fit(so_far, factors=["design"])
    else:
        changes = bayesage.what_changed(fit, so_far, eol=0.85)
        print("What changed?", changes.headline)
        fit = changes.fit
    print("Is B better?", bayesage.compare_groups(fit, eol=0.85).headline)
    advice = bayesage.can_stop(fit, required_life=1200, eol=0.85, factor="design", level="B", per_week=200)
    print("Can we stop?", advice.headline)

print("\nWhich cells are odd?", bayesage.odd_cells(fit, eol=0.85).headline)
