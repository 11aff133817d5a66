"""The rows of a table as numbers and names, still in the file's units, a block at a time."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from bayesage import limits
from bayesage.errors import InputError
from bayesage.tables.columns import calendar, dates, rows, states
from bayesage.tables.columns.layout import Column, Table
from bayesage.tables.columns.numbers import (
    AmbiguousError,
    Numbers,
    decimal_marks,
    grouping_mark,
    is_stored_as_number,
    mask,
    parse_numbers,
)
from bayesage.tables.columns.quantities import STAMP, TYPED, to_our_unit
from bayesage.tables.columns.vocabulary import QUANTITIES, unit_named
from bayesage.tables.files.sheet import Block, as_text
from bayesage.tables.files.typed import text_of
from bayesage.tables.reading import Reading, quote


def is_text(column: Column) -> bool:
    return column.name not in QUANTITIES or QUANTITIES[column.name].dimension == "text"


@dataclass
class Extraction:
    """Reads ``columns``, keyed by the names that they take in the frame."""

    table: Table
    columns: Mapping[str, Column]
    reading: Reading
    every_row: bool = False
    marks: set[str] = field(default_factory=set)
    kinds: dict[str, str] = field(default_factory=dict)
    last_name: str = ""
    first_fault: InputError | None = None
    left_out: list[np.ndarray] = field(default_factory=list)

    def error(self, block: Block, at: int | np.integer, column: Column, text: str) -> InputError:
        value = quote(as_text(block.cells[column.position][int(at)].as_py()))
        return InputError(f"{self.table.sheet.name}, row {block.rows[at]}, {column.title}: {value} {text}")

    def _blocks(self, positions: list[int]) -> Iterator[Block]:
        sheet = self.table.sheet
        if sheet.length * len(positions) > limits.MAX_VALUES:
            raise self.table.error(f"over the limit of {limits.MAX_VALUES:,} values to read; thin or split it.")
        return sheet.blocks(self.table.start, len(self.table.headers), positions)

    def _date_order(self, column: Column) -> str:
        if self.reading.options.date_order:
            return self.reading.options.date_order
        order, doubtful = dates.order_of(block.cells[column.position] for block in self._blocks([column.position]))
        if doubtful and (stated := re.search(r"(?<![a-z])(mm?\W?dd?|dd?\W?mm?)\W?yy", column.header.lower())):
            return "mdy" if stated[1].startswith("m") else "dmy"
        arrays = (block.cells[column.position] for block in self._blocks([column.position]))
        if doubtful and (continuous := dates.order_by_midnights(arrays)):
            first = "day" if continuous == "dmy" else "month"
            self.reading.note(f"Dates were read {first} first, since only so does the log run on through midnight.")
            return continuous
        if doubtful and "." not in doubtful:
            raise self.table.error(
                f"{column.title}: in dates such as {quote(doubtful)}, day and month cannot be told apart; "
                "give --date-order dmy or --date-order mdy."
            )
        if doubtful:
            self.reading.note(f"Dates such as {doubtful} were read day first; if not, give --date-order mdy.")
        return order

    def _decimal(self, block: Block, column: Column, own: set[str]) -> str | None:
        separator = self.table.sheet.separator
        marks = own or self.marks
        decimal = self.reading.options.decimal or ("".join(marks) if len(marks) == 1 else None)
        array = block.cells[column.position]
        if column.name == "cycles" and not self.reading.options.decimal:
            # Cycles are whole, so 1,000 is a thousand, unless the file writes three decimals everywhere.
            if mark := grouping_mark(array, ",." if separator == ";" else ","):
                return "." if mark == "," else ","
            decimal = decimal or ("." if separator != ";" else None)
        if separator is None and decimal == "," and not is_stored_as_number(array):
            # Beside text with a decimal comma, a workbook's true numbers still come with a point.
            return "," if own == {","} else None
        if decimal is None and separator == ";" and not is_stored_as_number(array):
            grouped = mask(pc.match_substring_regex(array, r"^\s*[1-9]\d?\.\d{3}\s*$"))
            if grouped.any() and pc.any(pc.match_substring_regex(array, r"^\s*\d{3}\s*$")).as_py():
                raise AmbiguousError(int(grouped.argmax()))
        return decimal

    def _parse(self, block: Block, key: str, own: set[str]) -> Numbers:
        column = self.columns[key]
        array = block.cells[column.position]
        if column.parts:
            column.unit = STAMP
            parts = {part: parse_numbers(block.cells[at], ".") for part, at in column.parts.items()}
            seconds = calendar.from_parts({part: numbers.values for part, numbers in parts.items()})
            filled = np.all([~np.isnan(numbers.values) | numbers.bad for numbers in parts.values()], axis=0)
            return Numbers(seconds, np.isnan(seconds) & filled, {})
        if QUANTITIES[column.name].dimension == "time" and key not in self.kinds:
            kind = dates.kind_of(array)
            self.kinds[key] = self._date_order(column) if kind == "date" else kind
            column.unit = {"date": STAMP, "duration": "s"}.get(kind, column.unit)
            column.clock_time = kind == "duration"
        if self.kinds.get(key, "number") != "number":
            how = self.kinds[key]
            return dates.parse_durations(array) if how == "duration" else dates.parse_dates(array, how)
        try:
            decimal = self._decimal(block, column, own)
            if decimal == ",":
                self.reading.note("Numbers were read with a decimal comma.")
            return parse_numbers(array, decimal)
        except AmbiguousError as doubt:
            remedy = "could hold a decimal mark or a thousands separator; give --decimal , or --decimal . to say which."
            raise self.error(block, doubt.position, column, remedy) from None

    def _numbers(self, block: Block) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
        """Each column's values, and where it holds something else. A unit in a cell is applied at once."""
        keys = [key for key, column in self.columns.items() if not is_text(column)]
        own = {key: decimal_marks(block.cells[self.columns[key].position]) for key in keys}
        self.marks = self.marks.union(*own.values())
        values, bad = {}, {}
        for key in keys:
            column = self.columns[key]
            name = column.name
            values[key], bad[key], typed = self._parse(block, key, own[key])
            if column.missing is not None or column.scale != 1:
                known = np.where(values[key] == column.missing, np.nan, values[key])
                values[key] = known / (1 / column.scale) + 0.0
            for text, at in typed.items():
                if unit := unit_named(text, QUANTITIES[name].dimension):
                    values[key][at] = to_our_unit(values[key][at], name, unit)
                    values.setdefault(TYPED + key, np.zeros(len(block.rows)))[at] = 1
                    self.reading.note(f"Values of {name} with {unit} typed beside them were read in that unit.")
                else:
                    bad[key][at] = True
        return values, bad

    def _frame(self, block: Block, filters: dict[int, str]) -> pd.DataFrame:
        values, bad = self._numbers(block)
        texts = {key: text_of(block.cells[c.position]) for key, c in self.columns.items() if is_text(c)}
        numeric = np.any(
            [~np.isnan(values[key]) & ~bad[key] for key in bad] or [np.ones(len(block.rows), bool)], axis=0
        )
        faulty = np.any([np.zeros(len(block.rows), bool), *bad.values()], axis=0)
        label = block.cells[self.table.first_column]
        first = next((bad[key] for key in bad if self.columns[key].position == self.table.first_column), None)
        if self.table.nested:
            data = numeric & mask(pc.not_equal(text_of(label), ""))
        else:
            data = rows.data_rows(numeric, faulty, label, first, self.every_row)
        if "cell" in texts:
            data |= rows.named_rows(texts["cell"], data, numeric, faulty, self.columns["cell"].header, self.every_row)
            names, self.last_name = rows.fill_names(texts["cell"], data, self.last_name, self.reading)
            texts["cell"] = names
        if not data.all():
            said = np.zeros(int((~data).sum()), bool)
            for array in block.cells.values():
                said |= mask(pc.not_equal(text_of(array.filter(~data)), ""))
            self.left_out.append(block.rows[~data][said])
        data &= rows.matching(block, filters)
        spilt = block.spill is not None and not self.table.nested and (block.spill & data).any()
        if spilt and self.table.field_log:
            self.reading.note("Some rows have more values than there are headers; the extra values were not read.")
        elif spilt and block.spill is not None:
            raise InputError(
                f"{self.table.sheet.name}, row {block.rows[(block.spill & data).argmax()]}: more values than "
                "headers. If numbers or names hold commas, quote them or separate the columns with semicolons."
            )
        for key, wrong in bad.items():
            if wrong.any():
                column, what = self.columns[key], "date" if self.columns[key].unit == STAMP else "number"
                at = (wrong & data).argmax() if (wrong & data).any() else wrong.argmax()
                remedy = f"correct it, leave it empty, or ignore the column with --column {column.name}=none"
                fault = self.error(block, at, column, f"is not a {what} that can be read as {column.name}; {remedy}.")
                if data[at]:
                    raise fault
                self.first_fault = self.first_fault or fault
        words = {key: states.coded(t, key) if key in states.CODED else t.to_pandas() for key, t in texts.items()}
        columns = {"row": block.rows, **values, **words}
        frame = pd.DataFrame(columns, copy=False)
        return frame if data.all() else frame[data].reset_index(drop=True)

    def frames(self) -> Iterator[pd.DataFrame]:
        filters = dict(self.table.filters)
        for header, value in self.reading.options.where.items():
            if (position := self.table.find(header)) is not None:
                filters[position] = as_text(value)
                self.reading.answered.add(f"where {header}")
                self.reading.note(f"Only rows where {header} is {as_text(value)} were read.")
        positions = {self.table.first_column, *filters}.union(*(column.positions for column in self.columns.values()))
        total = 0
        for block in self._blocks(sorted(positions)):
            if len(block.rows) and len(frame := self._frame(block, filters)):
                total += len(frame)
                yield frame
        if not total:
            cause = "no row has the value that --where gives; check it" if filters else "no rows of data; add some"
            raise self.table.error(f"{cause}.") if filters or not self.first_fault else self.first_fault
        if len(left_out := pd.DataFrame({"row": np.concatenate([np.zeros(0, int), *self.left_out])})):
            what = "steps and records under the cycles" if self.table.nested else "titles, totals or notes, not data"
            where = "" if self.table.sheet.name == self.reading.name else f" of {self.table.sheet.name}"
            self.reading.note(f"Left out {self.reading.rows(left_out, np.ones(len(left_out)))}{where}: {what}.")

    def whole(self) -> pd.DataFrame:
        """Numbers go straight into their final arrays, so that a long series is never held twice."""
        keys = ["row", *(key for key, column in self.columns.items() if not is_text(column) or key in states.CODED)]
        types = {"row": np.int32, **states.CODED}
        arrays = {key: np.empty(self.table.sheet.length, types.get(key, float)) for key in keys}
        size, others = 0, []
        for frame in self.frames():
            for key in keys:
                if size + len(frame) > len(arrays[key]):
                    # Mixed line ends make the count of lines fall short.
                    arrays[key] = np.resize(arrays[key], 2 * (size + len(frame)))
                arrays[key][size : size + len(frame)] = frame[key].to_numpy()
            size += len(frame)
            others.append(frame[[key for key in frame.columns if key not in arrays]].copy())
        rest = join(others)
        columns = {key: array[:size] for key, array in arrays.items()} | {key: rest[key] for key in rest.columns}
        return pd.DataFrame(columns, copy=False)


def join(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """Concatenate, with a gap in a column that a frame lacks: NaN among numbers, and nothing among text."""
    if len(frames) == 1:
        return frames[0]
    whole = pd.concat(frames, ignore_index=True)
    return whole.fillna({key: "" for key, kind in whole.dtypes.items() if kind.kind not in "fiub"})
