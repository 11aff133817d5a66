"""A study cut off early, fitted without its own family's priors, and scored on what its cells did next."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesage.errors import BayesageWarning
from bayesage.inference.fitting import fit
from bayesage.learning.archive import LOWEST_SOH, Entry
from bayesage.priors.learnt import Backtest, LearntPriors
from bayesage.units import CLOCKS
from bayesage.validation.splits import main_clock

# A test is cut off at the age by which its median cell has lost this much, and asked about these multiples of that age.
LOSSES, REACHES = (0.01, 0.02, 0.05, 0.1), (1.5, 3.0, 6.0, 12.0)
_FEWEST_CHECKUPS = 3

# An age is scored if the fate of this share of the cells is known, and that share of them is still being measured.
_KNOWN, _MEASURED = 2 / 3, 1 / 4

# Cells whose tests end below this SOH are taken to have been stopped for it.
_STOPPED_BELOW = 0.85

# A backtest needs three quantiles of a forecast, not a converged tail of every parameter.
_SAMPLING = {"draws": 200, "chains": 2}


@dataclass(frozen=True)
class Trial:
    """The ``early`` check-ups, up to one age on the ``clock``, and the ``truths`` at multiples of that age."""

    loss: float
    clock: str
    floor: float
    early: pd.DataFrame
    truths: dict[float, pd.DataFrame]


def _cut_off(frame: pd.DataFrame, clock: str, loss: float) -> float:
    """Infinite if the median cell never lost that much."""
    crossed = frame[clock].where(frame["soh"] <= 1 - loss, np.inf).groupby(frame["cell"]).min()
    return float(np.quantile(crossed, 0.5, method="lower"))


def stopping_soh(frame: pd.DataFrame) -> float:
    """The SOH at which the study stopped its cells. Below it, neither truth nor forecast is told apart."""
    last = frame.groupby("cell")["soh"].min()
    return float(np.fmax(last[last < _STOPPED_BELOW].quantile(0.75), LOWEST_SOH))


def _truth_at(frame: pd.DataFrame, clock: str, age: float, floor: float) -> pd.DataFrame | None:
    """One row a cell. A cell that was stopped lies on the floor, or the late rows would be of the best cells alone."""
    last = frame.groupby("cell").tail(1).set_index("cell")
    soh = pd.Series({cell: np.interp(age, rows[clock], rows["soh"]) for cell, rows in frame.groupby("cell")})
    measured = last[clock] >= age
    known = measured | (last["soh"] <= floor)
    if known.mean() < _KNOWN or (measured & (soh > floor)).mean() < _MEASURED:
        return None
    rows = last.assign(soh=soh.clip(lower=floor))[known]
    clocks = rows.columns.intersection(CLOCKS)
    rows[clocks] = rows[clocks].mul(age / rows[clock], axis=0)
    return rows.reset_index()


def _scored(trial: Trial, reach: float, bands: np.ndarray) -> Backtest:
    truth, (low, median, high) = trial.truths[reach]["soh"].to_numpy(), np.maximum(bands, trial.floor).T
    cover, miss = ((low <= truth) & (truth <= high)).mean(), 100 * (median - truth)
    in_points = miss.mean(), np.abs(miss).mean(), 100 * (bands[:, 2] - bands[:, 0]).mean()
    return Backtest(trial.loss, reach, round(float(cover), 2), *(round(float(value), 1) for value in in_points))


def trials(frame: pd.DataFrame) -> Iterator[Trial]:
    clock = "days" if "days" in frame and frame["days"].max() > 0 else main_clock(frame)
    floor = stopping_soh(frame)
    for loss in LOSSES:
        age = _cut_off(frame, clock, loss)
        early = frame[frame[clock] <= age].reset_index(drop=True)
        truths = {reach: _truth_at(frame, clock, reach * age, floor) for reach in REACHES if np.isfinite(age)}
        asked = {reach: truth for reach, truth in truths.items() if truth is not None}
        if asked and early.groupby("cell").size().median() >= _FEWEST_CHECKUPS:
            yield Trial(loss, clock, floor, early, asked)


def backtests(learnt: LearntPriors, entry: Entry) -> tuple[Backtest, ...]:
    """The forecasts are of new cells, as a report's is, and do without what the study's family taught."""
    options: dict[str, Any] = {"priors_file": learnt, "leave_out": [entry.name], "progress": False, **_SAMPLING}
    options["cell_kind"], found = entry.about.get("cell_kind"), []
    for trial in trials(entry.checkups.frame):
        with warnings.catch_warnings(action="ignore", category=BayesageWarning):
            fitted = fit(replace(entry.checkups, frame=trial.early), **options)
        for reach, truth in trial.truths.items():
            query = truth.drop(columns=["soh", "capacity_ah", "resistance_mohm"], errors="ignore")
            bands = fitted.predict(query.assign(cell="a new cell like " + query["cell"]))
            found.append(_scored(trial, reach, bands[["soh_q05", "soh_q50", "soh_q95"]].to_numpy()))
    return tuple(found)
