"""Chooses the ages at which a forecast is computed, and its default horizon."""

import numpy as np

from bayesage.forecast.life import finite_quantile
from bayesage.units import DAYS_PER_YEAR

LONGEST_DEFAULT_YEARS = 30.0
_ROUND_YEARS = (0.1, 0.2, 0.5, 1.0, 2.0, 3.0, 5.0, 8.0, 10.0, 15.0, 20.0, 25.0, LONGEST_DEFAULT_YEARS)
_POINTS, _BLOCK = 320, 64
# Ages rise by a steady ratio from the first share of the time ahead to the second, and in even steps from there.
_FIRST, _EVEN = 1e-4, 0.15


def age_grid(horizon: float, points: int) -> np.ndarray:
    """A few ages from zero to the horizon to interpolate between, closest together where fade bends most."""
    return horizon * np.linspace(0.0, 1.0, points) ** 1.5


def life_grid(years: float, points: int = 128, first_share: float = 5e-5) -> np.ndarray:
    """Ages in days, spaced geometrically, so that both a life of days and a life of decades can be resolved."""
    return np.r_[0.0, np.geomspace(first_share * years, years, points - 1)] * DAYS_PER_YEAR


def forecast_grid(now: float, horizon: float, changes: np.ndarray, before: int = 0) -> np.ndarray:
    """Ages in days from ``now`` to ``horizon``, including whole years and the ages at which the use changes.

    Each step is at most 4 % of the time since ``now``, so an early end of life is resolved under any horizon. The
    number of ages, plus the ``before`` intervals of a cell's past, is rounded up so that compiled code can be reused.
    """
    points = _POINTS + -(before + _POINTS) % _BLOCK
    bend = np.log(_EVEN / _FIRST)
    along = np.linspace(0.0, bend + (1 - _EVEN) / _EVEN, points - 1)
    share = np.where(along < bend, _FIRST * np.exp(along), _EVEN * (1 + along - bend))
    days = np.r_[now, now + share[:-1] * (horizon - now), horizon]
    for age in (*np.arange(1, horizon // DAYS_PER_YEAR + 1) * DAYS_PER_YEAR, *changes):
        if 0 < (nearest := np.abs(days - age).argmin()) < points - 1:
            days[nearest] = age
    return days


def round_horizon(years_left: np.ndarray, at_least: float) -> float:
    """A round number of years within which nearly every draw gets to its end of life."""
    late = finite_quantile(years_left, 0.97)
    needed = max(np.inf if late is None else 1.05 * late, 1.05 * at_least)
    return next((years for years in _ROUND_YEARS if years >= needed), LONGEST_DEFAULT_YEARS)
