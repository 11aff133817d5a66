"""A card: a published or exported model that forecasts like a fit."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import tomli_w

from bayesage.errors import InputError
from bayesage.files import write_text
from bayesage.forecast.cards.card_file import Sheet, list_coefficients, read_sheet, spoken_name
from bayesage.forecast.cards.card_noise import noisy_coefficients
from bayesage.forecast.cards.posterior_card import ensemble_from_table, resistance_from_table
from bayesage.forecast.draws.ensemble import Ensemble
from bayesage.forecast.model import Model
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

    def __repr__(self) -> str:
        return f"Card({self.name!r}: {self._ensemble.law.name}{', ' * bool(self.cell)}{self.cell})"


def _settings(sheet: Sheet, given: Mapping[str, Any]) -> dict[str, float]:
    values: dict[str, float] = {}
    for key, value in given.items():
        name = spoken_name(sheet.law, key)
        if name is None or name in values:
            fault = f"{name} is set twice" if name else f"there is no coefficient {key!r}"
            raise InputError(f"{sheet.where}: {fault}. Set any of these once: {list_coefficients(sheet.law)}.")
        try:
            values[name] = float(value)
        except (TypeError, ValueError, OverflowError):
            values[name] = math.nan
        if not math.isfinite(values[name]):
            raise InputError(f"{sheet.where}: {key} is set to {value!r}; it must be a number.")
    if missing := [name for name in sheet.ask if name not in values]:
        symbols = {name: symbol for symbol, name in sheet.law.symbols.items()}
        wanted = " and ".join(f"{symbols.get(name, name)} ({sheet.ask[name]})" for name in missing)
        flags = " ".join(f"--set {symbols.get(name, name)}=VALUE" for name in missing)
        raise InputError(
            f"{sheet.where} needs {wanted}. Its source gives no value, and the result depends on it. "
            f"Add {flags}, or give keywords in Python."
        )
    return values


def _check_values(sheet: Sheet, coefficients: Mapping[str, float]) -> None:
    try:
        if sheet.law.check:
            sheet.law.check(Exposure.steady(), coefficients)
    except InputError as error:
        raise InputError(f"{sheet.where}: {error}") from error


def card_of(sheet: Sheet, given: Mapping[str, Any]) -> Card:
    settings, table = _settings(sheet, given), sheet.table
    notes = [f"{sheet.name}: {caveat}" for caveat in sheet.caveats]
    if sheet.noise is None:
        if settings:
            raise InputError(f"{sheet.where} holds joint draws, so one coefficient cannot be set alone. Drop --set.")
        ensemble = ensemble_from_table(sheet.law, sheet.scope, table["posterior"], sheet.where)
    else:
        printed = {**sheet.coefficients, **settings}
        table = {key: value for key, value in table.items() if key != "ask"} | {"coefficients": printed}
        _check_values(sheet, printed)
        draws = noisy_coefficients(sheet.law, printed, sheet.noise, sheet.scope)
        if not all(np.isfinite(values).all() for values in draws.values()):
            raise InputError(f"{sheet.where}: the loss overflows within the tested range. Check the coefficients.")
        ensemble = Ensemble(sheet.law, draws, sheet.scope)
        notes.insert(0, f"The bands of {sheet.name} are assumed, not fitted. {sheet.noise.basis}")
        notes += [f"{name} is set to {value:g}." for name, value in settings.items()]
    return Card(
        name=sheet.name,
        notes=tuple(notes),
        warnings=sheet.warnings,
        _ensemble=ensemble,
        _resistance=resistance_from_table(sheet.scope, table.get("posterior", {}), sheet.where),
        cell=sheet.cell,
        source=sheet.source,
        caveats=sheet.caveats,
        score=sheet.score,
        _table=table,
    )


def card(name_or_path: str | PathLike[str], /, **coefficients: float) -> Card:
    """Load a card by its name (see `cards`) or from a TOML file.

    Keywords supply or override coefficients, by their names or by the paper's symbols, in either case.
    """
    return card_of(read_sheet(name_or_path), coefficients)
