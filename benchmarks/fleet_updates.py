"""The claims of a fleet of real cells, foretold as their check-ups are revealed a fifth of the term at a time.

python benchmarks/fleet_updates.py TABLE.csv [TABLE.csv ...]

A quarter of the conditions, or of the cells where there is one condition, are the lab test. The others are the fleet.
The floor is SOH 0.85, and the term is the age by which 40 % of the fleet has read below it. Each band is the 90 % band
of all claims in the term: from the lab fit and the histories, and from the fit that those histories have updated.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from warranty_backtest import lives

import bayesage
from bayesage.units import DAYS_PER_YEAR, STRESSES

FLOOR, CLAIMING = 0.85, 0.4
SAMPLING = {"draws": 200, "chains": 2}


def lab_and_fleet(path: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A table without days is cycled once a day."""
    table = bayesage.read_checkups(path).frame.query("soh > 0.7")
    clock = next(name for name in ("days", "efc", "cycles") if name in table)
    table = table.assign(days=table[clock]).filter(["cell", "days", "soh", *STRESSES])
    group = table.groupby(list(table.columns.intersection(STRESSES))).ngroup()
    group = group if group.nunique() > 3 else table["cell"]
    in_lab = group.isin(np.random.default_rng(0).permutation(group.unique())[::4])
    return table[in_lab], table[~in_lab]


def band(model: bayesage.Model, histories: pd.DataFrame, days: float) -> str:
    ranked = bayesage.rank_fleet(model, histories, terms={"years": days / DAYS_PER_YEAR, "floor": FLOOR})
    return " to ".join(f"{ranked.claims_to_date + ranked.further_claims[level]:.0f}" for level in ("q05", "q95"))


def main(path: str) -> None:
    lab, fleet = lab_and_fleet(path)
    crossed = lives(fleet, "days", FLOOR)["life"]
    term = float(crossed.quantile(CLAIMING, interpolation="lower"))
    known = np.isfinite(crossed) | (fleet.groupby("cell")["days"].max() >= term)
    fleet, fitted = fleet[fleet["cell"].map(known)], bayesage.fit(lab, **SAMPLING)
    print(f"{Path(path).stem}: {(crossed <= term).sum()} of {known.sum()} claim within {term:.0f} days", flush=True)
    for fifths in range(1, 5):
        seen = fleet[fleet["days"] <= term * fifths / 5]
        updated = bayesage.fit(seen, prior_from=fitted, **SAMPLING)
        print(f"  {fifths}/5: lab fit {band(fitted, seen, term)}, updated {band(updated, seen, term)}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", bayesage.BayesageWarning)
    for argument in sys.argv[1:]:
        main(argument)
