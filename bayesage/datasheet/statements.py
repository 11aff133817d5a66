"""Stated behaviour, such as a data sheet gives: what is read from a file, and what is assumed."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any

from bayesage.errors import InputError
from bayesage.experience.statements import FILE_KEYS
from bayesage.files import read_toml
from bayesage.formats.card_file import STRESS_BOUNDS
from bayesage.formats.fields import Fields
from bayesage.limits import MAX_YEARS
from bayesage.units import DAYS_PER_YEAR, NEUTRAL_STRESS, STRESSES

Stated = str | PathLike[str] | Mapping[str, Any] | Sequence[Mapping[str, Any]]

# The laws whose loss rises smoothly with age, so that each statement fixes one life.
LAWS = ("sei-ode", "calendar-cycling")

_DEFAULTS = {"soh": 0.8, "tolerance": 0.1, **NEUTRAL_STRESS}
_BOUNDS: dict[str, tuple[float, float]] = STRESS_BOUNDS | {
    "soh": (0.3, 0.999),
    "tolerance": (0.002, 2.0),
    "soc_mean": (0.0, 1.0),
    "dod": (0.001, 1.0),
    "c_charge": (0.01, 100.0),
    "c_discharge": (0.01, 100.0),
}


@dataclass(frozen=True)
class Statement:
    """A typical cell reaches ``soh`` after ``amount`` of ``unit``, give or take that ``tolerance``, nine times in ten.

    ``days`` and ``efc`` are the same life on the two clocks. A cell that is ``busy`` cycles with no pause.
    """

    amount: float
    unit: str
    soh: float
    tolerance: float
    days: float
    efc: float
    busy: bool
    stress: Mapping[str, float]

    @property
    def sigma(self) -> float:
        """The standard deviation of the logarithm of the life."""
        return math.log1p(self.tolerance) / 1.6449

    def __str__(self) -> str:
        s = self.stress
        use = f"stored at SOC {s['soc_mean']:g}"
        if self.efc:
            pace = "" if self.busy else f" in {self.days / DAYS_PER_YEAR:.3g} years"
            use = f"of DOD {s['dod']:g} about SOC {s['soc_mean']:g}{pace} at {s['c_charge']:g}C/{s['c_discharge']:g}C"
        return f"{self.amount:g} {self.unit} {use} and {s['temperature_c']:g} °C to SOH {self.soh:g}"


@dataclass(frozen=True)
class Statements:
    """With ``capped``, SOC is charge over nominal capacity, so the top of each window comes down with SOH."""

    each: tuple[Statement, ...]
    law: str
    cell: str
    source: str
    capacity_ah: float | None
    capped: bool
    where: str
    notes: tuple[str, ...]


def _one_of(fields: Fields, sizes: Mapping[str, float], most: float) -> tuple[float, str, float]:
    """The amount, its key and its size on the common scale; zeros where none of the keys is there."""
    keys = [key for key in sizes if key in fields.values]
    if len(keys) > 1:
        raise InputError(f"{fields.where}: {' and '.join(keys)} state the same thing; give only one.")
    if not keys:
        return 0.0, "", 0.0
    amount = fields.number(keys[0], 0.01, most / sizes[keys[0]])
    return amount, keys[0], amount * sizes[keys[0]]


def _statement(fields: Fields, capped: bool) -> tuple[Statement, dict[str, float]]:
    """The statement, and the values that it left to us."""
    given = fields.only(("years", "days", "cycles", "efc", *_DEFAULTS)).values
    values = {key: fields.number(key, *_BOUNDS[key], default) for key, default in _DEFAULTS.items()}
    span, span_unit, days = _one_of(fields, {"years": DAYS_PER_YEAR, "days": 1.0}, MAX_YEARS * DAYS_PER_YEAR)
    count, count_unit, efc = _one_of(fields, {"cycles": values["dod"], "efc": 1.0}, 1e7)
    least_days = efc * (1 / values["c_charge"] + 1 / values["c_discharge"]) / 24
    top, bottom = (values["soc_mean"] + side * values["dod"] / 2 for side in (1, -1))
    if not efc:
        if not days:
            fields.refuse("years", "the calendar life; or give days, cycles or efc")
        if extra := [key for key in STRESSES[2:] if key in given]:
            fields.refuse("cycles", f"given, since {extra[0]} describes cycling")
        if "soc_mean" not in given:
            fields.refuse("soc_mean", "the SOC at rest: 0 for empty, 1 for full")
    elif top > 1 + 1e-9 or bottom < -1e-9 or (capped and bottom >= values["soh"]):
        fields.refuse("dod", f"small enough to fit in the cell about a soc_mean of {values['soc_mean']:g}")
    elif 0 < days < 0.999 * least_days:
        fields.refuse(span_unit, f"at least the {least_days:.4g} days that those cycles take at those C-rates")
    amount, unit = (count, count_unit) if efc else (span, span_unit)
    stress = {name: values[name] for name in STRESSES}
    statement = Statement(amount, unit, values["soh"], values["tolerance"], days or least_days, efc, not days, stress)
    return statement, {k: v for k, v in _DEFAULTS.items() if k not in given and (efc or k not in STRESSES[2:])}


def opened(stated: Stated) -> Fields:
    if isinstance(stated, str | PathLike):
        top = Fields(read_toml(stated), str(stated))
    else:
        top = Fields(stated if isinstance(stated, Mapping) else {"statement": stated}, "The statements")
    return top.only(
        ("statement", "law", "cell", "source", "capacity_ah", "soc_capped_at_soh", "format_version", *FILE_KEYS)
    )


def read_statements(top: Fields, lives: Mapping[int, Fields]) -> Statements:
    """From the top of a file, and those of its statements, by number, that are lives."""
    law, capped = top.of_version(1).text("law", LAWS[0]), top.switch("soc_capped_at_soh")
    if law not in LAWS:
        top.refuse("law", f"one of {', '.join(LAWS)}")
    each, notes = [], []
    for number, table in lives.items():
        statement, assumed = _statement(Fields(table.values, f"{top.where}, statement {number}"), capped)
        if law == "calendar-cycling" and statement.stress["soc_mean"] == 0:
            raise InputError(f"{top.where}, statement {number}: {law} has no loss at SOC 0. Use the law {LAWS[0]}.")
        each.append(statement)
        words = [f"{key} = {value:g}" for key, value in assumed.items()] + ["no rests"] * statement.busy
        if words:
            notes.append(f"Assumed in statement {number}: {', '.join(words)}.")
    cell, source = top.text("cell", ""), top.text("source", "") or "stated behaviour"
    return Statements(
        tuple(each), law, cell, source, top.optional("capacity_ah", 1e-9), capped, top.where, tuple(notes)
    )
