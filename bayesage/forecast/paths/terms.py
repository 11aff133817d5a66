"""Computes the typical cell's loss: the law's calendar and cycle terms, each corrected by its fitted error.

It runs on NumPy for whole paths, and on JAX for the stepper.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from bayesage.forecast.paths.draws import WAVES, DrawnError, Shared
from bayesage.forecast.paths.route import Route
from bayesage.laws import Exposure
from bayesage.model.effects import LawError, RandomEffects, correlations
from bayesage.model.kernels import interpolation
from bayesage.model.link import Link
from bayesage.model.mean import Term
from bayesage.model.time_scale import STRESS_AXES

# The correlation length of the field that stands for untested conditions.
_FIELD_LENGTH = 0.8

# A use this close to a tested condition is that condition.
_SAME_CONDITION = 0.15

# The greatest value so far, along the intervals.
RunningMaximum = Callable[[Any], Any]


class TermLoss(NamedTuple):
    """``loss[draw, unit, interval]`` under the ``exposure``, with the further ``factors[unit, axis]``."""

    loss: np.ndarray
    exposure: Exposure
    factors: np.ndarray


class TypicalCell(NamedTuple):
    """The ``loss`` of the typical cell, with what is needed to add an individual cell's deviation to it.

    That is the ``link`` function, the equivalent ``age``, each unit's starting condition (``coordinates``), the
    ``cycled`` share of the loss, and the ``route`` of its cycling. ``untested`` is calendar loss that was added from
    the generic card.
    """

    loss: np.ndarray
    link: Link
    age: np.ndarray
    coordinates: np.ndarray
    cycled: Any
    route: Route
    untested: Any

    def times(self, factor: Any) -> "TypicalCell":
        return self._replace(loss=self.loss * factor, untested=self.untested * factor)


def distances(error: LawError, coordinates: Any, xp: Any = np) -> Any:
    """The distance from ``coordinates`` to each tested condition. Under 1, two conditions count as the same."""
    return xp.sqrt(((coordinates[..., None, :] - error.conditions) ** 2).sum(axis=-1) + 1e-12) / _SAME_CONDITION


def _at_knots(error: LawError, drawn: DrawnError, coordinates: Any, xp: Any) -> Any:
    """``[draw, place, knot]``: the error at ``coordinates[place, axis]``, as a share of the typical loss."""
    features = correlations(coordinates, error.inducing, drawn.lengths, xp) @ drawn.whitener
    nearby = features @ drawn.nearby @ error.basis[: drawn.nearby.shape[-1]]

    distance = distances(error, coordinates, xp)
    same = xp.exp(-(distance.min(axis=-1, keepdims=True) ** 2) / 2)
    local = same * drawn.local[:, distance.argmin(axis=-1)]
    common = drawn.common[:, None] + coordinates[:, STRESS_AXES - 1, None] * drawn.trend[:, None]

    phase = coordinates @ np.random.RandomState(0).standard_normal((coordinates.shape[-1], WAVES)) / _FIELD_LENGTH
    waves = xp.concatenate([xp.cos(phase), xp.sin(phase)], axis=-1) * xp.sqrt((1 - same**2 + 1e-12) / WAVES)
    left_open = xp.sqrt(xp.maximum(1 - (features**2).sum(axis=-1, keepdims=True), 1e-12))
    unexplained = left_open * (waves @ drawn.unexplained_field) @ error.unexplained.shapes
    untested = waves @ drawn.condition_field @ error.new_condition.shapes
    return (common + local) @ error.basis + nearby + unexplained + untested


def _beyond_tests(error: LawError, drawn: DrawnError, route: Route, xp: Any) -> Any:
    """``[draw, unit, interval]``: the error that starts where the tests at the nearest conditions ended.

    Harsh tests get further in equivalent age than gentle ones, but they cannot show all that time will do.
    """
    distance = distances(error, route.coordinates[:, -1], xp)
    weight = xp.exp(distance.min(axis=-1, keepdims=True) - distance)
    shorter = xp.exp(weight @ np.log(error.shorter) / weight.sum(axis=-1))
    return xp.tensordot(drawn.later[:, 0], interpolation(error.knots, route.age * shorter[:, None], xp), (-1, -1))


def with_error(term: TermLoss, error: LawError, drawn: DrawnError, xp: Any = np) -> tuple[TermLoss, Route]:
    # An error that came from another model knows none of this one's further factors.
    known = len(error.time_scale.feature_slopes)
    route = Route.of(error.time_scale, term.exposure, term.factors[:, :known], xp)
    units, anchors, _ = route.coordinates.shape
    at_knots = _at_knots(error, drawn, route.coordinates.reshape(units * anchors, -1), xp)
    share = route.joined(at_knots.reshape(len(at_knots), units, anchors, -1), error.knots, xp)
    share = share + _beyond_tests(error, drawn, route, xp)
    link = Link(route.typical, drawn.warp[:, None, None])
    return term._replace(loss=link.moved(term.loss, route.typical * share)), route


def typical_cell(
    effects: RandomEffects, shared: Shared, by_law: Mapping[Term, TermLoss], greatest: RunningMaximum, xp: Any = np
) -> TypicalCell:
    terms, routes = dict(by_law), {}
    for error, drawn in zip(effects.errors, shared.errors, strict=True):
        terms[error.term], routes[error.term] = with_error(terms[error.term], error, drawn, xp)
    losses = {name: term.loss for name, term in terms.items()}
    cycling: Term = "cycle" if "cycle" in losses else "whole"
    if len(losses) > 1:
        # Cycling never gives capacity back, so more cycles a day cannot give more health.
        losses[cycling] = greatest(xp.maximum(losses[cycling], 0.0))
    typical, main = sum(route.typical for route in routes.values()), routes[effects.main.term]
    sizes = {name: xp.maximum(loss, 1e-30) for name, loss in losses.items()}
    return TypicalCell(
        loss=sum(losses.values()),  # type: ignore[arg-type]
        link=Link(typical, shared.errors[-1].warp[:, None, None]),
        age=effects.main.time_scale.age_at(typical, xp),
        coordinates=main.coordinates[:, 0],
        cycled=sum(sizes[name] * routes[name].cycled for name in sizes) / sum(sizes.values()),
        route=routes[cycling],
        untested=losses.get("calendar", 0.0) if cycling == "whole" else 0.0,
    )
