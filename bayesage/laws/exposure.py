"""What a law is given: two clocks that carry stress, and the rules that accumulate it.

A law never asks whether its stress is constant, changes between check-ups or comes from a profile. It works out a
rate from the clock's stress and hands it back to the clock, which integrates it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from bayesage.units import NEUTRAL_STRESS

Rule = Literal["cap", "cct"]


def array_module(*values: Any) -> Any:
    """``jax.numpy`` if any of the values is JAX's, and else NumPy, which needs no compiling."""
    return jnp if any(isinstance(value, jax.Array) for value in values) else np


def safe_power(base: Any, exponent: Any) -> jax.Array:
    """``base ** exponent``, which is zero, with a finite gradient, where the base is zero or less."""
    return _power(base, exponent, jnp)


def _power(base: Any, exponent: Any, xp: Any) -> Any:
    positive = base > 0
    return xp.where(positive, xp.exp(exponent * xp.log(xp.where(positive, base, 1.0))), 0.0)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Clock:
    """Days or equivalent full cycles, cut into consecutive intervals from age zero, with the stress that held.

    Plain: ``step[..., i]`` is the advance in interval ``i``, and each stress broadcasts against ``step``.
    Binned: ``step[i, b]`` is the advance in interval ``i`` under stress bin ``b``, and each stress is ``[b]``.

    Each stress is an attribute: ``temperature_c``, ``soc_mean``, ``dod``, ``c_charge`` and ``c_discharge``. On the
    storage clock ``soc_mean`` is the SOC while the time passed, and ``c_rate`` the mean magnitude of the C-rate
    over that time, rests included.
    """

    step: Any
    stress: Mapping[str, Any]
    binned: bool = field(default=False, metadata={"static": True})
    rule: Rule = field(default="cap", metadata={"static": True})

    def __getattr__(self, name: str) -> Any:
        if name in NEUTRAL_STRESS or name == "c_rate":
            return self.stress[name]
        raise AttributeError(name)

    def steps(self, rate: Any = 1.0) -> jax.Array:
        """The integral of ``rate`` over each interval."""
        if self.binned:
            return jnp.matmul(self.step, jnp.broadcast_to(rate, self.step.shape[-1:]))
        return jnp.asarray(self.step * rate)

    def accumulate(self, steps: Any) -> jax.Array:
        """The running total of one value an interval. All memory of the past goes through here."""
        return jnp.cumsum(steps, axis=-1)

    def integral(self, rate: Any) -> jax.Array:
        """The integral of ``rate`` from age zero to the end of each interval."""
        return self.accumulate(self.steps(rate))

    @property
    def age(self) -> jax.Array:
        """The clock's reading at the end of each interval."""
        return self.integral(1.0)

    def power(self, factor: Any, exponent: Any) -> jax.Array:
        """``factor * age ** exponent`` at constant stress, joined across changes of stress (Cheon 2024).

        CAP carries on from the same capacity on the new curve; CCT from the same age.
        """
        step = self.steps()
        xp = array_module(step)
        if self.rule == "cap":
            return _power(self.integral(_power(factor, 1 / exponent, xp)), exponent, xp)
        age = self.age
        mean_factor = self.steps(factor) / xp.where(step > 0, step, 1.0)
        return self.accumulate(mean_factor * (_power(age, exponent, xp) - _power(age - step, exponent, xp)))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Exposure:
    """A cell's life as a law sees it. Both clocks share the same intervals."""

    storage: Clock
    cycling: Clock

    @classmethod
    def steady(cls, days: Any = 0.0, efc: Any = 0.0, **stress: Any) -> "Exposure":
        """Independent points, each aged from new at its own constant stress. Results have shape ``[points, 1]``."""
        arrays = np.broadcast_arrays(*map(np.atleast_1d, (days, efc, *(NEUTRAL_STRESS | stress).values())))
        days, efc, *columns = (np.asarray(array, float)[..., None] for array in arrays)
        return cls.of_intervals(days, efc, dict(zip(NEUTRAL_STRESS | stress, columns, strict=True)))

    @classmethod
    def of_intervals(cls, days: Any, efc: Any, stress: Mapping[str, Any], rule: Rule = "cap") -> "Exposure":
        """Consecutive intervals along the last axis, each with its length on both clocks and one stress."""
        stress = NEUTRAL_STRESS | dict(stress)
        c_rate = (days > 0) * 2 * efc / (24 * days + (days <= 0))
        return cls(Clock(days, {"c_rate": c_rate} | stress, rule=rule), Clock(efc, stress, rule=rule))


class Loss(NamedTuple):
    """Lost capacity as a fraction, by mechanism, at the end of each interval. Negative is a rise."""

    storage: Any = 0.0
    cycling: Any = 0.0
    knee: Any = 0.0

    @property
    def total(self) -> Any:
        return self.storage + self.cycling + self.knee
