"""The flags that tell the reader about a file, shared by every command that reads a table."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from bayesage.errors import InputError


def _flag(kind: Any, name: str, metavar: str, help: str) -> Any:
    return Annotated[kind | None, typer.Option(name, metavar=metavar, help=help)]


_FLAGS = {
    "columns": _flag(
        list[str],
        "--column",
        "NAME=HEADER",
        "Say which column is which, by header or number: capacity_ah=qdis, days=1.",
    ),
    "units": _flag(list[str], "--unit", "NAME=UNIT", "Give a column's unit: days=weeks, capacity_ah=mAh, soh=%."),
    "nominal_ah": _flag(float, "--nominal-ah", "AH", "Take SOH relative to this capacity, not to each cell's first."),
    "conditions": _flag(Path, "--conditions", "FILE", "A second table with the stress of each cell or group."),
    "where": _flag(list[str], "--where", "HEADER=VALUE", "Read only the rows with this value: stage=1."),
    "rows": _flag(str, "--rows", "one-cell|separate", "What the rows are, in a table with no cell column."),
    "sheet": _flag(str, "--sheet", "NAME", "The sheet of a workbook to read."),
    "decimal": _flag(str, "--decimal", ".|,", "The decimal mark, where 1,234 could be read both ways."),
    "date_order": _flag(str, "--date-order", "dmy|mdy", "The order in dates such as 01/02/2024."),
    "encoding": _flag(str, "--encoding", "NAME", "The text encoding, such as cp1250."),
}
_CHECKUPS_ONLY = ("nominal_ah", "conditions", "rows")


def _pairs(flag: str, entries: list[str]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for entry in entries:
        name, _, value = (part.strip() for part in entry.partition("="))
        if not name or not value:
            raise InputError(f"{flag} {entry}: write it as NAME=VALUE, such as --column days=t or --unit days=weeks.")
        if pairs.setdefault(name, value) != value:
            raise InputError(f"{flag} gives {name} twice, as {pairs[name]} and as {value}; keep one.")
    return pairs


def _with_flags(command: Callable[..., None], names: list[str]) -> Callable[..., None]:
    signature = inspect.signature(command)
    own = [parameter for parameter in signature.parameters.values() if parameter.name != "reading"]
    added = [
        inspect.Parameter(f"reading_{name}", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=_FLAGS[name])
        for name in names
    ]

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        from bayesage.tables import ReadOptions

        given = {name: value for name in names if (value := arguments.pop(f"reading_{name}", None)) is not None}
        given["columns"] = _pairs("--column", given.get("columns", []))
        given["units"] = _pairs("--unit", given.get("units", []))
        given["where"] = _pairs("--where", given.get("where", []))
        command(**arguments, reading=ReadOptions(**given))

    wrapper.__signature__ = signature.replace(parameters=own + added)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in own + added}
    del wrapper.__wrapped__
    return wrapper


def reads_checkups(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command every reading flag. It receives them as one ``ReadOptions``, in its ``reading`` argument."""
    return _with_flags(command, list(_FLAGS))


def reads_series(command: Callable[..., None]) -> Callable[..., None]:
    """Like ``reads_checkups``, with only the flags that apply to a profile or a pulse test."""
    return _with_flags(command, [name for name in _FLAGS if name not in _CHECKUPS_ONLY])
