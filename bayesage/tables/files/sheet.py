"""What every kind of file is opened into: a grid of cells that can be read a block at a time."""

import datetime
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from bayesage import limits
from bayesage.errors import InputError

# A header is looked for in this many rows, after any preamble that is known to be one.
HEAD_ROWS = 300


class Block(NamedTuple):
    """``rows`` are the numbers that the user sees. ``spill`` marks rows with numbers beyond the header's width."""

    rows: np.ndarray
    cells: dict[int, pa.Array]
    spill: np.ndarray | None = None


@dataclass
class Sheet:
    """``blocks(start, width, positions)`` reads the columns at ``positions``, from row ``start`` of ``head`` on."""

    name: str
    head: list[list[str]]
    length: int
    blocks: Callable[[int, int, Sequence[int]], Iterator[Block]]
    # Its name as a cell's name: the file's stem, or the tab of a workbook.
    label: str = ""
    tab: str | None = None
    # None where numbers are stored as numbers.
    separator: str | None = None
    has_percent_format: bool = False
    # The number of lines before ``head``, and the headers of a format that does not write them.
    preamble: int = 0
    fields: tuple[str, ...] = ()
    # The encoding of text that is not Unicode, where it was guessed.
    code_page: str | None = None
    # The first line of a text file, which may come before ``head``.
    first_line: str = ""


def check_size(name: str, rows: int, columns: int) -> None:
    if columns > limits.MAX_COLUMNS:
        raise InputError(f"{name}: {columns:,} columns, over the limit of {limits.MAX_COLUMNS:,}; remove some.")
    if rows > limits.MAX_ROWS:
        raise InputError(f"{name}: over the limit of {limits.MAX_ROWS:,} rows; thin or split it.")


def as_text(value: Any) -> str:
    """One stored value as a user would type it."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, float):
        return "" if value != value else str(int(value)) if value.is_integer() and abs(value) < 1e16 else str(value)
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else str(value)


def block_of(rows: list[list[str]], numbers: Any, positions: Sequence[int]) -> Block:
    cells = {at: pa.array([row[at] if at < len(row) else "" for row in rows], pa.string()) for at in positions}
    return Block(np.asarray(numbers, np.int32), cells)
