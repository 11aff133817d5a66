"""Excel workbooks, measured before they are unpacked."""

import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from typing import IO, Any

import numpy as np
import pyarrow as pa

from bayesage import limits
from bayesage.errors import InputError
from bayesage.tables.files.sheet import HEAD_ROWS, Block, Sheet, as_text, check_size
from bayesage.tables.files.text import Opener
from bayesage.tables.reading import Reading, names, quote

_FILLED_CELL = re.compile(rb"""[<:]c\s[^<>]{0,200}?\br=["']([A-Za-z]{1,7})(\d{1,10})["'][^<>]{0,200}(?<!/)>""")
_PERCENT_FORMAT = re.compile(rb'<xf [^<>]{0,200}numFmtId="(?:9|10)"|formatCode="[^"]{0,50}%')
_FIRST_REAL_YEAR = 1920


def _extent(part: IO[bytes]) -> tuple[int, int]:
    """The last row and column in use. The parser fills the whole rectangle, however empty it is."""
    rows, columns, tail = 0, 0, b""
    while chunk := part.read(4_000_000):
        found = _FILLED_CELL.findall(tail + chunk)
        tail = chunk[-500:]
        for letters in {letters.upper() for letters, _ in found}:
            columns = max(columns, sum((code - 64) * 26**power for power, code in enumerate(reversed(letters))))
        rows = max(rows, *(int(digits) for digits in {digits for _, digits in found}), 0)
    return rows, columns


def _inspect(opener: Opener, name: str) -> bool:
    """Refuse an archive that is not a workbook or is too large; say whether it shows any number as a percentage."""
    with opener() as file, zipfile.ZipFile(file) as archive:
        parts = {part.filename: part for part in archive.infolist()}
        if "xl/workbook.xml" not in parts:
            raise InputError(f"{name}: an archive, but not an .xlsx workbook; unpack it, or save it as .xlsx or CSV.")
        if sum(part.file_size for part in parts.values()) > limits.MAX_UNPACKED_BYTES:
            raise InputError(
                f"{name}: unpacks to over the limit of {limits.MAX_UNPACKED_BYTES // 10**6} MB; save the sheet as CSV."
            )
        cells = 0
        for part in parts.values():
            with archive.open(part) as content:
                rows, columns = _extent(content)
            check_size(name, rows, columns)
            cells += rows * columns
            if cells > limits.MAX_SHEET_CELLS:
                raise InputError(
                    f"{name}: its sheets span over the limit of {limits.MAX_SHEET_CELLS:,} cells; delete stray cells "
                    "far from the table, or save the sheet as CSV."
                )
        return "xl/styles.xml" in parts and bool(_PERCENT_FORMAT.search(archive.read("xl/styles.xml")))


@contextmanager
def _damage_named(name: str) -> Iterator[None]:
    from python_calamine import CalamineError

    try:
        yield
    except InputError:
        raise
    except BaseException as error:
        expected = (CalamineError, zipfile.BadZipFile, zlib.error, OSError, ValueError, RuntimeError, EOFError)
        # The parser is written in Rust, whose panics are not Exceptions.
        if not isinstance(error, (*expected, OverflowError)) and type(error).__name__ != "PanicException":
            raise
        raise InputError(
            f"{name}: the workbook is damaged or has a password ({quote(error)}); open it and save it again."
        ) from None


def _with_durations(column: list[Any]) -> list[Any]:
    """A duration of 24 hours or more in the format h:mm:ss comes as a date: 36:00:00 is noon on 1 January 1900."""
    days = [value for value in column if isinstance(value, date)]
    if not days or max(day.year for day in days) >= _FIRST_REAL_YEAR:
        return column
    # Workbooks from older Macs count their days from 1904.
    from_1904 = min(day.year for day in days) >= 1904
    durations, latest = [], timedelta()
    for value in column:
        if isinstance(value, date):
            moment = value if isinstance(value, datetime) else datetime.combine(value, time())
            value = moment - (datetime(1904, 1, 1) if from_1904 else datetime(1899, 12, 31))
            # Excel counts a 29 February 1900, its day 60, which comes to us as a second 28 February.
            if not from_1904 and (value.days >= 60 or (value.days == 59 and value < latest < timedelta(61))):
                value += timedelta(1)
            latest = value
        durations.append(value)
    return durations


def _sheet(name: str, tab: str, grid: list[list[Any]], percent: bool) -> Sheet:
    def blocks(start: int, width: int, positions: Sequence[int]) -> Iterator[Block]:
        columns = {at: _with_durations([row[at] for row in grid[start:]]) for at in positions}
        numbers = np.arange(start + 1, len(grid) + 1, dtype=np.int32)
        for first in range(0, len(numbers), 100_000):
            rows = slice(first, first + 100_000)
            cells = {at: pa.array(map(as_text, column[rows]), pa.string()) for at, column in columns.items()}
            yield Block(numbers[rows], cells)

    head = [[as_text(value) for value in row] for row in grid[:HEAD_ROWS]]
    return Sheet(name, head, len(grid), blocks, tab=tab, has_percent_format=percent)


def open_workbook(opener: Opener, name: str, zipped: bool, reading: Reading) -> list[Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with _damage_named(name), opener() as file:
        percent = _inspect(opener, name) if zipped else True
        book = CalamineWorkbook.from_filelike(file)
        every = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        tabs = [sheet.name for sheet in every if sheet.visible == SheetVisibleEnum.Visible]
        if (asked := reading.options.sheet) is not None:
            tabs = [sheet.name for sheet in every if sheet.name.strip().casefold() == str(asked).strip().casefold()]
            if not tabs:
                raise InputError(
                    f"{name}: no sheet {quote(asked)}; give --sheet one of {names(s.name for s in every)}."
                )
        return [
            _sheet(
                name if len(every) == 1 else f"{name}, sheet {quote(tab)}",
                tab,
                book.get_sheet_by_name(tab).to_python(skip_empty_area=False),
                percent,
            )
            for tab in tabs
        ]
