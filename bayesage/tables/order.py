"""Rows may come in any order, but a clock that starts again is another test, and sorting would hide that."""

import numpy as np


def restart_in(time: np.ndarray) -> int | None:
    """Where a time series goes back over time that it has covered; None if sorting is safe."""
    falls = np.flatnonzero(time[1:] < time[:-1]) + 1
    if not len(falls):
        return None
    order = np.argsort(time, kind="stable")
    # Blocks out of place, and rows in no order, change run about once a fall. Overlapping runs do so all the time.
    changes = np.count_nonzero(np.diff(np.searchsorted(falls, order, side="right")))
    repeats = np.count_nonzero(np.diff(time[order]) == 0) - np.count_nonzero(time[1:] == time[:-1])
    return int(falls[0]) if changes > 3 * len(falls) + 2 or repeats > 0.2 * len(time) else None


def restart_among(age: np.ndarray, measured: np.ndarray) -> int | None:
    """Where one cell's check-ups, in file order, count up from the start a second time; None if they do not."""
    falls = np.flatnonzero(age[1:] < age[:-1]) + 1
    distinct = np.unique(age)
    if not len(falls) or len(age) < 2 * (len(falls) + 1) or falls[0] < 2:
        return None
    from_the_start = age[np.r_[0, falls]].max() <= distinct[min(1, len(distinct) - 2)]
    measured_again = len(np.unique(np.c_[age, measured], axis=0)) > len(distinct)
    return int(falls[0]) if from_the_start and measured_again and age[falls[0]] in age[: falls[0]] else None
