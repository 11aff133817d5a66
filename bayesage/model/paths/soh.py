"""A law's loss, the law's error, a cell's own effects and its check-ups, put together into paths of SOH."""

from typing import Any, Literal

import numpy as np
import scipy.special

from bayesage.laws.knee import bend, unbend
from bayesage.model.effects import RandomEffects
from bayesage.model.kernels import hat_weights, interpolation
from bayesage.model.link import add_departure, departure_of, departure_slope
from bayesage.model.paths.conditioning import CellPrior, Readings, condition
from bayesage.model.paths.route import Route, by_unit
from bayesage.model.paths.shared import Cells, Shared, cell_variance_factor, law_error, unseen_knee
from bayesage.model.unseen_knee import CellKnee

# Ten times the whole capacity: a law's loss beyond this tells nothing more, and could overflow.
LARGEST_LOSS = 10.0

# The parts of a cell's knee that depend on where in stress it is.
_AT_ANCHORS = ("onset", "share", "start", "slope")

# Noise on each reading apart, or one draw of it for all, which gives the same quantiles with less Monte Carlo ripple.
Measured = Literal["each", "quantiles"] | None
Knee = tuple[Any, Any, Any] | None


def with_knee(slow: Any, fitted: Knee, unseen: CellKnee | None, xp: Any = np) -> tuple[Any, Any]:
    """The whole loss, and whether it is past its knee."""
    if fitted:
        return slow + bend(slow, *fitted, xp), slow > fitted[0]
    if unseen:
        loss = _with_late_knee(slow, unseen) if xp is np else slow + unseen.loss(slow, xp)
        # A cell that has lost everything first never meets its knee.
        return loss, (xp.minimum(loss, 1.0) > unseen.onset) & (unseen.share > 0)
    return slow, False


def _with_late_knee(slow: np.ndarray, knee: CellKnee) -> np.ndarray:
    """The knee is costly, so it is worked out only from the first interval at which any path can have one."""
    loss = np.broadcast_to(slow, np.broadcast_shapes(slow.shape, np.shape(knee.start))).copy()
    if len(felt := np.flatnonzero((slow > knee.survived).any(axis=(0, 1)))):
        late = CellKnee(*(part[..., felt[0] :] if np.shape(part)[-1:] > (1,) else part for part in knee))
        loss[..., felt[0] :] += late.loss(slow[..., felt[0] :])
    return loss


def _misses(path: np.ndarray, readings: Readings, typical: np.ndarray, warp: Any, initial: Any, knee: Knee) -> Any:
    """How far each draw's shared path is from one curve through the readings, at every interval.

    Draws differ in their knee and warp as well as their path. One curve, seen through each draw's own, lets a shift of
    the path make up for all three.
    """
    middle = np.maximum(np.median(initial - with_knee(path, knee, None)[0], axis=0), -1.0)
    so_far = (readings.used[..., None] & (readings.interval[..., None] <= np.arange(path.shape[-1]))).sum(axis=1)
    gap = np.take_along_axis((readings.soh - readings.at(middle)) * readings.used, np.maximum(so_far - 1, 0), axis=1)
    loss = initial - middle - gap * (so_far > 0)
    return departure_of(unbend(loss, *knee, np)[0] if knee else loss, path, typical, warp)


def _slope(path: np.ndarray, readings: Readings, typical: np.ndarray, warp: Any, initial: Any, knee: Knee) -> Any:
    """``[unit, reading]``: the departure for each unit of SOH, midway between the central path and the reading."""
    shape = knee and (knee[0][0], knee[1][0], knee[2][0])
    loss, slope = (readings.at(with_knee(path[0], shape, None)[0]) + initial[0] - readings.soh) / 2, 1.0
    if shape:
        loss, slope = unbend(loss, *shape, np)
    return slope * departure_slope(loss, readings.at(typical), warp[0])


def _survived(effects: RandomEffects, readings: Readings | None) -> Any:
    """The loss up to which each unit is known to have no knee: its own, and for an untested one the tests' too."""
    assert effects.knee
    tested = max(effects.knee.reach, effects.knee.earliest)
    if readings is None:
        return tested
    latest = np.take_along_axis(readings.soh, readings.interval.argmax(axis=1)[:, None], axis=1)
    own = np.median(effects.initial) - latest
    return np.maximum(own, np.where(readings.fitted[:, None], effects.knee.earliest, tested))


def _lost_for_good(loss: np.ndarray, start: np.ndarray, since: Any, recovery: float) -> np.ndarray:
    """A path regains no more than the tested cells did, from its loss at the ``start`` or at any interval ``since``."""
    ahead = np.arange(loss.shape[-1]) >= since
    peak = np.maximum.accumulate(np.where(ahead, loss, start - recovery), axis=-1)
    return np.maximum(loss, np.maximum(peak, start - recovery) - recovery)


def soh_paths(
    effects: RandomEffects,
    shared: Shared,
    route: Route,
    law: np.ndarray,
    fitted: Knee,
    later: np.ndarray,
    cells: Cells,
    readings: Readings | None,
    random: np.random.Generator | None,
    measured: Measured,
) -> tuple[np.ndarray, np.ndarray]:
    """SOH, and whether it is past a knee, as ``[draw, unit, interval]``, from the ``law``'s loss before its knee.

    ``later`` multiplies the onset of the unseen knee. Without ``random`` the paths have no noise of any kind.
    """
    draws, (units, anchors, _) = len(law), route.sites.shape
    stored = np.arange(draws) % len(effects)
    warp, initial = shared.warp[:, None, None], shared.initial[:, None, None]
    typical = effects.time_scale.typical_loss(route.age)
    started = (route.age > 0) | (not effects.anchored)

    correlation = None if route.correlation is None else route.correlation[stored]
    error = law_error(effects, shared, route.sites.reshape(units * anchors, -1), correlation)
    departure = typical * route.joined(error.reshape(draws, units, anchors, -1), effects.knots)

    own_shapes = typical[:, None] * (effects.cell.shapes @ interpolation(effects.knots, route.age).transpose(0, 2, 1))
    own_shapes = np.concatenate([own_shapes, started[:, None]], axis=1)
    own_sd = effects.own_sd[stored, None]
    factor = cell_variance_factor(effects, route.sites[:, 0])
    noise = on_dates = np.zeros((1, 1, 1))
    if readings or measured:
        noise = np.hypot(effects.noise[stored, :1, None], effects.noise[stored, 1:2, None] * typical)
        on_dates = np.tensordot(effects.on_dates[stored], hat_weights(effects.dates, route.days), (1, 2))

    if readings is None:
        scale, since = np.sqrt(factor)[:, None], np.zeros((1, 1), int)
        weights = scale * own_sd * cells.weights
        if effects.anchored and not measured:
            # The offset is then the error of a first measurement, which is no part of a new cell's true SOH.
            weights[..., -1] = 0.0
    else:
        expected = add_departure(law, departure + on_dates, typical, warp)
        misses = _misses(expected, readings, typical, warp, initial, fitted)
        loadings = readings.at(own_shapes.transpose(1, 0, 2)).transpose(1, 0, 2)
        prior = CellPrior(
            loadings,
            own_sd,
            readings.at(noise),
            np.broadcast_to(factor, len(loadings)),
            _slope(expected, readings, typical, warp, initial, fitted),
        )
        update = condition(readings, readings.at(misses), -misses, prior, cells, random)
        weights, scale, departure, since = update.weights, update.scale, departure + update.shift, readings.last
    slow = add_departure(law, departure + by_unit(weights, own_shapes), typical, warp)

    unseen = None
    if effects.knee:
        survived = _survived(effects, readings)
        onset, steepness = unseen_knee(shared, cells, route.sites, survived, later, scipy.special)
        unseen = CellKnee.of(survived, onset, steepness, route.share[None])
        unseen = unseen._replace(**{name: route.along(getattr(unseen, name)) for name in _AT_ANCHORS})
    loss, past = with_knee(slow, fitted, unseen)
    start = np.minimum(weights[..., -1:], 0.0) if readings is None else np.minimum(np.median(loss[..., :1], axis=0), 0)
    true = initial - _lost_for_good(loss, start, since, effects.recovery)
    if not (measured and random):
        return true, past
    jitter = random.standard_normal(slow.shape if measured == "each" else (draws, 1, 1))
    read = add_departure(slow, started * scale * noise * jitter + on_dates, typical, warp)
    return true - (with_knee(read, fitted, unseen)[0] - loss), past
