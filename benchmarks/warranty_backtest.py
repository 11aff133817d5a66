"""The predicted share of claims beside the true one, on real cells that the fit has not seen.

python benchmarks/warranty_backtest.py [REAL_DATA_FOLDER]

Each data set is split in two at random: baumhofer2014 (Baumhöfer et al. 2014) by cell, and isu-ilcc (Li et al. 2024)
by whole condition. One half is fitted, and the other is the fleet. The terms are the ages at which 10, 50 and 90 %
of the fitted cells had reached the floor. A held-out cell counts only if its fate by the longest term is known.
"""

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import bayesage

FLOOR, SHARES = 0.8, (0.1, 0.5, 0.9)

# Cycles a day at 1C. A slower pace would add the storage loss of idle time that these cells never had.
UNRESTED = 12.0
STRESSES = ("temperature_c", "dod", "c_charge", "c_discharge")


def lives(cells: pd.DataFrame, clock: str, floor: float = FLOOR) -> pd.DataFrame:
    """Each cell's age at its first check-up below the floor, interpolated, and at its last check-up."""

    def life(rows: pd.DataFrame) -> float:
        below = np.flatnonzero(rows["soh"].to_numpy() <= floor)
        pair = rows.iloc[[below[0], below[0] - 1]] if len(below) else None
        return np.inf if pair is None else float(np.interp(floor, pair["soh"], pair[clock]))

    by_cell = cells.dropna(subset="soh").groupby("cell")
    return pd.DataFrame({"life": by_cell[["soh", clock]].apply(life), "seen": by_cell[clock].max()})


def usages(fleet: pd.DataFrame) -> list[dict]:
    """Each condition's stress and planned pace. Cells without times are cycled with no rest, as in their test."""
    if "days" not in fleet:
        return [{"efc_per_day": UNRESTED}]
    last = fleet.groupby("cell").last()
    return [
        {
            "share": len(cells) / len(last),
            "ah_per_day": float(cells["throughput_ah"].sum() / cells["days"].sum()),
            **{name: float(cells[name].median()) for name in STRESSES},
        }
        for _, cells in last.groupby("condition")
    ]


def backtest(table: pd.DataFrame, split_by: str, fold: int, **options: object) -> pd.DataFrame:
    clock = "days" if "days" in table else "cycles"
    names = np.random.default_rng(0).permutation(sorted(table[split_by].unique()))
    held = table[split_by].isin(names[fold::2])
    fit, seen, unseen = bayesage.fit(table[~held], **options), lives(table[~held], clock), lives(table[held], clock)
    ages = np.quantile(seen["life"][np.isfinite(seen["life"])], SHARES).round()
    known = unseen[np.isfinite(unseen["life"]) | (unseen["seen"] >= ages[-1])]
    rows = []
    for age in ages:
        days = age if clock == "days" else age / UNRESTED
        terms = {"years": days / 365.25, "floor": FLOOR, "units": len(known), "cost_per_claim": 1}
        result = bayesage.warranty(fit, terms | {"usage": usages(table[table["cell"].isin(known.index)])}, draws=1000)
        band = {name: result.claims[name] / len(known) for name in ("q05", "q95")}
        row = {"fold": fold, "term": f"{age:.0f} {clock}", "cells": len(known), "left_out": len(unseen) - len(known)}
        rows.append(row | {"predicted": result.claim_probability, **band, "true": (known["life"] <= age).mean()})
    return pd.DataFrame(rows)


def main() -> None:
    if not (folder := sys.argv[1] if len(sys.argv) > 1 else os.environ.get("BAYESAGE_REAL_DATA")):
        sys.exit(__doc__)
    for name, split_by in (("baumhofer2014", "cell"), ("isu-ilcc", "condition")):
        table = pd.read_csv(Path(folder) / "checkups" / f"{name}.csv")
        result = pd.concat([backtest(table, split_by, fold) for fold in (0, 1)])
        inside = result["true"].between(result["q05"] - 1e-9, result["q95"] + 1e-9).sum()
        print(f"{name}\n{result.round(2).to_string(index=False)}\ninside the 90 % band: {inside} of {len(result)}\n")


if __name__ == "__main__":
    main()
