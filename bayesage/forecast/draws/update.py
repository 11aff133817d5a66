"""A cell's own check-ups, taken into its paths in closed form.

Each path is moved by its own miss of the readings, through the Kalman gain, which makes it a draw from the posterior.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaincc, gammainccinv

from bayesage.forecast.draws.readings import ends, evenly, is_reference, spikes
from bayesage.forecast.draws.scatter import TAIL_DEGREES, by_set

MOST_READINGS = 20


@dataclass(frozen=True)
class Readings:
    """``soh[unit, :]``, each measured at the end of an ``interval``, where ``used``.

    A unit that is ``fitted`` has informed the draws already, so only its own effects learn from it again.
    Its paths are multiplied by ``scale[unit, 1]``, by which its readings have been divided.
    """

    interval: np.ndarray
    soh: np.ndarray
    used: np.ndarray
    fitted: np.ndarray
    scale: np.ndarray | float = 1.0

    @classmethod
    def of(cls, soh: np.ndarray, fitted: np.ndarray, anchored: bool, noise: float) -> "Readings":
        """From ``soh[unit, interval]``, which is NaN where nothing was measured."""
        unit, interval = np.nonzero(~np.isnan(soh))
        values, keep = soh[unit, interval], np.zeros(len(unit), bool)
        if len(values):
            keep = ~spikes(values, unit, noise) & ~(is_reference(values, *ends(unit)) & anchored)
        if keep.any():
            keep[keep] = evenly(unit[keep], MOST_READINGS)
        unit, interval = unit[keep], interval[keep]
        place = np.arange(len(unit)) - np.searchsorted(unit, unit)
        shape = (len(soh), int(place.max(initial=0)) + 1)
        found = cls(np.zeros(shape, int), np.ones(shape), np.zeros(shape, bool), fitted)
        found.interval[unit, place], found.soh[unit, place], found.used[unit, place] = interval, values[keep], True
        return found

    def repeated(self, count: int) -> "Readings":
        names = ("interval", "soh", "used", "fitted")
        return replace(self, **{name: np.repeat(getattr(self, name), count, axis=0) for name in names})

    def at(self, values: np.ndarray) -> np.ndarray:
        """``values[..., unit, interval]`` at the readings."""
        units = np.arange(len(self.used))[:, None] if values.shape[-2] > 1 else 0
        return values[..., units, self.interval]

    @property
    def last(self) -> np.ndarray:
        return self.interval.max(axis=1, keepdims=True)


@dataclass(frozen=True)
class Update:
    """``white`` replaces a new cell's standard normals, ``shift`` moves the shared part of the path, and ``scale`` is
    the Student-t factor on the cell's noise."""

    white: np.ndarray
    shift: np.ndarray
    scale: np.ndarray


def _across_draws(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """``[unit, i, j]``: the covariance over draws of ``left[draw, unit, i]`` and ``right[draw, unit, j]``."""
    return (left - left.mean(axis=0)).transpose(1, 2, 0) @ right.transpose(1, 0, 2) / len(left)


def _variance_factor(
    readings: Readings, miss: np.ndarray, own: np.ndarray, shared: np.ndarray, spread: np.ndarray
) -> np.ndarray:
    """How much wilder or tamer than its condition's other cells each one looks, by expectation-maximisation."""
    factor, mean, count = spread, miss.mean(axis=0)[..., None], readings.used.sum(axis=1)
    learning = shared * ~readings.fitted[:, None, None]
    for _ in range(4):
        inverse = np.linalg.inv(factor[:, None, None] * own + learning)
        scaled = factor[:, None, None] * inverse @ mean
        distance = (scaled * (own @ scaled)).sum(axis=(1, 2)) + factor * (inverse * shared).sum(axis=(1, 2))
        factor = (TAIL_DEGREES * spread + distance) / (TAIL_DEGREES + count)
    return factor


def learn(
    readings: Readings,
    miss: np.ndarray,
    shared_path: np.ndarray,
    loadings: np.ndarray,
    noise: np.ndarray,
    spread: np.ndarray,
    white: np.ndarray,
    scale: np.ndarray,
    random: np.random.Generator | None,
) -> Update:
    """``miss[draw, unit, reading]`` is each reading less the ``shared_path``. In set ``s`` a cell adds
    ``white @ loadings[s, unit]`` and noise of standard deviation ``noise[s, unit]`` to it, both times ``scale``.

    Without ``random`` the result is the mean.
    """
    used, draws = readings.used, len(miss)
    miss, loadings, noise = miss * used, loadings * used[:, None], np.where(used, noise, 1.0)
    own = loadings.transpose(0, 1, 3, 2) @ loadings + noise[..., None] ** 2 * np.eye(used.shape[1])
    shared = _across_draws(miss, miss)
    factor = _variance_factor(readings, miss, own.mean(axis=0), shared, spread)

    # The readings thin the tails: the same quantile, of a Student-t with more degrees of freedom.
    degrees = TAIL_DEGREES + used.sum(axis=1)
    levels = np.linspace(-4, 4, 33)
    prior = TAIL_DEGREES * np.exp(levels / 2)
    table = 2 * gammainccinv(np.unique(degrees)[:, None] / 2, gammaincc(TAIL_DEGREES / 2, prior / 2))
    place = np.clip((-4 * np.log(scale[..., 0]) + 4) * 4, 0, 32).round().astype(int)
    chi_square = table[np.unique(degrees, return_inverse=True)[1], place]
    scale = np.sqrt(factor * degrees / chi_square)[..., None]

    white = np.broadcast_to(white * scale, (draws, len(used), white.shape[-1]))
    jitter = random.standard_normal((MOST_READINGS, draws, 1))[: used.shape[1]].transpose(1, 2, 0) if random else 0.0
    surprise = (miss - by_set(white, loadings) - scale * noise[np.arange(draws) % len(noise)] * jitter) * used
    learning = ~readings.fitted[:, None, None]
    weights = by_set(surprise, np.linalg.inv(factor[:, None, None] * own + shared * learning))
    white = white + factor[:, None] * by_set(weights, loadings.transpose(0, 1, 3, 2))
    gain = -_across_draws(miss, np.broadcast_to(shared_path, (*miss.shape[:2], shared_path.shape[-1]))) * learning
    return Update(white, (weights.transpose(1, 0, 2) @ gain).transpose(1, 0, 2), scale)
