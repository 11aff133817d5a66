"""How departures from a law are correlated: along a cell's equivalent age, and between stresses."""

from typing import Any

import numpy as np

LEVELS = ("common", "nearby", "condition", "cell")
SHAPES = ("size", "tilt", "walk", "early", "trend", "late", "smooth")


def matern(squared_distance: Any, xp: Any = np) -> Any:
    distance = xp.sqrt(3 * squared_distance + 1e-12)
    return (1 + distance) * xp.exp(-distance)


def between_sites(left: Any, right: Any, lengths: Any, xp: Any = np) -> Any:
    """``[..., left, right]`` correlations of ``left[..., i, :]`` with ``right[j, :]``."""
    return matern((((left[..., None, :] - right) / lengths) ** 2).sum(axis=-1), xp)


def along_age(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The kernel of each of `SHAPES` between equivalent ages, in which 1 is the end of a typical test.

    All work in the logarithm of age, so far beyond the tests a path is still a power law, with an uncertain exponent.
    """
    log_a, log_b = (np.log((age + 0.03) / 1.03) for age in (a, b))
    aged_a, aged_b = np.log1p(a), np.log1p(b)
    # Late wiggles stop growing beyond the tests, or distant paths would be staircases.
    late = 2 * np.minimum(aged_a, 1.4) * np.minimum(aged_b, 1.4) * matern(((aged_a - aged_b) / 0.5) ** 2)
    shapes = (
        1.0,
        log_a * log_b,
        np.minimum(log_a, log_b) + np.log(1.03 / 0.03),
        4 / np.sqrt((1 + a / 0.05) * (1 + b / 0.05)),
        aged_a * aged_b,
        late,
        matern(((log_a - log_b) / 1.5) ** 2),
    )
    return np.array(np.broadcast_arrays(*shapes))


def position(age: Any, xp: Any = np) -> Any:
    """The scale on which values at knots are joined by straight lines."""
    return xp.log(age + 0.03)


def interpolation(knots: np.ndarray, age: np.ndarray) -> np.ndarray:
    """``[..., knot]`` weights that give the value at each age, held constant beyond the last knot."""
    place = np.interp(position(age), position(knots), np.arange(len(knots)))
    return np.maximum(1 - np.abs(place[..., None] - np.arange(len(knots))), 0.0)
