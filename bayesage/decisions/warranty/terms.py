"""A warranty's terms, read and checked."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from bayesage.decisions.common.section import Section, TomlSource, names_of
from bayesage.decisions.packs.layout import Pack
from bayesage.forecast.knee import Knee
from bayesage.usage.use import Use, flag

_LIMITS = ("years", "km", "efc", "discharged_kwh")
_KEYS = (
    *_LIMITS,
    *("floor", "step", "energy_kwh", "units", "cost_per_claim", "confidence", "discount_rate", "repeat_claims"),
    *("sales", "pack", "usage", "supplier_soh"),
)
_MAX_STEPS = 40


@dataclass(frozen=True)
class Step:
    """SOH must stay above ``floor`` from new until the first of the three limits."""

    floor: float
    years: float
    km: float = math.inf
    efc: float = math.inf

    def __str__(self) -> str:
        limits = [f"{self.years:.4g} years", f"{self.km:,.0f} km", f"{self.efc:,.0f} full cycles"]
        return f"SOH {self.floor:.4g} for {' or '.join(limit for limit in limits if not limit.startswith('inf'))}"


@dataclass(frozen=True)
class Usage:
    """A share of the fleet. ``duty_spread`` is the standard deviation of its units' yearly cycling, over the mean."""

    name: str
    share: float
    use: Use
    duty_spread: float
    where: str


@dataclass(frozen=True, eq=False)
class Terms:
    """``sales`` is the share sold in each year; without it all units start on the first day."""

    where: str
    steps: tuple[Step, ...]
    usages: tuple[Usage, ...]
    pack: Pack
    units: int
    cost_per_claim: float
    confidence: float
    discount_rate: float
    repeat_claims: bool
    sales: tuple[float, ...]
    factors: Mapping[str, str | float] | None
    knee: Knee | None
    supplier_soh: np.ndarray | None
    notes: tuple[str, ...]

    @property
    def years(self) -> float:
        return max(step.years for step in self.steps)

    @property
    def floor(self) -> float:
        return min(step.floor for step in self.steps)

    def with_floor(self, floor: float) -> "Terms":
        """The lowest floor moved there, and the others by as much."""
        moved = (replace(step, floor=round(step.floor - self.floor + floor, 9)) for step in self.steps)
        return replace(self, steps=tuple(moved))

    def in_climate(self, place: Use) -> "Terms":
        """Every usage at the temperature or in the climate of ``place``, if it states one."""
        if not place.stated():
            return self
        heat = {name: getattr(place, name) for name in ("temperature_c", "climate", "climate_column")}
        note = f"{flag(next(iter(place.stated())))} replaces the temperature of every usage in {self.where}."
        usages = tuple(replace(usage, use=replace(usage.use, **heat)) for usage in self.usages)
        return replace(self, usages=usages, notes=(*self.notes, note))

    def with_years(self, years: float) -> "Terms":
        """The longest term set to that, and the others in proportion."""
        return replace(self, steps=tuple(replace(step, years=step.years / self.years * years) for step in self.steps))


def read_terms(source: TomlSource, knee: Knee | None = None, *, whole_fleet: bool = True) -> Terms:
    """``whole_fleet`` is false where only the floors and their limits are needed."""
    top, notes = Section.read(source, "terms", _KEYS), []
    steps, sales = _steps(top), np.zeros(0)
    if "sales" in top.values:
        sales = top.numbers("sales", "a list of the shares sold in each year, such as [0.2, 0.5, 0.3]")
    units = top.whole("units", 1, 10**10, 1)
    if len(sales) and abs(sales.sum() - 1) > 2e-3 and sales.sum() != units:
        raise top.fail(f"sales adds up to {sales.sum():,.10g}; give shares that add up to 1, or counts to units.")
    notes += [f"{key} is not given, so it is 1." for key in ("units", "cost_per_claim") if key not in top.values]
    notes += top.notes
    confidence = top.fraction("confidence", 0.95)
    if confidence < 0.5:
        top.refuse("confidence", "at least 0.5: write 0.95 for a reserve that is enough 19 times in 20")
    return Terms(
        where=top.where,
        steps=steps,
        usages=_usages(top) if whole_fleet else (),
        pack=Pack.of(top.one("pack")),
        units=units,
        cost_per_claim=top.number("cost_per_claim", 0, 1e15, 1.0),
        confidence=confidence,
        discount_rate=top.fraction("discount_rate", 0.0, zero=True),
        repeat_claims=top.switch("repeat_claims"),
        sales=tuple(sales / (sales.sum() or 1.0)),
        factors=top.factors(),
        knee=top.knee(knee),
        supplier_soh=top.supplier_soh(),
        notes=tuple(notes),
    )


def _limits(table: Section, top: Section) -> dict[str, float]:
    limits = {key: table.positive(key) for key in ("km", "efc") if key in table.values}
    if "discharged_kwh" in table.values:
        if "energy_kwh" not in top.values:
            raise table.fail("discharged_kwh needs energy_kwh, a new unit's energy, at the top of the file; add it.")
        limits["efc"] = min(table.positive("discharged_kwh") / top.positive("energy_kwh"), limits.get("efc", math.inf))
    return limits | ({"years": table.years()} if "years" in table.values else {})


def _steps(top: Section) -> tuple[Step, ...]:
    overall, tables = _limits(top, top), top.tables("step")
    if tables and "floor" in top.values:
        raise top.fail("floor and [[step]] each set the floor; remove floor, or make it a [[step]] of its own.")
    if len(tables) > _MAX_STEPS:
        raise top.fail(f"there are {len(tables)} [[step]] tables; keep at most {_MAX_STEPS}.")
    steps = []
    for table in [table.only(("floor", *_LIMITS)) for table in tables] or [top]:
        own = _limits(table, top)
        if over := [key for key in own if own[key] > overall.get(key, math.inf)]:
            raise table.fail(
                f"{over[0]} is {own[over[0]]:g}, beyond the {overall[over[0]]:g} at the top of the file, which "
                "limits every step; change one of them."
            )
        if "years" not in overall | own:
            table.refuse("years", "the length of the term, such as 8")
        steps.append(Step(floor=table.fraction("floor"), **overall | own))
    return tuple(sorted(steps, key=lambda step: (step.years, -step.floor)))


def _usages(top: Section) -> tuple[Usage, ...]:
    tables = top.tables("usage", needed=True)
    uses = [table.use(("name", "share", "duty_spread")) for table in tables]
    for table in tables:
        if table.number("share", 0, default=1.0 if len(tables) == 1 else None) > 1:
            table.refuse("share", "a fraction of the fleet: write 0.6 for 60 %")
        if table.number("duty_spread", 0, default=0.0) > 1.5:
            table.refuse("duty_spread", "the standard deviation over the mean, up to 1.5: write 0.3 for 30 %")
    shares = [table.number("share", default=1.0) for table in tables]
    if abs(sum(shares) - 1) > 2e-3:
        raise top.fail(f"the share keys of [[usage]] add up to {sum(shares):.6g}; change them to add up to 1.")
    return tuple(
        Usage(
            name, share / sum(shares), use, table.number("duty_spread", default=0.0), f"{table.where}: {table.prefix}"
        )
        for name, share, use, table in zip(names_of(tables, "usage"), shares, uses, tables, strict=True)
        if share > 0
    )
