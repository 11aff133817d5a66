"""The flags that state a use and choose a model, shared by every command that forecasts."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import bayesage
from bayesage.errors import InputError

if TYPE_CHECKING:
    from bayesage.forecast.model import Model

ModelName = Annotated[str, typer.Argument(metavar="MODEL", help="A fit, a card's name, or the path of a card.")]
Coefficients = Annotated[
    list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Supply or override a card's coefficient.")
]
Factors = Annotated[
    list[str] | None, typer.Option("--factor", metavar="NAME=VALUE", help="The value of a further factor in the fit.")
]

_FLAGS: dict[str, tuple[Any, str, str]] = {
    "temperature_c": (float, "°C", "Cell temperature; it also fills in for a profile without one."),
    "soc_mean": (float, "0..1", "SOC in storage, or mean SOC in cycling."),
    "dod": (float, "0..1", "Depth of each cycle."),
    "c_charge": (float, "C", "C-rate of charge."),
    "c_discharge": (float, "C", "C-rate of discharge."),
    "efc_per_day": (float, "N", "Duty, in equivalent full cycles a day; 0 is storage."),
    "ah_per_day": (float, "AH", "Duty, as charge plus discharge a day."),
    "km_per_year": (float, "KM", "Duty, as distance a year."),
    "km_per_efc": (float, "KM", "Distance that one full discharge covers."),
    "profile": (Path, "FILE", "SOC, current or power against time; it repeats to the horizon."),
    "climate": (Path, "FILE", "Temperature against time; it repeats to the horizon."),
    "climate_column": (str, "NAME", "The column of the climate file to use."),
    "nominal_ah": (float, "AH", "Capacity when new, for a profile of current or a duty in Ah."),
    "nominal_wh": (float, "WH", "Energy when new, for a profile of power."),
    "initial_soc": (float, "0..1", "SOC at the start of a profile of current or power."),
    "noise_gate": (float, "0..1", "Swings of SOC up to this are noise, not cycles."),
    "discharge_negative": (bool, "", "The profile's current or power is negative in discharge."),
    "use": (Path, "FILE.toml", "The use as a file, or several phases that follow one another."),
}


def takes_use(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags of a use. It receives those that were set, as keywords for `Model.forecast`, in its
    ``use`` argument. A flag that the command already has, such as ``--nominal-ah``, stays its own.

    Put it above ``reads_checkups`` or ``reads_series``.
    """
    signature = inspect.signature(command, eval_str=False)
    own = [parameter for parameter in signature.parameters.values() if parameter.name != "use"]
    taken = {parameter.name.removeprefix("reading_") for parameter in own}
    added = []
    for name, (kind, metavar, text) in _FLAGS.items():
        option = typer.Option(f"--{name.replace('_', '-')}", metavar=metavar or None, help=text)
        annotation, default = (
            (Annotated[bool, option], False) if kind is bool else (Annotated[kind | None, option], None)
        )
        if name not in taken:
            added.append(
                inspect.Parameter(f"use_{name}", inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)
            )

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        given = {name: arguments.pop(f"use_{name}", None) for name in _FLAGS}
        command(
            **arguments, use={name: value for name, value in given.items() if value is not None and value is not False}
        )

    positional = [parameter for parameter in own if parameter.default is inspect.Parameter.empty]
    options = [
        parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in own if parameter not in positional
    ]
    wrapper.__signature__ = signature.replace(parameters=positional + added + options)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in own + added}
    del wrapper.__wrapped__
    return wrapper


def files_of(use: dict[str, Any]) -> list[Path]:
    """The files that a use reads, which no output may replace."""
    from bayesage.usage import read_phases

    named = [use[name] for name in ("use", "profile", "climate") if name in use]
    return named + [path for phase in (read_phases(use["use"]) if "use" in use else ()) for path in phase.files]


def pairs(flag: str, entries: list[str] | None) -> dict[str, str]:
    """The values of a repeatable ``NAME=VALUE`` flag."""
    found: dict[str, str] = {}
    for entry in entries or ():
        name, _, value = (part.strip() for part in entry.partition("="))
        if not name or not value:
            raise InputError(f"{flag} {entry}: write it as NAME=VALUE.")
        if found.setdefault(name, value) != value:
            raise InputError(f"{flag} gives {name} twice, as {found[name]} and as {value}; keep one.")
    return found


def load_model(name: str, coefficients: list[str] | None = None) -> "Model":
    return bayesage.load(name, **pairs("--set", coefficients))
