"""Adds the generic card's calendar or cycle ageing to a model whose tests measured only the other kind."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayesage.forecast.base import ensemble_of, generic_of
from bayesage.forecast.duty import CYCLING_STRESSES, stated_duty
from bayesage.forecast.knee import AnyModel
from bayesage.forecast.paths.ensemble import Ensemble
from bayesage.forecast.paths.supplement import Supplement
from bayesage.model.effects import RandomEffects, frozen, of_draws
from bayesage.model.mean import Term
from bayesage.prepare.scope import Scope
from bayesage.usage.use import Use


def _whole(ensemble: Ensemble) -> Scope | None:
    """The ensemble, with the kind of ageing that it lacks added from the generic card.

    Returns None if it lacks nothing, or if its cells were cycled but timed only in days, which mixes the two kinds.
    """
    tested = ensemble.scope
    if tested.least_duty:
        return tested if ensemble.effects and ensemble.effects.main.term == "whole" else None
    if tested.sees_cycling:
        lacking = not tested.sees_storage and tested.cycle_unit == "efc"
        return replace(tested, max_days=math.inf, unseen=("storage",)) if lacking else None
    if tested.kind == "cycled" or tested.cycling_per_day:
        return None
    return replace(
        tested,
        ranges={name: span for name, span in tested.ranges.items() if name not in CYCLING_STRESSES},
        reference={name: value for name, value in tested.reference.items() if name not in CYCLING_STRESSES},
        assumed=tuple(dict.fromkeys(tested.assumed + CYCLING_STRESSES)),
        max_cycling=math.inf,
        cycle_unit="efc",
        unseen=("cycling",),
    )


def _with_term(effects: RandomEffects, generic: RandomEffects, term: Term, index: np.ndarray) -> RandomEffects:
    """Add the generic card's error for the missing ``term``. Adding cycle ageing also adds that card's knee."""
    errors = tuple(frozen(of_draws(error, index)) for error in generic.errors if error.term == term)
    knee = generic.knee and of_draws(generic.knee, index) if term == "cycle" else effects.knee
    return replace(effects, errors=errors + effects.errors, knee=knee)


def completed(model: AnyModel) -> AnyModel:
    ensemble = ensemble_of(model)
    if ensemble.supplement or not (scope := _whole(ensemble)) or not (generic := generic_of(model)):
        return model
    assert generic.effects
    term: Term = "cycle" if scope.unseen == ("cycling",) else "calendar"
    if term == "cycle":
        usual = {name: generic.scope.reference[name] for name in CYCLING_STRESSES}
        scope = replace(scope, reference={**scope.reference, **usual})
    stored = len(ensemble.effects or ensemble)
    index = np.arange(stored) % len(generic)
    coefficients = {name: np.resize(values[index], len(ensemble)) for name, values in generic.coefficients.items()}
    effects = ensemble.effects and _with_term(ensemble.effects, generic.effects, term, index)
    supplement = Supplement(term, coefficients, ensemble.scope)
    return replace(model, _ensemble=replace(ensemble, scope=scope, effects=effects, supplement=supplement))


def completed_for(model: AnyModel, phases: Sequence[Use]) -> AnyModel:
    """Add the missing kind of ageing only if the use states a duty or a profile. Otherwise forecast as tested."""
    paced = any(use.profile is not None or stated_duty(use) for use in phases)
    return completed(model) if paced or ensemble_of(model).scope.least_duty else model
