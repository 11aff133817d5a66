"""A law's loss, the law's error, a cell's own effects and its check-ups, put together into paths."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from bayesage.forecast.draws.effects import (
    Shared,
    departed,
    departure,
    knee_chance,
    knee_rank,
    law_error,
    tests_near,
    with_knees,
)
from bayesage.forecast.draws.kernels import between_sites, interpolation
from bayesage.forecast.draws.scatter import NOISE_FLOOR, Scatter, by_set
from bayesage.forecast.draws.update import Readings, learn
from bayesage.laws import Exposure
from bayesage.laws.knee import bend, unbend

_ANCHORS = 5

# Noise on each reading apart, or one draw of it for all, which gives the same quantiles with less Monte Carlo ripple.
Measured = Literal["each", "quantiles"] | None


@dataclass(frozen=True)
class Route:
    """Where each unit goes: ``age[unit, interval]``, and a few ``sites[unit, anchor, axis]`` that ``mix`` blends.

    ``correlation[set, site, inducing]`` is there for a use that is spread over many stresses.
    """

    age: np.ndarray
    sites: np.ndarray
    mix: np.ndarray
    knee_chance: np.ndarray
    correlation: np.ndarray | None

    @classmethod
    def of(cls, scatter: Scatter, exposure: Exposure, factors: np.ndarray) -> "Route":
        totals = [total if total.ndim == 3 else total[None] for total in scatter.yardstick.totals(exposure)]
        age, site = scatter.yardstick.locate(totals, factors[:, None])
        units, intervals = np.arange(len(age))[:, None], np.arange(age.shape[1])
        site = site[units, np.maximum(intervals, np.argmax(age > 0, axis=1)[:, None])]
        travelled = np.cumsum(np.linalg.norm(np.diff(site, axis=1, prepend=site[:, :1]), axis=-1), axis=1)
        count = _ANCHORS if travelled.max() > 0.01 else 1
        # An anchor is the last interval at its place, so that a first life is described by all of that life.
        marks = np.linspace(1, 0, count)[::-1] * travelled[:, -1:]
        anchors = (travelled[:, None] <= marks[..., None] + 1e-9).sum(axis=-1) - 1
        stops = travelled[units, anchors] + 1e-12 * np.arange(count)
        place = np.array([np.interp(t, s, np.arange(count)) for t, s in zip(travelled, stops, strict=True)])
        mix = np.maximum(1 - np.abs(place[:, None] - np.arange(count)[:, None]), 0.0)
        chance = knee_chance(scatter, totals[0][..., 0], totals[1][..., 0])
        sites = site[units, anchors]
        spread_out = exposure.storage.binned and exposure.cycling.binned
        return cls(age, sites, mix, chance, _over_bins(scatter, exposure, sites[0], anchors[0]) if spread_out else None)

    def joined(self, at_knots: np.ndarray, knots: np.ndarray) -> np.ndarray:
        """``[draw, unit, interval]`` from ``[draw, unit, anchor or 1, knot]``."""
        weights = interpolation(knots, self.age).transpose(0, 2, 1)[:, None]
        weights = weights * self.mix[:, :, None] if at_knots.shape[2] > 1 else weights
        values = at_knots.reshape(*at_knots.shape[:2], -1)
        if len(weights) == 1:
            return values @ weights.reshape(-1, weights.shape[-1])
        return (values.transpose(1, 0, 2) @ weights.reshape(len(weights), -1, weights.shape[-1])).transpose(1, 0, 2)


def _over_bins(scatter: Scatter, exposure: Exposure, sites: np.ndarray, anchors: np.ndarray) -> np.ndarray:
    """The correlation with the inducing sites, averaged over the stress bins by the damage done in each."""
    found = []
    for site, anchor in zip(sites, anchors, strict=True):
        places, damage = [], []
        for cycling, (clock, axes, rate) in enumerate(scatter.yardstick.rated(exposure)):
            place = np.tile(site, (len(axes), 1))
            place[:, :2] = axes[:, :2]
            if cycling:
                place[:, 2:5] = (1 - site[5] / 3) * axes[:, 2:]
            places.append(place)
            damage.append(clock.step[: anchor + 1].sum(axis=0) * rate)
        weight, place = np.r_[np.concatenate(damage), 1e-30], np.vstack([*places, site])
        felt = weight >= 1e-4 * weight.max()
        correlation = between_sites(place[felt], scatter.inducing, scatter.lengths[:, None, None])
        found.append(weight[felt] / weight[felt].sum() @ correlation)
    return np.stack(found, axis=1)


def knee_outlook(scatter: Scatter, departures: np.ndarray, tested_age: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From ``departures[draw, unit, knot]``: each path's `knee_rank`, and how many times the tested cells' loss it has
    at their last age. The tests showed no knee by that age, so a path that fades faster gets none by then either."""
    at_end, later = ((departures * interpolation(scatter.knots, k * tested_age)).sum(axis=-1) for k in (1, 4))
    growth = later - at_end + np.resize(scatter.growth, len(departures))[:, None]
    return knee_rank(growth)[..., None], np.exp(np.clip(at_end - np.median(at_end, axis=0), 0, 0.7))[..., None]


def _misses(
    path: np.ndarray, readings: Readings, typical: np.ndarray, warp: Any, initial: Any, knee: list[np.ndarray]
) -> np.ndarray:
    """How far each draw's shared path is from one curve through the readings, at every interval.

    Draws differ in their knee and warp as well as their path. One curve, seen through each draw's own, lets a shift of
    the path make up for all three.
    """
    middle = np.median(initial - path - (bend(path, knee[0], knee[1], knee[2], np) if knee else 0.0), axis=0)
    middle = np.maximum(middle, -1.0)
    so_far = (readings.used[..., None] & (readings.interval[..., None] <= np.arange(path.shape[-1]))).sum(axis=1)
    gap = np.take_along_axis((readings.soh - readings.at(middle)) * readings.used, np.maximum(so_far - 1, 0), axis=1)
    loss = initial - middle - gap * (so_far > 0)
    return departure(unbend(loss, knee[0], knee[1], knee[2], np)[0] if knee else loss, path, typical, warp)


def lived(
    scatter: Scatter,
    shared: Shared,
    route: Route,
    slow: np.ndarray,
    knee: list[np.ndarray],
    cells: tuple[np.ndarray, np.ndarray],
    readings: Readings | None,
    random: np.random.Generator | None,
    measured: Measured,
) -> tuple[np.ndarray, np.ndarray]:
    """SOH, and whether it is past a knee, as ``[draw, unit, interval]``, from the law's ``slow`` loss.

    ``knee`` holds a fitted knee's coefficients, or nothing. Without ``random`` the paths have no noise of any kind.
    """
    draws, (units, anchors, _) = len(slow), route.sites.shape
    sets = np.arange(draws) % scatter.sets
    warp, initial, *knee = (value[:, None, None] for value in (shared.warp, shared.initial, *knee))
    typical = scatter.yardstick.typical_loss(route.age)
    started = (route.age > 0) | (not scatter.anchored)
    spread, tested_loss, tested_age = tests_near(scatter, route.sites)

    correlation = None if route.correlation is None else route.correlation[sets]
    error = law_error(scatter, shared, route.sites.reshape(units * anchors, -1), correlation)
    error = error.reshape(draws, units, anchors, -1)
    moved = typical * route.joined(error, scatter.knots)
    noise = np.hypot(scatter.noise[:, :1, None], np.hypot(scatter.noise[:, 1:2, None], NOISE_FLOOR) * typical)

    white, scale = cells
    lost, since = np.zeros((1, 1)), np.zeros((1, 1), int)
    if readings is None:
        scale = scale * np.sqrt(spread[:, :1])
        white = white * scale
    else:
        misses = _misses(departed(slow, moved, typical, warp), readings, typical, warp, initial, knee)
        size = readings.at(typical)
        design = size[..., None] * interpolation(scatter.knots, readings.at(route.age))
        design = np.concatenate([design, readings.at(started)[..., None]], axis=-1)
        loadings = scatter.cell_root[:, None] @ design.transpose(0, 2, 1)
        spreads = np.broadcast_to(spread[:, 0], len(size))
        update = learn(
            readings, readings.at(misses), -misses, loadings, readings.at(noise), spreads, white, scale, random
        )
        white, scale, moved, since = update.white, update.scale, moved + update.shift, readings.last
        latest = readings.soh[np.arange(len(size)), readings.interval.argmax(axis=1), None]
        lost = np.median(initial) - latest

    own = by_set(white, scatter.cell_root[:, None])
    moved = moved + typical * route.joined(own[:, :, None, :-1], scatter.knots) + started * own[..., -1:]
    slow = departed(slow, moved, typical, warp)
    rank, faster = knee_outlook(scatter, error[:, :, 0] + own[..., :-1], tested_age[:, 0])
    start = np.maximum((tested_loss[..., None] * route.mix).sum(axis=1) * faster, lost)
    unseen = (start, rank, route.knee_chance, shared.knee_width[:, None, None], shared.knee_steepness[:, None, None])
    loss, past = with_knees(slow, knee, *unseen)
    ahead = np.arange(loss.shape[-1]) >= since
    true = np.maximum(loss, np.maximum.accumulate(np.where(ahead, loss, -np.inf), axis=-1) - scatter.recovery)
    if not (measured and random):
        return initial - true, past
    jitter = random.standard_normal(slow.shape if measured == "each" else (draws, 1, 1))
    read = with_knees(departed(slow, started * scale * noise[sets] * jitter, typical, warp), knee, *unseen)[0]
    return initial - true - (read - loss), past


def steered(loss: np.ndarray, readings: Readings, white: np.ndarray, random: np.random.Generator | None) -> np.ndarray:
    """The loss of a model that has no fitted spread, drawn to a cell's readings under an assumed one.

    The cell may differ from the law by a tenth in the size of its loss, and wander as much again along the way.
    """
    typical = np.maximum.accumulate(np.abs(np.median(loss, axis=0)), axis=-1)
    reach = np.maximum(readings.at(typical).max(axis=1, keepdims=True), 0.005)
    stretches = white.shape[-1] - 2
    wander = np.clip(typical / reach - np.arange(stretches)[:, None, None] * 2 / stretches, 0, 2 / stretches)
    wander = 0.1 * reach * wander * np.sqrt(stretches / 2)
    shapes = np.concatenate([wander, [0.1 * typical + 0 * reach], [0.003 * (typical > 0) + 0 * reach]])
    loadings, ones = readings.at(shapes).transpose(1, 0, 2)[None], np.ones((len(loss), 1, 1))
    noise = np.full((1, *readings.soh.shape), 0.003)
    miss = 1 - readings.soh - readings.at(loss)
    update = learn(readings, miss, loss, loadings, noise, np.ones(len(reach)), white, ones, random)
    return loss + update.shift + by_set(update.white, shapes.transpose(1, 0, 2)[None])
