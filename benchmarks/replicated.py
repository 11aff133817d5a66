"""What the backtests of a running life test share: real cells that were tested alike, and a fit of them."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayesage
from bayesage.formats.priors_file import read_priors
from bayesage.prepare.readings import evenly
from bayesage.units import CLOCKS, STRESSES

warnings.simplefilter("ignore", bayesage.BayesageWarning)

CHECKUPS = 3  # a cell with fewer shows no curve


def read(path: Path, *further: str) -> pd.DataFrame:
    """With each cell's ``condition`` as a number, and at most 30 check-ups of each."""
    table = pd.read_csv(path).filter(["cell", *CLOCKS, *STRESSES, "soh", *further]).dropna().astype({"cell": str})
    table = table.sort_values(["cell", clock_of(table)], ignore_index=True)
    table = table[evenly(pd.factorize(table["cell"])[0], 30)]
    stresses = table.filter(STRESSES).groupby(table["cell"]).transform("last").round(2).assign(any=0)
    return table.assign(condition=stresses.groupby(list(stresses)).ngroup())


def clock_of(table: pd.DataFrame) -> str:
    return next(name for name in ("cycles", "efc", "throughput_ah", "days") if name in table and table[name].max() > 0)


def lives(table: pd.DataFrame, soh: float) -> pd.Series:
    """Infinite for a cell that never fell to that SOH."""
    clock = clock_of(table)
    found = {
        cell: np.interp(-soh, -rows["soh"].cummin(), rows[clock], right=np.inf) for cell, rows in table.groupby("cell")
    }
    return pd.Series(found)


def soh_at(table: pd.DataFrame, age: float) -> pd.Series:
    """A cell that was stopped earlier keeps its last reading."""
    clock = clock_of(table)
    return pd.Series({cell: np.interp(age, rows[clock], rows["soh"]) for cell, rows in table.groupby("cell")})


def age_of_test(table: pd.DataFrame, soh: float) -> float:
    """When the median cell reached that SOH, or else when its test ended."""
    return float(min(lives(table, soh).median(), table.groupby("cell")[clock_of(table)].max().median()))


def fitted(path: Path, rows: pd.DataFrame, **options: object) -> bayesage.Fit:
    """Without the priors that this study and its relatives taught."""
    own = [path.stem] if path.stem in read_priors(None).studies else []
    return bayesage.fit(rows.drop(columns="condition"), leave_out=own, progress=False, **options)
