"""Wide sheets: a column for each cell, or a row for each cell and a column for each age."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayesage import limits
from bayesage.tables.checkups.kinds import AGES, MEASURES, SETTINGS
from bayesage.tables.columns import dates
from bayesage.tables.columns.extract import Extraction, is_text
from bayesage.tables.columns.headers import LOOSE, Match, recognise, split_label, stated_unit
from bayesage.tables.columns.layout import Column, Kind, Table, is_value
from bayesage.tables.columns.load import in_our_units, settle_units
from bayesage.tables.columns.numbers import parse_one
from bayesage.tables.columns.quantities import STAMP, TYPED, sample_of
from bayesage.tables.columns.vocabulary import QUANTITIES, UNITS, unit_named
from bayesage.tables.reading import Reading, count, names
from bayesage.units import CLOCKS

_AGE_HEADER = re.compile(r"(\D{0,30}?)[\s_=:]*(\d{1,9}(?:\.\d+)?)[\s_]*(\D{0,20})", re.ASCII)
_NOT_A_CELL = re.compile(r"mean|average|avg|median|std|stdev|sd|min|max|total|sum|index|no\.?|#|comments?|notes?", re.I)
_NOT_THE_CLOCK = re.compile(r"soh|capacity|after|\bat\b|[(\[].*", re.IGNORECASE)
_RATE = re.compile(r"c/\d+|[\d.]+ ?c", re.IGNORECASE)


def _titles(table: Table) -> list[str]:
    rows = table.sheet.head[: table.top or 0]
    return [table.sheet.tab or "", *(cell for row in rows for cell in row if cell)][::-1][:20]


def _measure(table: Table, reading: Reading) -> Match:
    """What the cells hold: by the options, else by the title, else a capacity."""
    for name in MEASURES:
        if name in reading.options.units:
            return Match(name, LOOSE, reading.told_unit(name))
    for title in _titles(table):
        found = recognise(title, MEASURES) or (split_label(title, MEASURES) or (None, None))[1]
        if found:
            return Match(found.name, LOOSE, found.unit or stated_unit(title, found.name))
    last = table.first_values(len(table.headers) - 1)
    return Match("soh", LOOSE, "%") if last and last[-1].endswith("%") else Match("capacity_ah", LOOSE, None)


def _holds_numbers(table: Table, position: int) -> bool:
    cells = table.first_values(position)
    return 2 * sum(is_value(cell.rstrip("% mAh")) for cell in cells) > len(cells) - 1 >= 0


def _by_label(table: Table, kind: Kind, reading: Reading) -> dict[str, dict[str, Column]]:
    """The columns of each cell, where cells lie side by side."""
    cells: dict[str, dict[str, Column]] = {}
    plain: dict[str, dict[str, Column]] = {}
    latest: dict[str, str] = {}
    measure = _measure(table, reading)
    mapped = {column.position for column in table.columns.values() if column.mapped}
    for position, header in enumerate(table.headers):
        if (
            position in mapped
            or not header
            or (len(header) > 1 and recognise(header, kind.names))
            or _NOT_A_CELL.fullmatch(header)
        ):
            continue
        if split := split_label(header, (*MEASURES, *AGES)):
            label, match = split
            unit = reading.told_unit(match.name) or match.unit
            if match.name in cells.get(latest.setdefault(label, label), {}):
                # Replicates under one heading.
                latest[label] = f"{label} (column {position + 1})"
            cells.setdefault(latest[label], {})[match.name] = Column(position, header, match.name, LOOSE, unit)
        if _holds_numbers(table, position):
            bracket = re.fullmatch(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]", header)
            own = recognise(f"capacity ({bracket[2]})", MEASURES) if bracket else None
            stated = own is not None and own.unit is not None
            match = own if own and stated and measure.name == "capacity_ah" else measure
            label = bracket[1] if bracket and stated else header
            label = f"{label} (column {position + 1})" if label in plain else label
            plain[label] = {match.name: Column(position, header, match.name, LOOSE, match.unit)}
    for label, columns in cells.items():
        # A replicate with no clock of its own shares that of the first under its heading.
        first = cells.get(label.partition(" (column ")[0], {})
        if not any(name in columns for name in AGES):
            columns |= {name: column for name, column in first.items() if name in AGES}
    cells = {label: own for label, own in cells.items() if any(name in own for name in MEASURES)}
    if any(_RATE.fullmatch(label) for label in cells):
        return {}
    return cells if len(cells) > 1 else plain if not cells else {}


def _by_date(table: Table, reading: Reading) -> dict[int, float]:
    # Among headers, "1/2" and "May 3" are more likely names than dates with no year.
    headers = pa.array(["" if dates.has_no_year(header) else header for header in table.headers], pa.string())
    order, doubtful = dates.order_of([headers.filter(pc.match_substring_regex(headers, r"\d"))])
    seconds = dates.parse_dates(headers, reading.options.date_order or order).values
    if doubtful and "." not in doubtful and not reading.options.date_order:
        raise table.error(
            f"in the header {doubtful!r}, day and month cannot be told apart; give --date-order dmy or mdy."
        )
    return {int(at): seconds[at] for at in np.flatnonzero(np.isfinite(seconds))}


def _by_age(table: Table, reading: Reading) -> tuple[Match | None, dict[int, float]]:
    """The clock and the age of each column, where the headers are dates, or ages such as "Day 30" or "500 cycles"."""
    if any(name in table.columns and table.columns[name].rank != LOOSE for name in AGES):
        return None, {}
    if len(ages := _by_date(table, reading)) > 1:
        return Match("date", LOOSE, STAMP), ages
    ages = {}
    clocks: set[Match | None] = set()
    for position, header in enumerate(table.headers):
        if found := _AGE_HEADER.fullmatch(header):
            words = _NOT_THE_CLOCK.sub("", f"{found[1]} {found[3]}".replace("_", " ")).strip()
            clock = recognise(words, CLOCKS) or recognise(f"time ({words})", ("days",))
            if not words or (clock and (clock.unit or clock.name != "days")):
                ages[position] = float(found[2])
                clocks.add(Match(clock.name, LOOSE, clock.unit) if words and clock else None)
    if len(ages) < 2 or len({clock and (clock.name, clock.name == "days" and clock.unit) for clock in clocks}) > 1:
        return None, {}
    told = (Match(name, LOOSE, reading.told_unit(name)) for name in CLOCKS if name in reading.options.units)
    titled = filter(None, (recognise(title, CLOCKS) for title in _titles(table)))
    return clocks.pop() or next(told, None) or next((m for m in titled if m.unit or m.name != "days"), None), ages


def is_wide(table: Table, kind: Kind, reading: Reading) -> bool:
    measures = [table.columns[name] for name in MEASURES if name in table.columns]
    if table.top is None or table.is_log or any(column.rank != LOOSE or not column.rivals for column in measures):
        return False
    if any(name in reading.options.columns for name in MEASURES):
        return False
    if _by_age(table, reading)[1]:
        return True
    timed = any(name in table.columns for name in AGES)
    return timed and "cell" not in table.columns and len(_by_label(table, kind, reading)) > 1


def _setting_rows(table: Table) -> dict[str, tuple[int, Match]]:
    """Rows near the header that give each column's condition: "Temperature (°C), 25, 25, 45"."""
    rows = {}
    for at, row in enumerate(table.sheet.head[: table.start + len(SETTINGS)]):
        label = next(filter(None, row), "")
        if at != table.top and sum(map(bool, row)) > 2 and (found := recognise(label, SETTINGS)):
            rows[found.name] = at, found
    return rows


def _stacked(
    table: Table, shared: dict[str, Column], groups: list[dict[str, Column]], reading: Reading
) -> tuple[pd.DataFrame, dict[str, Column]]:
    """The groups of columns one under another, with a ``part`` column that numbers them."""
    if table.sheet.length * len(groups) > limits.MAX_SHEET_CELLS:
        raise table.error(f"a wide sheet of over {limits.MAX_SHEET_CELLS:,} values; save it with a row a check-up.")
    every = shared | {f"{at}:{name}": column for at, group in enumerate(groups) for name, column in group.items()}
    raw = Extraction(table, every, reading).whole()
    if len({(name, column.unit) for group in groups for name, column in group.items()}) > len(groups[0]):
        raise table.error("the cells' columns differ in quantity or unit; give them all the same one.")
    columns = shared | groups[0]
    long = {
        key: np.tile(raw[key].to_numpy(), len(groups))
        for key in raw.columns
        if key.removeprefix(TYPED) in ("row", *shared)
    }
    gap = pd.Series(np.nan, raw.index)
    for name in groups[0]:
        for prefix in ("", TYPED):
            long[prefix + name] = np.concatenate([raw.get(f"{prefix}{at}:{name}", gap) for at in range(len(groups))])
    frame = pd.DataFrame(long).assign(part=np.repeat(np.arange(len(groups)), len(raw)))
    measure = next(name for name in MEASURES if name in groups[0])
    columns[measure] = replace(columns[measure], header=f"{columns[measure].header}, ...")
    if measure != "capacity_loss" and not frame.groupby("part")[measure].first().any():
        raise table.error(
            "every column starts at zero; if they hold the loss, give --unit capacity_loss=% or =fraction."
        )
    used = {column.position for column in every.values()}
    if unused := [header for at, header in enumerate(table.headers) if header and at not in used]:
        reading.note_unused(unused)
    gaps = frame[measure].isna()
    if gaps.any():
        reading.note(f"Passed over {count(int(gaps.sum()), 'empty place')} in the wide sheet.")
    return frame[~gaps].reset_index(drop=True), columns


def _cells_across(table: Table, kind: Kind, reading: Reading) -> tuple[pd.DataFrame, dict[str, Column]]:
    cells = _by_label(table, kind, reading)
    settings = _setting_rows(table)
    table = replace(table, start=max([table.start, *(at + 1 for at, _ in settings.values())]))
    shared = {n: c for n, c in table.columns.items() if c.rank != LOOSE and n in (*AGES, *SETTINGS)}
    frame, columns = _stacked(table, shared, list(cells.values()), reading)
    for name, (at, match) in settings.items():
        row, values = table.sheet.head[at], []
        for own in cells.values():
            # A merged heading is stored only in its first column.
            text = next(filter(None, reversed(row[: max(c.position for c in own.values()) + 1])), "")
            values.append(parse_one(text, "," if "," in text else ".") or (np.nan, ""))
        typed = unit_named(values[0][1], QUANTITIES[name].dimension)
        told = reading.told_unit(name)
        frame[name] = np.array([value for value, _ in values])[frame["part"]]
        columns[name] = Column(0, next(filter(None, row)), name, LOOSE, told or typed or match.unit)
    frame["cell"] = np.array(list(cells), object)[frame["part"]]
    measure = next(name for name in MEASURES if name in columns)
    levels = frame.groupby("part")[measure].median().abs()
    if measure != "capacity_loss" and levels.max() > 4 * levels.min():
        raise table.error(
            f"found no column for soh or capacity_ah, and the columns differ too much to be one cell each. "
            f"{table.describe()} Say which is the measurement, such as --column capacity_ah=HEADER."
        )
    reading.note(
        f"Read as a wide sheet of {measure}, with a column for each of {len(cells):,} cells: {names(cells, 3)}."
    )
    return frame, columns


def _ages_across(table: Table, reading: Reading) -> tuple[pd.DataFrame, dict[str, Column]]:
    clock, ages = _by_age(table, reading)
    if clock is None:
        raise table.error(
            "the headers look like ages, but not of what; give --unit days=UNIT (such as weeks) or --unit "
            'cycles=count, or write them as "Day 30" or "500 cycles".'
        )
    first = table.headers[min(ages)]
    named = split_label(first, MEASURES)
    measure = named[1] if named and not reading.options.units.keys() & set(MEASURES) else _measure(table, reading)
    shared = {name: column for name, column in table.columns.items() if name in ("cell", "group", *SETTINGS)}
    if "cell" not in shared and min(ages) > 0 and all(column.position for column in shared.values()):
        shared["cell"] = Column(0, table.headers[0], "cell")
    groups = [{measure.name: Column(at, table.headers[at], measure.name, LOOSE, measure.unit)} for at in ages]
    frame, columns = _stacked(table, shared, groups, reading)
    if "cell" not in frame:
        frame["cell"] = "row " + frame["row"].astype(str)
    frame[clock.name] = np.array(list(ages.values()))[frame["part"]]
    unit = clock.unit or next(iter(UNITS[QUANTITIES[clock.name].dimension]))
    columns[clock.name] = Column(min(ages), first, clock.name, LOOSE, unit)
    reading.note(f"Read as a wide sheet of {measure.name}, with a row for each cell and {clock.name} in the headers.")
    return frame, columns


def load_wide(table: Table, kind: Kind, reading: Reading) -> tuple[pd.DataFrame, dict[str, Column]]:
    across = bool(_by_age(table, reading)[1])
    frame, columns = _ages_across(table, reading) if across else _cells_across(table, kind, reading)
    samples = {key: sample_of(frame, key) for key, column in columns.items() if not is_text(column)}
    units = settle_units(columns, samples, table, kind, reading)
    return in_our_units(frame.drop(columns="part"), columns, units, table, reading), columns
