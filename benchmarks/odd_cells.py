"""One real cell in each trial is given twice its loss. Does `odd_cells` find it, and how many others does it name?

python benchmarks/odd_cells.py [--seed N] [--trials N] TABLE.csv ...

A trial has about twelve cells, from conditions with three or more, until the median cell has lost 10 points. A group's
spread allows the planted cell to be found if doubling is three standard deviations of the logarithm of its cells' loss.
Every other cell that is named counts as a false alarm, although some real cells are odd.
A trial is left out, and counted, if the planted cell has fewer than three check-ups by then.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from replicated import CHECKUPS, age_of_test, clock_of, fitted, read, soh_at

import bayesage

CELLS, END = 12, 0.9


def trial(path: Path, table: pd.DataFrame, random: np.random.Generator) -> dict[str, object]:
    groups = [rows for _, rows in table.groupby("condition") if rows["cell"].nunique() >= 3]
    chosen: list[str] = []
    for index in random.permutation(len(groups)):
        if len(chosen) <= CELLS - 3:
            chosen += list(random.permutation(groups[index]["cell"].unique())[: CELLS - len(chosen)])
    rows, planted = table[table["cell"].isin(chosen)], random.choice(chosen)
    group = rows[rows["condition"] == rows.loc[rows["cell"] == planted, "condition"].iloc[0]]
    end = age_of_test(group, END)
    spread = np.log((1 - soh_at(group, end)).clip(lower=1e-3)).std()
    rows = rows[(rows[clock_of(rows)] <= end) & (rows["soh"] > 0.6)]
    about = {"table": path.stem, "spread_allows": np.log(2) > 3 * spread}
    if (rows["cell"] == planted).sum() < CHECKUPS:
        return about | {"left_out": 1}
    rows = rows.assign(soh=rows["soh"].mask(rows["cell"] == planted, 2 * rows["soh"] - 1))
    named = set(bayesage.odd_cells(fitted(path, rows)).cells)
    counts = {"found": int(planted in named), "false_alarms": len(named - {planted}), "other_cells": len(chosen) - 1}
    return about | {"trials": 1} | counts


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="+", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--trials", type=int, default=4)
    arguments = parser.parse_args()
    generator, results = np.random.default_rng(arguments.seed), []
    for file in arguments.tables:
        results += [trial(file, read(file), generator) for _ in range(arguments.trials)]
        own = pd.DataFrame(results[-arguments.trials :])
        print(own.groupby(["table", "spread_allows"]).sum().to_string(), flush=True)
    print(pd.DataFrame(results).drop(columns="table").groupby("spread_allows").sum().to_string())
