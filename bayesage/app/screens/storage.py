"""Grid storage: a guaranteed energy in, and P50, P90 and P99 with an augmentation plan out."""

import re

import bayesage
from bayesage.app import charts, terms
from bayesage.app.forms import Field, FieldError, Section, Values, prefixed
from bayesage.app.screen import Answer, Screen
from bayesage.app.uploads import terms_among
from bayesage.app.workspace import Workspace
from bayesage.plots.style import BLUE, RED

_FILE = "storage.toml"
_GUARANTEE = [88000 - 1500 * year for year in range(20)]
_SECTIONS = (
    Section(
        "The plant",
        [
            Field("installed_kwh", "Installed energy", "kWh", 100000, needed=True),
            Field(
                "guaranteed_kwh",
                "Guaranteed at the end of each year",
                "kWh",
                _GUARANTEE,
                "column",
                hint="Paste a column of a spreadsheet.",
                needed=True,
            ),
            Field("augment_years", "Capacity may be added at", "years", "5, 10, 15", "text"),
            Field("confidence", "Confidence of the plan", "%", 0.9),
        ],
    ),
    Section(
        "The use",
        [
            Field("use.temperature_c", "Cell temperature", "°C", 25, slider=(10, 45, 1)),
            Field("use.efc_per_day", "Duty", "full cycles a day", 1, slider=(0, 3, 0.05)),
            Field("use.soc_mean", "Mean SOC", "%", 0.5),
            Field("use.dod", "Depth of discharge", "%", 1),
            Field("use.c_charge", "Charge rate", "C", 0.5),
            Field("use.c_discharge", "Discharge rate", "C", 0.5),
        ],
    ),
    Section(
        "Money",
        [
            Field("cost_per_kwh", "Cost of new capacity", "for each kWh", 200),
            Field("damages_per_kwh", "Damages", "for each missing kWh, each year", 40),
            Field("discount_rate", "Discount rate a year", "%", 0.06),
        ],
        folded=True,
    ),
    terms.SUPPLIER,
    terms.FURTHER,
)


def _terms(values: Values) -> terms.Terms:
    stated: terms.Terms = {key: value for key, value in values.items() if "." not in key}
    stated["usage"] = prefixed(values, "use.")
    if (years := stated.pop("augment_years", None)) is not None:
        if not re.fullmatch(r"[\s,;]*([0-9]{1,3}([\s,;]+|$))+", years):
            raise FieldError("List whole years, such as 5, 10, 15.", "augment_years")
        stated["augment_years"] = [int(year) for year in re.findall("[0-9]+", years)]
    return terms.with_further(stated, values)


def _answer(work: Workspace, values: Values) -> Answer:
    result = bayesage.storage_guarantee(work.chosen.model, terms.saved(_terms(values), _FILE), draws=terms.DRAWS)
    frame = result.to_frame()
    traces = [charts.line(frame["year"], frame["guaranteed_kwh"], "Guaranteed", RED, "dash")]
    for level, dash in (("P50", "solid"), ("P90", "dash"), ("P99", "dot")):
        # As in the table, a curve ends where the evidence does.
        known = frame[frame[f"{level.lower()}_kwh"] >= result._lowest_kwh]
        traces.append(charts.line(known["year"], known[f"{level.lower()}_kwh"], level, BLUE, dash))
    lead = "P90 is the energy that the plant exceeds with a chance of 90 %."
    drawn = charts.chart(traces, "Year", "Energy (kWh)", digits=0)
    return terms.answer(work, "storage", result, lead, drawn, terms.tables(result, values)[::-1])


def opened(work: Workspace, names: list[str]) -> str:
    stated = terms_among(names)
    usage, years = stated.get("usage"), stated.get("augment_years")
    values = stated | {f"use.{key}": value for key, value in (usage.items() if isinstance(usage, dict) else ())}
    values["augment_years"] = ", ".join(map(str, years)) if isinstance(years, list) else None
    work.forms["storage"] = terms.form_of(stated, values, _SECTIONS, _terms)
    return "storage"


SCREEN: Screen = Screen(
    "storage",
    "Grid storage",
    lambda work: _SECTIONS,
    _answer,
    terms.actions("storage", lambda work: terms.saved(_terms(SCREEN.values(work)), _FILE)),
    {"open": opened},
)
