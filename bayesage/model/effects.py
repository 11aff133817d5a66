"""The posterior draws of the random effects: the law's error, the spread between cells, and the noise."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from bayesage.model.kernels import INDUCING_JITTER, interpolation, matern
from bayesage.model.knee import UnseenKnee
from bayesage.model.mean import Term
from bayesage.model.time_scale import STRESS_AXES, TimeScale

# The error beyond a condition's own tests, as a share of the errors within them. Harsher tests foretell the rest.
LATER_SHARE = 2 / 3


class Level(NamedTuple):
    """A normal deviation: ``shapes[shape, knot]``, each weighted by a standard normal times ``sd[draw, shape]``."""

    shapes: np.ndarray
    sd: np.ndarray

    def sd_at_end(self, knots: np.ndarray) -> np.ndarray:
        """For each draw, the standard deviation at the end of a typical test."""
        return np.sqrt(self.sd**2 @ (self.shapes @ interpolation(knots, np.array(1.0))) ** 2)


@dataclass(frozen=True, eq=False)
class LawError:
    """How one ``term`` of the law is wrong, as a share of its typical loss: a function of equivalent age, held at
    ``knots``, and of the coordinates of a condition.

    What the tests showed is held as weights of ``basis[weight, knot]``. A condition's weights are ``common``, plus
    ``nearby`` (a Gaussian process with those ``lengths``, whitened at ``inducing``), plus its own ``local`` if it is
    one of the tested ``conditions``. Only older files have a ``trend``, which is along the sixth axis.

    What the tests leave open is drawn from a `Level`: a ``new_condition``, the part of the nearby level that the
    inducing points leave ``unexplained``, and ages ``later`` than the tests. Those shapes begin at the greatest tested
    age, which is ``shorter`` times that of each condition's own test. All three are drawn afresh for each forecast,
    unless the error is ``frozen``, because a later one was fitted to what these very draws left over. A draw's
    frozen part follows from its ``ticket``, so it stays with the draw when the draws are resampled.
    """

    term: Term
    frozen: bool
    ticket: np.ndarray
    time_scale: TimeScale
    knots: np.ndarray
    basis: np.ndarray
    conditions: np.ndarray
    inducing: np.ndarray
    new_condition: Level
    unexplained: Level
    later: Level
    shorter: np.ndarray
    common: np.ndarray
    trend: np.ndarray
    nearby: np.ndarray
    local: np.ndarray
    lengths: np.ndarray
    warp: np.ndarray

    PER_DRAW = ("ticket", "common", "trend", "nearby", "local", "lengths", "warp")

    @cached_property
    def whitener(self) -> np.ndarray:
        """For each draw, what turns correlations with the inducing points into features."""
        among = correlations(self.inducing, self.inducing, self.lengths) + INDUCING_JITTER * np.eye(len(self.inducing))
        return np.linalg.inv(np.linalg.cholesky(among)).swapaxes(1, 2)

    @property
    def between_groups(self) -> np.ndarray:
        """For each draw, the share of the ``later`` variance in which two levels of a factor differ.

        It is the share in which their shapes differ within the tests: the condition level and part of the nearby one.
        """
        alike = matern(2 / self.lengths[:, STRESS_AXES:].min(axis=1, initial=np.inf) ** 2)
        apart = self.new_condition.sd[:, -1] ** 2 + (1 - alike) * self.unexplained.sd[:, -1] ** 2
        return np.minimum(LATER_SHARE**2 * apart / np.maximum(self.later.sd[:, -1] ** 2, 1e-12), 1.0)


@dataclass(frozen=True, eq=False)
class RandomEffects:
    """The law's ``errors`` act in turn, each on its term. The last is the main one, on whose time scale and with whose
    warp a ``cell`` deviates from the sum of the terms, at ``knots``.

    ``noise`` holds three standard deviations: of a reading, of a reading as a share of the loss, and of a cell's first
    measurement. ``spread`` scales the variance of the cells at each of the main error's conditions, and is 1 except in
    format 1. ``anchored`` says that SOH is relative to each cell's first reading. ``recovery`` is the most capacity
    that a tested cell regained. ``pace`` and ``delay`` are the further factors' effects on the logarithms of the
    clocks' speed and of the knee's onset.
    """

    errors: tuple[LawError, ...]
    knots: np.ndarray
    cell: Level
    spread: np.ndarray
    anchored: bool
    recovery: float
    knee: UnseenKnee | None
    noise: np.ndarray
    initial: np.ndarray
    pace: np.ndarray
    delay: np.ndarray

    PER_DRAW = ("noise", "initial", "pace", "delay")

    def __len__(self) -> int:
        return len(self.initial)

    @property
    def main(self) -> LawError:
        return self.errors[-1]

    def chosen(self, index: slice | np.ndarray) -> "RandomEffects":
        errors = tuple(of_draws(error, index) for error in self.errors)
        return replace(of_draws(self, index), errors=errors, knee=self.knee and of_draws(self.knee, index))

    def with_errors(self, change: Any) -> "RandomEffects":
        return replace(self, errors=tuple(map(change, self.errors)))

    @property
    def reading_noise(self) -> np.ndarray:
        """For each draw, the standard deviation of a reading at the end of a typical test."""
        return np.hypot(self.noise[:, 0], self.noise[:, 1] * self.main.time_scale.loss)

    @property
    def own_sd(self) -> np.ndarray:
        """``[draw, weight]``: the standard deviations of a cell's weights, and last of its initial offset."""
        return np.hstack([self.cell.sd, self.noise[:, 2:]])


Drawn = TypeVar("Drawn", LawError, RandomEffects, UnseenKnee)


def of_draws(whole: Drawn, index: slice | np.ndarray) -> Drawn:
    """With only those draws of its own arrays and levels."""
    changes: dict[str, Any] = {name: getattr(whole, name)[index] for name in whole.PER_DRAW}
    for field in fields(whole):
        if isinstance(level := getattr(whole, field.name), Level):
            changes[field.name] = Level(level.shapes, level.sd[index])
    return replace(whole, **changes)


def frozen(error: LawError) -> LawError:
    """With what the tests leave open drawn once and for all, and differently in each draw."""
    return error if error.frozen else replace(error, frozen=True, ticket=np.arange(len(error.ticket)))


def without_factors(error: LawError) -> LawError:
    """For a model with other further factors, to which this error's conditions differ only in stress."""
    scale, kept = error.time_scale, (slice(None), slice(STRESS_AXES))
    scale = replace(scale, centres=scale.centres[kept], varies=scale.varies[:STRESS_AXES], feature_slopes=np.zeros(0))
    axes = {name: getattr(error, name)[kept] for name in ("conditions", "inducing", "lengths")}
    return replace(error, time_scale=scale, **axes)


def correlations(left: Any, right: np.ndarray, lengths: Any, xp: Any = np) -> Any:
    """``[draw, i, j]``, from the coordinates ``left[i]`` and ``right[j]`` and from ``lengths[draw, axis]``."""
    return matern(xp.tensordot(lengths**-2.0, (left[:, None] - right) ** 2, (1, 2)), xp)
