"""Where the table is on a sheet, and which column is which."""

import re
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace

import numpy as np

from bayesage.errors import InputError
from bayesage.tables.columns.calendar import find_parts
from bayesage.tables.columns.headers import EXACT, LOOSE, Match, recognise, split_label, stated_unit
from bayesage.tables.columns.numbers import is_gap
from bayesage.tables.columns.vocabulary import QUANTITIES, compact, is_unit
from bayesage.tables.files.sheet import Sheet
from bayesage.tables.reading import Reading, count, names, quote
from bayesage.units import CLOCKS

_VALUE = re.compile(r"[-+−(]?[.,]?\d[\d\s.,:/+\-eETZd%)]*")
_STAMP = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{2,4}[T ]+\d\d?:\d\d")
_AGE = re.compile(r"[0-9]{1,12}(?:\.[0-9]+)?")
WINDOW = re.compile(r"(\d{1,3}(?:[.,]\d+)?) ?%? ?(?:-|–|to|\.\.+) ?(\d{1,3}(?:[.,]\d+)?) ?%?", re.ASCII)
_NEEDED = {
    "days": "an age (days, efc, cycles, throughput_ah, odometer_km or a date)",
    "soh": "a measurement (soh or capacity_ah)",
    "time_s": "a time (time_s or a timestamp)",
}
_CALENDAR_PARTS = ("year", "month", "day", "hour", "minute")


@dataclass(frozen=True)
class Kind:
    """What a reader looks for: the quantities that it knows, and groups of which it needs one each."""

    names: tuple[str, ...]
    needs: tuple[tuple[str, ...], ...]
    example: str
    # Chooses, from the quantities found, those worth reading.
    choose: Callable[[dict[str, "Column"]], Collection[str]] = dict.keys
    series: bool = False
    # Whether a row that names a cell is data even with no number in it, so that it is refused and not dropped.
    every_row: bool = False

    def lacks(self, found: Collection[str]) -> list[tuple[str, ...]]:
        return [group for group in self.needs if not any(name in found for name in group)]


@dataclass
class Column:
    position: int
    header: str
    name: str
    rank: int = EXACT
    unit: str | None = None
    mapped: bool = False
    # Other headers that are as good a match.
    rivals: list[str] = field(default_factory=list)
    # Written as hours, minutes and seconds, so perhaps a time of day.
    clock_time: bool = False
    # The positions of the year, month and so on, for a date that is split over columns.
    parts: dict[str, int] = field(default_factory=dict)
    # What a known format does to the column: a factor, its mark for no reading, and the note that says so.
    scale: float = 1.0
    missing: float | None = None
    remark: str = ""
    # The name of the format, if it defines a positive current or power as charging.
    charge_positive: str = ""

    @property
    def positions(self) -> set[int]:
        return {self.position, *self.parts.values()}

    @property
    def title(self) -> str:
        return f"column {quote(self.header) if self.header else self.position + 1}"


@dataclass(eq=False)
class Table:
    sheet: Sheet
    headers: list[str]
    # Rows of `sheet.head`: the header is at `top`, or there is none, and the data begin at `start`.
    top: int | None
    start: int
    columns: dict[str, Column]
    # Neware writes each cycle's steps under it, one column in.
    nested: bool = False
    # The value that a row must have in a column, by position, where the file holds several series.
    filters: dict[int, str] = field(default_factory=dict)
    # A device's log, whose rows may run on past the headers, and which repeats its slow readings all day.
    field_log: bool = False

    @property
    def is_log(self) -> bool:
        """Whether it has a current and a voltage, as a cycler's records do."""
        return "current_a" in self.columns and "voltage_v" in self.columns

    @property
    def first_column(self) -> int:
        return next((at for at, header in enumerate(self.headers) if header), 0)

    def first_values(self, position: int) -> list[str]:
        return [row[position] for row in self.sheet.head[self.start :] if position < len(row) and row[position]]

    def find(self, wanted: str | int) -> int | None:
        """The position of a column that the user names, by header or by number."""
        text = str(wanted).strip()
        if re.fullmatch("[0-9]{1,6}", text):
            return int(text) - 1 if 1 <= int(text) <= len(self.headers) else None
        for form in (str.strip, compact, lambda header: compact(re.split(r"[(\[]", header)[0])):
            for position, header in enumerate(self.headers):
                if form(header) == form(text) != "":
                    return position
        return None

    def error(self, text: str) -> InputError:
        return InputError(f"{self.sheet.name}: {text}")

    def describe(self) -> str:
        if any(self.headers):
            columns = f"Its columns are {names(filter(None, self.headers), 20)}."
            if self.sheet.code_page and not all(map(str.isascii, self.headers)):
                columns += f" They were read as {self.sheet.code_page}; if they look wrong, give --encoding."
            return columns
        first = next((row for row in self.sheet.head[self.start :] if any(row)), [])
        return f"It has no header, and {count(len(first), 'column')} that start with {names(first)}."


def is_value(cell: str) -> bool:
    return bool(_VALUE.fullmatch(cell))


def is_numbering(row: list[str]) -> bool:
    """The header that pandas writes for columns with no names."""
    return len(row) > 1 and row == [str(at) for at in range(len(row))]


def _is_units_row(row: list[str], headers: list[str], kind: Kind) -> bool:
    """Cells may be called A or C, so a unit counts only where it suits its header or the header says nothing."""
    pairs = [(cell, header) for cell, header in zip(row, headers, strict=False) if not is_gap(cell.strip("()[] "))]
    units = [(cell, header) for cell, header in pairs if is_unit(cell) and not recognise(header, ("cell", "group"))]
    units = [(cell, header) for cell, header in units if cell != "1"]
    suited = any(
        getattr(recognise(f"{header} ({cell.strip('()[] ')})", kind.names), "unit", None) for cell, header in units
    )
    if any(cell[0].isdigit() and not (cell == "1" and suited) for cell, _ in pairs):
        return False
    return suited or 2 * sum(recognise(header, kind.names) is None for _, header in units) > len(pairs)


def _heads_values(row: list[str], below: list[list[str]], kind: Kind) -> bool:
    """A line of a preamble, such as "Temperature, 25", names something too, but has no values under the name."""
    for other in below:
        # In a wide sheet, rows of conditions may come between the header and the values.
        setting = recognise(next(filter(None, other), ""), kind.names)
        if any(other) and (setting is None or setting.name in kind.needs[0]):
            pairs = zip(row[:300], other, strict=False)
            return any(recognise(cell, kind.names) and (under[:1].isdigit() or is_unit(under)) for cell, under in pairs)
    return False


def _are_units(filled: list[str], above: list[str]) -> bool:
    """Units such as kW name a quantity too, but under a row of names they are not the header."""
    return sum(map(bool, above)) >= len(filled) > 2 and 3 * sum(map(is_unit, filled[:300])) > 2 * len(filled[:300])


def _header_row(sheet: Sheet, kind: Kind, reading: Reading) -> int | None:
    """The row that names the most of what is needed; failing that, the row of words above the first numbers."""
    mapped = {compact(str(h)): name for name, h in reading.options.columns.items() if not str(h).isdigit()}
    best, best_merit, numeric = None, (False, False, False, 0, 0, 0), 0
    for at, row in enumerate(sheet.head):
        filled = [cell for cell in row if cell]
        words = [cell for cell in filled[:300] if not is_value(cell)]
        only_words = len(words) == len(filled[:300])
        numeric = 0 if only_words else numeric + 1
        if best_merit[0] and numeric > 5:
            break
        found = {mapped[key] for cell in words if (key := compact(cell)) in mapped}
        found |= {match.name for cell in words if (match := recognise(cell, kind.names))}
        if not found or _are_units(filled, sheet.head[at - 1] if at else []):
            continue
        complete = only_words and not kind.lacks(found)
        heads = complete or _heads_values(row, sheet.head[at + 1 : at + 10], kind)
        indent = -row.index(filled[0]) if complete else 0
        merit = (complete, heads, heads and not found.isdisjoint(kind.needs[0]), indent, len(found), len(filled))
        if merit > best_merit:
            best, best_merit = at, merit
    widest = max(sum(map(bool, row)) for row in sheet.head)
    if best is not None and (best_merit[1] or 2 * best_merit[-1] > widest):
        return best
    for at, row in enumerate(sheet.head):
        filled = [cell for cell in row if cell]
        if 2 * len(filled) > widest:
            return None if any(map(is_value, filled)) and row[0] else at
    return None


def _headers(sheet: Sheet, top: int, kind: Kind, reading: Reading) -> tuple[list[str], int]:
    """The headers, completed from a row of groups above and a row of units below, and the first row of data."""
    headers = [re.sub(r"^Unnamed: \d+$", "", " ".join(cell.split())) for cell in sheet.head[top]]
    above = sheet.head[top - 1] if top else []
    repeats, group = Counter(headers), ""
    for at, header in enumerate(headers):
        over = above[at] if at < len(above) else ""
        group = over or group
        if header and repeats[header] > 1 and sum(map(bool, above)) > 1:
            headers[at] = f"{group} {header}".strip()
        elif sum(map(bool, above)) > 1 and (found := recognise(over, kind.names)):
            # Victron has its time zone under "timestamp".
            zoned = found.name == "date" and re.search(r"[-+]\d\d:\d\d|UTC", header)
            headers[at] = over if zoned or not header else header
    start = top + 1
    if start < len(sheet.head) and _is_units_row(sheet.head[start], headers, kind):
        for at, unit in enumerate(sheet.head[start][: len(headers)]):
            if headers[at] and is_unit(unit) and unit != "1":
                headers[at] += f" ({unit.strip('()[] ')})"
        reading.note("The row under the header was read as units.")
        start += 1
    return headers, start


def _mapped(table: Table, kind: Kind, reading: Reading) -> None:
    for name, wanted in reading.options.columns.items():
        position = table.find(wanted)
        if name in kind.names and position is not None:
            header = table.headers[position]
            unit = stated_unit(header, name)
            if unit is None and QUANTITIES[name].dimension == "time":
                unit = QUANTITIES[name].unit
            table.columns[name] = Column(position, header, name, EXACT, unit, mapped=True)
            reading.answered.add(name)


def _offer(table: Table, position: int, match: Match, kind: Kind) -> None:
    header = table.headers[position]
    # A cell in a profile ages at its own temperature, while a test's condition, or a climate, is that of the air.
    own = kind.series and "temperature_c" not in kind.needs[-1]
    rank = 0 if own and match.name == "temperature_c" and match.rank == 2 else match.rank
    # BaSyTec's "State" is a number, and its "Command" has the words.
    rank = 1 if match.name in ("state", "step") and rank == EXACT else rank
    held = table.columns.get(match.name)
    if held is None or rank < held.rank:
        table.columns[match.name] = Column(position, header, match.name, rank, match.unit)
    elif rank == held.rank and match.name not in ("state", "step"):
        restated = None not in (match.unit, held.unit) and match.unit != held.unit
        if not restated or compact(header) in _CALENDAR_PARTS:
            held.rivals.append(header)


def _split_date(table: Table, kind: Kind) -> None:
    if not any(recognise(header, ("date",)) for header in table.headers) and (
        parts := find_parts(table.headers, table.first_values, kind.series)
    ):
        header = ", ".join(table.headers[at] for at in parts.values())
        table.columns["date"] = Column(min(parts.values()), header, "date", parts=parts)


def _unnamed_date(table: Table, free: list[int]) -> None:
    """Where no header names a time, the only column of timestamps is it."""
    stamped = [at for at in free[:50] if (values := table.first_values(at)[:3]) and all(map(_STAMP.match, values))]
    if len(stamped) == 1 and table.top is not None:
        table.columns["date"] = Column(stamped[0], table.headers[stamped[0]], "date", LOOSE)


def _second_clock(table: Table, name: str, free: list[int]) -> None:
    """A header with further words, such as "Days since delivery", is a clock if its values count up from near zero."""
    for position in free:
        split = split_label(table.headers[position], (name,))
        if not split or (name == "days" and (split[1].unit is None or "date" in table.columns)):
            continue
        ages = np.array([float(cell) for cell in table.first_values(position) if _AGE.fullmatch(cell)])
        steps = np.diff(ages)
        if len(ages) > 1 and ages[0] < 0.35 * ages.max() and np.all((steps > 0) | (ages[1:] < 0.35 * ages.max())):
            table.columns[name] = Column(position, table.headers[position], name, LOOSE, split[1].unit)
            free.remove(position)
            return


def _live_sensor(table: Table, kind: Kind) -> None:
    """A cycler writes a column for a sensor that it does not have, and leaves it empty or at zero."""

    def idle(position: int) -> bool:
        return all(is_gap(cell) or not cell.strip("0.,") for cell in table.first_values(position))

    held = table.columns.get("temperature_c")
    if not table.is_log or held is None or held.rank == EXACT or not idle(held.position):
        return
    del table.columns["temperature_c"]
    for position, header in enumerate(table.headers):
        if (match := recognise(header, ("temperature_c",))) and not idle(position):
            _offer(table, position, match, kind)
    remark = f"Zeros in {held.title} were taken to mean no sensor; if not, give --column temperature_c=HEADER."
    if "temperature_c" not in table.columns:
        # A pulse test may well be at 0 °C, with its set point for a temperature.
        zeros = bool(table.first_values(held.position)) and not kind.series
        table.columns["temperature_c"] = replace(held, missing=0, remark=remark) if zeros else held


def _recognised(table: Table, kind: Kind, reading: Reading) -> None:
    ignored = {name for name, wanted in reading.options.columns.items() if str(wanted).lower() == "none"}
    reading.answered |= ignored
    settled = set(table.columns) | ignored
    if "date" in kind.names and not settled & {"date", "days", "time_s"}:
        _split_date(table, kind)
    taken = {position for column in table.columns.values() for position in column.positions}
    free = []
    for position, header in enumerate(table.headers):
        match = None if position in taken else recognise(header, kind.names)
        if match and match.name not in settled:
            _offer(table, position, match, kind)
        elif header and not match and position not in taken:
            free.append(position)
    # Headers with further words, such as "C/20 capacity", are a last resort. One that is named as a factor is not it.
    free = [position for position in free if position not in map(table.find, reading.options.keep)]
    wanted = [*kind.lacks(table.columns), *[("temperature_c",)] * ("temperature_c" not in table.columns)]
    for group in wanted:
        group = tuple(name for name in group if name in kind.names and name not in ignored and name != "date")
        for position in list(free):
            if split := split_label(table.headers[position], group):
                _offer(table, position, split[1], kind)
                free.remove(position)
    if kind.series and "date" not in ignored and kind.needs[0] in kind.lacks(table.columns):
        _unnamed_date(table, [at for at, header in enumerate(table.headers) if at in free or not header])
    for name in CLOCKS if len(table.columns) > 1 and not kind.series else ():
        if name in kind.names and name not in table.columns and name not in ignored:
            _second_clock(table, name, free)


def find_table(sheet: Sheet, kind: Kind, reading: Reading) -> Table:
    if not any(map(any, sheet.head)):
        return Table(sheet, [], None, 0, {})
    top = _header_row(sheet, kind, reading)
    if sheet.fields:
        table = Table(sheet, list(sheet.fields), None, 0, {})
    elif top is None:
        width = max(map(len, sheet.head))
        start = next((at for at, row in enumerate(sheet.head) if any(map(is_value, row))), 0)
        if is_numbering(sheet.head[start]):
            reading.note("The first row only numbers the columns, and was left out.")
            start += 1
        table = Table(sheet, [""] * width, None, start, {})
    else:
        headers, start = _headers(sheet, top, kind, reading)
        table = Table(sheet, headers, top, start, {})
        second = sheet.head[start] if start < len(sheet.head) else []
        table.nested = bool(headers[0] and second and not second[0]) and any(
            compact(cell) in ("stepindex", "stepid", "stepnumber", "steptype") for cell in second
        )
    _mapped(table, kind, reading)
    _recognised(table, kind, reading)
    _live_sensor(table, kind)
    if (soc := table.columns.get("soc_mean")) and any(
        WINDOW.fullmatch(cell) for cell in table.first_values(soc.position)
    ):
        table.columns["soc_window"] = replace(table.columns.pop("soc_mean"), name="soc_window")
    for name, column in table.columns.items():
        if name in reading.options.units:
            column.unit = reading.told_unit(name)
    return table


def require(table: Table, kind: Kind, reading: Reading) -> None:
    """Refuse a table that lacks what the reader needs, and say how to supply it."""
    if not table.headers:
        raise table.error("it is empty; give a table with a header and rows.")
    if lacking := kind.lacks(table.columns):
        for name, wanted in reading.options.columns.items():
            if name in kind.names and name not in reading.answered:
                raise table.error(f"no column {quote(wanted)}, which --column gives for {name}. {table.describe()}")
        needed = ", nor for ".join(_NEEDED.get(group[0]) or " or ".join(group) for group in lacking)
        settings = len(lacking) > 1 and not kind.series and {"temperature_c", "c_charge", "dod"} & set(table.columns)
        raise table.error(
            f"found no column for {needed}. {table.describe()} Say which is which with --column NAME=HEADER or "
            f"NAME=NUMBER (counted from 1), such as {kind.example}."
            + " If these are only the conditions, give the check-ups, and this file with --conditions."
            * bool(settings)
        )
