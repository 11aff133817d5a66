"""The state of one read: its options, its notes, and the way it names rows."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesage.errors import InputError
from bayesage.tables.columns.vocabulary import QUANTITIES, unit_named
from bayesage.tables.options import ReadOptions

_MOST_NOTES = 60


def quote(text: Any) -> str:
    """A user's text, short and with no control characters, for a message."""
    text = str(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def some(items: Any, most: int = 6) -> str:
    """The first few items, and how many more there are."""
    shown = ", ".join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def names(items: Any, most: int = 6) -> str:
    items = list(items)
    return some([quote(item) for item in items[:most]] + items[most:], most)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _first_of(lines: list[str], noun: str) -> tuple[str, ...]:
    if len(lines) > _MOST_NOTES:
        lines[_MOST_NOTES:] = [f"{len(lines) - _MOST_NOTES:,} more {noun} are not shown; check the files singly."]
    return tuple(lines)


@dataclass
class Reading:
    """Frames on their way through the reader have a ``row`` column, and a ``file`` column where there are several."""

    name: str
    options: ReadOptions
    said: dict[str, None] = field(default_factory=dict)
    # The entries of `where` and `columns` that some table has answered.
    answered: set[str] = field(default_factory=set)
    doubts: dict[str, None] = field(default_factory=dict)
    # The notes that only list columns which were not read.
    of_unused: set[str] = field(default_factory=set)

    def note(self, text: str) -> None:
        self.said[text] = None

    def note_unused(self, headers: Any) -> None:
        self.note(text := f"Not used: {names(headers, 12)}.")
        self.of_unused.add(text)

    def told_unit(self, name: str) -> str | None:
        """The unit that the user gave for one of our names."""
        return unit_named(str(self.options.units.get(name, "")), QUANTITIES[name].dimension)

    def warn(self, text: str) -> None:
        """Warnings travel into fits and reports, so each names its file."""
        self.doubts[f"{Path(self.name).name}: {text}"] = None

    @property
    def notes(self) -> tuple[str, ...]:
        return _first_of(list(self.said), "notes")

    @property
    def notes_on_used_columns(self) -> tuple[str, ...]:
        return tuple(note for note in self.notes if note not in self.of_unused)

    @property
    def warnings(self) -> tuple[str, ...]:
        return _first_of(list(self.doubts), "warnings")

    def rows(self, frame: pd.DataFrame, mask: Any) -> str:
        """Such as "2 rows (5, 9)"."""
        at = np.flatnonzero(mask)
        rows = frame["row"].to_numpy()[at]
        if "file" not in frame:
            return f"row {rows[0]}" if len(at) == 1 else f"{count(len(at), 'row')} ({some(np.sort(rows), 10)})"
        shown = [f"row {row} of {file}" for row, file in zip(rows, frame["file"].iloc[at[:4]], strict=False)]
        return shown[0] if len(at) == 1 else f"{count(len(at), 'row')} ({some(shown + list(at[4:]), 4)})"

    def drop(self, frame: pd.DataFrame, mask: Any, reason: str) -> pd.DataFrame:
        mask = np.asarray(mask)
        if not mask.any():
            return frame
        self.note(f"Left out {self.rows(frame, mask)}: {reason}.")
        return frame[~mask].reset_index(drop=True)

    def error(self, text: str) -> InputError:
        return InputError(f"{self.name}: {text}")

    def error_at(self, frame: pd.DataFrame, position: Any, text: str) -> InputError:
        name = frame["file"].iloc[position] if "file" in frame else self.name
        return InputError(f"{name}, row {frame['row'].iloc[position]}: {text}")
