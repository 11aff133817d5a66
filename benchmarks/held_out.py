"""Forecasts of hidden check-ups in seven tasks, against the best of three simple forecasts (see rivals.py).

python benchmarks/held_out.py [--seed N] [TABLE.csv ...]

By default the tables are those that `bayesage datasets` fetches. A table that is named after a study in the priors is
fitted without that study's family. The score is our quantile loss over the best rival's, so under 1 is better.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from rivals import RIVALS

import bayesage
from bayesage.formats.priors_file import read_priors
from bayesage.learning.backtest import stopping_soh
from bayesage.prepare.readings import evenly
from bayesage.units import CLOCKS, STRESSES
from bayesage.validation.scores import COLUMNS, band_scores
from bayesage.validation.splits import Question, Split, main_clock, share_of_test, splits_of

NEAR = ["new-cell", "update", "new-condition", "future"]
_MOST_CHECKUPS, _SMALL_LAB = 30, 6

# Three quantiles of a forecast need fewer draws than the tails of every parameter.
_SAMPLING = {"draws": 200, "chains": 2, "progress": False}


def prepared(table: pd.DataFrame, floor: float) -> pd.DataFrame:
    """Each cell down to its first check-up below the ``floor``."""
    table = table.filter(["cell", *CLOCKS, *STRESSES, "soh"]).dropna()
    table = table.sort_values(["cell", main_clock(table)])
    table = table[table["soh"].lt(floor).groupby(table["cell"]).cummax().groupby(table["cell"]).cumsum() <= 1]
    table = table[table.groupby("cell")["cell"].transform("size") >= 4]
    return table[evenly(pd.factorize(table["cell"])[0], _MOST_CHECKUPS)].reset_index(drop=True)


def far_splits(table: pd.DataFrame, random: np.random.Generator) -> Iterator[Split]:
    """Each asks for the second half of a test."""
    share, cells = share_of_test(table), table["cell"].unique()

    def split(task: str, shown: pd.Series, asked: pd.Series) -> Split:
        return Split(table[shown], (Question(task, table[asked & (share > 0.5)]),))

    for name, mildest in (("temperature_c", 20), ("c_charge", 0)):
        own = table.groupby("cell")[name].transform("last") if name in table else pd.Series(dtype=float)
        if len(levels := np.unique(own[own >= mildest])) >= 3:
            gentle = own <= levels[(len(levels) - 1) // 4]
            yield split("accelerated", ~gentle & (share <= 0.5), gentle)
            break
    if len(cells) >= 2 * _SMALL_LAB:
        few = table["cell"].isin(random.choice(cells, _SMALL_LAB, replace=False))
        yield split("small-lab", few & (share <= 0.5), ~few)
    early = share <= random.uniform(0.15, 0.35)
    if early.groupby(table["cell"]).sum().median() >= 3:
        yield split("short-test", early, share > 0)


def with_stopped_cells(rows: pd.DataFrame, table: pd.DataFrame, floor: float) -> pd.DataFrame:
    """A cell that was stopped stays on the floor while others at its stress go on, or only the best would count."""
    clock, clocks, stresses = main_clock(table), list(table.filter(CLOCKS)), list(table.filter(STRESSES))
    last = table.groupby("cell").tail(1)
    end = last.groupby(stresses or np.zeros(len(last)))[clock].transform("max")
    parts = [rows]
    for index in last.index[last["soh"] < floor].intersection(rows.index):
        steps = (table["cell"] == last["cell"][index]).sum()
        ratios = 1 + np.arange(1, steps + 1) / (steps - 1)
        ratios = ratios[ratios * last[clock][index] < end[index]]
        parts.append(later := last.loc[[index] * len(ratios)].copy())
        later[clocks] = later[clocks].mul(ratios, axis=0)
    return pd.concat(parts, ignore_index=True).assign(soh=lambda all_rows: all_rows["soh"].clip(lower=floor))


def for_rivals(rows: pd.DataFrame, train: pd.DataFrame) -> pd.DataFrame:
    clock, stress = main_clock(train), train.filter(STRESSES)
    stress = stress.loc[:, stress.nunique() > 1]
    scaled = (rows[list(stress)] - stress.mean()) / stress.std()
    return scaled.assign(cell=rows["cell"], age=rows[clock] / train[clock].max(), soh=rows["soh"]).reset_index(
        drop=True
    )


def scored(name: str, whole: pd.DataFrame, seed: int) -> Iterator[dict[str, object]]:
    table = prepared(whole, floor := stopping_soh(whole))
    own = [name] if name in read_priors(None).studies else []
    for split in (*splits_of(table, NEAR, floor, seed)[0], *far_splits(table, np.random.default_rng([seed, 1]))):
        fit = bayesage.fit(split.train, leave_out=own, **_SAMPLING)
        for question in split.questions:
            truth = with_stopped_cells(question.truth, table, floor)
            ours = fit.predict(truth.drop(columns="soh"), history=question.history)[COLUMNS].to_numpy()
            shown = with_stopped_cells(split.train, split.train, floor)
            tables = [
                for_rivals(rows, split.train) for rows in (shown, truth, pd.concat([split.train, question.history]))
            ]
            found, *theirs = (band_scores(truth, np.maximum(q, floor)) for q in (ours, *(r(*tables) for r in RIVALS)))
            weight = 1 / truth.groupby("cell")["soh"].transform("size")
            yield {
                "table": name,
                "task": question.task,
                "score": found["quantile_score"] / min(one["quantile_score"] for one in theirs),
                "cover": found["cover_90"],
                "bias": 100 * np.average(np.maximum(ours[:, 2], floor) - truth["soh"], weights=weight),
            }


def geometric_mean(values: pd.Series) -> float:
    return float(np.exp(np.log(values).mean()))


def main(paths: list[Path], seed: int) -> None:
    tables = {path.stem: pd.read_csv(path) for path in paths}
    rows = []
    for name, table in (tables or {name: bayesage.dataset(name).frame for name in bayesage.datasets()["name"]}).items():
        rows.append(pd.DataFrame(scored(name, table, seed)))
        print(rows[-1].round(2).to_string(index=False, header=len(rows) == 1), flush=True)
    cases = pd.concat(rows)
    columns = {"cases": ("score", "size"), "score": ("score", geometric_mean), "cover": ("cover", "mean")}
    columns |= {"worst_cover": ("cover", "min"), "bias": ("bias", "mean")}
    for key in ("task", np.where(cases["task"].isin(NEAR), "near", "far")):
        print(cases.groupby(key, sort=False).agg(**columns).round(2).to_string())


if __name__ == "__main__":
    warnings.simplefilter("ignore", bayesage.BayesageWarning)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    main(arguments.tables, arguments.seed)
