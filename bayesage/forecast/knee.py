"""Applies the option ``knee``, which says what to assume of a knee that the tests have not shown."""

from dataclasses import replace
from typing import TypeVar

from bayesage.errors import InputError
from bayesage.forecast.base import Base, ensemble_of
from bayesage.forecast.paths.ensemble import Ensemble
from bayesage.model.knee import UnseenKnee
from bayesage.prepare.design import LEAST_LOSS

# "learnt", "none", or the SOH before which there is none.
Knee = str | float
AnyModel = TypeVar("AnyModel", bound=Base)

# The loss before which no knee comes.
_EARLIEST = {"learnt": LEAST_LOSS, "none": 1.0}


def earliest_loss(knee: Knee, where: str = "knee (--knee)") -> float:
    text = str(knee).strip().lower()
    try:
        loss = _EARLIEST.get(text) or 1 - float(text.removeprefix("none before").strip().removeprefix("soh"))
    except ValueError:
        loss = 0.0
    if not 0 < loss <= 1:
        raise InputError(
            f"{where} is {knee!r}; give learnt, none, or the SOH before which there is none, such as 0.75."
        )
    return max(loss, LEAST_LOSS)


def unseen_knee_of(model: Base) -> UnseenKnee | None:
    return effects.knee if (effects := ensemble_of(model).effects) else None


def _no_earlier(ensemble: Ensemble, earliest: float) -> Ensemble:
    assert ensemble.effects and ensemble.effects.knee
    knee = replace(ensemble.effects.knee, earliest=earliest)
    return replace(ensemble, effects=replace(ensemble.effects, knee=knee))


def choice_of(model: Base) -> Knee | None:
    """The setting of ``knee`` that is in force, or None if the model has no unseen knee."""
    if (knee := unseen_knee_of(model)) is None:
        return None
    # A card holds it in single precision.
    earliest = round(knee.earliest, 6)
    return next((name for name, loss in _EARLIEST.items() if earliest == loss), round(1 - earliest, 6))


def why_none(model: Base) -> str:
    """Why a model has no unseen knee."""
    ensemble = ensemble_of(model)
    if ensemble.effects and ensemble.tested.kind == "stored" and not ensemble.law.before_knee:
        return "the cells are taken as stored, and only cycling brings one out"
    if ensemble.effects or ensemble.law.before_knee:
        return "the tests showed the knee, so it is left to the law"
    return "this card has none, so it leaves out that risk"


def choose_knee(model: AnyModel, knee: Knee | None) -> AnyModel:
    """Apply the option ``knee`` to the model, with a note. If the user rules out a knee before some SOH, an earlier one
    is postponed to just after that SOH.
    """
    if knee is None:
        return model
    earliest = earliest_loss(knee)
    if not unseen_knee_of(model):
        return replace(model, notes=(*model.notes, f"The choice of an unseen knee changes nothing: {why_none(model)}."))
    evidence = ensemble_of(model).scope.rests_on
    where = f"beyond the {evidence}" if earliest == 1 else f"before SOH {1 - earliest:g}"
    notes = [f"There is no knee {where}, because you said so; the {evidence} do not show it."] * (earliest > LEAST_LOSS)
    return replace(model, _ensemble=_no_earlier(ensemble_of(model), earliest), notes=(*model.notes, *notes))


def other_side(model: AnyModel) -> AnyModel:
    """The model with the opposite choice of knee, for comparison: without one, or with one if the user ruled it out."""
    return choose_knee(model, "learnt" if choice_of(model) == "none" else "none")
