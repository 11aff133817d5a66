"""The basis functions of equivalent age. Every deviation from the law is a weighted sum of them."""

from dataclasses import dataclass

import numpy as np

from bayesage.model.kernels import age_of, interpolation, leading_shapes, log_age, roughness_kernel, shape_kernel

TESTED_KNOTS, _LATER_KNOTS = 32, 26

# The later knots reach this many e-folds of age beyond the tests.
_REACH = 9.0

# Each set holds nine tenths or more of its kernel's variance. The likelihood's cost grows with the shared ones alone.
# With fewer shapes for a cell, the small bends of very smooth curves are taken for a large spread.
SHARED, _LATER, _CELL, _ROUGH = 5, 10, 20, 10

# Of each knot's weight, this share is even, so that ages with few check-ups still count.
_EVEN_SHARE = 0.1


@dataclass(frozen=True)
class Shapes:
    """Sets of basis functions, each as ``[shape, knot]``. The first of ``shared`` is a constant, which scales the loss.

    ``later`` is zero within the tests, and adds variance beyond them. ``cell`` and ``rough`` describe one cell's
    deviation. ``fine`` is the roughness that those are too coarse to hold, and it is counted as noise.
    """

    knots: np.ndarray
    shared: np.ndarray
    later: np.ndarray
    cell: np.ndarray
    rough: np.ndarray
    fine: float


def _knots(ages: np.ndarray) -> np.ndarray:
    """Half of the tested knots are spread evenly in log age, and half follow the check-ups."""
    even = np.linspace(log_age(0.0), log_age(ages.max()), 200)
    younger = np.searchsorted(np.sort(log_age(ages)), even, side="right") / len(ages)
    share = (np.linspace(0, 1, len(even)) + younger) / 2
    tested = np.interp(np.linspace(share[0], 1, TESTED_KNOTS), share, even)
    later = tested[-1] + _REACH * (np.arange(1, _LATER_KNOTS + 1) / _LATER_KNOTS) ** 2
    return np.r_[0.0, age_of(np.r_[tested[1:], later])]


def since_tests(knots: int, tested: int) -> np.ndarray:
    """A matrix M such that ``values @ M`` is the change of the values since the last tested knot,
    and zero before it.
    """
    change = np.diag(np.arange(knots) >= tested).astype(float)
    change[tested - 1, tested:] = -1
    return change


def shapes_for(ages: np.ndarray, exponent: float) -> Shapes:
    """Build the basis functions for check-ups at those equivalent ``ages``, whose loss grows as about age to that
    ``exponent``.
    """
    knots = _knots(ages)
    is_tested = np.arange(len(knots)) < TESTED_KNOTS
    weights = (1 - _EVEN_SHARE) * interpolation(knots, ages).mean(axis=0) + _EVEN_SHARE * is_tested / TESTED_KNOTS
    # A shape averages to zero over the check-ups. Otherwise it could stand in for the size of the loss.
    centring = np.eye(len(knots)) - weights
    kernel = centring @ shape_kernel(knots, min(exponent, 1.0)) @ centring.T
    shared = leading_shapes(kernel, weights, SHARED - 1)

    change = since_tests(len(knots), TESTED_KNOTS)
    unexplained = change.T @ (kernel - shared.T @ shared) @ change
    later = leading_shapes(unexplained, ~is_tested / np.maximum(np.diag(unexplained), 1e-12), _LATER)

    everywhere = weights + _EVEN_SHARE * ~is_tested / _LATER_KNOTS
    rough = leading_shapes(roughness_kernel(knots), everywhere, _ROUGH)
    fine = float(np.sqrt(1 - weights @ (rough**2).sum(axis=0)))
    cell = leading_shapes(kernel, everywhere, _CELL)
    return Shapes(knots, np.vstack([np.ones(len(knots)), shared]), later, cell, rough, fine)
