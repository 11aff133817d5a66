"""Flags that several commands share, and the way to give a command a whole group of them."""

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from bayesage.cli.help import Panel
from bayesage.errors import InputError

Command = Callable[..., None]


def option(metavar: str | None, help: str, panel: str | None = None, name: str | None = None) -> Any:
    """A flag that `--help` lists under ``panel``. With no ``name``, it is called after its parameter."""
    return typer.Option(*([name] if name else []), metavar=metavar, help=help, rich_help_panel=panel)


@dataclass(frozen=True)
class Flag:
    """One flag of a group. With no ``name``, it is called after its key in the group."""

    kind: Any
    metavar: str | None
    help: str
    default: Any = None
    name: str | None = None

    def annotation(self, key: str, panel: str) -> Any:
        kind = self.kind | None if self.default is None else self.kind
        return Annotated[kind, option(self.metavar, self.help, panel, self.name or f"--{key.replace('_', '-')}")]

    def option(self, panel: str) -> Any:
        """The flag outside its group, for a parameter that a command declares itself."""
        return option(self.metavar, self.help, panel, self.name)


HORIZON = {
    "years": Flag(float, "N", "The age to forecast to; by default to end of life, up to 30 years."),
    "eol": Flag(float, "SOH", "The SOH at end of life.", default=0.8),
    "eol_resistance": Flag(float, "TIMES", "Also forecast resistance, to this multiple."),
}
REQUIREMENT = {
    "required_life": Flag(float, "AGE", "Cells must stay above --eol until this age, in the table's own clock."),
    "required_share": Flag(float, "0..1", "The share of cells that must do so.", default=0.9),
}

Data = Annotated[list[Path], typer.Argument(help="A check-up table, several files, or a folder of them.")]
Years = Annotated[float | None, HORIZON["years"].option(Panel.FORECAST)]
Eol = Annotated[float, HORIZON["eol"].option(Panel.FORECAST)]
EolResistance = Annotated[float | None, HORIZON["eol_resistance"].option(Panel.FORECAST)]
Point = Annotated[bool, option(None, "The central curve alone, with no bands.", Panel.COMPUTATION, "--point")]
Draws = Annotated[int, option("N", "The number of draws of the ageing model.", Panel.COMPUTATION)]
Seed = Annotated[int, option("N", "The same seed gives the same result.", Panel.COMPUTATION)]
Scheduler = Annotated[str | None, option("ADDRESS", "Work on the Dask cluster of this scheduler.", Panel.COMPUTATION)]


def with_flags(
    command: Command, group: str, panel: str, flags: Mapping[str, Flag], gather: Callable[..., Any] = dict
) -> Command:
    """Replace the command's parameter ``group`` by ``flags``.

    The parameter receives what ``gather`` returns, given the value of each flag that has one as a keyword.
    """
    signature = inspect.signature(command)
    parameters = [parameter for parameter in signature.parameters.values() if parameter.name != group]
    parameters += [
        inspect.Parameter(
            f"{group}_{key}",
            inspect.Parameter.KEYWORD_ONLY,
            default=flag.default,
            annotation=flag.annotation(key, panel),
        )
        for key, flag in flags.items()
    ]

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        values = {key: arguments.pop(f"{group}_{key}") for key in flags}
        given = {key: value for key, value in values.items() if value is not None}
        command(**arguments, **{group: gather(**given)})

    # Typer reads the flags from the signature and the annotations, and must not look through to the command's own.
    wrapper.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    del wrapper.__wrapped__
    return wrapper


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
