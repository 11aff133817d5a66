"""What a user can tell the reader."""

import codecs
import difflib
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Literal

import pandas as pd

from bayesage.errors import InputError
from bayesage.tables.columns.vocabulary import QUANTITIES, UNITS, unit_named

Source = str | os.PathLike[str] | pd.DataFrame | Sequence[str | os.PathLike[str]]

CHOICES = {
    "decimal": (".", ","),
    "date_order": ("dmy", "mdy"),
    "rows": ("one-cell", "separate"),
    "discharges": ("reference", "ageing", "full", "all"),
    "join": ("yes", "no"),
    "gaps": ("rest", "hold"),
}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """What a file cannot say for itself. Each has a flag of the same name; most files need none.

    Attributes:
        columns: Our name to the file's header, or to its column's number counted from 1, or to ``"none"`` to
            ignore it: ``{"capacity_ah": "qdis", "days": 1}``.
        units: Our name to the unit that the file uses: ``{"days": "weeks", "temperature_c": "F"}``.
        nominal_ah: Take SOH relative to this capacity, not to each cell's first.
        conditions: A second table with the stress of each cell or group.
        where: Read only the rows with these values, from the table or the conditions: ``{"stage": 1}``.
        keep: Headers of further columns to carry, as numbers where they are all numbers and else as text.
        sheet: The sheet of a workbook.
        decimal: The decimal mark, where 1,234 could be read both ways.
        date_order: The order in dates such as 01/02/2024.
        encoding: The text encoding, such as ``"cp1250"``.
        rows: Whether a table with no cell column is one cell, or one reading each of separate units.
        discharges: Which of a cycler's discharges are capacities: the full ones at the slowest rate
            (``"reference"``), at the most common rate (``"ageing"``) or at any rate (``"full"``), or ``"all"``.
        join: Whether several files, or a count of cycles that starts again, are one cell's test.
        gaps: Whether the battery rests through a gap in a log of current or power, or the last value holds.
    """

    columns: Mapping[str, str | int] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    nominal_ah: float | None = None
    conditions: str | os.PathLike[str] | pd.DataFrame | None = None
    where: Mapping[str, str | float] = field(default_factory=dict)
    keep: Sequence[str] = ()
    sheet: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    encoding: str | None = None
    rows: Literal["one-cell", "separate"] | None = None
    discharges: Literal["reference", "ageing", "full", "all"] | None = None
    join: Literal["yes", "no"] | None = None
    gaps: Literal["rest", "hold"] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "keep", (self.keep,) if isinstance(self.keep, str) else tuple(self.keep))
        for flag, names in (("--column", self.columns), ("--unit", self.units)):
            for name in names:
                _check_name(flag, name)
        for name, unit in self.units.items():
            dimension = QUANTITIES[name].dimension
            if unit_named(str(unit), dimension) is None:
                known = ", ".join(UNITS[dimension]) or "none"
                raise InputError(f"--unit {name}={unit}: not a unit of {name}. Its units are: {known}.")
        for name, choices in CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                flag = "--" + name.replace("_", "-")
                raise InputError(f"{flag} is {getattr(self, name)!r}; give {' or '.join(map(repr, choices))}.")
        nominal = self.nominal_ah
        if nominal is not None and not (isinstance(nominal, Real) and math.isfinite(nominal) and nominal > 0):
            raise InputError(f"--nominal-ah is {nominal!r}; give the capacity in Ah, above zero.")
        if self.encoding is not None:
            try:
                codecs.getincrementaldecoder(self.encoding)
                "a".encode(self.encoding)
            except (LookupError, ValueError):
                raise InputError(f"--encoding {self.encoding}: unknown; try utf-8, utf-16 or cp1252.") from None


def _check_name(flag: str, name: str) -> None:
    if name not in QUANTITIES:
        names = [known for known in QUANTITIES if not known.startswith("_")]
        close = sorted(known for known in names if known.startswith(str(name))) or difflib.get_close_matches(
            str(name), names, n=1
        )
        remedy = f"Did you mean {close[0]}?" if close else f"Our names are {', '.join(names)}."
        raise InputError(f"{flag} {name}=...: our name goes on the left, and {name!r} is not one. {remedy}")
