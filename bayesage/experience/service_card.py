"""The card of a model in service: what it now rests on, and each statement beside the band before and after."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayesage.errors import InputError
from bayesage.experience.statements import Experience, Experiences
from bayesage.experience.step import Step, learnt_step
from bayesage.experience.update import Update, updated
from bayesage.forecast.base import Origin, ensemble_of, origin_of
from bayesage.forecast.completion import completed
from bayesage.forecast.expose import Exposed, expose
from bayesage.forecast.model import Model
from bayesage.forecast.paths.ensemble import Ensemble
from bayesage.formats.card import Card
from bayesage.inference.export import card_from
from bayesage.prepare.scope import AGEING, Scope
from bayesage.remarks import Caution, Concern

# A statement contradicts the model if the model gave an outcome that far out less than this chance.
_UNLIKELY = 0.025
_FEWEST_INDEPENDENT, _BAND_DRAWS = 100, 4000


def _exposed(model: Model, statement: Experience) -> Exposed:
    try:
        return expose(model, statement.use, [0.0, statement.days])
    except InputError as error:
        raise InputError(f"The statement that {statement.words}: {error}") from None


def _scope(before: Scope, statements: Sequence[Experience], exposures: Sequence[Exposed]) -> Scope:
    """The statements' ages join the model's, and their use becomes the one that is taken where none is stated."""
    if not statements:
        return before
    days, cycling = (np.array([getattr(one, clock)[-1] for one in exposures]) for clock in ("days", "cycling"))
    stated = {name: [s.use.stress[name] for s in statements if name in s.use.stress] for name in before.reference}
    acting = {name: values for name, values in stated.items() if values and name in before.modelled + before.assumed}
    ranges = {name: (min(values), max(values)) for name, values in acting.items() if np.ptp(values)}
    seen = {"storage": before.sees_storage, "cycling": before.sees_cycling and cycling.any()}
    distances = [s.use.km_per_efc for s in statements if s.use.km_per_efc]

    def longest(ageing: str, so_far: float, ages: np.ndarray) -> float:
        return float(max(ages.max(), so_far if so_far < math.inf else 0.0)) if seen[ageing] else so_far

    return replace(
        before,
        ranges=ranges if before.unseen == AGEING else before.ranges,
        modelled=tuple(ranges) if before.unseen == AGEING else before.modelled,
        reference={**before.reference, **{name: float(np.median(values)) for name, values in acting.items()}},
        max_days=longest("storage", before.max_days, days),
        max_cycling=longest("cycling", before.max_cycling, cycling),
        cycling_per_day=float(np.median(cycling / days)) if seen["cycling"] else before.cycling_per_day,
        km_per_efc=float(np.median(distances)) if distances else before.km_per_efc,
        unseen=tuple(ageing for ageing in before.unseen if not seen[ageing]),
        rests_on="statements",
    )


def _band(ensemble: Ensemble, exposed: Exposed) -> dict[str, float]:
    soh = ensemble.take(_BAND_DRAWS).paths(exposed.exposure).soh[:, 0, -1]
    return dict(zip(("q05", "q50", "q95"), np.quantile(soh, [0.05, 0.5, 0.95]).round(3).tolist(), strict=True))


def _warnings(name: str, stated: Experiences, update: Update) -> Iterator[str]:
    for statement, gloomier in zip(stated.each, update.gloomier, strict=True):
        if min(gloomier, 1 - gloomier) < _UNLIKELY:
            yield (
                f"The statement that {statement.words} contradicts {name}, which expects a much "
                f"{'larger' if gloomier > 0.5 else 'smaller'} loss. The card follows the statement, so check it."
            )
    for fleet in update.inconsistent_fleets:
        yield (
            f"No curve of {name} meets all the statements{f' on {fleet!r}' * bool(fleet)} together, so the bands may "
            "be wrong. If they are of different fleets, name each with the key fleet. If claims have causes other "
            "than fade, add any_cause = true."
        )
    if update.independent < _FEWEST_INDEPENDENT:
        yield Caution(
            f"Only about {update.independent:.0f} draws of {name} agree with the statements, so the bands are rough. "
            "Start from a wider model, such as a generic card.",
            Concern.SAMPLER,
        )


def _caveats(model: Model, stated: Experiences, step: Step, exposures: Sequence[Exposed]) -> list[str]:
    before, evidence = ensemble_of(model), "; ".join(one.words for one in stated.each)
    # The last caveat of a card in service is on the next fleet, and the new card has its own.
    inherited = getattr(model, "caveats", ())[: -1 if before.service else None]
    return [
        f"It is {model.name} in service{', updated by these statements: ' * bool(evidence)}{evidence}.",
        *([] if before.service else [str(step)]),
        *(f"In a statement: {note}" for one in exposures for note in one.notes),
        *(() if before.scope.unseen == AGEING else inherited),
    ]


def service_card(
    model: Model,
    stated: Experiences,
    *,
    cell: str,
    source: str,
    caveats: Sequence[str] = (),
    step: Step | None = None,
    seed: int = 0,
) -> Card:
    """With no statements, the card has only the ``step`` from laboratory to field. ``caveats`` replace the usual ones,
    which list the statements and what was assumed of them."""
    model, step = completed(model), step or learnt_step()
    before, origin = ensemble_of(model), origin_of(model)
    if before.service and not stated.each:
        raise InputError(f"{model.name} describes units in service already. Use it as it is.")
    exposures = [_exposed(model, statement) for statement in stated.each]
    update = updated(model, stated, step, seed)
    after = replace(update.ensemble, scope=_scope(before.scope, stated.each, exposures))
    rows: list[dict[str, Any]] = [
        {"statement": statement.words, "use": one.description, "before": _band(before, one), "after": _band(after, one)}
        for statement, one in zip(stated.each, exposures, strict=True)
    ]
    differs = f"The next fleet's loss may differ from that of like fleets by about {100 * stated.fleet_spread:.0f} %."
    caveats = [*(caveats or _caveats(model, stated, step, exposures)), differs]
    origin = origin and Origin({name: v[update.index] for name, v in origin.parameters.items()}, origin.scales)
    warnings = (*model.warnings, *_warnings(model.name, stated, update))
    result = Model(name=model.name, warnings=warnings, _ensemble=after, _resistance=model._resistance, _origin=origin)
    score = {"lives": getattr(model, "score", {}).get("lives"), "experience": rows}
    description = {"source": source, "caveats": dict.fromkeys(caveats), "score": score}
    return card_from(result, cell=cell or getattr(model, "cell", ""), most_draws=len(after), **description)
