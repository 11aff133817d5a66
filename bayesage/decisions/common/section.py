"""What the files of all decisions share: reading, unknown keys, floors, and tables of use."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from os import PathLike, fspath
from os.path import isfile
from pathlib import Path
from typing import Any

import numpy as np

from bayesage.bundled import DATA
from bayesage.errors import InputError
from bayesage.files import read_toml
from bayesage.forecast.knee import Knee, earliest_loss
from bayesage.formats.fields import Fields
from bayesage.usage.use import USE_KEYS, Use

TomlSource = str | PathLike[str] | Mapping[str, Any]

_COMMON_KEYS = ("format_version", "factors", "knee")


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
        return top.of_version(1).only((*keys, *_COMMON_KEYS))

    def _remedy(self, key: str, known: Collection[str]) -> str:
        if self.prefix and key in self.outer:
            return "move it to the top of the file, above the first table."
        return "move it under [[usage]]." if not self.prefix and key in USE_KEYS else super()._remedy(key, known)

    def knee(self, overriding: Knee | None = None) -> Knee | None:
        """The file's choice of an unseen knee, unless the caller has made one."""
        if (stated := self.values.get("knee")) is not None:
            earliest_loss(stated, f"{self.where}: knee")
        return stated if overriding is None else overriding

    def supplier_soh(self) -> np.ndarray | None:
        if "supplier_soh" not in self.values:
            return None
        need = "a list of the supplier's SOH at the end of each year, as fractions such as [0.96, 0.94]"
        if (soh := self.numbers("supplier_soh", need)).max() > 1.1:
            self.refuse("supplier_soh", need)
        return soh

    def factors(self) -> dict[str, str | float] | None:
        """The value of each further factor of a fit."""
        table = self.table("factors")
        return {k: v if isinstance(v, str) else table.number(k) for k, v in table.values.items()} or None

    def use(self, own: Collection[str] = ()) -> Use:
        """The use that this table states, beside the keys that are its ``own``."""
        self.only((*own, *USE_KEYS))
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
