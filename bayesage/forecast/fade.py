"""The feedback of fade on stress: under a load of current or power, a cell that has faded swings deeper."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bayesage.forecast.course import Course
from bayesage.forecast.paths.ensemble import Ensemble

_FADE_PASSES = 3


def central_fade(course: Course, days: np.ndarray, ensemble: Ensemble, **options: Any) -> np.ndarray | None:
    """Under a fixed current or power, fade deepens the cycles, which speeds the fade.

    This iterates that loop on the central curve and returns its SOH. For any other use it returns None.
    """
    soh = None
    if course.fades:
        point = ensemble.point()
        for _ in range(_FADE_PASSES):
            soh = point.paths(course.timeline(days, soh).exposure, **options).soh[0, 0]
    return soh


def needed_soh(course: Course, days: np.ndarray) -> np.ndarray:
    """At each age, the SOH below which the load cannot be served; minus infinity where there is no load."""
    needs = np.array([stage.swing.size if stage.swing else -np.inf for stage in course.stages])
    return needs[np.maximum(np.searchsorted(course.starts, days) - 1, 0)]


def at_own_fade(first: np.ndarray, middle: np.ndarray, under: Callable[[float, np.ndarray], np.ndarray]) -> np.ndarray:
    """Let each draw's own fade deepen its cycles, which widens the band. Returns ``soh[draw, age]``.

    ``middle`` holds every draw with the cycle depth of the median cell. ``under(quantile, soh)`` runs them again with
    the depth of a weak or a strong cell. Each draw is interpolated between those three runs, by its rank in the
    ``first`` run.
    """
    own, median = middle.copy(), np.median(first, axis=0)
    for quantile in (0.05, 0.95):
        guide = np.quantile(first, quantile, axis=0)
        toward = (first - median) * np.sign(guide - median) / np.maximum(np.abs(guide - median), 1e-9)
        own += np.clip(toward, 0.0, 2.0) * (under(quantile, guide) - middle)
    return np.maximum(own, 0.0)
