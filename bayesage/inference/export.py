"""A fit as a card."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from bayesage.forecast.cards.card import Card, card_of
from bayesage.forecast.cards.card_file import card_header, parse_sheet
from bayesage.forecast.cards.posterior_card import table_of
from bayesage.forecast.draws.ensemble import Ensemble
from bayesage.inference.fit import Fit

# Enough draws to place a 5 % quantile, and few enough effects to keep the card small.
_DRAWS, _MOST_EFFECTS = 400, 350_000


def _thinned(ensemble: Ensemble, effects: int) -> Ensemble:
    scatter = ensemble.scatter
    assert scatter
    room = effects // (scatter.local[0].size + scatter.nearby[0].size)
    draws = min(_DRAWS, room, len(ensemble))
    draws = draws // scatter.sets * scatter.sets if draws >= scatter.sets else draws
    return replace(ensemble.take(draws), scatter=scatter.first(draws))


def card_from(fit: Fit, *, source: str, cell: str, caveats: Sequence[str], score: Mapping[str, Any] | None) -> Card:
    effects = _MOST_EFFECTS // (2 if fit._resistance else 1)
    ensemble, record = _thinned(fit._ensemble, effects), fit._record
    header = card_header(
        ensemble.law, ensemble.scope, source=source, cell=cell, caveats=caveats, warnings=fit.warnings, score=score
    )
    origin = {name: values[: len(ensemble)] for name, values in record.parameters.items()}, record.scales
    posterior = table_of(ensemble, origin, fit._resistance and _thinned(fit._resistance, effects))
    return card_of(parse_sheet(header | {"posterior": posterior}, cell or "the card", "the card"), {})
