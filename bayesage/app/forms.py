"""The controls of a screen, and the values that were entered in them."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from bayesage.errors import InputError

Form = dict[str, list[str]]
Values = dict[str, Any]
Kind = Literal["number", "text", "choice", "check", "lines", "column"]


class FieldError(InputError):
    """An error that is shown at the control named ``field``."""

    def __init__(self, message: str, field: str) -> None:
        super().__init__(message)
        self.field = field


def number_in(text: str) -> float | None:
    """As a spreadsheet may write it: 14,000 or 14 000 or 0,95 or 95 %."""
    bare = re.sub(r"[\s%]", "", text)
    bare = bare.replace(",", "" if re.fullmatch(r"-?[1-9]\d{0,2}(,\d{3})+(\.\d+)?", bare) else ".")
    try:
        return value if math.isfinite(value := float(bare)) else None
    except ValueError:
        return None


def tidy(value: float) -> float:
    """A whole number as an int, since terms and flags want some counts so."""
    return int(value) if value == int(value) and abs(value) < 1e15 else round(value, 12)


@dataclass(frozen=True)
class Field:
    """A number whose ``unit`` is % has a fraction as its value. A ``column`` is one figure for each year, pasted from
    a spreadsheet. ``slider`` holds the lowest value, the highest and the step."""

    name: str
    label: str
    unit: str = ""
    default: Any = None
    kind: Kind = "number"
    choices: Mapping[str, str] = field(default_factory=dict)
    slider: tuple[float, float, float] | None = None
    hint: str = ""
    needed: bool = False

    @property
    def _scale(self) -> int:
        return 100 if self.unit == "%" else 1

    def written(self, value: Any) -> list[str]:
        """The inverse of `value`."""
        if value is None or value is False:
            return []
        if self.kind == "column":
            return ["\n".join(str(tidy(one * self._scale)) for one in value)]
        return [str(tidy(value * self._scale) if self.kind == "number" else value)]

    def shown(self, form: Form | None) -> list[str]:
        """A browser leaves out a box that is not ticked, so only a form that was never sent gives those defaults."""
        if form is not None and (self.name in form or self.kind == "check"):
            return form.get(self.name, [])
        return self.written(self.default)

    def _number(self, text: str) -> float:
        if (value := number_in(text)) is None:
            raise FieldError(f"{self.label}: {text[:40]!r} is not a number.", self.name)
        return value

    def _column(self, text: str) -> list[float]:
        rows = [re.split(r"\t|;", line.strip()) for line in text.splitlines() if line.strip()]
        rows = rows[1:] if len(rows) > 1 and number_in(rows[0][-1]) is None else rows
        if len(rows) == 1:
            rows = [[cell] for cell in rows[0]]
        elif len(rows[0]) > 1:
            rows = rows[1:] if number_in(rows[0][0]) == 0 else rows
            if [number_in(row[0]) for row in rows] != list(range(1, len(rows) + 1)):
                raise FieldError(f"{self.label}: with two columns, the first must count the years 1, 2, 3.", self.name)
        values = [self._number(row[-1]) for row in rows]
        scale = self._scale if max(values) > 2 else 1
        return [tidy(value / scale) for value in values]

    def value(self, form: Form | None) -> Any:
        """None for a control that is empty."""
        entered = [text for text in self.shown(form) if text.strip()]
        if self.choices:
            entered = [text for text in entered if text in self.choices]
        if not entered:
            if self.needed:
                raise FieldError(f"{self.label} is empty. Enter a value.", self.name)
            return None
        if self.kind == "number":
            return tidy(self._number(entered[0]) / self._scale)
        if self.kind == "column":
            return self._column(entered[0])
        return True if self.kind == "check" else entered[0]


@dataclass(frozen=True)
class Button:
    """With ``files``, it asks for files and uploads them."""

    action: str
    label: str
    primary: bool = False
    files: bool = False


@dataclass(frozen=True)
class Section:
    """With ``columns``, the fields fill a grid row by row. A ``folded`` section opens when an input is refused."""

    title: str
    fields: Sequence[Field] = ()
    buttons: Sequence[Button] = ()
    hint: str = ""
    columns: Sequence[str] = ()
    folded: bool = False


def choice(name: str, label: str, options: Sequence[str], empty: str) -> Field:
    return Field(name, label, kind="choice", choices={"": empty} | {one: one for one in options})


def prefixed(values: Values, prefix: str) -> Values:
    return {name.removeprefix(prefix): value for name, value in values.items() if name.startswith(prefix)}
