"""A model, a use and a grid of ages, turned into the exposure that the model's law is shown."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesage.errors import InputError
from bayesage.forecast.scope import Scope
from bayesage.forecast.stage import stage_of
from bayesage.forecast.tested import Remarks, acts, beyond_tested_age, reference, tested_until
from bayesage.laws import Clock, Exposure, Law, Rule
from bayesage.units import DAYS_PER_YEAR, STRESSES
from bayesage.usage.pattern import Bins
from bayesage.usage.use import Usage, phases_of

if TYPE_CHECKING:
    from bayesage.forecast.model import Model


@dataclass(frozen=True)
class Exposed:
    """An exposure, and at the end of each of its intervals the age, the full cycles and the distance so far.

    ``efc`` and ``km`` are NaN where nothing converts the duty into them. ``cycling`` is in the model's own unit.
    """

    exposure: Exposure
    days: np.ndarray
    efc: np.ndarray
    km: np.ndarray
    cycling: np.ndarray
    tested_days: float
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def age_grid(horizon_days: float, points: int = 241) -> np.ndarray:
    """Ages from zero to the horizon, closest together at the start, where fade bends most."""
    return horizon_days * np.linspace(0.0, 1.0, points) ** 2


def expose(
    model: "Model", use: Usage, days: Any, *, rule: Rule = "cap", duty: float = 1.0, warmer_c: float = 0.0
) -> Exposed:
    """The exposure of a new cell, with one interval ending at each of ``days``, which rise and may start at zero.

    ``duty`` multiplies the cycling, and ``warmer_c`` is added to every temperature.
    """
    scope, days, remarks = model._ensemble.scope, np.asarray(days, float), Remarks()
    check_rule(model._ensemble.law, rule)
    phases = phases_of(use)
    stages = [stage_of(scope, phase, remarks).varied(duty, warmer_c) for phase in phases]
    starts = np.cumsum([0.0, *((phase.years or 0.0) * DAYS_PER_YEAR for phase in phases[:-1])])
    spent = [np.clip(days, a, b) - a for a, b in zip(starts, [*starts[1:], np.inf], strict=True)]
    storage, cycling = (
        [(bins, bins.by(t / s.pattern.days)) for s, t in zip(stages, spent) for bins in [getattr(s.pattern, name)]]  # noqa: B905
        for name in ("storage", "cycling")
    )
    done = [totals.sum(axis=1) for _, totals in cycling]
    efc, km = (
        sum(np.where(d > 0, d * getattr(s, name), 0.0) for s, d in zip(stages, done, strict=True))
        for name in ("efc_per_unit", "km_per_unit")
    )
    total = np.sum(done, axis=0)
    beyond_tested_age(scope, days[-1], total[-1], remarks)
    plain = len(stages) == 1 and stages[0].pattern.is_constant
    exposure = Exposure(
        _clock(scope, storage, scope.sees_storage, plain, rule), _clock(scope, cycling, scope.sees_cycling, plain, rule)
    )
    until = tested_until(scope, days, total)
    return Exposed(exposure, days, efc, km, total, until, tuple(remarks.notes), tuple(remarks.warnings))


def check_rule(law: Law, rule: str) -> None:
    if rule not in ("cap", "cct"):
        raise InputError(f"rule (--rule) is {rule!r}; give 'cap' (same capacity) or 'cct' (same age).")
    if rule != "cap" and rule not in law.rules:
        raise InputError(f"The rule {rule!r} does not apply to the law {law.name!r}; leave out rule (--rule).")


def _clock(scope: Scope, parts: Sequence[tuple[Bins, np.ndarray]], seen: bool, plain: bool, rule: Rule) -> Clock:
    step = np.maximum(np.diff(np.hstack([totals for _, totals in parts]), axis=0, prepend=0.0), 0.0) * seen
    stress = {name: np.concatenate([bins.stress[name] for bins, _ in parts]) for name in parts[0][0].stress}
    stress |= {name: np.full(step.shape[1], reference(scope, name)) for name in STRESSES if not acts(scope, name)}
    if "c_rate" in stress:
        stress["c_rate"] = stress["c_rate"] * scope.sees_cycling
    if plain:
        return Clock(step[:, 0], {name: np.repeat(values, len(step)) for name, values in stress.items()}, rule=rule)
    return Clock(step, stress, binned=True, rule=rule)
