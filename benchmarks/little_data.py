"""Cover on real cells when the fit sees little: one cell, three cells, five check-ups a cell, or the first quarter.

python benchmarks/little_data.py TABLE.csv [TABLE.csv ...]

One and three cells are drawn at random and asked for every other cell, at whatever condition. Five check-ups a cell
are asked for a held-out third of the cells. The first quarter is asked for the rest of every test. Only check-ups down
to SOH 0.7 count. Each fit is the default one, with the method quick.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayesage
from bayesage.prepare.readings import evenly
from bayesage.units import STRESSES
from bayesage.validation.scores import COLUMNS, band_scores
from bayesage.validation.splits import main_clock


def cases(frame: pd.DataFrame) -> dict[str, tuple[pd.DataFrame, pd.DataFrame]]:
    frame = frame[evenly(pd.factorize(frame["cell"])[0], 30) & (frame["soh"] > 0.7)]
    order, cell, clock = np.random.default_rng(0).permutation(frame["cell"].unique()), frame["cell"], main_clock(frame)
    aged, held = cell.duplicated(), cell.isin(order[-max(len(order) // 3, 1) :])
    span = frame.groupby("cell")[clock].transform("max")
    early = frame[clock] <= span.groupby([frame[name] for name in STRESSES if name in frame]).transform("median") / 4
    others = aged & cell.isin(order[3:63])
    return {
        "one cell": (frame[cell.isin(order[:1])], frame[others]),
        "three cells": (frame[cell.isin(order[:3])], frame[others]),
        "five check-ups": (frame[~held & evenly(pd.factorize(cell)[0], 5)], frame[held & aged]),
        "first quarter": (frame[early], frame[~early]),
    }


def main(tables: list[str]) -> None:
    warnings.simplefilter("ignore", bayesage.BayesageWarning)
    rows = []
    for table in tables:
        for name, (train, truth) in cases(bayesage.read_checkups(table).frame).items():
            bands = bayesage.fit(train, method="quick").predict(truth.drop(columns="soh"))[COLUMNS].to_numpy()
            rows.append({"table": Path(table).stem, "case": name, **band_scores(truth, bands)})
            print(
                "{table}, {case}: cover {cover_90:.2f}, width {width_90:.1f}, error {mae:.1f}".format(**rows[-1]),
                flush=True,
            )
    summary = {"cover_90": ["mean", "min"], "width_90": "median", "mae": "median"}
    print(pd.DataFrame(rows).groupby("case", sort=False).agg(summary).round(2))


if __name__ == "__main__":
    main(sys.argv[1:])
