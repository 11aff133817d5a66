"""The one path that every reader takes: choose the sheets, find the table, read its columns, convert their units."""

import re
from collections.abc import Callable, Iterator, Mapping

import numpy as np
import pandas as pd

from bayesage.errors import AbsentColumnError, InputError
from bayesage.tables.columns import calendar
from bayesage.tables.columns.dialects import adapt
from bayesage.tables.columns.extract import Extraction, is_text
from bayesage.tables.columns.headers import EXACT
from bayesage.tables.columns.layout import Column, Kind, Table, find_table, is_numbering, require
from bayesage.tables.columns.quantities import TYPED, convert, is_dated, sample_of, settle_unit
from bayesage.tables.columns.vocabulary import NET_CAPACITY_RANK, QUANTITIES, UNITS
from bayesage.tables.files.sheet import Sheet
from bayesage.tables.files.sources import open_source
from bayesage.tables.options import Source
from bayesage.tables.reading import Reading, count, names, quote, some

# Prefix of the columns that `keep` asks for, until they take their own names at the end.
KEPT = "kept:"


def _of_a_cycler(tables: list[Table], kind: Kind) -> list[Table]:
    """A cycler's workbook has its records and summaries of them. Only the records show what the cell did."""
    summaries = [table for table in tables if re.match("cycle|statistic", table.sheet.tab or "", re.IGNORECASE)]
    others = [table for table in tables if table not in summaries and (table.sheet.tab or "").lower() != "step"]
    records = [table for table in others if table.is_log]
    if records and (summaries or len(others) < len(tables)):
        return records
    differ = len({tuple(sorted(table.columns)) for table in tables}) > 1
    return summaries if summaries and differ and not kind.series else tables


def _choose_sheets(sheets: list[Sheet], kind: Kind, reading: Reading, fits: Callable[[Table], bool]) -> list[Table]:
    if not sheets:
        raise reading.error("the workbook has no visible sheet; give a hidden one with --sheet.")
    # Notes on a sheet are kept only if it is chosen.
    drafts = [Reading(reading.name, reading.options, answered=reading.answered) for _ in sheets]
    tables = [adapt(find_table(sheet, kind, draft), kind, draft) for sheet, draft in zip(sheets, drafts, strict=True)]
    chosen = tables if len(tables) == 1 else [table for table in tables if fits(table)]
    chosen = chosen or [max(tables, key=lambda table: (len(table.columns), table.sheet.length))]
    chosen = _of_a_cycler(chosen, kind)
    if len(chosen) > 1 and (kind.series or len({tuple(sorted(table.columns)) for table in chosen}) > 1):
        raise reading.error(f"several sheets hold a table: {names(t.sheet.tab for t in chosen)}; choose with --sheet.")
    tabs = {table.sheet.tab for table in chosen}
    for table, draft in zip(tables, drafts, strict=True):
        reading.said |= draft.said if table.sheet.tab in tabs else {}
    if others := [sheet.tab for sheet in sheets if sheet.tab not in tabs and sheet.head]:
        reading.note(f"Read sheet {names(t.sheet.tab for t in chosen)}, not {names(others)}; --sheet chooses another.")
    return chosen


def find_tables(
    source: Source, kind: Kind, reading: Reading, fits: Callable[[Table], bool] | None = None
) -> Iterator[tuple[Table, str | None]]:
    """Each table of a source. One of a set comes with the name that its rows take if they have none."""
    for sheets, one_of_many in open_source(source, reading):
        tables = _choose_sheets(sheets, kind, reading, fits or (lambda table: not kind.lacks(table.columns)))
        for table in tables:
            # Arbin continues a channel on further sheets: Channel_1-009, Channel_1-009_1, ...
            tab = re.sub(r"^(Channel_\d+-\d+)_\d+$", r"\1", table.sheet.tab or "")
            parts = [table.sheet.label] * one_of_many + [tab] * (len(tables) > 1)
            yield table, "/".join(parts) or None


def columns_to_read(table: Table, kind: Kind, reading: Reading) -> dict[str, Column]:
    """The columns that the reader will use, with a note of what each was taken for and of those left alone."""
    require(table, kind, reading)
    columns = {name: table.columns[name] for name in kind.choose(table.columns)}
    if "cell" in columns and reading.options.conditions is None:
        columns.pop("group", None)
    for name, column in list(columns.items()):
        # A log may count the discharge by cycle and in total. Either will do, since its habit is worked out.
        counter = name == "capacity_ah" and "voltage_v" in columns and column.rank in (0, NET_CAPACITY_RANK)
        if not column.rivals or counter:
            continue
        doubt, remedy = names([column.header, *column.rivals]), f"choose with --column {name}=HEADER or {name}=NUMBER"
        if column.rank == EXACT or name == "cell" or kind.lacks(set(columns) - {name}):
            raise table.error(f"the columns {doubt} could each be {name}; {remedy}.")
        reading.note(f"Left out {name}, since the columns {doubt} could each be it; {remedy}.")
        del columns[name]
    for header in reading.options.keep:
        if (header not in columns or header == "replicate") and (position := table.find(header)) is not None:
            columns[KEPT + header] = Column(position, table.headers[position], KEPT + header)
    describe(table, columns, reading)
    return columns


def describe(table: Table, columns: Mapping[str, Column], reading: Reading) -> None:
    read = []
    for name, column in columns.items():
        if name in QUANTITIES and not name.startswith("_"):
            foreign = column.unit in UNITS[QUANTITIES[name].dimension] and QUANTITIES[name].unit not in (
                None,
                column.unit,
            )
            if foreign or column.header != name:
                read.append(f"{column.title[7:]} as {name}" + (f" (from {column.unit})" if foreign else ""))
    if read:
        reading.note(f"Read column {some(read, 20)}.")
    for column in columns.values():
        if column.remark:
            reading.note(column.remark)
    used = {position for column in columns.values() for position in column.positions} | set(table.filters)
    if unused := [header for at, header in enumerate(table.headers) if header and at not in used]:
        reading.note_unused(unused)
    if above := table.sheet.preamble + sum(
        not is_numbering(row) for row in table.sheet.head[: table.top or table.start * (table.top is None)] if any(row)
    ):
        reading.note(f"Passed over {count(above, 'row')} above the table.")


def settle_units(
    columns: Mapping[str, Column], samples: Mapping[str, np.ndarray], table: Table, kind: Kind, reading: Reading
) -> dict[str, str | None]:
    return {key: settle_unit(columns[key], sample, table, kind, reading) for key, sample in samples.items()}


def in_our_units(
    frame: pd.DataFrame, columns: Mapping[str, Column], units: Mapping[str, str | None], table: Table, reading: Reading
) -> pd.DataFrame:
    converted = {}
    for key, unit in units.items():
        if unit is not None:
            column = columns[key]
            name = "date" if key in ("days", "time_s") and is_dated(column, unit) else key
            converted[name] = convert(frame, key, column, unit, table, reading)
            if name == "date" and calendar.lacks_year(converted[name]):
                converted[name] = calendar.in_file_order(converted[name])
                reading.note("The dates have no year, and were taken to follow on in the file's order.")
        del frame[key]
    rest = {key: frame[key] for key in frame.columns if not key.startswith(TYPED)}
    return pd.DataFrame(rest | converted, copy=False)


def load(table: Table, columns: Mapping[str, Column], kind: Kind, reading: Reading) -> pd.DataFrame:
    frame = Extraction(table, columns, reading, kind.every_row).whole()
    samples = {key: sample_of(frame, key) for key, column in columns.items() if not is_text(column)}
    return in_our_units(frame, columns, settle_units(columns, samples, table, kind, reading), table, reading)


def check_options_used(frame: pd.DataFrame, table: Table, kind: Kind, reading: Reading) -> None:
    """Refuse an option that names a column which no table has, since it is probably mistyped."""

    def missing(flag: str, header: object) -> InputError:
        return AbsentColumnError(f"{reading.name}: no column {quote(header)}, which {flag} names. {table.describe()}")

    for name, header in reading.options.columns.items():
        # The same options serve a query and its history, and one of them may be in our names already.
        ours = name in table.columns and table.columns[name].rank == EXACT
        if name in kind.names and name not in reading.answered and not ours:
            raise missing(f"--column {name}", header)
    for header in reading.options.where:
        if f"where {header}" not in reading.answered:
            raise missing("--where", header)
    for header in () if kind.series else reading.options.keep:
        if header not in frame and KEPT + header not in frame:
            raise missing("the list of further columns", header)
