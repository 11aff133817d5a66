"""Joins a cell's past and its phases of use, and gives the time, cycling and stress up to any age."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from bayesage.errors import InputError
from bayesage.forecast.paths.transfer import DYNAMIC
from bayesage.forecast.stage import Stage, stage_of
from bayesage.forecast.tested import acts, reference, share_outside
from bayesage.laws import Clock, Exposure, Law, Rule
from bayesage.prepare.scope import Scope
from bayesage.remarks import labelled
from bayesage.units import DAYS_PER_YEAR, STRESSES
from bayesage.usage.pattern import Pattern, Remarks
from bayesage.usage.use import Use

# Bins are padded to a multiple of this, so that different profiles share compiled code.
_BLOCK = 256

Part = tuple[np.ndarray, Mapping[str, np.ndarray]]


@dataclass(frozen=True)
class Past:
    """A cell's life so far, as the intervals between its check-ups."""

    days: np.ndarray = field(default_factory=lambda: np.zeros(0))
    cycling: np.ndarray = field(default_factory=lambda: np.zeros(0))
    stress: Mapping[str, np.ndarray] = field(default_factory=lambda: dict.fromkeys(STRESSES, np.zeros(0)))
    efc_per_unit: float = 1.0
    km_per_unit: float = 0.0

    def __len__(self) -> int:
        return len(self.days)


@dataclass(frozen=True)
class Timeline:
    """An exposure, and at the end of each of its intervals the age, the full cycles and the distance so far.

    ``efc`` and ``km`` are NaN where nothing converts the duty into them. ``cycling`` is in the model's own unit.
    """

    exposure: Exposure
    days: np.ndarray
    efc: np.ndarray
    km: np.ndarray
    cycling: np.ndarray


@dataclass(frozen=True)
class Course:
    """A cell's whole life: its past, then one stage for each phase of use.

    ``starts`` holds the age in days at which each stage begins. The last stage never ends.
    """

    scope: Scope
    stages: tuple[Stage, ...]
    starts: np.ndarray
    outside: tuple[Mapping[str, float], ...]
    rule: Rule
    past: Past

    @classmethod
    def of(
        cls,
        law: Law,
        scope: Scope,
        phases: Sequence[Use],
        remarks: Remarks,
        *,
        rule: Rule | None = None,
        past: Past | None = None,
        duty: float = 1.0,
        warmer_c: float = 0.0,
    ) -> "Course":
        rule = chosen_rule(law, rule)
        stages, outside, past = [], [], past or Past()
        for number, phase in enumerate(phases, 1):
            own, label = Remarks(), f"Phase {number}" * (len(phases) > 1)
            try:
                stages.append(stage := stage_of(scope, phase, own).varied(duty, warmer_c))
            except InputError as error:
                raise InputError(labelled(label, str(error))) from None
            outside.append(share_outside(scope, stage.pattern, stage.varying, own))
            remarks.notes.extend(labelled(label, note) for note in own.notes)
            remarks.warnings.extend(labelled(label, warning) for warning in own.warnings)
        starts = np.cumsum([past.days.sum(), *((phase.years or 0.0) * DAYS_PER_YEAR for phase in phases[:-1])])
        return cls(scope, tuple(stages), starts, tuple(outside), rule, past)

    @property
    def fades(self) -> bool:
        """Whether the stress depends on the capacity that is left."""
        return any(stage.swing for stage in self.stages)

    def spent(self, days: np.ndarray) -> list[np.ndarray]:
        """The days spent in each stage by each age."""
        return [np.clip(days, a, b) - a for a, b in zip(self.starts, [*self.starts[1:], np.inf], strict=True)]

    def timeline(self, days: np.ndarray, soh: np.ndarray | None = None) -> Timeline:
        """Split the life into intervals: those between past check-ups, then one that ends at each of ``days``.

        ``soh`` gives the cell's SOH in each interval. It matters under a fixed current or power, where a faded cell
        cycles deeper.
        """
        past = self.past
        storage: list[Part] = []
        cycling: list[Part] = []
        health = np.ones(len(days)) if soh is None else (soh + np.r_[soh[0], soh[:-1]])[len(past) :] / 2
        done, marked = [], any(stage.dynamic for stage in self.stages)
        for stage, spent in zip(self.stages, self.spent(days), strict=True):
            done.append(np.zeros(len(days)))
            for pattern, weight in _by_fade(stage, health):
                for parts, bins in ((storage, pattern.storage), (cycling, pattern.cycling)):
                    step = np.maximum(np.diff(bins.by(spent / pattern.days), axis=0, prepend=0.0), 0.0)
                    parts.append((step * weight[:, None], bins.stress))
                done[-1] += cycling[-1][0].sum(axis=1)
                cycling[-1] = _marked(cycling[-1], stage.dynamic)

        def total(before: float, sizes: Sequence[float]) -> np.ndarray:
            future = sum(np.where(steps > 0, steps * size, 0.0) for steps, size in zip(done, sizes, strict=True))
            return np.cumsum(np.r_[np.where(past.cycling > 0, past.cycling * before, 0.0), future])

        before = Exposure.of_intervals(past.days, past.cycling * np.nan_to_num(past.efc_per_unit), past.stress)
        cycled = past.cycling, past.stress
        exposure = Exposure(
            self._clock((past.days, before.storage.stress), storage, self.scope.sees_storage),
            self._clock(_marked(cycled, False) if marked else cycled, cycling, self.scope.sees_cycling),
        )
        return Timeline(
            exposure,
            np.r_[np.cumsum(past.days), days],
            total(past.efc_per_unit, [stage.efc_per_unit for stage in self.stages]),
            total(past.km_per_unit, [stage.km_per_unit for stage in self.stages]),
            total(1.0, [1.0] * len(done)),
        )

    def _clock(self, past: Part, future: Sequence[Part], seen: bool) -> Clock:
        plain = len(self.stages) == 1 and self.stages[0].pattern.is_constant and not self.fades
        step, stress = _in_a_row(past, future[0]) if plain else _side_by_side(past, future)
        for name in STRESSES:
            if not acts(self.scope, name):
                stress[name] = np.full(step.shape[-1], reference(self.scope, name))
        if "c_rate" in stress:
            stress["c_rate"] = stress["c_rate"] * self.scope.sees_cycling
        return Clock(step * seen, stress, binned=not plain, rule=self.rule)


def chosen_rule(law: Law, rule: Rule | None) -> Rule:
    if rule not in ("cap", "cct", None):
        raise InputError(f"rule (--rule) is {rule!r}; give 'cap' (same capacity) or 'cct' (same age).")
    if rule and rule not in law.rules:
        raise InputError(f"The rule {rule!r} does not apply to the law {law.name!r}; leave out rule (--rule).")
    return rule or ("cap" if "cap" in law.rules else "cct")


def _by_fade(stage: Stage, health: np.ndarray) -> list[tuple[Pattern, np.ndarray]]:
    """The stage's stresses at a few levels of SOH, and the weights that interpolate between them in each interval."""
    if stage.swing is None:
        return [(stage.pattern, np.ones(len(health)))]
    levels = stage.swing.levels
    return [
        (stage.swing.faded(stage.pattern, level), np.interp(-health, -levels, only))
        for level, only in zip(levels, np.eye(len(levels)), strict=True)
    ]


def _marked(part: Part, dynamic: bool) -> Part:
    return part[0], {**part[1], DYNAMIC: np.full(part[0].shape[-1], float(dynamic))}


def _in_a_row(past: Part, future: Part) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    step, stress = future
    return np.r_[past[0], step[:, 0]], {n: np.r_[past[1][n], np.repeat(stress[n], len(step))] for n in past[1]}


def _side_by_side(past: Part, future: Sequence[Part]) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    names, rows = list(past[1]), len(past[0])
    distinct, which = np.unique(np.column_stack([past[1][name] for name in names]), axis=0, return_inverse=True)
    ahead = np.hstack([step for step, _ in future])
    used = len(distinct) + ahead.shape[1]
    block = _BLOCK if used > 8 else 8
    step = np.zeros((rows + len(ahead), -(-used // block) * block))
    step[np.arange(rows), which.ravel()] = past[0]
    step[rows:, len(distinct) : used] = ahead
    stress = {}
    for column, name in enumerate(names):
        values = np.concatenate([distinct[:, column], *(part[name] for _, part in future)])
        # Unused bins take a stress that does occur, so that no law is shown one at which it is undefined.
        stress[name] = np.pad(values, (0, step.shape[1] - used))
    empty = ~step.any(axis=0)
    return step, {name: np.where(empty, values[np.argmin(empty)], values) for name, values in stress.items()}
