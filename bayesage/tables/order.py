"""Rows may come in any order, but a clock that starts again is another test, and sorting would hide that."""

import numpy as np
import pandas as pd

from bayesage.errors import InputError
from bayesage.tables.reading import Reading

# The most rows on end that can be a logger's slip, and not a second test.
_MOST_STRAYS = 3
# A row that is nearer than this to its place may only have been written late, and is sorted.
_FAR_ROWS = 50
REPEATED = "each repeats an earlier row, and a reading counts once"


def falls_in(values: np.ndarray) -> np.ndarray:
    """The positions of values that are below the one before."""
    return np.flatnonzero(values[1:] < values[:-1]) + 1


def run_on(values: np.ndarray, falls: np.ndarray, steps: np.ndarray | float) -> np.ndarray:
    """A clock that goes forward by ``steps`` where it fell."""
    offsets = np.zeros(len(values))
    offsets[falls] = values[falls - 1] - values[falls] + steps
    return np.cumsum(offsets, out=offsets) + values


def strays_in(time: np.ndarray) -> np.ndarray:
    """The odd rows of an ordered log that are stamped zero, with an earlier row's time, or far in the past."""
    falls = falls_in(time)
    strays, unexplained = np.zeros(len(time), bool), falls
    for length in range(1, _MOST_STRAYS + 1):
        inner = unexplained[unexplained + length < len(time)]
        back = inner[time[inner + length] >= time[inner - 1]]
        strays[(back[:, None] + np.arange(length)).ravel()] = True
        unexplained = unexplained[~strays[unexplained]]
    at = np.flatnonzero(strays)
    if len(unexplained) > 3 + len(time) / 1000 or 4 * len(at) > len(time):
        strays[at] = False
    elif len(at):
        far = (at >= _FAR_ROWS) & (time[at] < time[np.maximum(at - _FAR_ROWS, 0)])
        strays[at] = far | (time[at] == 0) | np.isin(time[at], time[~strays & np.isin(time, time[at])])
    return strays


def without_strays(frame: pd.DataFrame, time: np.ndarray, reading: Reading) -> tuple[pd.DataFrame, np.ndarray]:
    strays = strays_in(time)
    reason = "the time there is zero or long past, while the rows on either side run on"
    return reading.drop(frame, strays, reason), time[~strays] if strays.any() else time


def without_overlap(frame: pd.DataFrame, time: np.ndarray, reading: Reading) -> pd.DataFrame | None:
    """A series less its repeated rows, if it then runs on in time, as when exports overlap. Otherwise None."""
    repeats = frame.drop(columns=["row", "file"], errors="ignore").duplicated().to_numpy()
    if not repeats.any() or len(falls_in(time[~repeats])):
        return None
    return reading.drop(frame, repeats, REPEATED)


def restarted(frame: pd.DataFrame, at: int, clock: str, before: float, reading: Reading) -> InputError:
    cell = frame["cell"].iloc[at] if "cell" in frame else ""
    return reading.error_at(
        frame,
        at,
        f"{clock}{f' of cell {cell!r}' * (cell not in ('', 'cell'))} restarts, falling from {before:g} to "
        f"{frame[clock].iloc[at]:g}. If the test was resumed, give --join yes; if this is another cell, give it its "
        f"own name in a cell column; if the column is not an age, give --column {clock}=none.",
    )


def restart_in(time: np.ndarray) -> int | None:
    """Where a time series goes back over time that it has covered; None if sorting is safe."""
    falls = falls_in(time)
    if not len(falls):
        return None
    order = np.argsort(time, kind="stable")
    # Blocks out of place, and rows in no order, change run about once a fall. Overlapping runs do so all the time.
    changes = np.count_nonzero(np.diff(np.searchsorted(falls, order, side="right")))
    repeats = np.count_nonzero(np.diff(time[order]) == 0) - np.count_nonzero(time[1:] == time[:-1])
    return int(falls[0]) if changes > 3 * len(falls) + 2 or repeats > 0.2 * len(time) else None


def restart_among(age: np.ndarray, measured: np.ndarray) -> int | None:
    """Where one cell's check-ups, in file order, count up from the start a second time; None if they do not."""
    falls = falls_in(age)
    distinct = np.unique(age)
    if not len(falls) or len(age) < 2 * (len(falls) + 1) or falls[0] < 2:
        return None
    from_the_start = age[np.r_[0, falls]].max() <= distinct[min(1, len(distinct) - 2)]
    measured_again = len(np.unique(np.c_[age, measured], axis=0)) > len(distinct)
    return int(falls[0]) if from_the_start and measured_again and age[falls[0]] in age[: falls[0]] else None
