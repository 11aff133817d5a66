"""The fixed frame of the hierarchy: a yardstick of age, the conditions, and a basis for departures from the law."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from bayesage.forecast.draws.kernels import along_age, between_sites, interpolation, position
from bayesage.forecast.draws.yardstick import CORRECTION_LENGTH, Yardstick, stress_axes
from bayesage.inference.design import Design

BASIS, NEARBY_BASIS, INDUCING = 8, 6, 26
_MOST_CONDITIONS = 250
_CORRECTION_NOISE = 0.1
TESTED_KNOTS, _LATER_KNOTS = 32, 26

# Rough effects of the stress axes on the logarithm of loss, for each clock, and how far off they may be.
_SLOPES = np.array([[0.6, 0.25, 0, 0, 0], [0.15, 0.1, 0.2, 0.15, 0.05]])
_SLOPE_SD = np.array([[0.3, 0.25, 0, 0, 0], [0.4, 0.25, 0.3, 0.3, 0.2]])
_TYPICAL_SHAPES = np.array([0.3, 0.08, 0.05, 0.08, 0.1, 0.1, 0.1])


@dataclass(frozen=True)
class Layout:
    """The design's cells are sorted by ``condition``. ``age`` is the equivalent age of each reading."""

    design: Design
    yardstick: Yardstick
    age: np.ndarray
    condition: np.ndarray
    sites: np.ndarray
    inducing: np.ndarray
    knots: np.ndarray
    tested: int
    basis: np.ndarray
    projector: np.ndarray

    @property
    def typical(self) -> np.ndarray:
        return self.yardstick.typical_loss(self.age)

    @property
    def reached(self) -> np.ndarray:
        """The mean loss and the mean equivalent age at which each condition's oldest cells were last measured."""
        age = self.age.max(axis=1)
        far = np.array([np.quantile(age[self.condition == k], 0.9) for k in range(len(self.sites))])
        oldest = age >= 0.8 * far[self.condition]
        totals = [np.bincount(self.condition, oldest * final) for final in (self.design.final_loss, age)]
        return (np.array(totals) / np.bincount(self.condition, oldest)).T


def _rough_yardstick(design: Design) -> tuple[Yardstick, np.ndarray]:
    """One power law through all cells, and by how much it misses each one's late loss, as a change of pace."""
    scales, loss = design.scales, design.initial_soh - design.soh
    ages, warp = np.array([scales.days, scales.efc]), 0.3 * scales.loss
    pace = np.divide(1 / (ages > 0).sum(), ages, out=np.zeros(2), where=ages > 0)
    start = Yardstick(stress_axes(scales.stress), pace, _SLOPES, 0.0, np.zeros((0, 1)), np.zeros(0), 1.0, scales.loss)
    rated = start.rated(design.exposure)
    free = _SLOPE_SD if scales.efc else _SLOPE_SD[::-1]

    def yardstick(z: np.ndarray) -> Yardstick:
        exponent = 0.7 * np.exp(0.5 * z[2])
        slopes = (_SLOPES + free * z[3:].reshape(2, 5)) / exponent
        return replace(start, pace=pace * np.exp(1.5 * z[:2]), slopes=slopes, exponent=float(exponent))

    def curve(z: np.ndarray) -> np.ndarray:
        trial = yardstick(z)
        steps = sum(
            clock.step * pace * np.exp(np.clip(axes @ slopes, -30, 30))
            for (clock, axes, _), pace, slopes in zip(rated, trial.pace, trial.slopes, strict=True)
        )
        return trial.typical_loss(design.at_readings(np.cumsum(steps, axis=1)))

    def misses(z: np.ndarray) -> np.ndarray:
        miss = (np.arcsinh(loss / warp) - np.arcsinh(curve(z) / warp))[design.used]
        return np.r_[miss / 0.25 * np.sqrt(min(2 / design.used.shape[1], 1)), z]

    best = least_squares(misses, np.zeros(13), bounds=(-6, 6), max_nfev=25, ftol=1e-4).x
    weight = np.maximum(loss, warp / 3) ** 3 * design.used
    ratio = np.log(np.maximum(loss + warp, warp / 3) / (curve(best) + warp))
    found = yardstick(best)
    return found, (weight * ratio).sum(axis=1) / weight.sum(axis=1) / found.exponent


def _conditions(site: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's condition, and each condition's site. Field data, with a stress for every unit, is coarsened."""
    for step in 0.02 * 1.5 ** np.arange(40):
        _, condition, count = np.unique(np.round(site / step), axis=0, return_inverse=True, return_counts=True)
        if len(count) <= _MOST_CONDITIONS:
            break
    condition = condition.ravel()
    return condition, np.array([np.bincount(condition, axis) for axis in site.T]).T / count[:, None]


def _spread_out(sites: np.ndarray) -> np.ndarray:
    """The indices of a few sites, each as far as it can be from those before."""
    chosen = [int(np.argmin(((sites - np.median(sites, axis=0)) ** 2).sum(axis=1)))]
    while len(chosen) < min(INDUCING, len(sites)):
        chosen.append(int(np.argmax(((sites[:, None] - sites[chosen]) ** 2).sum(axis=-1).min(axis=1))))
    return np.array(chosen)


def age_basis(ages: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Knots, the leading shapes of a typical departure over the tested ages, and the projector on them."""
    even = np.linspace(position(0.0), position(ages.max()), 200)
    # Half of the knots are spread evenly, and half follow the readings.
    share = (np.linspace(0, 1, 200) + np.searchsorted(np.sort(position(ages)), even, side="right") / len(ages)) / 2
    tested = np.interp(np.linspace(share[0], 1, TESTED_KNOTS), share, even)
    later = tested[-1] + 9 * (np.arange(1, _LATER_KNOTS + 1) / _LATER_KNOTS) ** 2
    knots = np.maximum(np.exp(np.r_[tested, later]) - np.exp(position(0.0)), 0.0)

    inside = knots[:TESTED_KNOTS]
    weight = np.sqrt(0.9 * interpolation(inside, ages).mean(axis=0) + 0.1 / TESTED_KNOTS)
    kernel = np.tensordot(_TYPICAL_SHAPES**2, along_age(inside[:, None], inside), 1)
    axes = np.linalg.eigh(weight[:, None] * kernel * weight)[1][:, : -BASIS - 1 : -1]
    axes = axes * np.where(axes[-1] < 0, -1, 1)
    basis = np.pad(axes / weight[:, None], ((0, _LATER_KNOTS), (0, 0)), mode="edge")
    return knots, basis, np.pad((axes * weight[:, None]).T, ((0, 0), (0, _LATER_KNOTS)))


def layout_of(design: Design) -> Layout:
    yardstick, missed = _rough_yardstick(design)
    totals = yardstick.totals(design.exposure)
    stored, cycled = (total[:, -1, 0] for total in totals)
    if cycled.any() and not cycled.all():
        share = (cycled / np.maximum(stored + cycled, 1e-30))[cycled > 0]
        yardstick = replace(yardstick, full_share=float(np.quantile(share, 0.1)))
    axes = 6 + design.factors.shape[1]
    site = replace(yardstick, centres=np.zeros((0, axes))).locate(totals, design.factors[:, None])[1][:, -1]
    condition, sites = _conditions(site)

    count = np.bincount(condition)
    kernel = between_sites(sites, sites, CORRECTION_LENGTH) + np.diag(_CORRECTION_NOISE / count)
    correction = np.linalg.solve(kernel, np.bincount(condition, missed - missed.mean()) / count)
    yardstick = replace(yardstick, centres=sites, correction=correction)
    age = design.at_readings(yardstick.locate(totals, design.factors[:, None])[0])
    unit = np.median(age.max(axis=1)[age.max(axis=1) > 0])
    yardstick = replace(yardstick, pace=yardstick.pace / unit, exponent=float(np.clip(yardstick.exponent, 0.3, 1.3)))

    order, age = np.argsort(condition, kind="stable"), age / unit
    knots, basis, projector = age_basis(age[design.used])
    frame = (sites, _spread_out(sites), knots, TESTED_KNOTS, basis, projector)
    return Layout(design.of_cells(order), yardstick, age[order], condition[order], *frame)
