"""The time-scale model: how far a cell has aged, and where in stress it did so, whatever the law and the use.

Spread between cells and the law's own error are functions of these two. A cell at a harsh condition gets further
along the same *equivalent age*, so what it shows informs the gentle conditions' future.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesage.laws import Clock, Exposure
from bayesage.model.kernels import between_sites
from bayesage.units import ZERO_CELSIUS_K

CORRECTION_LENGTH = 1.5
STRESS_AXES = 6

# On the sixth axis of a site, storage lies this far from cycling: further than any correlation length reaches.
STORAGE_DISTANCE = 3.0

# One step along an axis: in 1/kelvin, in SOC, and in the logarithms of depth and of C-rate.
_WARMTH_STEP, _SOC_STEP, _DEPTH_STEP, _RATE_STEP = 1 / 6000, 0.3, 0.7, 0.6


def rate_axis(c_rate: Any, xp: Any = np) -> Any:
    return xp.log(c_rate + 0.2) / _RATE_STEP


def stress_axes(stress: Mapping[str, Any], xp: Any = np) -> Any:
    """``[..., 5]``: the stresses on scales where a step of 1 changes ageing by a similar amount."""
    axes = (
        (1 / (25 + ZERO_CELSIUS_K) - 1 / (stress["temperature_c"] + ZERO_CELSIUS_K)) / _WARMTH_STEP,
        (stress["soc_mean"] - 0.5) / _SOC_STEP,
        xp.log(stress["dod"] + 0.02) / _DEPTH_STEP,
        rate_axis(stress["c_charge"], xp),
        rate_axis(stress["c_discharge"], xp),
    )
    return xp.stack(xp.broadcast_arrays(*axes), axis=-1)


def left_to_the_law(at: Any, tested: np.ndarray, xp: Any = np) -> Any:
    """``[site, 2]``: a constant, and how much more a site is stored than the ``tested`` ones are on average.

    The law has a size for each clock, so the nearby level is taken about its regression on these. Otherwise the storage
    term could describe the cycled cells, and leave the stored ones to the law's error.
    """
    stored = at[:, STRESS_AXES - 1] - tested[:, STRESS_AXES - 1].mean()
    return xp.stack([xp.ones_like(stored), stored], axis=-1)


def _running_total(clock: Clock, values: Any, xp: Any) -> Any:
    """The integral of ``values[..., k]`` over a clock. Outside JAX it needs no compiling."""
    steps = clock.step @ values if clock.binned else clock.step[..., None] * values
    if xp is np:
        return np.cumsum(steps, axis=-2)
    return xp.moveaxis(clock.accumulate(xp.moveaxis(steps, -1, 0)), 0, -1)


@dataclass(frozen=True)
class TimeScale:
    """A rough log-linear fit of the pace of ageing, fixed before the real fit.

    ``pace`` and ``slopes`` have a row for each clock. A *site* is the stress axes, averaged over a life by the damage
    done, then a sixth axis that tells stored from cycled cells where the data hold both (``full_share`` > 0), then the
    further factors that are ``in_site``. The others are a cell's features, and act through ``feature_slopes``.
    ``correction`` weights a kernel on ``centres`` that takes up what the slopes miss.
    """

    centre: np.ndarray
    pace: np.ndarray
    slopes: np.ndarray
    full_share: float
    centres: np.ndarray
    correction: np.ndarray
    exponent: float
    loss: float
    in_site: np.ndarray
    feature_slopes: np.ndarray

    def rated(self, exposure: Exposure, xp: Any = np) -> list[tuple[Clock, Any, Any]]:
        """Each clock, with its stress axes and the equivalent age that one unit of it is worth."""
        found = []
        for clock, pace, slopes in zip((exposure.storage, exposure.cycling), self.pace, self.slopes, strict=True):
            axes = stress_axes(clock.stress, xp) - self.centre
            axes = xp.broadcast_to(axes, (*(clock.step.shape[-1:] if clock.binned else clock.step.shape), 5))
            found.append((clock, axes, pace * xp.exp(xp.clip(axes @ slopes, -30, 30))))
        return found

    def totals(self, exposure: Exposure, xp: Any = np) -> list[Any]:
        """For each clock, ``[..., interval, 6]``: the damage so far, and its integral over each stress axis."""
        return [
            _running_total(clock, xp.concatenate([rate[..., None], rate[..., None] * axes], axis=-1), xp)
            for clock, axes, rate in self.rated(exposure, xp)
        ]

    def locate(self, totals: list[Any], factors: Any, xp: Any = np) -> tuple[Any, Any]:
        """The equivalent age and the site at the end of each interval. ``factors`` holds the last axes of the site."""
        both = totals[0] + totals[1]
        damage = xp.maximum(both[..., :1], 1e-30)
        # Depth and rates belong to the cycling clock, unless the cycled cells were timed in days alone.
        cycling = totals[1] if self.pace[1] > 0 else totals[0]
        cycle_axes = cycling[..., 3:] / xp.maximum(cycling[..., :1], 1e-30)
        cycled = xp.ones_like(damage)
        if self.full_share > 0:
            cycled = xp.minimum(totals[1][..., :1] / damage / self.full_share, 1.0)
        factors = xp.broadcast_to(factors, (*damage.shape[:-1], factors.shape[-1]))
        storage_axes, stored = both[..., 1:3] / damage, STORAGE_DISTANCE * (1 - cycled)
        site = xp.concatenate([storage_axes, cycled * cycle_axes, stored, factors * self.in_site], axis=-1)
        correction = between_sites(site, self.centres, CORRECTION_LENGTH, xp) @ self.correction
        return both[..., 0] * xp.exp(correction + factors @ self.feature_slopes), site

    def typical_loss(self, age: Any, xp: Any = np) -> Any:
        """The size that departures from the law are relative to."""
        return self.loss * xp.where(age > 0, xp.where(age > 0, age, 1.0) ** self.exponent, 0.0)
