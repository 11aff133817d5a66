"""Ageing one step at a time, for use inside another simulator or an optimiser."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple
from warnings import warn

import jax
import jax.numpy as jnp
import numpy as np

from bayesage.errors import BayesageWarning, InputError
from bayesage.forecast.blind_spots import unseen_clocks
from bayesage.forecast.course import Course
from bayesage.forecast.duty import Units
from bayesage.forecast.paths.ensemble import Ensemble
from bayesage.forecast.paths.stepped import Drawn, soh_after
from bayesage.forecast.tested import acts, reference
from bayesage.laws import Clock, Exposure, Rule
from bayesage.prepare.factors import factor_remarks
from bayesage.remarks import Caution, Concern
from bayesage.units import STRESSES
from bayesage.usage.pattern import Remarks
from bayesage.usage.use import Use

_SINGLE_PRECISION = (
    "JAX is using 32-bit floats, so SOH has only seven digits and very many small steps lose accuracy. Call "
    'jax.config.update("jax_enable_x64", True) before you make the stepper.'
)


class State(NamedTuple):
    """A cell's age, and its SOH in each draw. ``memory`` is what the law needs of the past."""

    soh: jax.Array
    days: jax.Array
    efc: jax.Array
    memory: tuple[jax.Array, ...]


@dataclass
class _Tape:
    """The running totals and maxima that a path carries from one step to the next, in the order of their use."""

    before: tuple[jax.Array, ...]
    after: list[jax.Array] = field(default_factory=list)

    def _kept(self, combine: Callable[[Any, Any], jax.Array], value: jax.Array) -> jax.Array:
        self.after.append(combine(self.before[len(self.after)], value) if self.before else value)
        return self.after[-1]

    def total(self, step: Any) -> jax.Array:
        return self._kept(jnp.add, jnp.asarray(step, float))

    def greatest(self, value: jax.Array) -> jax.Array:
        return self._kept(lambda before, now: jnp.where(now >= before, now, before), value)


@dataclass(frozen=True)
class _CarriedClock(Clock):
    """A `Clock` that covers one step only, and adds to the totals from the step before."""

    tape: _Tape = field(default_factory=lambda: _Tape(()))

    def accumulate(self, steps: Any) -> jax.Array:
        return self.tape.total(steps)


class Stepper:
    """Ages all draws one step at a time. ``step`` works under ``jax.jit``, ``grad`` and ``scan``.

    Steps are not checked against the tested range, because JAX may be tracing their values. ``notes`` and ``warnings``
    are those of the model and of the expected use. It computes at the precision that the caller has set in JAX.
    """

    def __init__(
        self, ensemble: Ensemble, expected: Use, rule: Rule | None, seed: int, factors: Any, remarks: Remarks
    ) -> None:
        scope = ensemble.scope
        if expected.profile is not None or expected.climate is not None or expected.years is not None:
            raise InputError(
                "A stepper takes its use step by step; state only a constant stress and a duty as expected."
            )
        # A step's temperature is the cell's own, so any thermal management is the simulator's to apply.
        course = Course.of(ensemble.law, scope, [replace(expected, thermal_management="none")], remarks, rule=rule)
        self._ensemble, self._rule = ensemble, course.rule
        self._usual = {name: float(values[0]) for name, values in course.stages[0].pattern.cycling.stress.items()}
        self._per_efc = Units.of(scope, expected).for_model(1.0, "efc", "A step") if scope.sees_cycling else 0.0
        self._effects, self._advance = (
            jax.tree.map(jnp.asarray, Drawn.of(ensemble, factors, seed)),
            jax.jit(self._advanced),
        )
        unseen_clocks(scope, True, remarks)
        if blind := [name for name in STRESSES if not acts(scope, name)]:
            remarks.warnings.append(
                Caution(f"The model has no effect of {', '.join(blind)}; a step's value is ignored.", Concern.LEFT_OUT)
            )
        if jnp.zeros(()).dtype != np.float64:
            remarks.warnings.append(_SINGLE_PRECISION)
            warn(_SINGLE_PRECISION, BayesageWarning, stacklevel=3)
        notes, warnings = factor_remarks(scope, factors)
        self.notes = tuple(dict.fromkeys([*remarks.notes, *notes]))
        self.warnings = tuple(dict.fromkeys([*remarks.warnings, *warnings]))

    def _advanced(self, effects: Drawn, state: State, days: Any, efc: Any, stress: Mapping[str, Any]) -> State:
        scope = self._ensemble.scope
        steps = (days * scope.sees_storage, efc * self._per_efc)
        stress = Exposure.of_intervals(days, efc * scope.sees_cycling, stress).storage.stress

        def one(effects: Drawn, memory: tuple[jax.Array, ...], steps: Any, stress: Mapping[str, Any]) -> Any:
            tape, stress = _Tape(memory), {name: value[None] for name, value in stress.items()}
            exposure = Exposure(*(_CarriedClock(step[None], stress, rule=self._rule, tape=tape) for step in steps))
            return soh_after(self._ensemble, effects, exposure, tape.greatest), tuple(tape.after)

        # Under a caller's jit the effects are constants, which the compiler would otherwise spend long folding.
        effects = jax.lax.optimization_barrier(effects)
        each = jax.tree.map(lambda value: jnp.broadcast_to(value, state.soh.shape), (steps, stress))
        soh, memory = jax.vmap(one)(effects, state.memory, *each)
        return State(soh, state.days + days, state.efc + efc, memory)

    def start(self) -> State:
        """A new cell."""
        zeros = jnp.zeros(len(self._ensemble))
        return self.step(State(zeros, zeros, zeros, ()), days=0.0)

    def step(self, state: State, *, days: Any, efc: Any = 0.0, **stress: Any) -> State:
        """The state after ``days`` more, with ``efc`` full cycles in them, at the given stress.

        Each value is a number, or one number a draw. A stress that is left out is that of the expected use.
        """
        if unknown := sorted(set(stress) - set(STRESSES)):
            raise InputError(f"{unknown[0]!r} is not a stress; choose from {', '.join(STRESSES)}.")
        scope = self._ensemble.scope
        held = {n: stress.get(n, self._usual[n]) if acts(scope, n) else reference(scope, n) for n in STRESSES}
        days, efc = jnp.asarray(days, float), jnp.asarray(efc, float)
        return self._advance(self._effects, state, days, efc, {n: jnp.asarray(v, float) for n, v in held.items()})

    def __repr__(self) -> str:
        return f"Stepper({self._ensemble.law.name}, {len(self._ensemble):,} draws)"
