"""Warranty: the terms and the regions in, and the reserve out."""

from collections.abc import Iterator

import bayesage
from bayesage.app import charts, terms
from bayesage.app.forms import Field, Section, Values, number_in, prefixed, tidy
from bayesage.app.screen import Answer, Screen
from bayesage.app.uploads import CLIMATES, terms_among
from bayesage.app.workspace import Workspace
from bayesage.plots.style import INK, RED

_FILE, _ROWS = "warranty.toml", 6
_EXAMPLE_REGIONS = (("South", 0.3, "hot", 18000), ("Middle", 0.5, "temperate", 14000), ("North", 0.2, "cold", 13000))
_COLUMNS = {
    "name": ("Name", ""),
    "share": ("Share", "%"),
    "heat": ("Climate or °C", ""),
    "km_per_year": ("km a year", ""),
}


def _regions() -> Iterator[Field]:
    for row in range(_ROWS):
        example = _EXAMPLE_REGIONS[row] if row < len(_EXAMPLE_REGIONS) else [None] * len(_COLUMNS)
        for (key, (label, unit)), default in zip(_COLUMNS.items(), example, strict=True):
            kind = "text" if key in ("name", "heat") else "number"
            yield Field(f"{row}.{key}", f"Region {row + 1}: {label}", unit, default, kind)  # type: ignore[arg-type]


_SECTIONS = (
    Section(
        "The terms",
        [
            Field("years", "Term", "years", 8),
            Field("km", "Or up to", "km", 160000),
            Field("floor", "Guaranteed SOH", "%", 0.7, slider=(50, 95, 1)),
            Field("units", "Fleet", "units", 50000),
            Field("cost_per_claim", "Cost of a claim", "your currency", 8000),
            Field("confidence", "Confidence of the reserve", "%", 0.95),
            Field("discount_rate", "Discount rate a year", "%", 0.04),
        ],
    ),
    Section(
        "Regions",
        list(_regions()),
        hint=f"The climates are {', '.join(CLIMATES)}. You can paste rows of a spreadsheet.",
        columns=[f"{label} ({unit})" if unit else label for label, unit in _COLUMNS.values()],
    ),
    Section(
        "The use in every region",
        [
            Field("use.soc_mean", "Mean SOC", "%", 0.6),
            Field("use.dod", "Depth of discharge", "%", 0.5),
            Field("use.km_per_efc", "Range of a full charge", "km", 350),
            Field("use.duty_spread", "Spread of duty between units", "%", 0.4),
            Field("use.efc_per_day", "Duty, where no distance is given", "full cycles a day"),
        ],
        folded=True,
    ),
    terms.SUPPLIER,
    terms.FURTHER,
)


def _usage(region: Values, shared: Values) -> Values:
    usage = shared | {key: value for key, value in region.items() if key != "heat"}
    if "heat" in region:
        degrees = number_in(region["heat"].replace("°C", ""))
        usage |= {"climate": region["heat"].strip()} if degrees is None else {"temperature_c": tidy(degrees)}
    return {key: v for key, v in usage.items() if key != ("efc_per_day" if "km_per_year" in usage else "km_per_efc")}


def _terms(values: Values) -> terms.Terms:
    regions = [region for row in range(_ROWS) if (region := prefixed(values, f"{row}."))]
    usages = [_usage(region, prefixed(values, "use.")) for region in regions]
    return terms.with_further({key: v for key, v in values.items() if "." not in key} | {"usage": usages}, values)


def _answer(work: Workspace, values: Values) -> Answer:
    result = bayesage.warranty(work.chosen.model, terms.saved(_terms(values), _FILE), draws=terms.DRAWS)
    frame = result.to_frame()
    year, (low, median, high) = frame["year"], (frame[f"cost_so_far_{q}"] for q in ("q05", "q50", "q95"))
    reserve = charts.line(year, [result.reserve] * len(year), "Reserve", RED, "dash", 1)
    mean = charts.line(year, frame["cost_so_far_mean"], "Mean", INK, "dot")
    drawn = charts.chart(
        [*charts.band(year, low, median, high, "Cost so far"), mean, reserve], "Year", "Cost of claims", digits=0
    )
    lead = "To narrow the band, add what your own fleet has shown under Experience."
    return terms.answer(work, "warranty", result, lead, drawn, terms.tables(result, values))


def opened(work: Workspace, names: list[str]) -> str:
    stated = terms_among(names)
    values, usages = dict(stated), stated.get("usage")
    for row, usage in enumerate(usages if isinstance(usages, list) else ()):
        if isinstance(usage, dict):
            values |= {f"{prefix}.{key}": value for key, value in usage.items() for prefix in (row, "use")}
            values[f"{row}.heat"] = usage.get("climate", usage.get("temperature_c"))
    work.forms["warranty"] = terms.form_of(stated, values, _SECTIONS, _terms)
    return "warranty"


SCREEN: Screen = Screen(
    "warranty",
    "Warranty",
    lambda work: _SECTIONS,
    _answer,
    terms.actions("warranty", lambda work: terms.saved(_terms(SCREEN.values(work)), _FILE)),
    {"open": opened},
)
