"""Sets up the hierarchy before the fit: each term's equivalent age, its conditions and its basis functions."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from bayesage.model.kernels import correlation, grouped
from bayesage.model.mean import Term
from bayesage.model.shapes import Shapes, shapes_for
from bayesage.model.time_scale import CORRECTION_LENGTH, STRESS_AXES, Position, TimeScale
from bayesage.prepare.axes import stress_axes
from bayesage.prepare.design import LEAST_LOSS, Design
from bayesage.prepare.factors import feature_sd, is_feature
from bayesage.units import STRESSES

# All terms together have at most this many conditions, and this many inducing points for the Gaussian process.
MOST_CONDITIONS, INDUCING = 64, 18

# The variance, in log age, of the rough law's miss at a condition of one cell.
_CORRECTION_NOISE = 0.1

# Rough effects of the stress axes on the logarithm of loss, for each clock, and how far off they may be.
_SLOPES = np.array([[0.6, 0.25, 0, 0, 0], [0.15, 0.1, 0.2, 0.15, 0.05]])
_SLOPE_SD = np.array([0.4, 0.25, 0.3, 0.3, 0.2])


@dataclass(frozen=True)
class TermLayout:
    """Which ``cells`` one term's error is fitted to, and each one's ``condition``.

    Resting cells inform the calendar term, and cycled cells the cycle term. A term with no cells has one empty
    condition. ``position`` gives the equivalent age and the stress of every cell at each of its readings.
    """

    term: Term
    cells: np.ndarray
    time_scale: TimeScale
    position: Position
    condition: np.ndarray
    coordinates: np.ndarray
    inducing: np.ndarray
    shapes: Shapes

    @property
    def typical(self) -> np.ndarray:
        return self.time_scale.typical_loss(self.position.age)

    @property
    def shorter(self) -> np.ndarray:
        """For each condition: the greatest tested age over the age that its own tests reached."""
        ends = np.zeros(len(self.coordinates))
        np.maximum.at(ends, self.condition, self.position.age[self.cells, -1])
        return np.divide(ends.max(), ends, out=np.ones_like(ends), where=ends > 0)


@dataclass(frozen=True)
class Layout:
    """The ``terms`` of the model, of which the last is the main one.

    A cell's own effects act on the sum of the terms. ``typical`` is that sum's typical loss at each reading, and
    ``age`` is the equivalent age at which the main term alone would reach it.
    """

    design: Design
    terms: tuple[TermLayout, ...]
    typical: np.ndarray
    age: np.ndarray
    shapes: Shapes


def _rough_fit(design: Design, loss: np.ndarray, clock: int, start: TimeScale) -> tuple[TimeScale, np.ndarray]:
    """Fit one power law to ``loss[cell, reading]``. Also returns each cell's late residual, as a log ratio of speeds of
    ageing.
    """
    ticks = (design.exposure.storage, design.exposure.cycling)[clock]
    axes, features, warp = stress_axes(ticks.stress) - start.centre, is_feature(design.scope), 0.3 * start.loss

    def time_scale(z: np.ndarray) -> TimeScale:
        exponent = 0.7 * np.exp(0.5 * z[1])
        slopes = (_SLOPES + _SLOPE_SD * z[2:7]) / exponent
        feature_slopes = np.eye(len(features))[:, features] @ z[7:] * feature_sd(design.scope)
        pace = start.pace * np.exp(1.5 * z[0])
        return replace(start, pace=pace, slopes=slopes, exponent=float(exponent), feature_slopes=feature_slopes)

    def curve(z: np.ndarray) -> np.ndarray:
        trial = time_scale(z)
        steps = ticks.step * trial.pace[clock] * np.exp(np.clip(axes @ trial.slopes[clock], -30, 30))
        own_pace = np.exp(design.factors @ trial.feature_slopes)[:, None]
        return trial.typical_loss(own_pace * design.at_readings(np.cumsum(steps, axis=1)))

    def misses(z: np.ndarray) -> np.ndarray:
        miss = (np.arcsinh(loss / warp) - np.arcsinh(curve(z) / warp))[design.used]
        return np.r_[miss / 0.25 * np.sqrt(min(2 / design.used.shape[1], 1)), z]

    best = least_squares(misses, np.zeros(7 + features.sum()), bounds=(-6, 6), max_nfev=25, ftol=1e-4).x
    weight = np.maximum(loss, warp / 3) ** 3 * design.used
    ratio = np.log(np.maximum(loss + warp, warp / 3) / (curve(best) + warp))
    found = time_scale(best)
    return found, (weight * ratio).sum(axis=1) / weight.sum(axis=1) / found.exponent


def _position(scale: TimeScale, design: Design) -> Position:
    return Position(*map(design.at_readings, scale.position(design.exposure, design.factors)))


def _fitted_time_scale(design: Design, loss: np.ndarray, clock: int, start: TimeScale) -> TimeScale:
    scale, missed = _rough_fit(design, loss, clock, start)
    condition, centres = grouped(_position(scale, design).coordinates[:, -1], MOST_CONDITIONS)
    count = np.bincount(condition)
    kernel = correlation(centres, centres, CORRECTION_LENGTH) + np.diag(_CORRECTION_NOISE / count)
    correction = np.linalg.solve(kernel, np.bincount(condition, missed - missed.mean()) / count)
    scale = replace(scale, centres=centres, correction=correction)
    age = _position(scale, design).age[:, -1]
    return replace(scale, pace=scale.pace / np.median(age[age > 0]), exponent=float(np.clip(scale.exponent, 0.3, 1.3)))


def _spread_out(coordinates: np.ndarray, count: int) -> np.ndarray:
    """The indices of a few conditions, each as far as it can be from those before."""
    chosen = [int(np.argmin(((coordinates - np.median(coordinates, axis=0)) ** 2).sum(axis=1)))]
    while len(chosen) < min(count, len(coordinates)):
        chosen.append(int(np.argmax(((coordinates[:, None] - coordinates[chosen]) ** 2).sum(axis=-1).min(axis=1))))
    return np.array(chosen)


def _unfitted_time_scale(design: Design, term: Term, clock: int, centre: Mapping[str, float], loss: float) -> TimeScale:
    """An equivalent age with no effect of stress. The error is held constant along any stress that the table does not
    record.
    """
    felt = STRESSES[:2] if term == "calendar" else STRESSES
    features = is_feature(design.scope)
    return TimeScale(
        centre=stress_axes(centre),
        pace=np.eye(2)[clock] / (design.scales.days, design.scales.efc)[clock],
        slopes=_SLOPES / 0.5,
        full_share=0.0,
        centres=np.zeros((0, STRESS_AXES + len(features))),
        correction=np.zeros(0),
        exponent=0.5,
        loss=loss,
        varies=np.r_[[name in felt and name in design.recorded for name in STRESSES], False, ~features].astype(float),
        feature_slopes=np.zeros(len(features)),
    )


def _term_layout(design: Design, term: Term, cells: np.ndarray, scale: TimeScale, room: tuple[int, int]) -> TermLayout:
    """Lay out one term. ``room`` limits the number of its conditions and of its inducing points."""
    position = _position(scale, design)
    condition, coordinates = np.zeros(0, int), np.zeros((1, len(scale.varies)))
    if cells.any():
        condition, coordinates = grouped(position.coordinates[cells, -1], room[0])
    ages = position.age[design.used & (cells if cells.any() else ~cells)[:, None]]
    shapes = shapes_for(ages, scale.exponent)
    return TermLayout(term, cells, scale, position, condition, coordinates, _spread_out(coordinates, room[1]), shapes)


def layout_of(design: Design, centre: Mapping[str, float], calendar_loss: float) -> Layout:
    """Lay out the model for a table, with stresses measured from ``centre``.

    If no cell only rested, a typical cell's calendar loss is assumed to be ``calendar_loss``.
    """
    loss, scales = design.initial_soh - design.soh, design.scales
    cycled = design.exposure.cycling.step.any(axis=1)
    owners: dict[Term, np.ndarray] = {"whole": np.ones(len(loss), bool)}
    if scales.days and scales.efc:
        owners = {"calendar": ~cycled, "cycle": cycled}
    terms, typical, room = [], np.zeros(loss.shape), (MOST_CONDITIONS, INDUCING)
    for term, cells in owners.items():
        clock, own = int(term != "calendar" and scales.efc > 0), (loss - typical)[cells]
        if cells.any():
            size = np.median(np.maximum(own[:, -1], max(2 * LEAST_LOSS, design.resolution, 0.1 * scales.loss)))
            start = _unfitted_time_scale(design, term, clock, centre, float(size))
            scale = _fitted_time_scale(design.of_cells(cells), own, clock, start)
        else:
            scale = _unfitted_time_scale(design, term, clock, centre, calendar_loss)
        # Calendar ageing varies with only two stresses, so it needs less room.
        share = (room[0] // 2, room[1] // 2 - 1) if term == "calendar" else room
        terms.append(layout := _term_layout(design, term, cells, scale, share))
        typical, room = typical + layout.typical, (room[0] - len(layout.coordinates), room[1] - len(layout.inducing))
    age = scale.age_at(typical)
    shapes = layout.shapes if len(terms) == 1 else shapes_for(age[design.used], scale.exponent)
    return Layout(design, tuple(terms), typical, age, shapes)
