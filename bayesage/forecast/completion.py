"""A model whose cells were only stored or only cycled, completed with the prior for its chemistry."""

import math
from collections.abc import Sequence
from dataclasses import replace

from bayesage.forecast.base import ensemble_of, generic_of
from bayesage.forecast.duty import CYCLING_STRESSES, stated_duty
from bayesage.forecast.knee import AnyModel
from bayesage.model.data.scope import Scope
from bayesage.model.paths.ensemble import Supplement
from bayesage.usage.use import Use


def _whole(tested: Scope) -> Scope | None:
    """None where nothing is lacking, or where the one clock holds both kinds of ageing in a mix that is not known."""
    if tested.least_duty:
        return tested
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


def completed(model: AnyModel) -> AnyModel:
    ensemble = ensemble_of(model)
    if ensemble.supplement or not (scope := _whole(ensemble.scope)) or not (prior := generic_of(model)):
        return model
    if scope.unseen == ("cycling",):
        usual = {name: prior.scope.reference[name] for name in CYCLING_STRESSES}
        scope = replace(scope, reference={**scope.reference, **usual})
    else:
        # Storage brings out no knee, and the cycled cells' own is in the model.
        prior = prior.without_unseen_knee()
    supplement = Supplement(prior.take(len(ensemble)), ensemble.scope)
    return replace(model, _ensemble=replace(ensemble, scope=scope, supplement=supplement))


def completed_for(model: AnyModel, phases: Sequence[Use]) -> AnyModel:
    """A missing clock is added only if the use says how much it cycles; else a life in cycles is that of the tests."""
    paced = any(use.profile is not None or stated_duty(use) for use in phases)
    return completed(model) if paced or ensemble_of(model).scope.least_duty else model
