"""Conditions a cell's simulated paths on its own check-ups, by a Gaussian (Kalman) update.

Each path is shifted by the Kalman gain times its own residual from the readings. That turns a draw from the prior into
a draw from the posterior (Matheron's rule). One gain serves all draws, and uses their mean variances.
"""

from dataclasses import dataclass, replace

import numpy as np

from bayesage.forecast.paths.draws import Cells
from bayesage.forecast.paths.route import by_unit
from bayesage.prepare.readings import ends, evenly, is_reference, spikes

MOST_READINGS = 20

# A cell may be wilder or tamer than the tested ones. What they say of that counts as this many of its own readings.
PRIOR_READINGS = 7.0
_EM_STEPS, _JITTER = 4, 1e-14


def error_covariance(own: np.ndarray, lasting: np.ndarray) -> np.ndarray:
    """The covariance of a history's errors, ``[..., reading, reading]``.

    Each reading has an independent variance, ``own``, and the variance of an offset, ``lasting``. The covariance of two
    readings is the smaller of their ``lasting`` variances.
    """
    return own[..., None] * np.eye(own.shape[-1]) + np.minimum(lasting[..., None], lasting[..., None, :])


@dataclass(frozen=True)
class Readings:
    """Each unit's check-ups, padded to one length: ``soh[unit, reading]`` counts where ``used`` is true.

    ``interval`` is the interval at whose end each was measured. A unit that is ``fitted`` was part of the fit, so its
    readings update only its own effects, and are not counted twice. ``scale`` is the factor that converts the model's
    SOH to that unit's SOH. ``errors`` is the covariance of any errors beyond a laboratory's, such as those of a BMS.
    """

    interval: np.ndarray
    soh: np.ndarray
    used: np.ndarray
    fitted: np.ndarray
    scale: np.ndarray | float = 1.0
    errors: np.ndarray | None = None

    @classmethod
    def of(cls, soh: np.ndarray, fitted: np.ndarray, anchored: bool, noise: float, variances: np.ndarray) -> "Readings":
        """Build them from ``soh[unit, interval]``, which is NaN where nothing was measured.

        ``variances`` holds the two arguments of `error_covariance`. NaN there marks a laboratory's reading, which is
        dropped if it is a spike.
        """
        unit, interval = np.nonzero(~np.isnan(soh))
        values, keep = soh[unit, interval], np.zeros(len(unit), bool)
        if len(values):
            of_lab = np.isnan(variances[0, unit, interval])
            keep = ~(spikes(values, unit, noise) & of_lab) & ~(is_reference(values, *ends(unit)) & anchored)
        if keep.any():
            keep[keep] = evenly(unit[keep], MOST_READINGS)
        unit, interval = unit[keep], interval[keep]
        place = np.arange(len(unit)) - np.searchsorted(unit, unit)
        shape = (len(soh), int(place.max(initial=0)) + 1)
        found = cls(np.zeros(shape, int), np.ones(shape), np.zeros(shape, bool), fitted)
        found.interval[unit, place], found.soh[unit, place], found.used[unit, place] = interval, values[keep], True
        if np.isnan(variances).all():
            return found
        return replace(found, errors=error_covariance(*np.nan_to_num(found.at(variances)) * found.used))

    def repeated(self, count: int) -> "Readings":
        names = ("interval", "soh", "used", "fitted", *["errors"] * (self.errors is not None))
        return replace(self, **{name: np.repeat(getattr(self, name), count, axis=0) for name in names})

    def at(self, values: np.ndarray) -> np.ndarray:
        """Pick out of ``values[..., unit, interval]`` the intervals at which the readings were made."""
        units = np.arange(len(self.used))[:, None] if values.shape[-2] > 1 else 0
        return values[..., units, self.interval]

    @property
    def last(self) -> np.ndarray:
        return self.interval.max(axis=1, keepdims=True)


@dataclass(frozen=True)
class Update:
    """The result of conditioning on a cell's check-ups.

    ``weights`` are the cell's updated random effects, ``shift`` is added to the typical path, and ``scale`` multiplies
    its noise.
    """

    weights: np.ndarray
    shift: np.ndarray
    scale: np.ndarray


@dataclass(frozen=True)
class CellPrior:
    """The prior of a cell's readings: the typical path, plus ``weights @ loadings[unit, weight, reading]``, plus noise.

    ``sd`` and ``noise`` are the standard deviations of the weights and of the noise. ``factor`` multiplies both
    variances for each unit. ``slope`` converts an error in SOH to the scale of the link function.
    """

    loadings: np.ndarray
    sd: np.ndarray
    noise: np.ndarray
    factor: np.ndarray
    slope: np.ndarray


def _across_draws(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """``[unit, i, j]``: the covariance over draws of ``left[draw, unit, i]`` and ``right[draw, unit, j]``."""
    return (left - left.mean(axis=0)).transpose(1, 2, 0) @ right.transpose(1, 0, 2) / len(left)


def _variance_factor(
    readings: Readings, miss: np.ndarray, own: np.ndarray, shared: np.ndarray, errors: np.ndarray, expected: np.ndarray
) -> np.ndarray:
    """Estimate how much more or less each cell varies than the tested cells did, by expectation-maximisation."""
    factor, mean, count = expected, miss.mean(axis=0)[..., None], readings.used.sum(axis=1)
    learning = shared * ~readings.fitted[:, None, None] + errors
    for _ in range(_EM_STEPS):
        inverse = np.linalg.inv(factor[:, None, None] * own + learning)
        scaled = factor[:, None, None] * inverse @ mean
        distance = (scaled * (own @ scaled)).sum(axis=(1, 2)) + factor * (inverse * (shared + errors)).sum(axis=(1, 2))
        factor = (PRIOR_READINGS * expected + distance) / (PRIOR_READINGS + count)
    return factor


def _student_scale(degrees: np.ndarray, z: np.ndarray) -> np.ndarray:
    """``sqrt(degrees / χ²)`` from a standard normal, by the cube of Wilson and Hilferty (1931)."""
    variance = 2 / (9 * degrees)
    return np.maximum(1 - variance + z * np.sqrt(variance), 0.1) ** -1.5


def condition(
    readings: Readings,
    miss: np.ndarray,
    shared_path: np.ndarray,
    prior: CellPrior,
    cells: Cells,
    random: np.random.Generator | None,
) -> Update:
    """Update each cell from its readings. ``miss[draw, unit, reading]`` is each reading minus the ``shared_path``.

    Without ``random``, the result is the posterior mean.
    """
    used, draws = readings.used, len(miss)
    miss, loadings, noise = miss * used, prior.loadings * used[:, None], np.where(used, prior.noise, 1.0)
    with_readings = (prior.sd**2).mean(axis=0).T * loadings
    own = loadings.transpose(0, 2, 1) @ with_readings + (noise**2).mean(axis=0)[..., None] * np.eye(used.shape[1])
    shared = _across_draws(miss, miss)
    errors = 0 * own if readings.errors is None else prior.slope[..., None] * readings.errors * prior.slope[:, None]
    factor = _variance_factor(readings, miss, own, shared, errors, prior.factor)
    scale = np.sqrt(factor)[:, None] * _student_scale(PRIOR_READINGS + used.sum(axis=1, keepdims=True), cells.scale)

    weights = scale * prior.sd * cells.weights
    # Units share these random numbers exactly where they share their own effects' numbers.
    shape = (MOST_READINGS, draws, cells.weights.shape[1])
    jitter = random.standard_normal(shape)[: used.shape[1]].transpose(1, 2, 0) if random else 0.0
    surprise = (miss - by_unit(weights, loadings) - scale * noise * jitter) * used
    if random and readings.errors is not None:
        root = np.linalg.cholesky(errors + _JITTER * np.eye(used.shape[1]))
        normals = random.standard_normal(shape)[: used.shape[1]].transpose(2, 0, 1)
        surprise = surprise - (root @ normals).transpose(2, 0, 1)
    learning = ~readings.fitted[:, None, None]
    solved = by_unit(surprise, np.linalg.inv(factor[:, None, None] * own + shared * learning + errors))
    weights = weights + factor[:, None] * by_unit(solved, with_readings.transpose(0, 2, 1))
    gain = -_across_draws(miss, np.broadcast_to(shared_path, (*miss.shape[:2], shared_path.shape[-1]))) * learning
    return Update(weights, by_unit(solved, gain), scale)
