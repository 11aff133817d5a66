"""Turns a use into the input of a law: the days, the cycling and the stress in each interval of age."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesage.forecast.base import Base, ensemble_of
from bayesage.forecast.course import Course, Timeline
from bayesage.forecast.fade import central_fade, needed_soh
from bayesage.forecast.life import spoken_years
from bayesage.forecast.tested import beyond_tested_age, tested_until
from bayesage.laws import Rule
from bayesage.remarks import Caution, Concern
from bayesage.units import DAYS_PER_YEAR
from bayesage.usage.pattern import Remarks
from bayesage.usage.use import Usage, phases_of


@dataclass(frozen=True)
class Exposed(Timeline):
    """A use, as the ``exposure`` that a law takes.

    ``tested_days`` is the age at which the use passes the longest test. ``description`` is the use in words.
    """

    tested_days: float
    description: str
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def expose(
    model: Base, use: Usage, days: Any, *, rule: Rule | None = None, duty: float = 1.0, warmer_c: float = 0.0
) -> Exposed:
    """Compute the time, cycling and stress of a new cell, in intervals that end at each of ``days``.

    ``duty`` multiplies the cycling, and ``warmer_c`` is added to every temperature. Under a fixed current or power, the
    depth of a cycle grows as the model's central curve fades.
    """
    ensemble, days, remarks = ensemble_of(model), np.asarray(days, float), Remarks()
    course = Course.of(ensemble.law, ensemble.scope, phases_of(use), remarks, rule=rule, duty=duty, warmer_c=warmer_c)
    soh = central_fade(course, days, ensemble)
    if soh is not None and (short := soh < needed_soh(course, days)).any():
        remarks.warnings.append(
            Caution(
                f"From about {days[short.argmax()] / DAYS_PER_YEAR:.3g} years a typical cell is too small for the "
                "load; from then on every swing is cut to what the cell holds.",
                Concern.IMPOSSIBLE_USE,
            )
        )
    return exposed(course, course.timeline(days, soh), remarks)


def exposed(course: Course, timeline: Timeline, remarks: Remarks) -> Exposed:
    beyond_tested_age(course.scope, timeline.days[-1], timeline.cycling[-1], remarks)
    words = [stage.description for stage in course.stages]
    for index, years in enumerate(np.diff(course.starts) / DAYS_PER_YEAR):
        words[index] += f" for {spoken_years(years)}"
    return Exposed(
        **vars(timeline),
        tested_days=tested_until(course.scope, timeline.days, timeline.cycling),
        description="; then ".join(words),
        notes=tuple(remarks.notes),
        warnings=tuple(remarks.warnings),
    )
