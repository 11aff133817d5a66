"""Computes each cell's SOH from the typical cell's loss, its random effects, its check-ups, its knee and noise.

    slow = the typical loss, moved by the cell's own deviation
    loss = slow + knee(slow), which regains no more than the tested cells did
    SOH  = initial SOH − loss

A new cell's path runs on NumPy for a forecast, and on JAX for the stepper.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal

import jax.scipy.special
import numpy as np
import scipy.special

from bayesage.forecast.paths.conditioning import CellPrior, Readings, Update, condition
from bayesage.forecast.paths.draws import Cells, Shared
from bayesage.forecast.paths.route import by_unit
from bayesage.forecast.paths.terms import RunningMaximum, TypicalCell, distances
from bayesage.laws.knee import bend, unbend
from bayesage.model.effects import RandomEffects
from bayesage.model.kernels import interpolation
from bayesage.model.knee import STEEPNESS_SPREAD, CellKnee, onset_beyond
from bayesage.model.link import Link
from bayesage.model.mean import FittedKnee

# Ten times the whole capacity: a law's loss beyond this tells nothing more, and could overflow.
LARGEST_LOSS = 10.0

# Noise on each reading apart, or one draw of it for all, which gives the same quantiles with less Monte Carlo ripple.
Measured = Literal["each", "quantiles"] | None

running_maximum = partial(np.maximum.accumulate, axis=-1)


def bent(slow: Any, knee: FittedKnee | None, xp: Any = np) -> Any:
    return slow + bend(slow, *knee, xp) if knee else slow


@dataclass(frozen=True)
class CellPaths:
    """Computes the SOH of individual ``cells``, as ``[draw, unit, interval]``, from each draw's ``typical`` cell.

    ``fitted_knee`` is the knee of the law, if it has one. ``later`` multiplies the onset of the unseen knee. With
    ``readings``, the cells are conditioned on those check-ups. Without ``random``, no noise is added.
    """

    effects: RandomEffects
    shared: Shared
    typical: TypicalCell
    cells: Cells
    fitted_knee: FittedKnee | None
    later: Any
    readings: Readings | None = None
    random: np.random.Generator | None = None
    xp: Any = np

    @property
    def _initial(self) -> Any:
        return self.shared.initial[:, None, None]

    @cached_property
    def _knee(self) -> FittedKnee | None:
        """The law's own knee. Calendar loss that was added from the generic card does not count toward its onset."""
        knee = self.fitted_knee
        return knee._replace(onset=knee.onset + self.typical.untested) if knee else None

    @cached_property
    def _shapes(self) -> Any:
        """``[unit, weight, interval]``: what each of a cell's weights adds to its deviation. The last is its offset."""
        effects, typical, xp = self.effects, self.typical, self.xp
        shapes = effects.cell.shapes @ interpolation(effects.knots, typical.age, xp).transpose(0, 2, 1)
        return xp.concatenate([typical.link.typical[:, None] * shapes, self._started[:, None]], axis=1)

    @property
    def _started(self) -> Any:
        """Where SOH is relative to the first reading, that reading is exact."""
        return (self.typical.age > 0) | (not self.effects.anchored)

    @property
    def _noise(self) -> np.ndarray:
        absolute, relative, _ = self.shared.noise.T[..., None, None]
        return np.hypot(absolute, relative * self.typical.link.typical)

    @property
    def _variance_factor(self) -> Any:
        """A factor on the variance between cells, which only files of format 1 have. Far from the tests it is 1."""
        xp, distance = self.xp, distances(self.effects.main, self.typical.coordinates, self.xp)
        nearest = distance.min(axis=-1, keepdims=True)
        weight = xp.exp(nearest - distance)
        log_spread = weight @ np.log(self.effects.spread) / weight.sum(axis=-1)
        return xp.exp(log_spread * xp.exp(-((nearest[..., 0] / 2) ** 2) / 2))

    def _new(self, measured: bool) -> Update:
        scale = self.xp.sqrt(self._variance_factor)[:, None]
        weights = scale * self.shared.own_sd[:, None] * self.cells.weights
        if self.effects.anchored and not measured:
            # The offset is then the error of a first measurement, which is no part of a new cell's true SOH.
            weights = weights * (np.arange(weights.shape[-1]) < weights.shape[-1] - 1)
        return Update(weights, np.zeros(()), scale)

    def _misses(self, readings: Readings) -> np.ndarray:
        """Each draw's residual from the cell's readings, at every interval, on the scale of the link function.

        One SOH curve is laid through the readings, and converted by each draw's own knee and warp. Shifting a draw's
        path by its residual then reproduces the readings, whatever its knee and warp.
        """
        path, knee = self.typical.loss, self._knee
        median_soh = np.maximum(np.median(self._initial - bent(path, knee), axis=0), -1.0)
        gaps = (readings.soh - readings.at(median_soh)) * readings.used
        is_past = readings.used[..., None] & (readings.interval[..., None] <= np.arange(path.shape[-1]))
        count = is_past.sum(axis=1)
        latest_gap = np.take_along_axis(gaps, np.maximum(count - 1, 0), axis=1) * (count > 0)
        loss = self._initial - median_soh - latest_gap
        return self.typical.link.deviation(path, unbend(loss, *knee, np)[0] if knee else loss)

    def _slope(self, readings: Readings) -> np.ndarray:
        """``[unit, reading]``: the derivative of the deviation with respect to SOH, which converts an error of a
        reading.
        """
        link, path = self.typical.link, self.typical.loss[0]
        knee = FittedKnee(*(readings.at(part[0] + 0 * path) for part in self._knee)) if self._knee else None
        central, read = bent(readings.at(path), knee), self._initial[0] - readings.soh
        loss, slope = unbend((central + read) / 2, *knee, np) if knee else ((central + read) / 2, 1.0)
        return slope * Link(readings.at(link.typical), link.warp[0]).slope(loss)

    def _continued(self, readings: Readings) -> Update:
        misses, loadings = self._misses(readings), readings.at(self._shapes.transpose(1, 0, 2)).transpose(1, 0, 2)
        factor = np.broadcast_to(self._variance_factor, len(loadings))
        prior = CellPrior(
            loadings, self.shared.own_sd[:, None], readings.at(self._noise), factor, self._slope(readings)
        )
        return condition(readings, readings.at(misses), -misses, prior, self.cells, self.random)

    @cached_property
    def _cycled(self) -> Any:
        """The share of the loss that counts toward the unseen knee: all of it under a use like the tests."""
        assert self.shared.knee
        tested, xp = self.shared.knee.tested_share[:, None, None], self.xp
        return xp.where(tested > 0, xp.minimum(self.typical.cycled / xp.maximum(tested, 1e-9), 1.0), 1.0)

    def _survived(self) -> Any:
        """The loss that each unit is known to have passed without a knee. For a new cell it is the loss that the tests
        covered.
        """
        knee, readings = self.effects.knee, self.readings
        assert knee
        tested = max(knee.reach, knee.earliest)
        if readings is None:
            return tested
        own = (np.median(self.effects.initial) - readings.soh) * readings.at(self._cycled)
        own = np.take_along_axis(own, readings.interval.argmax(axis=1)[None, :, None], axis=-1)
        return np.maximum(own, np.where(readings.fitted[:, None], knee.earliest, tested))

    @cached_property
    def _unseen_knee(self) -> CellKnee:
        drawn, xp, route = self.shared.knee, self.xp, self.typical.route
        assert drawn
        median, spread, steepness = (values[:, None, None] for values in (drawn.onset, drawn.spread, drawn.steepness))
        log_median = xp.log(median * self.later) - xp.tensordot(drawn.slopes, route.stress, (-1, -1))
        special, survived = scipy.special if xp is np else jax.scipy.special, self._survived()
        onset = onset_beyond(survived, log_median, spread, drawn.spared[:, None, None], self.cells.onset, special, xp)
        knee = CellKnee.of(survived, onset, steepness * xp.exp(STEEPNESS_SPREAD * self.cells.steepness), xp)
        return knee._replace(
            onset=route.along(knee.onset), start=route.along(knee.start), slope=route.along(knee.slope)
        )

    def _with_knee(self, slow: Any) -> tuple[Any, Any]:
        """The whole loss, and whether it is past its knee."""
        xp = self.xp
        if self._knee:
            return bent(slow, self._knee, xp), slow > self._knee.onset
        if not self.effects.knee:
            return slow, False
        knee, cycled = self._unseen_knee, self._cycled * slow
        added = _late_loss(knee, cycled) if xp is np else knee.loss(cycled, xp)
        # A cell that has lost everything first never meets its knee.
        return slow + added, xp.minimum(cycled + added, self._cycled) > knee.onset

    def soh(self, measured: Measured = None, greatest: RunningMaximum = running_maximum) -> tuple[Any, Any]:
        """SOH, and whether it is past a knee. If ``measured``, it is what a check-up would read."""
        readings, link, xp = self.readings, self.typical.link, self.xp
        update = self._continued(readings) if readings else self._new(bool(measured))
        slow = link.moved(self.typical.loss, update.shift + by_unit(update.weights, self._shapes))
        loss, past_knee = self._with_knee(slow)

        # A path regains no more than the tested cells did: from its start, or from any peak since its last reading.
        start = xp.minimum(np.median(loss[..., :1], axis=0) if readings else update.weights[..., -1:], 0.0)
        ahead = np.arange(loss.shape[-1]) >= (readings.last if readings else 0)
        lowest = start - self.effects.recovery
        peak = greatest(xp.where(ahead, xp.maximum(loss, lowest), lowest))
        soh = self._initial - xp.where(loss >= peak - self.effects.recovery, loss, peak - self.effects.recovery)
        if not (measured and self.random):
            return soh, past_knee
        z = self.random.standard_normal(slow.shape if measured == "each" else (len(slow), 1, 1))
        read = self._with_knee(link.moved(slow, self._started * update.scale * self._noise * z))[0]
        return soh - (read - loss), past_knee


def _late_loss(knee: CellKnee, slow: np.ndarray) -> np.ndarray:
    """The knee is costly, so it is worked out only from the first interval at which any path can have one."""
    added = np.zeros(np.broadcast_shapes(slow.shape, np.shape(knee.start)))
    if len(felt := np.flatnonzero((slow > knee.survived).any(axis=(0, 1)))):
        late = CellKnee(*(part[..., felt[0] :] if np.shape(part)[-1:] > (1,) else part for part in knee))
        added[..., felt[0] :] = late.loss(slow[..., felt[0] :])
    return added
