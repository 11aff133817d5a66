"""Evaluates the degradation law, which is the model's mean function, as a calendar and a cycle term."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from bayesage.laws import Clock, Exposure, Law, Loss, knee
from bayesage.laws.power import GENERAL_LAWS, POWER
from bayesage.prepare.scope import Scope
from bayesage.runtime import double_precision

# Where a table has both clocks, calendar and cycle ageing are two terms. Otherwise the whole loss is one.
Term = Literal["whole", "calendar", "cycle"]
TERMS: tuple[Term, ...] = ("whole", "calendar", "cycle")


def term_loss(loss: Loss, term: Term) -> Any:
    if term == "calendar":
        return loss.storage
    return loss.cycling + loss.knee if term == "cycle" else loss.total


def stand_in(law: Law, scope: Scope) -> str | None:
    """If a law counts only days but the table has only cycles, or the reverse, name the clock to use instead. Else
    None.
    """
    if law.clocks == ("days",) and not scope.sees_storage:
        return "cycling"
    return "storage" if law.clocks == ("efc",) and not scope.sees_cycling else None


def slow_loss(law: Law, other: str | None, exposure: Exposure, coefficients: Mapping[str, Any], pace: Any) -> Loss:
    """One draw's loss before any knee, with ageing sped up by the factor ``pace``. ``other`` is the result of
    `stand_in`.
    """
    clocks = [getattr(exposure, other)] * 2 if other else [exposure.storage, exposure.cycling]
    if pace is not None:
        clocks = [replace(clock, step=clock.step * pace) for clock in clocks]
    storage, cycling = (replace(clock, stress={"c_rate": 0.0, **clock.stress}) for clock in clocks)
    base = law.before_knee or law
    loss = base(Exposure(storage, cycling), {name: coefficients[name] for name in base.names})
    if other:
        loss = Loss(**{other: loss.storage + loss.cycling}, knee=loss.knee)
    return loss


@dataclass(frozen=True)
class _NumpyClock(Clock):
    """A `Clock` for NumPy, which evaluates all draws at once. Its rates are ``[draw, unit, interval or bin]``."""

    pace: Any = 1.0

    def steps(self, rate: Any = 1.0) -> Any:
        if not self.binned:
            return self.step * (rate * self.pace)
        rate = np.broadcast_to(rate, (*np.shape(rate)[:-1], self.step.shape[-1]))
        return np.tensordot(rate, self.step, (-1, -1)) * self.pace

    def accumulate(self, steps: Any) -> Any:
        return np.cumsum(steps, axis=-1)


@double_precision()
@partial(jax.jit, static_argnums=(0, 1))
def _in_jax(law: Law, other: str | None, exposure: Exposure, coefficients: Mapping[str, Any], pace: Any) -> Loss:
    step = exposure.storage.step
    shape = (1, len(step)) if exposure.storage.binned else jnp.atleast_2d(step).shape

    def one(coefficients: Mapping[str, Any], pace: Any) -> Loss:
        return Loss(*(jnp.broadcast_to(part, shape) for part in slow_loss(law, other, exposure, coefficients, pace)))

    return jax.vmap(one)(coefficients, pace)


def slow_losses(
    law: Law, other: str | None, exposure: Exposure, coefficients: Mapping[str, np.ndarray], pace: np.ndarray | None
) -> Loss:
    """`slow_loss` as ``[draw, unit, interval]``, from ``coefficients[name][draw]`` and ``pace[draw, unit, 1]``."""
    if law not in GENERAL_LAWS:
        pace = pace[:, 0, 0] if pace is not None and pace.shape[1] == 1 else pace
        return Loss(*map(np.asarray, _in_jax(law, other, exposure, dict(coefficients), pace)))
    clocks = (
        _NumpyClock(clock.step, clock.stress, clock.binned, clock.rule, 1.0 if pace is None else pace)
        for clock in (exposure.storage, exposure.cycling)
    )
    with np.errstate(all="ignore"):
        loss = POWER(Exposure(*clocks), {name: coefficients[name][:, None, None] for name in POWER.names})
    return Loss(*np.broadcast_arrays(*loss))


class FittedKnee(NamedTuple):
    """The knee of a law such as ``power-knee``. It is applied after each cell's own deviation, so cells reach it at
    different ages.
    """

    onset: Any
    width: Any
    steepness: Any

    @classmethod
    def of(cls, law: Law, coefficients: Mapping[str, Any], later: Any) -> "FittedKnee | None":
        """Read the knee from the coefficients. ``later`` multiplies its onset, for the effect of a cell's measured
        features.
        """
        if not law.before_knee:
            return None
        onset, width, steepness = (coefficients[name] for name in knee.NAMES)
        return cls(onset * later, width * later, steepness)
