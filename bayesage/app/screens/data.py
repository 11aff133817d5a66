"""Data: the check-ups as they were understood, corrections, and the fit."""

from functools import lru_cache
from typing import Any

import pandas as pd

import bayesage
from bayesage.app import charts
from bayesage.app.forms import Button, Field, Section, Values, choice, prefixed
from bayesage.app.screen import Answer, Part, Screen
from bayesage.app.workspace import Workspace, command_line, flags
from bayesage.files import write_csv
from bayesage.formats.catalogue import CHEMISTRIES
from bayesage.inference.simulation import is_simulated
from bayesage.tables import Checkups, ReadOptions
from bayesage.tables.columns.vocabulary import QUANTITIES, UNITS
from bayesage.tables.options import CHOICES
from bayesage.tables.outline import Outline, outline
from bayesage.terminal import counted, listed
from bayesage.units import CLOCKS

_COLUMNS = {
    "cell": "Cell",
    "days": "Time",
    "cycles": "Cycles",
    "efc": "Full cycles",
    "throughput_ah": "Throughput",
    "odometer_km": "Distance",
    "capacity_ah": "Capacity",
    "soh": "SOH",
    "temperature_c": "Temperature",
    "soc_mean": "Mean SOC",
    "dod": "Depth of discharge",
    "c_charge": "Charge rate",
    "c_discharge": "Discharge rate",
}
_OF_FILE = {
    "decimal": ("Decimal mark", CHOICES["decimal"]),
    "date_order": ("Order of dates", CHOICES["date_order"]),
    "rows": ("Rows with no cell column", CHOICES["rows"]),
    "discharges": ("A cycler's discharges", CHOICES["discharges"]),
    "join": ("The files are one cell's test", CHOICES["join"]),
    "encoding": ("Text encoding", ("utf-8", "utf-16", "cp1250", "cp1251", "cp1252", "gbk", "shift_jis")),
}
_AS_FOUND, _MOST_DRAWN = "as found", 400


@lru_cache(1)
def _outline(tables: tuple[str, ...]) -> Outline:
    return outline(list(tables))


def _corrections(work: Workspace) -> list[Section]:
    found = _outline(tuple(work.tables))
    columns = []
    for name, label in _COLUMNS.items():
        units = list(UNITS[QUANTITIES[name].dimension])
        columns += [choice(f"column.{name}", f"{label} ({name})", [*found.headers, "none"], _AS_FOUND)]
        columns += [choice(f"unit.{name}", f"Unit of {name}", units, _AS_FOUND)] * (len(units) > 1)
    of_file = [choice("sheet", "Sheet", found.sheets, _AS_FOUND)] * bool(found.sheets)
    of_file += [choice(name, label, options, _AS_FOUND) for name, (label, options) in _OF_FILE.items()]
    of_file += [Field("nominal_ah", "Nominal capacity", "Ah", hint="If empty, each cell starts at an SOH of 100 %.")]
    fit = [
        choice("factor", "Column with groups to compare, such as the design", found.headers, "none"),
        choice("chemistry", "Chemistry", CHEMISTRIES, "not stated"),
    ]
    return [
        Section("Fit", fit, [Button("fit", "Fit these check-ups", primary=True)]),
        Section("Correct a column or a unit", columns, folded=True),
        Section("Correct the sheet or the format", of_file, folded=True),
    ]


def _reading(values: Values) -> Values:
    of_file = {name: values[name] for name in ("sheet", "nominal_ah", *_OF_FILE) if name in values}
    return {"column": prefixed(values, "column."), "unit": prefixed(values, "unit."), **of_file}


@lru_cache(1)
def _read(tables: tuple[str, ...], entered: tuple[tuple[str, Any], ...]) -> Checkups:
    values = dict(entered)
    options = _reading(values)
    columns, units, keep = options.pop("column"), options.pop("unit"), [values["factor"]] if "factor" in values else []
    return bayesage.read_checkups(list(tables), ReadOptions(columns=columns, units=units, keep=keep, **options))


def _checkups(work: Workspace, values: Values) -> Checkups:
    return _read(tuple(work.tables), tuple(values.items()))


def _form(work: Workspace) -> list[Section]:
    upload = [Button("tables", "Choose or drop files", not work.tables, files=True)]
    files = Section("Files", buttons=upload, hint=listed(work.tables) or "CSV, Excel or Parquet.")
    return [files, *(_corrections(work) if work.tables else ())]


def _excluded(work: Workspace, frame: pd.DataFrame) -> list[str]:
    return sorted(set(work.forms.get("data", {}).get("exclude", ())) & set(frame["cell"]))


def _fit_command(work: Workspace, values: Values) -> list[str]:
    options = {name: values[name] for name in ("factor", "chemistry") if name in values}
    excluded = _excluded(work, _checkups(work, values).frame)
    return ["fit", *work.tables, *flags(_reading(values) | options | {"exclude": excluded})]


def _answer(work: Workspace, values: Values) -> Answer:
    if not work.tables:
        return Answer("There are no files yet.", "Drop them anywhere on this page, or choose them on the left.")
    checkups = _checkups(work, values)
    frame, names = checkups.frame, checkups.frame["cell"].unique()[:_MOST_DRAWN]
    clock = next((name for name in CLOCKS if name in frame and frame[name].max() > 0), "days")
    by_heat = frame["temperature_c"].map("{:.0f} °C".format) if "temperature_c" in frame else pd.Series("", frame.index)
    groups, excluded = frame.get(values.get("factor"), by_heat), _excluded(work, frame)
    drawn = charts.cells(frame[frame["cell"].isin(names)], clock, groups, dict.fromkeys(excluded, "excluded"))
    some = f" The first {_MOST_DRAWN} cells are shown." * (frame["cell"].nunique() > _MOST_DRAWN)
    return Answer(
        f"{counted(len(frame), 'check-up')} of {counted(frame['cell'].nunique(), 'cell')} were read"
        + f", and {counted(len(excluded), 'cell')} will be left out" * bool(excluded)
        + ".",
        f"Check the curves, then fit them. Click a curve to exclude that cell or to bring it back.{some}",
        parts=[
            Part(chart=drawn, cells={name: name in excluded for name in names}),
            Part("What was assumed", lines=[*checkups.notes, f"The columns are {', '.join(frame.columns)}."]),
        ],
        warnings=checkups.warnings,
        downloads=[Button("understood", "The table as understood (CSV)")],
        commands=[command_line(*_fit_command(work, values), "--out", "fit.nc")],
        simulated=is_simulated(frame),
    )


def take(work: Workspace, names: list[str]) -> str:
    work.tables = names
    work.forms.pop("data", None)
    _read.cache_clear()
    _outline.cache_clear()
    return "data"


def _fit(work: Workspace) -> None:
    work.make_model("The fit", _fit_command(work, SCREEN.values(work)), "fit.nc", "life")


def _understood(work: Workspace) -> str:
    write_csv(_checkups(work, SCREEN.values(work)).frame, "as-understood.csv")
    return "files/as-understood.csv"


SCREEN: Screen = Screen(
    "data", "Data", _form, _answer, {"fit": _fit, "understood": _understood}, {"tables": take}, lambda work: ""
)
