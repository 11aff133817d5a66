"""Chooses which check-ups are fitted: it drops spikes, and thins a long curve."""

import numpy as np


def is_reference(soh: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """The rows that are 1 by definition, because later rows are measured against them."""
    return first & ~last & (np.abs(soh - 1) < 1e-9)


def scatter(soh: np.ndarray, cell: np.ndarray) -> float:
    """The standard deviation of a reading, from how far each lies off the line between its neighbours."""
    off_line = np.abs(soh[1:-1] - (soh[:-2] + soh[2:]) / 2)[cell[:-2] == cell[2:]]
    if len(off_line) <= 5:
        return 0.002
    # A spike spoils three rows, so with few rows only the quietest tell of the noise.
    level, z = (0.5, 0.674) if len(off_line) > 30 else (0.25, 0.319)
    return float(np.quantile(off_line, level)) / z / 1.225


def spikes(soh: np.ndarray, cell: np.ndarray, noise: float | None = None, step: float = 0.0) -> np.ndarray:
    """Readings that jump away from their neighbours and come back, in rows sorted by cell and age.

    A fall that lasts is never a spike, so a knee or a failure stays in the data. ``noise`` is the standard deviation
    of a reading; without it, it is taken from the rows themselves. ``step`` is what readings are rounded to.
    """
    count = len(soh)
    padded, owner = np.pad(soh, 2, constant_values=np.nan), np.pad(cell, 2, constant_values=-1)
    window = np.array([np.where(owner[k : k + count] == cell, padded[k : k + count], np.nan) for k in range(5)])
    far_before, before, _, after, far_after = window
    off_line = np.nan_to_num(soh - (before + after) / 2)
    limit = max(6 * (scatter(soh, cell) if noise is None else noise), 0.006, 2.5 * step)

    # Only a turning point differs from the median of three. Of two in a row, the one further off the line is wrong.
    turned = np.abs(np.nan_to_num(soh - np.median(window[1:4], axis=0))) > limit
    size = np.pad(np.abs(off_line), 1)
    single = turned & (size[1:-1] >= size[:-2]) & (size[1:-1] >= size[2:])
    double = np.abs(np.nan_to_num(soh - np.median(window, axis=0))) > 3 * limit
    double &= np.abs(soh - (far_before + far_after) / 2) > 3 * limit
    # Nothing follows a last reading, but capacity does not leap above all that came just before.
    leap = np.isnan(after) & (soh - np.maximum(before, far_before) > 3 * limit)
    return (single & ~np.r_[leap[1:], False]) | double | leap


def evenly(cell: np.ndarray, most: int) -> np.ndarray:
    """At most that many rows of each cell, evenly spread, with its first and last among them."""
    _, start, count = np.unique(cell, return_index=True, return_counts=True)
    chosen = np.zeros(len(cell), bool)
    chosen[start[:, None] + np.round(np.linspace(1, 0, most) * (count[:, None] - 1)).astype(int)] = True
    return chosen


def ends(cell: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Whether each row is its cell's first, and its last."""
    change = cell[1:] != cell[:-1]
    return np.r_[True, change], np.r_[change, True]
