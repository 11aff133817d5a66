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
    """A Gaussian process over age: the basis functions ``shapes[shape, knot]``, with normal weights of ``sd[draw,
    shape]``.
    """

    shapes: np.ndarray
    sd: np.ndarray

    def sd_at_end(self, knots: np.ndarray) -> np.ndarray:
        """For each draw, the standard deviation at the end of a typical test."""
        return np.sqrt(self.sd**2 @ (self.shapes @ interpolation(knots, np.array(1.0))) ** 2)


@dataclass(frozen=True, eq=False)
class LawError:
    """The error of one ``term`` of the law, as a share of its typical loss. It varies with equivalent age and
    condition.

    It is a weighted sum of the functions in ``basis``, which are stored at the ages in ``knots``. A condition's weights
    are the sum of three fitted parts. All conditions share ``common``. ``nearby`` is a Gaussian process over
    conditions, with correlation ``lengths`` and ``inducing`` points. ``local`` belongs to each of the tested
    ``conditions``. Only older files have a ``trend`` with the share of rest.

    Three more parts are not fixed by the tests, and are drawn for each forecast. ``new_condition`` is the local part of
    an untested condition. ``unexplained`` is what the inducing points miss of the Gaussian process. ``later`` is the
    error beyond the tested ages; for a condition whose test was ``shorter``, it starts earlier.

    If another error was fitted on top of this one, those three parts must not change, so the error is ``frozen``. Each
    draw's ``ticket`` then seeds its random numbers, even after resampling.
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
        """For each draw, the inverse Cholesky factor of the correlations among the inducing points."""
        among = correlations(self.inducing, self.inducing, self.lengths) + INDUCING_JITTER * np.eye(len(self.inducing))
        return np.linalg.inv(np.linalg.cholesky(among)).swapaxes(1, 2)

    @property
    def between_groups(self) -> np.ndarray:
        """For each draw, the share of the variance beyond the tests in which two groups of cells, such as two designs,
        differ.

        It is taken to equal the share in which their errors differ within the tests.
        """
        alike = matern(2 / self.lengths[:, STRESS_AXES:].min(axis=1, initial=np.inf) ** 2)
        apart = self.new_condition.sd[:, -1] ** 2 + (1 - alike) * self.unexplained.sd[:, -1] ** 2
        return np.minimum(LATER_SHARE**2 * apart / np.maximum(self.later.sd[:, -1] ** 2, 1e-12), 1.0)


@dataclass(frozen=True, eq=False)
class RandomEffects:
    """The posterior draws of everything in the model except the law's coefficients.

    The ``errors`` are applied in order, each to its term. The last is the main one, whose equivalent age and warp also
    serve for the deviation of an individual ``cell``.

    ``noise`` holds three standard deviations: of a reading in SOH, of a reading as a share of the loss, and of a cell's
    first reading. ``anchored`` says that SOH is relative to that first reading. ``recovery`` is the most capacity that
    a tested cell regained. ``pace`` holds the further factors' effects on the log speed of ageing, and ``delay`` their
    effects on the log onset of the knee. ``spread`` scales the variance between cells, and is 1 except in format 1.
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
    """A copy of ``whole`` that keeps only the draws at ``index``."""
    changes: dict[str, Any] = {name: getattr(whole, name)[index] for name in whole.PER_DRAW}
    for field in fields(whole):
        if isinstance(level := getattr(whole, field.name), Level):
            changes[field.name] = Level(level.shapes, level.sd[index])
    return replace(whole, **changes)


def frozen(error: LawError) -> LawError:
    """A copy of the error whose random parts stay fixed from one forecast to the next.

    They still differ between draws.
    """
    return error if error.frozen else replace(error, frozen=True, ticket=np.arange(len(error.ticket)))


def without_factors(error: LawError) -> LawError:
    """A copy of the error without the axes of the further factors, for use in a model that has other factors."""
    scale, kept = error.time_scale, (slice(None), slice(STRESS_AXES))
    scale = replace(scale, centres=scale.centres[kept], varies=scale.varies[:STRESS_AXES], feature_slopes=np.zeros(0))
    axes = {name: getattr(error, name)[kept] for name in ("conditions", "inducing", "lengths")}
    return replace(error, time_scale=scale, **axes)


def correlations(left: Any, right: np.ndarray, lengths: Any, xp: Any = np) -> Any:
    """``[draw, i, j]``, from the coordinates ``left[i]`` and ``right[j]`` and from ``lengths[draw, axis]``."""
    return matern(xp.tensordot(lengths**-2.0, (left[:, None] - right) ** 2, (1, 2)), xp)
