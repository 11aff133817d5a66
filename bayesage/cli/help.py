"""`--help`: commands and options in titled panels, and examples.

The panels are plain text. Typer's boxed ones import Rich, and leave an option's help a third of an 80-column line.
"""

import inspect
from collections.abc import Iterable, Mapping
from enum import StrEnum
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

COMMAND_PANELS = {
    "Start here": ("demo", "app", "analyse", "forecast", "warranty", "storage"),
    "A running life test": ("compare-groups", "can-stop", "odd-cells", "what-changed", "plan-tests"),
    "Data": ("check", "datasets"),
    "Models": ("cards", "calibrate", "fit", "report", "predict", "export"),
    "Packs, fleets and uses": ("pack", "fleet", "compare-uses", "terms"),
    "Laws and priors": ("laws", "priors", "compare", "validate", "learn"),
    "Voltage and power": ("circuit",),
}


class Panel(StrEnum):
    """The shared panels of options, in the order shown. A command's own panels come before them."""

    OUTPUT = "Output"
    FORECAST = "What to forecast"
    USE = "How the cells are used"
    MODEL = "The model"
    FIT = "The fit"
    COMPUTATION = "Computation"
    READING = "Reading the files"
    OTHER = "Options"


# For each command, what an example does and its line.
EXAMPLES = {
    "bayesage": {
        "See a whole analysis": "bayesage demo",
        "Analyse your own cells": "bayesage analyse checkups.csv --out results",
        "List a command's options": "bayesage analyse --help",
    },
    "bayesage demo": {
        "Then open demo/report.html": "bayesage demo --out demo",
    },
    "bayesage analyse": {
        "Forecast a typical condition of the data": "bayesage analyse checkups.csv --out results",
        "Forecast 15 years of a profile": "bayesage analyse checkups.csv --out results --profile week.csv --years 15",
    },
    "bayesage report": {
        "A page for another use of a saved fit": "bayesage report fit.nc --out warm.html --temperature-c 35",
    },
    "bayesage check": {
        "See how a workbook is read": "bayesage check results.xlsx",
        "Name a column and its unit": "bayesage check checkups.csv --column days=t --unit days=weeks",
        "Check a profile": "bayesage check week.csv --as profile",
    },
    "bayesage fit": {
        "Let the data choose the law": "bayesage fit checkups.csv --out fit.nc",
        "Name the law, and let batches differ": "bayesage fit checkups.csv --out fit.nc --law power --factor batch",
    },
    "bayesage compare-groups": {
        "First fit with the column that names the groups": "bayesage fit checkups.csv --factor design --out fit.nc",
        "Then compare them": "bayesage compare-groups fit.nc --factor design",
    },
    "bayesage can-stop": {
        "Will 90 % of cells be above SOH 0.8 at 1,000 cycles?": "bayesage can-stop fit.nc --required-life 1000",
        "Is it settled which design is best?": "bayesage can-stop fit.nc --factor design",
    },
    "bayesage forecast": {
        "Fifteen years of calendar ageing": "bayesage forecast fit.nc --temperature-c 25 --soc-mean 0.5 --years 15",
        "A ready-made model, cycled daily": "bayesage forecast sony-lfp --dod 0.8 --efc-per-day 1 --plot soh.png",
        "A profile in a climate": "bayesage forecast fit.nc --profile week.csv --climate weather.csv --json",
    },
    "bayesage predict": {
        "Quantiles of SOH for each row": "bayesage predict fit.nc query.csv --out predicted.csv",
        "Continue cells from their own check-ups": "bayesage predict fit.nc query.csv --history so-far.csv",
    },
    "bayesage warranty": {
        "Get terms to edit": "bayesage terms car > terms.toml",
        "Price them": "bayesage warranty ev-pack terms.toml",
        "The highest floor at which 2 % claim": "bayesage warranty fit.nc terms.toml --find floor --claim-rate 0.02",
    },
    "bayesage storage": {
        "Get terms to edit": "bayesage terms grid-storage > plant.toml",
        "Judge them, and write a page for a lender": "bayesage storage grid-lfp plant.toml --html plant.html",
    },
    "bayesage calibrate": {
        "A card from a data sheet": "bayesage calibrate --chemistry lfp --cycles 6000 --out cell.toml",
        "Add your fleet's experience": "bayesage calibrate experience.toml --prior-from ev-pack --out ours.toml",
    },
    "bayesage circuit": {
        "Fit a circuit to a pulse test": "bayesage circuit fit pulses.csv --capacity-ah 2.9 --out cell.toml",
        "Its voltage over a drive": "bayesage circuit simulate cell.toml drive.csv --initial-soc 1 --out volts.csv",
    },
}

_ARGUMENTS = "Arguments"
Rows = list[tuple[str, str]]


def _write_panels(formatter: Any, panels: Mapping[str, Rows], order: Iterable[str]) -> None:
    # One width for the first column, so that the panels line up.
    width = max(len(name) for rows in panels.values() for name, _ in rows)
    for title in order:
        if rows := panels.get(title):
            with formatter.section(title):
                formatter.write_dl([(name.ljust(width), text) for name, text in rows])


def _panel_of(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return _ARGUMENTS
    if parameter.name.startswith("reading_"):
        return Panel.READING
    return getattr(parameter, "rich_help_panel", None) or Panel.OTHER


def _write_options(ctx: Any, formatter: Any) -> None:
    panels: dict[str, Rows] = {}
    for parameter in ctx.command.get_params(ctx):
        if row := parameter.get_help_record(ctx):
            panels.setdefault(_panel_of(parameter), []).append(row)
    if arguments := panels.pop(_ARGUMENTS, None):
        _write_panels(formatter, {_ARGUMENTS: arguments}, [_ARGUMENTS])
    own = [title for title in panels if title not in list(Panel)]
    _write_panels(formatter, panels, [*own, *Panel])


def _write_examples(ctx: Any, formatter: Any) -> None:
    if examples := EXAMPLES.get(ctx.command_path):
        with formatter.section("Examples"):
            for purpose, line in examples.items():
                # Not wrapped, so that the line can be pasted.
                formatter.write(f"  # {purpose}\n  {line}\n")


def _summary(command: Any) -> str:
    """The whole first paragraph of the help, where Typer would cut it to a line."""
    return " ".join(inspect.cleandoc(command.help or "").partition("\n\n")[0].split())


class _Command(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        _write_options(ctx, formatter)
        _write_examples(ctx, formatter)


class _Group(TyperGroup):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        titles = COMMAND_PANELS if ctx.parent is None else {"Commands": tuple(self.commands)}
        panels = {title: [(name, _summary(self.commands[name])) for name in names] for title, names in titles.items()}
        _write_panels(formatter, panels, titles)
        _write_options(ctx, formatter)
        _write_examples(ctx, formatter)


class App(typer.Typer):
    """A group of commands whose help has panels and examples."""

    def __init__(self) -> None:
        super().__init__(
            cls=_Group,
            add_completion=False,
            no_args_is_help=True,
            pretty_exceptions_enable=False,
            rich_markup_mode=None,
        )

    def command(self, name: str | None = None, **settings: Any) -> Any:
        return super().command(name, cls=_Command, **settings)
