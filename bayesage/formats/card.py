"""A card: a published or exported model that forecasts like a fit."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import tomli_w

from bayesage.errors import InputError
from bayesage.files import write_text
from bayesage.forecast.base import ensemble_of
from bayesage.forecast.model import Model
from bayesage.forecast.paths.ensemble import Ensemble
from bayesage.formats.card_file import CardText, list_coefficients, read_card, spoken_name
from bayesage.formats.card_noise import noisy_coefficients
from bayesage.formats.catalogue import generic_name
from bayesage.formats.posterior_card import CardPosterior, posterior_from_table
from bayesage.laws import Exposure
from bayesage.units import QUANTILES

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Card(Model):
    """A law with its coefficients, their uncertainty and the range in which they were tested.

    ``score`` holds whatever the card reports of its own accuracy.
    """

    cell: str
    source: str
    caveats: tuple[str, ...]
    score: Mapping[str, Any]
    _table: Mapping[str, Any]

    @property
    def coefficients(self) -> dict[str, float]:
        """Each coefficient as printed, or its central value where the card holds a posterior."""
        return {name: value.item() for name, value in self._ensemble.point().coefficients.items()}

    def to_frame(self) -> "pd.DataFrame":
        """Quantiles of each coefficient."""
        import pandas as pd

        rows = {name: np.quantile(v, list(QUANTILES.values())) for name, v in self._ensemble.coefficients.items()}
        return pd.DataFrame.from_dict(rows, orient="index", columns=list(QUANTILES)).rename_axis("coefficient")

    def save(self, path: str | PathLike[str]) -> None:
        """Write the card as TOML, with any coefficients that were set."""
        write_text(tomli_w.dumps(self._table), path)

    def _generic(self) -> Ensemble | None:
        return generic_ensemble(self._ensemble.scope.chemistry) if "posterior" in self._table else None

    def __repr__(self) -> str:
        return f"Card({self.name!r}: {self._ensemble.law.name}{', ' * bool(self.cell)}{self.cell})"


def _settings(text: CardText, given: Mapping[str, Any]) -> dict[str, float]:
    values: dict[str, float] = {}
    for key, value in given.items():
        name = spoken_name(text.law, key)
        if name is None or name in values:
            fault = f"{name} is set twice" if name else f"there is no coefficient {key!r}"
            raise InputError(f"{text.where}: {fault}. Set any of these once: {list_coefficients(text.law)}.")
        try:
            values[name] = float(value)
        except (TypeError, ValueError, OverflowError):
            values[name] = math.nan
        if not math.isfinite(values[name]):
            raise InputError(f"{text.where}: {key} is set to {value!r}; it must be a number.")
    if missing := [name for name in text.ask if name not in values]:
        symbols = {name: symbol for symbol, name in text.law.symbols.items()}
        wanted = " and ".join(f"{symbols.get(name, name)} ({text.ask[name]})" for name in missing)
        flags = " ".join(f"--set {symbols.get(name, name)}=VALUE" for name in missing)
        raise InputError(
            f"{text.where} needs {wanted}. Its source gives no value, and the result depends on it. "
            f"Add {flags}, or give keywords in Python."
        )
    return values


def _check_values(text: CardText, coefficients: Mapping[str, float]) -> None:
    try:
        if text.law.check:
            text.law.check(Exposure.steady(), coefficients)
    except InputError as error:
        raise InputError(f"{text.where}: {error}") from error


def card_of(text: CardText, given: Mapping[str, Any]) -> Card:
    settings, table = _settings(text, given), text.table
    notes = [f"{text.name}: {caveat}" for caveat in text.caveats]
    if text.noise is None:
        if settings:
            raise InputError(f"{text.where} holds joint draws, so one coefficient cannot be set alone. Drop --set.")
        posterior = posterior_from_table(text.law, text.scope, table["posterior"], table["format_version"], text.where)
    else:
        printed = {**text.coefficients, **settings}
        table = {key: value for key, value in table.items() if key != "ask"} | {"coefficients": printed}
        _check_values(text, printed)
        draws = noisy_coefficients(text.law, printed, text.noise, text.scope)
        if not all(np.isfinite(values).all() for values in draws.values()):
            raise InputError(f"{text.where}: the loss overflows within the tested range. Check the coefficients.")
        posterior = CardPosterior(Ensemble(text.law, draws, text.scope))
        notes.insert(0, f"The bands of {text.name} are assumed, not fitted. {text.noise.basis}")
        notes += [f"{name} is set to {value:g}." for name, value in settings.items()]
    return Card(
        name=text.name,
        notes=tuple(notes),
        warnings=text.warnings,
        _ensemble=posterior.ensemble,
        _resistance=posterior.resistance,
        _origin=posterior.origin,
        cell=text.cell,
        source=text.source,
        caveats=text.caveats,
        score=text.score,
        _table=table,
    )


def card(name_or_path: str | PathLike[str], /, **coefficients: float) -> Card:
    """Load a card, which is a ready-made model of a cell or a product.

    Args:
        name_or_path: A name from `cards`, or a TOML file.
        coefficients: Values that supply or override those of a paper's card, by their names or the paper's symbols.

    Returns:
        The `Card`, which forecasts like a fit.

    Example:
        ``card("ev-pack").forecast(km_per_year=15000, years=8)``
    """
    return card_of(read_card(name_or_path), coefficients)


@cache
def generic_ensemble(chemistry: str) -> Ensemble:
    return ensemble_of(card(generic_name(chemistry)))
