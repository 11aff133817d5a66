"""How departures from a law are correlated: along a cell's equivalent age, and between stresses."""

from typing import Any

import numpy as np

LEVELS = ("common", "nearby", "condition", "cell")
SHAPES = ("size", "tilt", "walk", "early", "trend", "late", "smooth")


def _matern(squared_distance: np.ndarray) -> np.ndarray:
    distance = np.sqrt(3 * squared_distance)
    return (1 + distance) * np.exp(-distance)


def site_correlation(squared_distance: Any, xp: Any = np) -> tuple[Any, Any]:
    """The Matérn 5/2 correlation, and minus twice its derivative by the squared distance."""
    distance = xp.sqrt(5 * squared_distance + 1e-12)
    decay = xp.exp(-distance)
    return (1 + distance + distance**2 / 3) * decay, 5 / 3 * (1 + distance) * decay


def between_sites(left: Any, right: Any, lengths: Any, xp: Any = np) -> Any:
    """``[..., left, right]`` correlations of ``left[..., i, :]`` with ``right[j, :]``."""
    return site_correlation((((left[..., None, :] - right) / lengths) ** 2).sum(axis=-1), xp)[0]


def along_age(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The kernel of each of `SHAPES` between equivalent ages, in which 1 is the end of a typical test.

    All work in the logarithm of age, so far beyond the tests a path is still a power law, with an uncertain exponent.
    """
    log_a, log_b = (np.log((age + 0.03) / 1.03) for age in (a, b))
    aged_a, aged_b = np.log1p(a), np.log1p(b)
    # Trends and late wiggles level off well beyond the tests, which leaves the distant future to the law.
    trend = 1.8**2 * np.tanh(aged_a / 1.8) * np.tanh(aged_b / 1.8)
    shapes = (
        1.0,
        log_a * log_b,
        np.minimum(log_a, log_b) + np.log(1.03 / 0.03),
        4 / np.sqrt((1 + a / 0.05) * (1 + b / 0.05)),
        trend,
        2 * trend * _matern(((aged_a - aged_b) / 0.5) ** 2),
        _matern(((log_a - log_b) / 1.5) ** 2),
    )
    return np.array(np.broadcast_arrays(*shapes))


def at_knots(knots: np.ndarray, projector: np.ndarray) -> np.ndarray:
    """``[level, shape, knot, knot]``. What all conditions have in common averages to nothing over the tested ages,
    since otherwise it could stand in for the law, whose coefficients would then drift."""
    kernels = along_age(knots[:, None], knots)
    centring = np.eye(len(knots)) - projector[0] / projector[0].sum()
    return np.array([[kernels[0], *(centring @ kernels[1:] @ centring.T)], kernels, kernels, kernels])


def position(age: Any, xp: Any = np) -> Any:
    """The scale on which values at knots are joined by straight lines."""
    return xp.log(age + 0.03)


def interpolation(knots: np.ndarray, age: np.ndarray) -> np.ndarray:
    """``[..., knot]`` weights that give the value at each age, held constant beyond the last knot."""
    place = np.interp(position(age), position(knots), np.arange(len(knots)))
    return np.maximum(1 - np.abs(place[..., None] - np.arange(len(knots))), 0.0)
