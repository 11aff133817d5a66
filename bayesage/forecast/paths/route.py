"""Computes each cell's equivalent age under a use, and its mean stress so far, weighted by the damage done."""

from typing import Any, NamedTuple

import numpy as np

from bayesage.laws import Exposure
from bayesage.model.kernels import interpolation
from bayesage.model.time_scale import TimeScale

# A unit whose mean stress moves further than this is described at several anchors along its way.
_MOVES, _ANCHORS = 0.01, 5


class Route(NamedTuple):
    """Each unit's equivalent ``age``, ``typical`` loss and the ``cycled`` share of it, as ``[unit, interval]``.

    To save time, the law's error is evaluated at only a few intervals, the *anchors*. ``stress`` and ``coordinates``
    hold their conditions, and ``mix[unit, anchor, interval]`` interpolates between them.
    """

    age: np.ndarray
    typical: np.ndarray
    cycled: np.ndarray
    stress: np.ndarray
    coordinates: np.ndarray
    mix: np.ndarray

    @classmethod
    def of(cls, scale: TimeScale, exposure: Exposure, factors: Any, xp: Any = np) -> "Route":
        """Compute the route under an exposure.

        In JAX the exposure is a single step, so that step is the only anchor.
        """
        age, cycled, stress, coordinates = scale.position(exposure, factors, xp)
        mix = np.ones((1, 1, 1))
        if xp is np:
            # Before it has aged at all, a unit is where it first will be.
            begun = np.maximum(np.arange(age.shape[1]), np.argmax(age > 0, axis=1)[:, None])
            units = np.arange(len(age))[:, None]
            anchors, mix = _anchors(np.concatenate([stress, coordinates[..., stress.shape[-1] :]], -1)[units, begun])
            stress, coordinates = (values[units, begun[units, anchors]] for values in (stress, coordinates))
        return cls(age, scale.typical_loss(age, xp), cycled, stress, coordinates, mix)

    def along(self, at_anchors: np.ndarray) -> np.ndarray:
        """Interpolate values from the anchors, ``[draw, unit, anchor]``, to every interval."""
        return at_anchors if self.mix.shape[1] == 1 else by_unit(at_anchors, self.mix)

    def joined(self, at_knots: np.ndarray, knots: np.ndarray, xp: Any = np) -> np.ndarray:
        """Interpolate an error from ``[draw, unit, anchor, knot]`` to each interval's condition and equivalent age."""
        weights = interpolation(knots, self.age, xp).transpose(0, 2, 1)[:, None] * self.mix[:, :, None]
        return by_unit(at_knots.reshape(*at_knots.shape[:2], -1), weights.reshape(len(weights), -1, weights.shape[-1]))


def by_unit(values: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """``values[draw, unit, :] @ matrices[unit]``, where one matrix may serve all units."""
    if len(matrices) == 1:
        return (values.reshape(-1, values.shape[-1]) @ matrices[0]).reshape(*values.shape[:2], -1)
    return (values.transpose(1, 0, 2) @ matrices).transpose(1, 0, 2)


def _anchors(place: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Choose the few intervals at which the error is evaluated, and the weights that interpolate between them."""
    travelled = np.cumsum(np.linalg.norm(np.diff(place, axis=1, prepend=place[:, :1]), axis=-1), axis=1)
    count = _ANCHORS if travelled.max() > _MOVES else 1
    # An anchor is the last interval at its place, so that a first life is described by all of that life.
    marks = np.linspace(1, 0, count)[::-1] * travelled[:, -1:]
    anchors = (travelled[:, None] <= marks[..., None] + 1e-9).sum(axis=-1) - 1
    stops = np.take_along_axis(travelled, anchors, axis=1) + 1e-12 * np.arange(count)
    between = np.array([np.interp(way, at, np.arange(count)) for way, at in zip(travelled, stops, strict=True)])
    return anchors, np.maximum(1 - np.abs(between[:, None] - np.arange(count)[:, None]), 0.0)
