"""Typed values out of a TOML table, with messages that name the file and the key."""

import difflib
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, NoReturn, Self

import numpy as np

from bayesage.errors import InputError
from bayesage.limits import MAX_YEARS

_MAX_TABLES = 200


def is_number(value: Any) -> bool:
    return isinstance(value, float) or (type(value) is int and abs(value) < 1e300)


@dataclass(frozen=True)
class Fields:
    """One table of the file ``where``. ``prefix`` is the path of keys that leads to it."""

    values: Mapping[str, Any]
    where: str
    prefix: str = ""

    def fail(self, message: str) -> InputError:
        return InputError(f"{self.where}: {self.prefix}{message}")

    def refuse(self, key: str, need: str) -> NoReturn:
        found = f"is {self.values[key]!r:.60}" if key in self.values else "is missing"
        raise self.fail(f"{key} {found}; it must be {need}.")

    def of_version(self, version: int) -> Self:
        if self.values.get("format_version", version) != version:
            self.refuse("format_version", f"{version} for this version of bayesage; upgrade bayesage")
        return self

    def only(self, known: Collection[str]) -> Self:
        for key in self.values:
            if key not in known:
                raise self.fail(f"{key!r:.60} is not a known key here; {self._remedy(key, known)}")
        return self

    def _remedy(self, key: str, known: Collection[str]) -> str:
        close = difflib.get_close_matches(str(key).lower(), list(known), n=1)
        return f"did you mean {close[0]!r}?" if close else f"use {', '.join(known)}."

    def table(self, key: str) -> "Fields":
        value = self.values.get(key, {})
        if not isinstance(value, Mapping):
            self.refuse(key, f"a table, headed [{self.prefix}{key}]")
        return Fields(value, self.where, f"{self.prefix}{key}.")

    def tables(self, key: str, needed: bool = False) -> list[Self]:
        """The ``[[key]]`` tables, or the one ``[key]`` table."""
        value = self.values.get(key, [])
        found = [value] if isinstance(value, Mapping) else value
        usable = isinstance(found, list | tuple) and all(isinstance(one, Mapping) for one in found)
        if not usable or not needed <= len(found) <= _MAX_TABLES:
            self.refuse(key, f"from 1 to {_MAX_TABLES} tables, each headed [[{key}]]")
        labels = [f"[{key}]"] if found is not value else [f"[[{key}]] {n}" for n in range(1, len(found) + 1)]
        return [
            replace(self, values=one, prefix=f"{self.prefix}{label}: ")
            for one, label in zip(found, labels, strict=True)
        ]

    def one(self, key: str) -> Self:
        """The only table of that name, which is empty where there is none."""
        found = self.tables(key)
        if len(found) > 1:
            raise self.fail(f"there are {len(found)} [[{key}]] tables; keep one.")
        return found[0] if found else replace(self, values={}, prefix=f"[{key}]: ")

    def text(self, key: str, default: str | None = None) -> str:
        value = self.values.get(key, default)
        if not isinstance(value, str) or (default is None and not value.strip()):
            self.refuse(key, "text in quotes")
        return value

    def texts(self, key: str, choices: Collection[str] = ()) -> tuple[str, ...]:
        value = self.values.get(key, [])
        if not isinstance(value, list) or not all(isinstance(v, str) and (v in choices or not choices) for v in value):
            self.refuse(key, f"a list drawn from {', '.join(choices)}" if choices else "a list of texts in quotes")
        return tuple(value)

    def number(self, key: str, low: float = -math.inf, high: float = math.inf, default: float | None = None) -> float:
        value: Any = self.values.get(key, default)
        if not is_number(value) or not math.isfinite(value) or not low <= value <= high:
            bounds = f" from {low:g} to {high:g}" if high < math.inf else f" of at least {low:g}"
            self.refuse(key, "a number" + (bounds if low > -math.inf else ""))
        return float(value)

    def optional(self, key: str, low: float = -math.inf, high: float = math.inf) -> float | None:
        return self.number(key, low, high) if key in self.values else None

    def span(self, key: str, low: float = -1e300, high: float = 1e300) -> tuple[float, float]:
        value = self.values.get(key)
        pair = isinstance(value, list) and len(value) == 2 and all(map(is_number, value))
        if not (pair and isinstance(value, list) and low <= value[0] <= value[1] <= high):
            self.refuse(key, "[lowest, highest]" + (f", from {low:g} to {high:g}" if high < 1e300 else ""))
        return float(value[0]), float(value[1])

    def whole(self, key: str, low: int, high: int, default: int | None = None) -> int:
        value: Any = self.values.get(key, default)
        if not is_number(value) or not low <= value <= high or value != int(value):
            self.refuse(key, f"a whole number from {low:,} to {high:,}")
        return int(value)

    def positive(self, key: str, default: float | None = None) -> float:
        if key not in self.values and default is not None:
            return default
        if not is_number(value := self.values.get(key, "")) or not 1e-9 <= value <= 1e15:
            self.refuse(key, "a number above 0, with no unit and no quotes")
        return float(value)

    def years(self, key: str = "years", default: float | None = None) -> float:
        if not is_number(value := self.values.get(key, default or "")) or not 1e-3 <= value <= MAX_YEARS:
            self.refuse(key, f"a number of years above 0 and up to {MAX_YEARS:g}")
        return float(value)

    def fraction(self, key: str, default: float | None = None, *, zero: bool = False) -> float:
        value: Any = self.values.get(key, default)
        if not is_number(value) or not 0 <= value < 1 or (value == 0 and not zero):
            meant = f": write {value / 100:g} for {value:g} %" if is_number(value) and 1 <= value < 100 else ""
            self.refuse(key, f"a fraction {'from 0 to' if zero else 'above 0 and'} below 1{meant}")
        return float(value)

    def numbers(self, key: str, need: str) -> np.ndarray:
        """A list of numbers, none negative, with at most one for each year of the longest horizon."""
        value = self.values.get(key)
        usable = isinstance(value, list) and all(is_number(one) and 0 <= one <= 1e15 for one in value)
        if not (usable and isinstance(value, list) and 0 < len(value) <= MAX_YEARS):
            self.refuse(key, need)
        return np.array(value, float)

    def switch(self, key: str) -> bool:
        if not isinstance(value := self.values.get(key, False), bool):
            self.refuse(key, "true or false, with no quotes")
        return value
