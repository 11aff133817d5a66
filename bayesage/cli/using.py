"""The flags that state a use and choose a model, shared by every command that forecasts."""

import inspect
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import bayesage
from bayesage.cli.flags import Command, Flag, option, pairs, with_flags
from bayesage.cli.help import Panel

if TYPE_CHECKING:
    from bayesage.forecast.model import Model

ModelName = Annotated[str, typer.Argument(metavar="MODEL", help="A fit, a card's name, or the path of a card.")]
Coefficients = Annotated[
    list[str] | None, option("NAME=VALUE", "Supply or override a card's coefficient.", Panel.MODEL, "--set")
]
Factors = Annotated[
    list[str] | None, option("NAME=VALUE", "The value of a further factor in the fit.", Panel.MODEL, "--factor")
]

KNEE = Flag(str, "learnt|none|SOH", "A knee beyond the tests: as in other studies, none, or none before this SOH.")
Knee = Annotated[str | None, KNEE.option(Panel.MODEL)]

ReadingNoise = Annotated[
    float | None, option("SD", "A history's noise in SOH; by default from its scatter.", Panel.FORECAST)
]
ReadingOffset = Annotated[
    float | None, option("SD", "How far its SOH may be from the true one; by default inferred.", Panel.FORECAST)
]

_FLAGS = {
    "temperature_c": Flag(float, "°C", "Cell temperature; it also fills in for a profile without one."),
    "heating_c": Flag(float, "°C", "How much a steady 1C warms the cell; by default not at all."),
    "thermal_management": Flag(str, "active|none", "Keep it at 15 to 35 °C in use; the default for a car."),
    "soc_mean": Flag(float, "0..1", "SOC at rest, or mean SOC in cycling."),
    "dod": Flag(float, "0..1", "Depth of each cycle."),
    "c_charge": Flag(float, "C", "C-rate of charge."),
    "c_discharge": Flag(float, "C", "C-rate of discharge."),
    "efc_per_day": Flag(float, "N", "Duty, in equivalent full cycles a day; 0 is calendar ageing alone."),
    "ah_per_day": Flag(float, "AH", "Duty, as charge plus discharge a day."),
    "km_per_year": Flag(float, "KM", "Duty, as distance a year."),
    "km_per_efc": Flag(float, "KM", "Distance that one full discharge covers."),
    "profile": Flag(Path, "FILE", "SOC, current or power against time; it repeats to the horizon."),
    "climate": Flag(Path, "FILE", "Temperature against time, which repeats; or cold, temperate or hot."),
    "climate_column": Flag(str, "NAME", "The column of the climate file to use."),
    "nominal_ah": Flag(float, "AH", "Capacity when new, for a profile of current or a duty in Ah."),
    "nominal_wh": Flag(float, "WH", "Energy when new, for a profile of power."),
    "initial_soc": Flag(float, "0..1", "SOC at the start of a profile of current or power."),
    "noise_gate": Flag(float, "0..1", "Swings of SOC up to this are noise, not cycles."),
    "discharge_negative": Flag(bool, None, "Discharge is negative, whatever the profile shows.", default=False),
    "use": Flag(Path, "FILE.toml", "The use as a file, or several phases that follow one another."),
}


def use_flag(name: str, panel: str) -> Any:
    """One of the flags of a use, for a command that takes no others."""
    return _FLAGS[name].option(panel)


def _stated(**given: Any) -> dict[str, Any]:
    return {name: value for name, value in given.items() if value is not False}


def takes_use(command: Command) -> Command:
    """Give a command the flags of a use. It receives those that were set, as keywords for `Model.forecast`, in its
    ``use`` argument. A flag that the command already has, such as ``--nominal-ah``, stays its own.

    Put it above ``reads_checkups`` or ``reads_series``.
    """
    taken = {name.removeprefix("reading_") for name in inspect.signature(command).parameters if name != "use"}
    flags = {name: flag for name, flag in _FLAGS.items() if name not in taken}
    return with_flags(command, "use", Panel.USE, flags, _stated)


def files_of(use: dict[str, Any]) -> list[Path]:
    """The files that a use reads, which no output may replace."""
    from bayesage.usage import read_phases

    named = [use[name] for name in ("use", "profile", "climate") if name in use]
    return named + [path for phase in (read_phases(use["use"]) if "use" in use else ()) for path in phase.files]


def factor_levels(entries: list[str] | None) -> dict[str, str] | None:
    return pairs("--factor", entries) or None


def load_model(name: str, coefficients: list[str] | None = None) -> "Model":
    return bayesage.load(name, **pairs("--set", coefficients))
