"""Ageing one step at a time, for use inside another simulator or an optimiser."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from bayesage.errors import InputError
from bayesage.forecast.course import chosen_rule
from bayesage.forecast.duty import Units
from bayesage.forecast.ensemble import Ensemble
from bayesage.forecast.tested import acts, reference, unseen_clocks
from bayesage.laws import Clock, Exposure, Rule
from bayesage.units import STRESSES
from bayesage.usage.pattern import Remarks
from bayesage.usage.use import Use


class State(NamedTuple):
    """A cell's age, and its SOH in each draw. ``memory`` is what the law needs of the past."""

    soh: jax.Array
    days: jax.Array
    efc: jax.Array
    memory: tuple[jax.Array, ...]


@dataclass
class _Tape:
    """The running totals that a law keeps, in the order in which it asks for them."""

    before: tuple[jax.Array, ...]
    after: list[jax.Array] = field(default_factory=list)


@dataclass(frozen=True)
class _CarriedClock(Clock):
    """A clock of one interval, whose totals carry on from the step before."""

    tape: _Tape = field(default_factory=lambda: _Tape(()))

    def accumulate(self, steps: Any) -> jax.Array:
        before = self.tape.before[len(self.tape.after)] if self.tape.before else 0.0
        self.tape.after.append(before + jnp.asarray(steps, float))
        return self.tape.after[-1]


class Stepper:
    """State in, a step of use in, state out, over all draws. `step` works under ``jax.jit``, ``grad`` and ``scan``.

    Steps are not checked against the tested range, since their values may be traced. ``warnings`` are the model's
    own, and what it cannot see.
    """

    def __init__(
        self, ensemble: Ensemble, sizes: Use, rule: Rule | None, seed: int, factors: Any, warnings: tuple[str, ...]
    ) -> None:
        scope, remarks = ensemble.scope, Remarks(warnings=list(warnings))
        unseen_clocks(scope, True, remarks)
        if blind := [name for name in STRESSES if not acts(scope, name)]:
            remarks.warnings.append(f"The model has no effect of {', '.join(blind)}; a step's value is ignored.")
        self.warnings = tuple(remarks.warnings)
        self._ensemble, self._rule = ensemble, chosen_rule(ensemble.law, rule)
        self._per_efc = Units.of(scope, sizes).for_model(1.0, "efc", "A step") if scope.sees_cycling else 0.0
        self._effects = ensemble.coefficients
        self._advance = jax.jit(self._advanced)

    def _advanced(self, effects: Any, state: State, days: Any, efc: Any, stress: dict[str, Any]) -> State:
        scope = self._ensemble.scope
        cycling = efc * self._per_efc
        stress = Exposure.of_intervals(days, efc * scope.sees_cycling, stress).storage.stress  # type: ignore[assignment]

        def one(effects: Any, memory: tuple[jax.Array, ...], steps: Any, stress: dict[str, Any]) -> Any:
            tape, stress = _Tape(memory), {name: value[None] for name, value in stress.items()}
            exposure = Exposure(*(_CarriedClock(step[None], stress, rule=self._rule, tape=tape) for step in steps))
            soh = jnp.maximum(1 - self._ensemble.law(exposure, effects).total, 0.0)
            return soh[0], tuple(tape.after)

        each = jax.tree.map(
            lambda value: jnp.broadcast_to(value, state.soh.shape), ((days * scope.sees_storage, cycling), stress)
        )
        soh, memory = jax.vmap(one)(effects, state.memory, *each)
        return State(soh, state.days + days, state.efc + efc, memory)

    def start(self) -> State:
        """A new cell."""
        zeros = jnp.zeros(len(self._ensemble))
        return self.step(State(zeros, zeros, zeros, ()), days=0.0)

    def step(self, state: State, *, days: Any, efc: Any = 0.0, **stress: Any) -> State:
        """The state after ``days`` more, with ``efc`` full cycles in them, at the given stress.

        Each value is a number, or one number a draw. A stress that is left out is typical of the tests.
        """
        if unknown := sorted(set(stress) - set(STRESSES)):
            raise InputError(f"{unknown[0]!r} is not a stress; choose from {', '.join(STRESSES)}.")
        scope = self._ensemble.scope
        held = {n: stress[n] if n in stress and acts(scope, n) else reference(scope, n) for n in STRESSES}
        return self._advance(self._effects, state, *jax.tree.map(lambda v: jnp.asarray(v, float), (days, efc, held)))
