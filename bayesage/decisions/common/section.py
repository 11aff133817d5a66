"""What the files of all decisions share: reading, unknown keys, floors, and tables of use."""

import difflib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields
from os import PathLike, fspath
from os.path import isfile
from pathlib import Path
from typing import Any

import numpy as np

from bayesage.bundled import DATA
from bayesage.errors import InputError
from bayesage.files import read_toml
from bayesage.forecast.knee import Knee, earliest_loss
from bayesage.formats.fields import Fields, is_number
from bayesage.limits import MAX_YEARS
from bayesage.usage import Use

TomlSource = str | PathLike[str] | Mapping[str, Any]

_COMMON_KEYS = ("format_version", "factors", "knee")
_USE_KEYS = tuple(one.name for one in fields(Use) if one.init and one.name not in ("years", "reading"))
_MAX_TABLES = 200


def examples() -> dict[str, Path]:
    return {path.stem: path for path in sorted((DATA / "terms").glob("*.toml"))}


def _contents(source: str | PathLike[str]) -> tuple[dict[str, Any], tuple[str, ...]]:
    """Of the user's own file, or else of the example of that name, with a note that says so."""
    if isfile(source) or (name := fspath(source)) not in examples():
        return read_toml(source), ()
    return read_toml(examples()[name]), (f"{name} is an example. `bayesage terms {name}` prints it, to read and edit.",)


def _plain(value: Any) -> Any:
    """A Python caller's tuples and NumPy numbers, as TOML would give them."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Use):
        return value.stated()
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value


@dataclass(frozen=True)
class Section(Fields):
    """The top level of a decision's file, or one table in it. ``outer`` holds the keys of the file's top level."""

    folder: Path = Path()
    outer: Collection[str] = ()
    notes: tuple[str, ...] = ()

    @classmethod
    def read(cls, source: TomlSource, what: str, keys: Collection[str]) -> "Section":
        if isinstance(source, Mapping):
            top = cls(_plain(source), what, outer=keys)
        elif isinstance(source, str | PathLike):
            values, notes = _contents(source)
            top = cls(values, str(source), folder=Path(source).parent, outer=keys, notes=notes)
        else:
            raise InputError(f"{what} is a {type(source).__name__}; give the path of a TOML file, or a dict.")
        if top.values.get("format_version", 1) != 1:
            top.refuse("format_version", "1 for this version of bayesage; upgrade bayesage")
        return top.only((*keys, *_COMMON_KEYS))

    def fail(self, message: str) -> InputError:
        return InputError(f"{self.where}: {self.prefix}{message}")

    def only(self, known: Collection[str]) -> "Section":
        for key in self.values:
            if key in known:
                continue
            if self.prefix and key in self.outer:
                remedy = "move it to the top of the file, above the first table."
            elif not self.prefix and key in _USE_KEYS:
                remedy = "move it under [[usage]]."
            elif close := difflib.get_close_matches(str(key).lower(), list(known), n=1):
                remedy = f"did you mean {close[0]!r}?"
            else:
                remedy = f"use {', '.join(known)}."
            raise self.fail(f"{key!r:.60} is not a known key here; {remedy}")
        return self

    def tables(self, key: str, needed: bool = False) -> list["Section"]:
        """The ``[[key]]`` tables, or the one ``[key]`` table."""
        value = self.values.get(key, [])
        found = [value] if isinstance(value, Mapping) else value
        usable = isinstance(found, list) and all(isinstance(one, Mapping) for one in found)
        if not usable or not needed <= len(found) <= _MAX_TABLES:
            self.refuse(key, f"from 1 to {_MAX_TABLES} tables, each headed [[{key}]]")
        labels = [f"[{key}]"] if found is not value else [f"[[{key}]] {n}" for n in range(1, len(found) + 1)]
        return [
            Section(one, self.where, f"{self.prefix}{label}: ", self.folder, self.outer)
            for one, label in zip(found, labels, strict=True)
        ]

    def one(self, key: str) -> "Section":
        """The only table of that name, which is empty where there is none."""
        found = self.tables(key)
        if len(found) > 1:
            raise self.fail(f"there are {len(found)} [[{key}]] tables; keep one.")
        return found[0] if found else Section({}, self.where, f"[{key}]: ", self.folder, self.outer)

    def knee(self, overriding: Knee | None = None) -> Knee | None:
        """The file's choice of an unseen knee, unless the caller has made one."""
        if (stated := self.values.get("knee")) is not None:
            earliest_loss(stated, f"{self.where}: knee")
        return stated if overriding is None else overriding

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

    def factors(self) -> dict[str, str | float] | None:
        """The value of each further factor of a fit."""
        table = self.table("factors")
        return {k: v if isinstance(v, str) else table.number(k) for k, v in table.values.items()} or None

    def use(self, own: Collection[str] = ()) -> Use:
        """The use that this table states, beside the keys that are its ``own``."""
        self.only((*own, *_USE_KEYS))
        return self._use({key: value for key, value in self.values.items() if key not in own})

    def phases(self, own: Collection[str] = ()) -> tuple[Use, ...]:
        """Like `use`, but the table may instead hold ``phase`` tables that follow one another."""
        if "phase" not in self.values:
            return (self.use(own),)
        if stray := [key for key in self.values if key not in (*own, "phase")]:
            raise self.fail(f"{stray[0]!r:.60} stands outside any phase; move it into each phase that it is for.")
        tables = self.tables("phase", needed=True)
        for table in tables[:-1]:
            table.years()
        return tuple(table._use(table.values) for table in tables)

    def _use(self, settings: Mapping[str, Any]) -> Use:
        return Use.from_table(settings, where=f"{self.where}: {self.prefix}".rstrip(": "), folder=self.folder)


def names_of(tables: list[Section], stem: str) -> list[str]:
    names = [table.text("name", f"{stem} {number}") for number, table in enumerate(tables, 1)]
    for index, name in enumerate(names):
        if name in names[:index]:
            raise tables[index].fail(f"name {name!r:.60} is used twice; give each its own.")
    return names


def files_of(source: str | PathLike[str]) -> list[Path]:
    """A decision's file and the profiles and climates that it names, none of which an output may replace."""

    def named(value: Any, key: str = "") -> list[str]:
        if isinstance(value, dict):
            return [name for inner, item in value.items() for name in named(item, inner)]
        if isinstance(value, list):
            return [name for item in value for name in named(item)]
        return [value] if key in ("profile", "climate") and isinstance(value, str) else []

    return [Path(source), *(Path(source).parent / name for name in named(_contents(source)[0]))]
