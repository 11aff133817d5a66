"""Equivalent age: a rough power law that puts cells under any stress on one scale of age.

The law's error is a function of equivalent age and of stress. A cell at a harsh condition reaches a greater equivalent
age, so its check-ups inform the future of cells at gentle conditions.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bayesage.laws import Clock, Exposure
from bayesage.model.kernels import correlation
from bayesage.prepare.axes import stress_axes

CORRECTION_LENGTH = 1.5

# The axes of a condition's coordinates before those of the further factors: the five stresses, then `_IDLE_DISTANCE`.
STRESS_AXES = 6

# Files of formats 1 and 2 have one error for both clocks. Its sixth axis runs from 0 in cycling to this in storage.
_IDLE_DISTANCE = 3.0


class Position(NamedTuple):
    """At the end of each interval: the equivalent ``age``, the share of it that was ``cycled``, the mean ``stress``
    on its five axes, weighted by the damage done, and the ``coordinates`` over which the law's error varies."""

    age: Any
    cycled: Any
    stress: Any
    coordinates: Any


def _running_total(clock: Clock, values: Any, xp: Any) -> Any:
    """The running integral of ``values[..., k]`` over a clock's days or cycles. It works in NumPy as well as in JAX."""
    steps = clock.step @ values if clock.binned else clock.step[..., None] * values
    if xp is np:
        return np.cumsum(steps, axis=-2)
    return xp.moveaxis(clock.accumulate(xp.moveaxis(steps, -1, 0)), 0, -1)


@dataclass(frozen=True)
class TimeScale:
    """A rough log-linear fit of the pace of ageing, which is fixed before the real fit.

        equivalent age = Σ over clocks of ∫ pace · exp(slopes · (stress − centre)) d clock
        typical loss   = loss · (equivalent age) ^ exponent

    A kernel regression, with the weights ``correction`` at the conditions ``centres``, corrects what the slopes miss.
    ``feature_slopes`` are the effects of features that are measured on each cell. The law's error varies only along the
    axes where ``varies`` is 1. ``full_share`` is zero except in older files.
    """

    centre: np.ndarray
    pace: np.ndarray
    slopes: np.ndarray
    full_share: float
    centres: np.ndarray
    correction: np.ndarray
    exponent: float
    loss: float
    varies: np.ndarray
    feature_slopes: np.ndarray

    def _totals(self, clock: Clock, index: int, xp: Any) -> Any:
        """``[..., interval, 6]``: the equivalent age from one clock so far, and its integral over each of the five
        stresses.
        """
        axes = stress_axes(clock.stress, xp) - self.centre
        axes = xp.broadcast_to(axes, (*(clock.step.shape[-1:] if clock.binned else clock.step.shape), 5))
        rate = self.pace[index] * xp.exp(xp.clip(axes @ self.slopes[index], -30, 30))[..., None]
        return _running_total(clock, xp.concatenate([rate, rate * axes], axis=-1), xp)

    def position(self, exposure: Exposure, factors: Any, xp: Any = np) -> Position:
        """Each unit's equivalent age and mean stress, as ``[unit, interval]``. ``factors[unit, axis]`` are the further
        factors.
        """
        stored, cycled = self._totals(exposure.storage, 0, xp), self._totals(exposure.cycling, 1, xp)
        both = (stored + cycled).reshape(-1, *stored.shape[-2:])
        damage = xp.maximum(both[..., :1], 1e-30)
        share = cycled[..., :1] / damage
        # Depth and rates belong to the cycling clock, unless the cycled cells were timed in days alone.
        loaded = cycled if self.pace[1] > 0 else stored
        load = loaded[..., 3:] / xp.maximum(loaded[..., :1], 1e-30)
        busy = xp.minimum(share / self.full_share, 1.0) if self.full_share > 0 else xp.ones_like(share)
        stress = xp.concatenate([both[..., 1:3] / damage, busy * load], axis=-1)
        factors = xp.broadcast_to(factors[:, None], (*damage.shape[:-1], factors.shape[-1]))
        coordinates = xp.concatenate([stress, _IDLE_DISTANCE * (1 - busy), factors], axis=-1) * self.varies
        correction = correlation(coordinates, self.centres, CORRECTION_LENGTH, xp) @ self.correction
        age = both[..., 0] * xp.exp(correction + factors @ self.feature_slopes)
        return Position(age, share[..., 0], stress, coordinates)

    def typical_loss(self, age: Any, xp: Any = np) -> Any:
        """The typical loss at that equivalent age. Deviations from the law are expressed as shares of it."""
        return self.loss * xp.where(age > 0, xp.where(age > 0, age, 1.0) ** self.exponent, 0.0)

    def age_at(self, typical_loss: Any, xp: Any = np) -> Any:
        """The inverse of `typical_loss`."""
        aged = typical_loss > 0
        return xp.where(aged, xp.where(aged, typical_loss / self.loss, 1.0) ** (1 / self.exponent), 0.0)
