"""Writes a fit as a card, which keeps the posterior draws and drops the check-ups."""

from typing import Any

from bayesage.forecast.base import Base, Origin, ensemble_of, origin_of, resistance_of
from bayesage.forecast.paths.ensemble import Ensemble
from bayesage.formats.card import Card, card_of
from bayesage.formats.card_file import card_header, parse_card
from bayesage.formats.posterior_card import CardPosterior, table_of

# Enough draws to place a 5 % quantile, and few enough effects to keep the card small.
_DRAWS, _MOST_EFFECTS = 400, 350_000


def _thinned(ensemble: Ensemble, room: int, most_draws: int = _DRAWS) -> Ensemble:
    errors = ensemble.effects.errors if ensemble.effects else ()
    each = sum(error.local[0].size + error.nearby[0].size for error in errors)
    return ensemble.take(min(most_draws, room // max(each, 1), len(ensemble)))


def card_from(model: Base, *, cell: str, most_draws: int = _DRAWS, **description: Any) -> Card:
    resistance, origin = resistance_of(model), origin_of(model)
    room = _MOST_EFFECTS // (2 if resistance else 1)
    ensemble = _thinned(ensemble_of(model), room, most_draws)
    origin = origin and Origin({name: v[: len(ensemble)] for name, v in origin.parameters.items()}, origin.scales)
    posterior = CardPosterior(ensemble, resistance and _thinned(resistance, room), origin)
    header = card_header(ensemble.law, ensemble.scope, cell=cell, warnings=model.warnings, **description)
    return card_of(parse_card(header | {"posterior": table_of(posterior)}, cell or "the card", "the card"), {})
