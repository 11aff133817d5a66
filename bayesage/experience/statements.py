"""Statements of experience, read from a file and checked."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from bayesage.experience.claims_table import ClaimsTable, read_claims
from bayesage.forecast.duty import stated_duty
from bayesage.formats.fields import Fields
from bayesage.limits import MAX_YEARS
from bayesage.units import DAYS_PER_YEAR
from bayesage.usage.use import USE_KEYS, Use

# A statement with one of these keys is of experience. Any other is a stated life, as on a data sheet.
FORMS = ("units_below", "mean_soh", "percentile", "guaranteed", "claims")
FILE_KEYS = ("fleet_spread", "reading_error")
_AGES = ("years", "days", "km", "efc", "cycles")
_KEYS = (*FORMS, *_AGES, "soh", "units", "any_cause", "replaced_below", "fleet")

# A supplier is taken to guarantee what all but this share of its units meet.
_GUARANTEE_MISSED = 0.05

# A percentile or a mean that names no number of units is taken to be of this many.
_LARGE_FLEET = 1000

# Two fleets of one product in one use differ in loss by under a fifth, nine times in ten.
_FLEET_SPREAD = math.log(1.2) / 1.645 / math.sqrt(2)

# The standard deviation of the SOH that a BMS shows, about the true one.
_READING_ERROR = 0.015


@dataclass(frozen=True)
class Experience:
    """What ``units`` of one ``fleet`` showed after ``days`` of a ``use``. It has one of three forms.

    With ``below``, that many of them were under ``soh``; if they count failures of ``any_cause``, at most that many.
    With ``claims``, that table counts the units that fell under ``soh``. With ``mean_soh``, that was the mean of the
    units still in use, which are those above ``soh``.
    """

    words: str
    fleet: str
    use: Use
    days: float
    soh: float
    units: float
    below: float | None = None
    claims: ClaimsTable | None = None
    mean_soh: float | None = None
    any_cause: bool = False


@dataclass(frozen=True)
class Experiences:
    """``fleet_spread`` is the standard deviation of the logarithm of the loss between fleets."""

    each: tuple[Experience, ...]
    fleet_spread: float = _FLEET_SPREAD
    reading_error: float = _READING_ERROR


def is_experience(statement: Fields) -> bool:
    return any(key in statement.values for key in FORMS)


def _only_one(fields: Fields, keys: tuple[str, ...]) -> str | None:
    if len(given := [key for key in keys if key in fields.values]) > 1:
        raise fields.fail(f"{given[0]} and {given[1]} cannot go together; keep one, or write two statements.")
    return given[0] if given else None


def _use_and_age(fields: Fields, use: Use) -> tuple[Use, float]:
    """The age is in time, or in distance or cycles at the use's duty. Both together give the duty."""
    span, count = _only_one(fields, _AGES[:2]), _only_one(fields, _AGES[2:])
    days = fields.years() * DAYS_PER_YEAR if span == "years" else fields.positive("days", 0.0)
    if count is None:
        return use, days
    amount = fields.positive(count) * ((use.dod or 1.0) if count == "cycles" else 1.0)
    key, unit, per = ("km_per_year", "odometer_km", DAYS_PER_YEAR) if count == "km" else ("efc_per_day", "efc", 1.0)
    if duty := stated_duty(use):
        if days or duty[1] != unit or not duty[0]:
            raise fields.fail(f"{count} needs either years or a {key} above 0, and no other duty; change {duty[2]}.")
        return use, amount / duty[0]
    if not days and count != "km" and use.c_charge and use.c_discharge:
        days = amount * (1 / use.c_charge + 1 / use.c_discharge) / 24
    if not days:
        raise fields.fail(f"{count} does not say how long that took; add years or {key}.")
    return Use.from_table(use.stated() | {key: amount / days * per}, where=fields.where), days


def _of_claims(fields: Fields, found: Experience, folder: Path) -> Experience:
    source = fields.values["claims"]
    table = read_claims(folder / source if isinstance(source, str) else source, fields.where)
    words = f"{table.claims.sum():,.0f} of {table.sales.sum():,.0f} units sold claimed in {len(table.sales)} months"
    days = min(found.days or math.inf, table.oldest_days)
    return replace(found, words=f"{words}, for an SOH below {found.soh:g}", days=days, claims=table)


def _experience(fields: Fields, folder: Path) -> Experience:
    form, given = _only_one(fields.only((*_KEYS, *USE_KEYS)), FORMS), fields.values
    settings = {key: value for key, value in given.items() if key not in _KEYS}
    use, days = _use_and_age(fields, Use.from_table(settings, where=fields.where, folder=folder))
    units = fields.whole("units", 1, 10**10, None if form == "units_below" else _LARGE_FLEET)
    _only_one(fields, ("mean_soh", "soh"))
    soh = fields.fraction("replaced_below", 0.7, zero=True) if form == "mean_soh" else fields.fraction("soh")
    found = Experience("", fields.text("fleet", ""), use, days, soh, units, any_cause=fields.switch("any_cause"))
    if form == "claims":
        return _of_claims(fields, found, folder)
    if not 0 < days <= MAX_YEARS * DAYS_PER_YEAR:
        fields.refuse("years", f"the units' age, up to {MAX_YEARS:g}; or give days, km, cycles or efc")
    when = f"at {days / DAYS_PER_YEAR:.3g} years"
    if form == "mean_soh":
        if (mean := fields.fraction("mean_soh")) <= soh:
            fields.refuse("replaced_below", f"under the mean_soh of {mean:g}, or 0 if no unit was ever replaced")
        return replace(found, words=f"a mean SOH of {mean:g} {when}", mean_soh=mean)
    if form == "units_below":
        below, how = fields.whole("units_below", 0, units), "had failed, or were" if found.any_cause else "were"
        return replace(found, words=f"{below:,} of {units:,} units {how} below SOH {soh:g} {when}", below=below)
    if form == "percentile":
        share = fields.number("percentile", 0.01, 99.99) / 100
        return replace(found, words=f"{100 * share:g} % of units were below SOH {soh:g} {when}", below=share * units)
    if not fields.switch("guaranteed"):
        fields.refuse("guaranteed", "true, or left out")
    missing = f"{'at most ' * found.any_cause}{100 * _GUARANTEE_MISSED:g} % of units"
    words = f"SOH {soh:g} is guaranteed {when}, which {missing} are taken to miss"
    return replace(found, words=words, below=_GUARANTEE_MISSED * units)


def read_experiences(top: Fields, statements: Mapping[int, Fields], folder: Path) -> Experiences:
    """From the top of a file, and those of its statements, by number, that are of experience."""
    each = (_experience(Fields(one.values, f"{top.where}, statement {n}"), folder) for n, one in statements.items())
    spread, error = (
        top.number("fleet_spread", 0.02, 1, _FLEET_SPREAD),
        top.number("reading_error", 0.002, 0.1, _READING_ERROR),
    )
    return Experiences(tuple(each), spread, error)
