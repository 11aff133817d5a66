"""The fixed frame of the hierarchy: a time scale, the stress conditions, and the shapes of departures from the law."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from bayesage.model.data.design import Design
from bayesage.model.data.factors import feature_sd, is_feature
from bayesage.model.data.knees import Knees, design_to_fit
from bayesage.model.data.scope import Scope
from bayesage.model.kernels import FINEST_GRID, between_sites, group_sites
from bayesage.model.shapes import Shapes, shapes_for
from bayesage.model.time_scale import CORRECTION_LENGTH, STRESS_AXES, TimeScale, stress_axes

INDUCING = 20
_MOST_CONDITIONS = 250
_CORRECTION_NOISE = 0.1

# Rough effects of the stress axes on the logarithm of loss, for each clock, and how far off they may be.
_SLOPES = np.array([[0.6, 0.25, 0, 0, 0], [0.15, 0.1, 0.2, 0.15, 0.05]])
_SLOPE_SD = np.array([[0.3, 0.25, 0, 0, 0], [0.4, 0.25, 0.3, 0.3, 0.2]])

# The error of a check-up date is held at this many dates of the test, and at these multiples of its length.
_MOST_DATES, _LATER_DATES = 12, np.array([1.1, 1.25, 1.5, 2, 3, 5, 10])

# Over a whole test the laboratory drifts by this many times the error of one date.
_DRIFT = 2.0


@dataclass(frozen=True)
class Frame:
    """Another fit's time scale, its tested ``sites`` and ``ages``, and the ``tested_share`` of its unseen knee."""

    time_scale: TimeScale
    sites: np.ndarray
    ages: np.ndarray
    tested_share: float | None


@dataclass(frozen=True)
class Layout:
    """The design's cells are sorted by ``condition``. ``age`` is the equivalent age of each reading.

    ``dates`` are days of the test, from 0, of which ``tested_dates`` follow within it. There are none unless the cells
    were checked by the calendar. Sites that hold no cell are a lender's. For ``tested_share``, see `UnseenKnee`.
    """

    design: Design
    time_scale: TimeScale
    age: np.ndarray
    condition: np.ndarray
    sites: np.ndarray
    inducing: np.ndarray
    shapes: Shapes
    dates: np.ndarray
    tested_dates: int
    tested_share: float

    @property
    def typical(self) -> np.ndarray:
        return self.time_scale.typical_loss(self.age)

    @property
    def date_shapes(self) -> np.ndarray:
        """``[shape, date]``: each date's own error plus a random walk, from standard normals. It is 0 at day 0."""
        share = self.dates[1:] / (self.dates[self.tested_dates] or 1.0)
        covariance = np.eye(len(share)) + _DRIFT**2 * np.minimum.outer(share, share)
        return np.pad(np.linalg.cholesky(covariance).T, ((0, 0), (1, 0)))


def _rough_time_scale(design: Design) -> tuple[TimeScale, np.ndarray]:
    """One power law through all cells, and by how much it misses each one's late loss, as a change of pace."""
    scales, loss = design.scales, design.initial_soh - design.soh
    ages, warp = np.array([scales.days, scales.efc]), 0.3 * scales.loss
    pace = np.divide(1 / (ages > 0).sum(), ages, out=np.zeros(2), where=ages > 0)
    features, no_correction = is_feature(design.scope), (np.zeros((0, 1)), np.zeros(0))
    of_factors = {"in_site": 1.0 - features, "feature_slopes": 0.0 * features}
    start = TimeScale(stress_axes(scales.stress), pace, _SLOPES, 0.0, *no_correction, 1.0, scales.loss, **of_factors)
    rated = start.rated(design.exposure)
    free = _SLOPE_SD if scales.efc else _SLOPE_SD[::-1]

    def time_scale(z: np.ndarray) -> TimeScale:
        exponent = 0.7 * np.exp(0.5 * z[2])
        slopes = (_SLOPES + free * z[3:13].reshape(2, 5)) / exponent
        found = replace(start, pace=pace * np.exp(1.5 * z[:2]), slopes=slopes, exponent=float(exponent))
        return replace(found, feature_slopes=np.eye(len(features))[:, features] @ z[13:] * feature_sd(design.scope))

    def curve(z: np.ndarray) -> np.ndarray:
        trial = time_scale(z)
        steps = sum(
            clock.step * pace * np.exp(np.clip(axes @ slopes, -30, 30))
            for (clock, axes, _), pace, slopes in zip(rated, trial.pace, trial.slopes, strict=True)
        )
        own_pace = np.exp(design.factors @ trial.feature_slopes)[:, None]
        return trial.typical_loss(own_pace * design.at_readings(np.cumsum(steps, axis=1)))

    def misses(z: np.ndarray) -> np.ndarray:
        miss = (np.arcsinh(loss / warp) - np.arcsinh(curve(z) / warp))[design.used]
        return np.r_[miss / 0.25 * np.sqrt(min(2 / design.used.shape[1], 1)), z]

    best = least_squares(misses, np.zeros(13 + features.sum()), bounds=(-6, 6), max_nfev=25, ftol=1e-4).x
    weight = np.maximum(loss, warp / 3) ** 3 * design.used
    ratio = np.log(np.maximum(loss + warp, warp / 3) / (curve(best) + warp))
    found = time_scale(best)
    return found, (weight * ratio).sum(axis=1) / weight.sum(axis=1) / found.exponent


def _conditions(site: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's condition, and each condition's site. Field data, with a stress for every unit, is coarsened."""
    condition = group_sites(site, _MOST_CONDITIONS)
    count = np.bincount(condition)
    return condition, np.array([np.bincount(condition, axis) for axis in site.T]).T / count[:, None]


def _spread_out(sites: np.ndarray) -> np.ndarray:
    """The indices of a few sites, each as far as it can be from those before."""
    chosen = [int(np.argmin(((sites - np.median(sites, axis=0)) ** 2).sum(axis=1)))]
    while len(chosen) < min(INDUCING, len(sites)):
        chosen.append(int(np.argmax(((sites[:, None] - sites[chosen]) ** 2).sum(axis=-1).min(axis=1))))
    return np.array(chosen)


def _dates(design: Design) -> tuple[np.ndarray, int]:
    """Stored cells come out of their chambers together, and share whatever is wrong with the measurement that day."""
    if design.scope.sees_cycling or min(design.used.shape) < 3:
        return np.zeros(1), 0
    days = design.at_readings(np.cumsum(design.exposure.storage.step, axis=1))[design.used]
    tested = np.unique(np.quantile(days[days > 0], np.linspace(0, 1, min(_MOST_DATES, design.used.shape[1]))))
    return np.r_[0.0, tested, tested[-1] * _LATER_DATES], len(tested)


def _tested_share(stored: np.ndarray, cycled: np.ndarray) -> float:
    """Cycled cells that were timed in days alone have all their ageing on that clock."""
    return float(np.median((cycled / np.maximum(stored + cycled, 1e-30))[cycled > 0])) if cycled.any() else 0.0


def _own_time_scale(design: Design) -> TimeScale:
    scale, missed = _rough_time_scale(design)
    totals = scale.totals(design.exposure)
    stored, cycled = (total[:, -1, 0] for total in totals)
    if cycled.any() and not cycled.all():
        share = (cycled / np.maximum(stored + cycled, 1e-30))[cycled > 0]
        scale = replace(scale, full_share=float(np.quantile(share, 0.1)))
    uncorrected = replace(scale, centres=np.zeros((0, STRESS_AXES + design.factors.shape[1])))
    condition, sites = _conditions(uncorrected.locate(totals, design.factors[:, None])[1][:, -1])

    count = np.bincount(condition)
    kernel = between_sites(sites, sites, CORRECTION_LENGTH) + np.diag(_CORRECTION_NOISE / count)
    correction = np.linalg.solve(kernel, np.bincount(condition, missed - missed.mean()) / count)
    scale = replace(scale, centres=sites, correction=correction)
    age = design.at_readings(scale.locate(totals, design.factors[:, None])[0]).max(axis=1)
    return replace(scale, pace=scale.pace / np.median(age[age > 0]), exponent=float(np.clip(scale.exponent, 0.3, 1.3)))


def _layout_of(design: Design, lent: Frame | None) -> Layout:
    """In a ``lent`` frame, the layout covers the lender's sites and ages too."""
    features = is_feature(design.scope)
    if lent:
        scale = replace(lent.time_scale, in_site=1.0 - features, feature_slopes=0.0 * features)
    else:
        scale = _own_time_scale(design)
    totals = scale.totals(design.exposure)
    age, site = scale.locate(totals, design.factors[:, None])
    condition, sites = _conditions(site[:, -1])
    age, order = design.at_readings(age), np.argsort(condition, kind="stable")
    ages, share = age[design.used], _tested_share(*(total[:, -1, 0] for total in totals))
    if lent:
        is_new = np.abs(lent.sites[:, None] - sites).max(axis=-1).min(axis=1) > FINEST_GRID
        sites = np.vstack([sites, np.unique(lent.sites[is_new], axis=0)])
        ages = np.r_[lent.ages, np.quantile(ages, np.linspace(0, 1, len(lent.ages)))]
        share = share if lent.tested_share is None else lent.tested_share
    dates, tested_dates = _dates(design)
    return Layout(
        design=design.of_cells(order),
        time_scale=scale,
        age=age[order],
        condition=condition[order],
        sites=sites,
        inducing=_spread_out(sites),
        shapes=shapes_for(ages, scale.exponent),
        dates=dates,
        tested_dates=tested_dates,
        tested_share=share,
    )


def laid_out(
    table: pd.DataFrame, scope: Scope, source: str, lend: Callable[[Design], Frame] | None = None
) -> tuple[Layout, Knees]:
    """A table's layout, and the knees of its cells in the same order."""
    design, knees = design_to_fit(table, scope, source)
    layout = _layout_of(design, lend(design) if lend else None)
    return layout, knees.of_cells(layout.design.cells)
