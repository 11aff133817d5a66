"""How deviations from a law are correlated: along a cell's equivalent age, and between stress conditions.

Equivalent age is 1 at the end of a typical test. A condition has one coordinate for each stress and further factor.
"""

from typing import Any

import numpy as np

# Ages below this share of a test are all "the start", which keeps the logarithm of age finite.
_START = 0.03

# A change in the rate of fade is forgotten over this many e-folds of age, and a cell's roughness over that many.
_RATE_MEMORY, _ROUGHNESS_MEMORY = 1.5, 1.0

# Averaging a rate shrinks it by about this much, so that a shape's standard deviation reads as a share of the loss.
_RATE_SCALE = 2.5

_INTEGRATION_AGES = np.geomspace(2e-4, 3e4, 260)
INDUCING_JITTER = 1e-6

# Cells closer than this are at one condition: a third of a degree, or a hundredth of SOC.
_FINEST_GRID = 0.02


def matern(squared_distance: Any, xp: Any = np) -> Any:
    """The Matérn 5/2 correlation."""
    distance = xp.sqrt(5 * squared_distance + 1e-12)
    return (1 + distance + distance**2 / 3) * xp.exp(-distance)


def correlation(left: Any, right: Any, lengths: Any, xp: Any = np) -> Any:
    """``[..., i, j]``: the correlation of the conditions ``left[..., i, :]`` and ``right[j, :]``."""
    return matern((((left[..., None, :] - right) / lengths) ** 2).sum(axis=-1), xp)


def grouped(coordinates: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Group cells into at ``most`` that many conditions by rounding their stresses. Returns each cell's group and each
    group's mean.
    """
    for step in _FINEST_GRID * 1.5 ** np.arange(40):
        corners, group = np.unique(np.round(coordinates / step), axis=0, return_inverse=True)
        if len(corners) <= most:
            break
    group = group.ravel()
    return group, np.array([np.bincount(group, axis) for axis in coordinates.T]).T / np.bincount(group)[:, None]


def log_age(age: Any, xp: Any = np) -> Any:
    """The logarithm of age, with a small offset. Functions of age are interpolated linearly on this scale."""
    return xp.log(age + _START)


def age_of(logarithm: np.ndarray) -> np.ndarray:
    return np.maximum(np.exp(logarithm) - _START, 0.0)


def interpolation(knots: np.ndarray, age: Any, xp: Any = np) -> Any:
    """``[..., knot]``: the weights of linear interpolation in `log_age`, which is constant beyond the last knot."""
    place = xp.interp(log_age(age, xp), log_age(knots), np.arange(float(len(knots))))
    return xp.maximum(1 - xp.abs(place[..., None] - np.arange(len(knots))), 0.0)


def _ornstein_uhlenbeck(ages: np.ndarray, memory: float) -> np.ndarray:
    return np.exp(-np.abs(log_age(ages)[:, None] - log_age(ages)) / memory)


def roughness_kernel(ages: np.ndarray) -> np.ndarray:
    """Short-lived deviations of a cell's capacity, such as recovery in a rest."""
    return _ornstein_uhlenbeck(ages, _ROUGHNESS_MEMORY)


def shape_kernel(ages: np.ndarray, exponent: float) -> np.ndarray:
    """The relative error of the loss, when the relative error ``r`` of the rate of fade wanders with log age.

        error(a) = ∫ r(s) d(s^exponent) / a^exponent

    So a cell that fades fast now goes on doing so for a while, and loss that has built up stays.
    """
    edges = np.unique(np.r_[0.0, _INTEGRATION_AGES, ages])
    loss = edges**exponent
    rate = _ornstein_uhlenbeck((edges[1:] + edges[:-1]) / 2, _RATE_MEMORY)
    integral = (rate * np.outer(np.diff(loss), np.diff(loss))).cumsum(axis=0).cumsum(axis=1)
    relative = integral / np.outer(loss[1:], loss[1:])
    index = np.maximum(np.searchsorted(edges, ages) - 1, 0)
    return _RATE_SCALE**2 * relative[np.ix_(index, index)]


def leading_shapes(covariance: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    """The ``count`` leading eigenfunctions of a covariance over age, as ``[shape, knot]``. Each knot counts by its
    weight.

    Their signs are fixed, so that one seed gives the same paths on every machine.
    """
    root = np.sqrt(weights)
    values, axes = np.linalg.eigh(root[:, None] * covariance * root)
    values, axes = values[: -count - 1 : -1], axes[:, : -count - 1 : -1]
    shapes = (axes.T * root) @ covariance / np.sqrt(np.maximum(values, 1e-12 * values[0] + 1e-300))[:, None]
    return shapes * np.where(shapes @ np.linspace(1, 2, len(weights)) < 0, -1, 1)[:, None]
