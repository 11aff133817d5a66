"""The card format: a TOML file to a checked `CardText`, and the header of a new card."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, fields
from os import PathLike
from typing import Any

from bayesage import bundled
from bayesage.errors import InputError
from bayesage.files import read_toml
from bayesage.formats.catalogue import find_card
from bayesage.formats.fields import Fields
from bayesage.laws import Law, get_law
from bayesage.prepare.scope import AGEING, EVIDENCE, Scope
from bayesage.units import STRESSES

FORMAT_VERSION = 3
MAX_NOISE = 0.25

STRESS_BOUNDS = {
    "temperature_c": (-80.0, 150.0),
    "soc_mean": (0.0, 1.1),
    "dod": (0.0, 1.1),
    "c_charge": (0.0, 200.0),
    "c_discharge": (0.0, 200.0),
}
_KEYS = (
    *("format_version", "kind", "law", "cell", "source", "caveats", "warnings", "score"),
    *("coefficients", "ask", "noise", "tested", "posterior"),
)


@dataclass(frozen=True)
class Noise:
    """Independent noise on each coefficient, as a share of its value, and the reason for its size.

    ``pivot`` names the coefficient that sets the size of the loss. It makes up for the noise on the others at the
    centre of the tested range, so that they tilt the curve about that point.
    """

    relative_sd: Mapping[str, float]
    basis: str
    pivot: str | None = None


@dataclass(frozen=True)
class CardText:
    """All that a card says. It has either coefficients with noise, or a posterior."""

    name: str
    where: str
    law: Law
    cell: str
    source: str
    caveats: tuple[str, ...]
    warnings: tuple[str, ...]
    score: Mapping[str, Any]
    scope: Scope
    coefficients: Mapping[str, float]
    ask: Mapping[str, str]
    noise: Noise | None
    posterior: Mapping[str, Any] | None
    table: Mapping[str, Any]


def spoken_name(law: Law, key: str) -> str | None:
    """The coefficient that ``key`` means: its name or the paper's symbol, in either case."""
    names = {name: name for name in law.names} | dict(law.symbols)
    return names.get(key) or {known.lower(): name for known, name in names.items()}.get(key.lower())


def list_coefficients(law: Law) -> str:
    symbols = {name: symbol for symbol, name in law.symbols.items()}
    return ", ".join(f"{name} ({symbols[name]})" if name in symbols else name for name in law.names)


def _named(table: Fields, law: Law) -> dict[str, str]:
    """The key that stands for each coefficient in that table."""
    keys: dict[str, str] = {}
    for key in table.values:
        name = spoken_name(law, key)
        if name is None or name in keys:
            fault = f"repeats {keys[name]}" if name else f"is not a coefficient of {law.name}"
            raise InputError(f"{table.where}: {table.prefix}{key} {fault}. Give each once: {list_coefficients(law)}.")
        keys[name] = key
    return keys


def read_scope(tested: Fields, law: Law, fitted: bool) -> Scope:
    tested.only([field.name for field in fields(Scope)])
    spans, typical, factors = (tested.table(key) for key in ("ranges", "reference", "factors"))
    ranges = {name: spans.span(name, *STRESS_BOUNDS[name]) for name in spans.only(STRESSES).values}
    reference = {name: (low + high) / 2 for name, (low, high) in ranges.items()}
    reference |= {name: typical.number(name, *STRESS_BOUNDS[name]) for name in typical.only(STRESSES).values}
    modelled, assumed = tested.texts("modelled", STRESSES), tested.texts("assumed", STRESSES)
    if "modelled" not in tested.values:
        modelled = tuple(s for s in law.stresses if s in ranges and ranges[s][0] < ranges[s][1] and s not in assumed)
    for name in modelled:
        spans.span(name)
    ages = {
        key: math.inf if tested.values.get(key) == math.inf else tested.number(key, 0, default=0)
        for key in ("max_days", "max_cycling")
    }
    # A fit may have handed a law the other clock; printed coefficients always count on the law's own.
    own = [ages["max_days" if clock == "days" else "max_cycling"] for clock in law.clocks]
    if not any(ages.values() if fitted else own):
        tested.refuse("max_days" if "days" in law.clocks else "max_cycling", "the greatest tested age, or inf")
    unit = tested.text("cycle_unit", "efc")
    if unit not in ("efc", "throughput_ah", "odometer_km"):
        tested.refuse("cycle_unit", "efc, throughput_ah or odometer_km")
    if (rests_on := tested.text("rests_on", "tests")) not in EVIDENCE:
        tested.refuse("rests_on", " or ".join(EVIDENCE))
    return Scope(
        ranges=ranges,
        reference=reference,
        modelled=modelled,
        assumed=assumed,
        max_days=ages["max_days"],
        max_cycling=ages["max_cycling"],
        cycle_unit=unit,
        cycling_per_day=tested.optional("cycling_per_day", 0),
        slowest_per_day=tested.number("slowest_per_day", 0, default=0),
        capacity_ah=tested.optional("capacity_ah", 1e-9),
        km_per_efc=tested.optional("km_per_efc", 1e-9),
        min_soh=tested.optional("min_soh", 0, 2),
        soh_of_nominal=tested.values.get("soh_of_nominal") is True,
        factors={
            name: factors.texts(name) if isinstance(v, list) and v and isinstance(v[0], str) else factors.span(name)
            for name, v in factors.values.items()
        },
        features=tested.texts("features", list(factors.values)),
        chemistry=tested.text("chemistry", ""),
        unseen=tested.texts("unseen", AGEING),
        rests_on=rests_on,
    )


def _read_noise(noise: Fields, law: Law) -> Noise:
    sds = noise.only(("basis", "pivot", "relative_sd")).table("relative_sd")
    relative_sd = {name: sds.number(key, 0, MAX_NOISE) for name, key in _named(sds, law).items()}
    if not any(relative_sd.values()):
        noise.refuse("relative_sd", "a table that gives at least one coefficient's noise, as a share of its value")
    pivot = None
    if "pivot" in noise.values and (pivot := spoken_name(law, noise.text("pivot"))) is None:
        noise.refuse("pivot", f"one of {list_coefficients(law)}")
    return Noise(relative_sd, noise.text("basis"), pivot)


def _read_coefficients(card: Fields, law: Law) -> tuple[dict[str, float], dict[str, str]]:
    table, asks = card.table("coefficients"), card.table("ask")
    given = {name: table.number(key) for name, key in _named(table, law).items()}
    ask = {name: asks.text(key) for name, key in _named(asks, law).items() if name not in given}
    given = {name: float(value) for name, value in law.defaults.items() if name not in ask} | given
    for name in law.names:
        if name not in given and name not in ask:
            table.refuse(name, "a number")
    return given, ask


def parse_card(table: Mapping[str, Any], name: str, where: str) -> CardText:
    card = Fields(table, where)
    if card.text("kind", "ageing") == "circuit":
        raise InputError(f"{where} is an equivalent circuit, not an ageing model. Use `bayesage circuit simulate`.")
    version = table.get("format_version")
    if type(version) is int and version > FORMAT_VERSION:
        raise InputError(f"{where} has format {version}, and this bayesage reads {FORMAT_VERSION}. Upgrade bayesage.")
    if type(version) is not int or version < 1:
        card.refuse("format_version", f"{FORMAT_VERSION} in a card")
    if card.only(_KEYS).text("kind", "ageing") != "ageing":
        card.refuse("kind", "ageing or circuit")
    law_name = card.text("law")
    try:
        law = get_law(law_name)
    except InputError as error:
        raise InputError(f"{where}: {error}") from error
    fitted = "posterior" in table
    if fitted and (both := {"coefficients", "ask", "noise"} & set(table)):
        raise InputError(f"{where} has both [posterior] and [{min(both)}]. A card takes one or the other.")
    coefficients, ask = ({}, {}) if fitted else _read_coefficients(card, law)
    return CardText(
        name=name,
        where=where,
        law=law,
        cell=card.text("cell", ""),
        source=card.text("source"),
        caveats=card.texts("caveats"),
        warnings=card.texts("warnings"),
        score=card.table("score").values,
        scope=read_scope(card.table("tested"), law, fitted),
        coefficients=coefficients,
        ask=ask,
        noise=None if fitted else _read_noise(card.table("noise"), law),
        posterior=card.table("posterior").values if fitted else None,
        table=table,
    )


def read_card(name_or_path: str | PathLike[str]) -> CardText:
    path = find_card(name_or_path)
    return parse_card(read_toml(path), path.stem, path.stem if path.parent == bundled.MODELS else str(path))


def _plain(value: Any) -> Any:
    """The same data in the types that TOML has."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.item() if hasattr(value, "item") else value


def scope_table(scope: Scope) -> dict[str, Any]:
    # What is empty or zero reads back as that, except for `modelled`.
    return _plain({key: value for key, value in asdict(scope).items() if value or key in ("modelled", "min_soh")})


def card_header(
    law: Law,
    scope: Scope,
    *,
    source: str,
    cell: str = "",
    caveats: Iterable[str] = (),
    warnings: Iterable[str] = (),
    score: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """All of a card but its ``posterior`` table, ready for ``tomli_w.dumps``."""
    header = {"format_version": FORMAT_VERSION, "law": law.name, "cell": cell, "source": source}
    header |= {"caveats": list(caveats), "warnings": list(warnings) or None, "score": score}
    return _plain(header | {"tested": scope_table(scope)})
