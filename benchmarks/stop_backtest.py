"""Real studies, cut off early: how many verdicts of `can_stop` were right, and how much test time did they save?

python benchmarks/stop_backtest.py [--seed N] TABLE.csv[:COLUMN] ...

A full test ends when the median cell reaches SOH 0.85. Eight cells of the largest condition are looked at after a
third, a half, two thirds and five sixths of that, and the test stops at its first verdict. The requirement is that 90 %
of cells are above a floor at the end. The floors lie on both sides of the truth, which comes from all the cells.
With a COLUMN, the question is instead which of two of its levels lasts longer, from six cells of each.
"""

import argparse
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
from replicated import CHECKUPS, age_of_test, clock_of, fitted, lives, read, soh_at

import bayesage

END, LOOKS, REPEATS = 0.85, (1 / 3, 1 / 2, 2 / 3, 5 / 6), 2
FLOORS = (0.6, 0.75, 0.9, 1.1, 1.33, 1.67)  # the loss that is allowed, over the true loss of the worst tenth


def some(table: pd.DataFrame, count: int, random: np.random.Generator) -> pd.DataFrame:
    return table[table["cell"].isin(random.choice(table["cell"].unique(), count, replace=False))]


def looks(path: Path, rows: pd.DataFrame, end: float, **options: object) -> Iterator[tuple[float, bayesage.Fit]]:
    for share in LOOKS:
        if (early := rows[rows[clock_of(rows)] <= share * end]).groupby("cell").size().median() >= CHECKUPS:
            yield share, fitted(path, early, **options)


def requirements(path: Path, random: np.random.Generator) -> Iterator[dict[str, object]]:
    table = read(path)
    table = table[table["condition"] == table.groupby("cell")["condition"].last().mode()[0]]
    end = age_of_test(table, END)
    true_loss = 1 - soh_at(table, end).quantile(0.1)
    for repeat in range(REPEATS):
        for share, fit in looks(path, some(table, 8, random), end):
            for allowed in FLOORS:
                verdict = bayesage.can_stop(fit, required_life=end, eol=1 - allowed * true_loss, draws=600).verdict
                right = {"yes": allowed > 1, "no": allowed < 1}.get(verdict)
                yield {"question": "requirement", "trial": (path.stem, repeat, allowed), "look": share, "right": right}


def comparisons(path: Path, column: str, random: np.random.Generator) -> Iterator[dict[str, object]]:
    table = read(path, column)
    groups = {str(level): rows for level, rows in table.groupby(column) if rows["cell"].nunique() >= 12}
    for pair in combinations(groups, 2):
        rows = pd.concat([some(groups[level], 6, random).assign(**{column: f"level {level}"}) for level in pair])
        best = max(pair, key=lambda level: lives(groups[level], END).median())
        for share, fit in looks(path, rows, max(age_of_test(groups[level], END) for level in pair), factors=[column]):
            advice = bayesage.can_stop(fit, factor=column, eol=END, draws=600)
            right = advice.claim.startswith(f"level {best} ") if advice.verdict == "yes" else None
            yield {"question": "comparison", "trial": (path.stem, *pair), "look": share, "right": right}
            if right is not None:
                break


def summed(looked: pd.DataFrame) -> pd.Series:
    first, trials = looked.dropna().drop_duplicates("trial"), looked["trial"].nunique()
    figures = {"trials": trials, "stopped early": len(first), "right": first["right"].sum()}
    return pd.Series(figures | {"share of all test time saved": (1 - first["look"]).sum() / trials})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="+")
    parser.add_argument("--seed", type=int, default=0)
    arguments, parts = parser.parse_args(), []
    for argument in arguments.tables:
        (name, _, factor), generator = argument.partition(".csv:"), np.random.default_rng(arguments.seed)
        file = Path(f"{name}.csv" if factor else name)
        parts.append(pd.DataFrame(comparisons(file, factor, generator) if factor else requirements(file, generator)))
        figures = "has too few check-ups to be cut off" if parts[-1].empty else summed(parts[-1]).round(2).to_dict()
        print(file.stem, factor, figures, flush=True)
    for question, rows in pd.concat(parts).groupby("question"):
        print(question, summed(rows).round(2).to_dict())
