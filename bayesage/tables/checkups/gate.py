"""The last gate: could these check-ups be a battery's? It catches the misreading of formats that we have never met."""

import numpy as np
import pandas as pd

from bayesage.tables.cyclers.choice import CHOSEN
from bayesage.tables.reading import Reading, count, names
from bayesage.units import DAYS_PER_YEAR

# Public life tests rise by up to 17 points above their first capacity, but slowly, and recover by under 15 at once.
_HIGH, _RISE = 1.2, 0.15
# From one cycle to the next, a change of this much is the test's doing.
_STEP = 0.10
# A step up is this large, and this many times the scatter of the change from one reading to the next.
_STEP_UP, _SCATTERS = 0.03, 5
# The number of readings through which it must last, where there are so many.
_LASTING = 12
_LOW = 0.25
_MANY_CELLS = 1000
_OLDEST_YEARS = 40
_MOST_CYCLES_A_DAY = 500


def _steps_up(frame: pd.DataFrame, reading: Reading) -> pd.Series:
    """The readings at which SOH leaves the trend of the three before, and stays above it."""
    cell = frame["cell"]
    change = frame["soh"].groupby(cell, sort=False).diff()
    if not (steps := change > _STEP_UP).any():
        return steps
    beyond_trend = change - change.groupby(cell, sort=False).transform("median")
    scatter = beyond_trend.abs().groupby(cell, sort=False).transform("median")
    # A short history can look smoother than its sensor is, which the rest of the fleet shows.
    scatter = scatter.clip(lower=beyond_trend.abs().median())
    level = beyond_trend.fillna(0).groupby(cell, sort=False).cumsum().groupby(cell, sort=False)
    before, after, later = (
        pd.concat([level.shift(places)[steps] for places in span], axis=1)
        for span in ((1, 2, 3), (0, -1, -2), range(-1, -_LASTING, -1))
    )
    height = after.median(axis=1) - before.median(axis=1)
    clear = (height > np.maximum(_STEP_UP, _SCATTERS * scatter[steps])) & (before.count(axis=1) > 1)
    clear &= after.min(axis=1) - before.max(axis=1) > height / 2
    # What a cell regains in a rest fades again within a few cycles.
    lasting = later.median(axis=1) - before.median(axis=1) > 0.8 * height
    steps = (clear & lasting).reindex(frame.index, fill_value=False)
    if steps.any():
        cells = cell[steps].unique()
        reading.warn(
            f"SOH steps up by {'up to ' * int(steps.sum() > 1)}{100 * change[steps].max():.0f} points and stays there, "
            f"at {reading.rows(frame, steps)}{f', in {names(cells)}' * (cell.nunique() > 1)}. A battery "
            "does not regain capacity for good, so this is probably a recalibration of the BMS, a new pack or a "
            "changed test. Give a new pack its own name and age; otherwise keep only the readings that you trust."
        )
    return steps


def _soh(frame: pd.DataFrame, measure: str, reading: Reading) -> None:
    soh, by_cell = frame["soh"], frame.groupby("cell", sort=False)
    other = f"name the right column with --column {measure}=HEADER"
    reference = "--unit soh=UNIT" if measure == "soh" else "the new capacity with --nominal-ah"
    if (high := soh > _HIGH).any():
        reading.warn(
            f"SOH is up to {soh.max():.3g} in {reading.rows(frame, high)}. The first capacity may be a partial one, or "
            f"the column not a capacity; give {reference}, or {other}."
        )
    if (low := by_cell["soh"].transform("median") < _LOW).any() and low.mean() > 0.5:
        reading.warn(
            f"SOH is mostly below {_LOW:g}, in {reading.rows(frame, soh < _LOW)}. If the cells are not dead, give "
            f"{reference}, or {other}; a column of loss is --column capacity_loss=HEADER."
        )
    change = by_cell["soh"].diff()
    adjacent = by_cell["cycles"].diff() == 1 if "cycles" in frame else False
    rises = (change > _RISE) & ~_steps_up(frame, reading)
    if (jumps := rises | (adjacent & (change.abs() > _STEP))).any():
        choose = "the slowest with --discharges reference" if CHOSEN in frame else "rows with --where HEADER=VALUE"
        reading.warn(
            f"SOH jumps by up to {100 * change[jumps].abs().max():.0f} points at {reading.rows(frame, jumps)}. Partial "
            f"cycles, other rates or several cells may be mixed; choose {choose}, name the cells "
            f"with --column cell=HEADER, or {other}."
        )


def _cells(frame: pd.DataFrame, named: bool, reading: Reading) -> None:
    alone = ~frame["cell"].duplicated(keep=False)
    if alone.sum() >= _MANY_CELLS and alone.mean() > 0.9 and reading.options.rows != "separate":
        remedy = "--column cell=none --rows one-cell" if named else "--rows one-cell"
        reading.warn(
            f"{count(int(alone.sum()), 'cell')} have one row each ({names(frame['cell'][alone], 3)}). That is right "
            f"for a survey, which --rows separate confirms; if the rows are one cell's, give {remedy}."
        )


def _clocks(frame: pd.DataFrame, reading: Reading) -> None:
    if "days" not in frame:
        return
    if (old := frame["days"] > _OLDEST_YEARS * DAYS_PER_YEAR).any():
        reading.warn(
            f"the age is up to {frame['days'].max() / DAYS_PER_YEAR:.0f} years, in {reading.rows(frame, old)}; correct "
            "the dates, or give the time's unit with --unit days=UNIT."
        )
    if "efc" in frame and (fast := frame["efc"] > _MOST_CYCLES_A_DAY * (frame["days"] + 0.1)).any():
        reading.warn(
            f"there are over {_MOST_CYCLES_A_DAY} full cycles a day in {reading.rows(frame, fast)}; give the time's "
            "unit with --unit days=UNIT, or do without a clock with --column days=none or --column efc=none."
        )


def first_zeros(frame: pd.DataFrame, measure: str, reading: Reading) -> pd.DataFrame:
    """For each cell whose readings end in zeros, the first of those rows. ``frame`` is sorted by cell and age."""
    zero, cell = frame[measure].abs() < 1e-9, frame["cell"]
    if not zero.any():
        return frame[zero]
    ending = zero[::-1].groupby(cell, sort=False).cummin()[::-1]
    first = ending & ~cell.where(ending).duplicated()
    if measure != "soh" and "cycles" in frame:
        # A cycler that is stopped during a charge writes a last cycle with no discharge.
        stopped = ~cell.duplicated(keep="last") & (frame["cycles"].groupby(cell, sort=False).diff() == 1)
        first &= ~stopped
    if first.any():
        reading.warn(
            f"the readings of {count(int(first.sum()), 'cell')} ({names(cell[first], 10)}) end in zeros, from "
            f"{reading.rows(frame, first)} on. Either the battery or its sensor has failed, and the earlier readings "
            "do not show which. If nothing was measured, leave those values empty."
        )
    return frame[first]


def doubt_checkups(frame: pd.DataFrame, measure: str, named: bool, reading: Reading) -> None:
    """Warn of what no battery does. ``frame`` is sorted by cell and age; ``named`` says that it had a cell column."""
    _soh(frame, measure, reading)
    _cells(frame, named, reading)
    _clocks(frame, reading)
