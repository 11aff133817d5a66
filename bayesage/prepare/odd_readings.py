"""Estimates the noise, steps and outliers in one cell's history, by comparing each reading with its neighbours."""

import numpy as np
import pandas as pd

# A reading is odd by what lies beyond this many times its history's scatter, which is at least that much.
_ODD, _LEAST_SCATTER = 3.0, 0.002

# The lower quartile of a reading's distance from the line between its neighbours, in standard deviations of a reading.
# One odd reading spoils three distances, so it is taken among all but the three largest.
_QUARTILE, _SPOILT = 0.39, 3

_WHOLE_PERCENT = 0.01


def _scatter(distance: pd.Series, cell: pd.Series) -> np.ndarray:
    by_cell = distance.groupby(cell)
    quartile = 1 + (by_cell.transform("count") - _SPOILT - 1).clip(lower=0) / 4
    weight = (1 - (by_cell.rank(method="first") - quartile).abs()).clip(lower=0)
    return np.asarray((weight * distance).groupby(cell).transform("sum") / _QUARTILE)


def odd_readings(soh: pd.Series, cell: pd.Series, noise: float) -> pd.DataFrame:
    """For rows in order of age within each cell, all as sizes of SOH:

    ``excursion``: how far a reading jumps away from its neighbours and back, beyond the usual. A lasting fall is none.
    ``leap``: the same for a last reading above those before it, which nothing follows.
    ``step``: a lasting rise at this reading, as when a BMS recalibrates.
    ``rounding``: the standard deviation of rounding to whole percents.
    """
    by_cell = soh.groupby(cell)
    window = np.array([by_cell.shift(places) for places in (2, 1, 0, -1, -2)])
    far_before, before, own, after, _ = window
    whole = ((soh / _WHOLE_PERCENT).round() * _WHOLE_PERCENT - soh).abs().groupby(cell).transform("max") < 1e-9
    rounding = whole.to_numpy() * _WHOLE_PERCENT / np.sqrt(12)
    scatter = _scatter((soh - (before + after) / 2).abs(), cell)
    usual = _ODD * np.fmax(scatter, np.maximum(np.hypot(noise, rounding), _LEAST_SCATTER))
    sizes = {
        "excursion": np.fmax(*(np.abs(own - np.median(near, axis=0)) for near in (window[1:4], window))),
        "leap": np.where(np.isnan(after), own - np.fmax(before, far_before), 0.0),
        "step": np.minimum(own, after) - np.fmax(before, far_before),
    }
    found = {name: np.fmax(size - usual, 0.0) for name, size in sizes.items()}
    return pd.DataFrame(found | {"rounding": rounding}, index=soh.index)
