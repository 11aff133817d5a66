"""Which cells show a knee in their own check-ups: a rate of fade that rises severalfold and stays so."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import log_ndtr

from bayesage.prepare.clocks import ages_of
from bayesage.prepare.design import LEAST_LOSS, Design, design_of
from bayesage.prepare.readings import evenly, scatter
from bayesage.prepare.scope import Scope

# A knee makes the fade this many times as fast, and has cost this much capacity by the last check-up.
_FASTER, _COST = 2.5, 0.02

# Every check-up is tried as its start, so the cost must also stand this many standard errors above zero.
_CLEAR_OF_NOISE = 3.0

# A pause in the fade is no baseline, nor is the rise of a new cell. So the rate before a knee is at least this share
# of the mean rate so far, and enough to have reached the earliest onset.
_LEAST_RATE, _EARLIEST_ONSET = 0.25, 0.01

# A knee needs some loss to show, so a cell without one rules out onsets only up to this share of its loss, less that
# or what noise could hide.
_CLEAR_SHARE, _CLEAR_MARGIN = 0.9, 0.015

# The mean rate since the onset is about this share of the final rate.
_MEAN_TO_FINAL = 2 / 3

# Where more than this share of the cells show a knee, it is fitted as part of the law.
_MOST = 0.65
_MOST_READINGS = 60

# The standard deviation of the logarithm of the onset between the cells of one make.
USUAL_SPREAD = 0.3


@dataclass(frozen=True)
class Knees:
    """For each cell: the loss at its ``onset``, and its ``steepness``, both NaN where it showed no knee, and the
    greatest onset that its check-ups could have shown."""

    cells: np.ndarray
    onset: np.ndarray
    steepness: np.ndarray
    limit: np.ndarray

    def of_cells(self, cells: np.ndarray) -> "Knees":
        index = pd.Index(self.cells).get_indexer(pd.Index(cells))
        return Knees(cells, self.onset[index], self.steepness[index], self.limit[index])

    @property
    def seen(self) -> np.ndarray:
        return ~np.isnan(self.onset)

    @property
    def common(self) -> bool:
        return bool(self.seen.mean() > _MOST)

    @property
    def none_before(self) -> float | None:
        """Where no cell showed a knee: the typical onset at which that had an even chance."""
        if self.seen.any():
            return None
        log_limit = np.log(self.limit)
        return float(np.exp(brentq(lambda at: log_ndtr((at - log_limit) / USUAL_SPREAD).sum() + np.log(2), -20, 20)))


def find_knee(age: np.ndarray, loss: np.ndarray, noise: float = 0.0) -> tuple[float, float]:
    """One cell's onset and steepness, or two NaNs. ``noise`` is the standard deviation of a reading."""
    left = age[-1] - age
    inner = (np.arange(len(age)) >= 2) & (age > 0) & (left > 0)
    if not inner.any():
        return np.nan, np.nan
    age, left = np.maximum(age, 1e-9), np.maximum(left, 1e-9)
    over_last_half = (loss - np.interp(age / 2, age, loss)) / (age / 2)
    before = np.maximum(over_last_half, np.maximum(_LEAST_RATE * loss, _EARLIEST_ONSET) / age)
    after = (loss[-1] - loss) / left
    cost = (after - before) * left
    # The cost weighs three readings: the last, this one, and the one at half this age.
    lever = left / (age / 2)
    error = noise * np.sqrt(1 + (1 + lever) ** 2 + lever**2)
    found = inner & (after > _FASTER * before) & (cost > np.maximum(_COST, _CLEAR_OF_NOISE * error))
    if not found.any():
        return np.nan, np.nan
    start = np.argmax(np.where(found, cost, -1))
    # The onset is the corner: the check-up furthest below the chord from just before there to the end.
    below_chord = (age - age[start - 1]) * after[start - 1] - loss
    corner = start + np.argmax(below_chord[start:-1])
    return max(loss[corner], _EARLIEST_ONSET), max(after[corner] / before[start] - 1, 1) / _MEAN_TO_FINAL


def knees_of(frame: pd.DataFrame, design: Design) -> Knees:
    days, cycling = ages_of(design.scope, frame)
    rows = frame[["cell"]].assign(days=days, cycling=cycling, loss=design.initial_soh - frame["soh"])[~design.outlier]
    rows = rows[evenly(pd.factorize(rows["cell"])[0], _MOST_READINGS)]
    places = rows.groupby("cell", sort=False).indices
    days, cycling, loss = (rows[name].to_numpy(float) for name in ("days", "cycling", "loss"))
    age = cycling if design.scope.sees_cycling else days
    noise = np.hypot(scatter(loss, rows["cell"].to_numpy()), design.rounding)
    onset, steepness = np.array([find_knee(age[places[c]], loss[places[c]], noise) for c in design.cells]).T
    # A cell that was stored among cycled ones could not have shown a knee.
    at_risk = np.array([age[places[cell]].any() for cell in design.cells])
    final = np.array([loss[places[cell][-1]] for cell in design.cells])
    limit = np.maximum(at_risk * _CLEAR_SHARE * final - max(_CLEAR_MARGIN, _CLEAR_OF_NOISE * noise), LEAST_LOSS)
    return Knees(design.cells, onset, steepness, np.fmax(limit, onset + _CLEAR_MARGIN))


def design_to_fit(frame: pd.DataFrame, scope: Scope, source: str) -> tuple[Design, Knees]:
    """The design, less the last check-ups of each cell that lie past both its own knee and the tests' reach.

    The unseen knee describes those. If the law had to as well, a few collapses would bend it for every other cell.
    Every law is given the same check-ups, so that their likelihoods can be compared.
    """
    whole = design_of(frame, scope, source)
    knees = knees_of(frame, whole)
    if knees.common or scope.kind == "stored":
        return whole, knees
    limit = frame["cell"].map(dict(zip(whole.cells, np.maximum(knees.onset, whole.reach), strict=True)))
    beyond = (whole.initial_soh - frame["soh"] > limit.astype(float)) | (whole.outlier & limit.notna())
    collapsed = beyond[::-1].groupby(frame["cell"]).cummin()[::-1].to_numpy() & ~whole.outlier
    if not collapsed.any():
        return whole, knees
    design = design_of(frame, scope, source, collapsed)
    note = (
        f"{collapsed.sum():,} of the check-ups lie past their cell's knee and below SOH "
        f"{whole.initial_soh - whole.reach:.2f}. They tell of the knee, and the law is not fitted to them."
    )
    return replace(design, notes=(*design.notes, note)), knees
