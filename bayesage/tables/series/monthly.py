"""A small table of counts by month, such as sales and claims."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from bayesage.limits import MAX_YEARS
from bayesage.tables.columns.numbers import AmbiguousError, decimal_marks, parse_numbers
from bayesage.tables.files.sheet import Sheet, as_text
from bayesage.tables.files.sources import name_of, open_source
from bayesage.tables.options import ReadOptions, Source
from bayesage.tables.reading import Reading, quote


def _columns(sheets: Sequence[Sheet], wanted: Sequence[str], reading: Reading) -> pd.DataFrame:
    """As text, by the row numbers that the user sees."""
    for sheet in sheets:
        for start, row in enumerate(sheet.head):
            headers = [text.strip().lower() for text in row]
            if set(wanted) <= set(headers):
                places = [headers.index(name) for name in wanted]
                blocks = [
                    pd.DataFrame({at: list(map(as_text, block.cells[at].to_pylist())) for at in places}, block.rows)
                    for block in sheet.blocks(start + 1, len(row), places)
                ]
                table = pd.concat(blocks or [pd.DataFrame(columns=places)]).set_axis(list(wanted), axis=1)
                return table[(table != "").any(axis=1) & ~table["month"].str.lower().str.startswith(("total", "sum"))]
    raise reading.error(f"no row has the headers {', '.join(wanted)}; name the columns so.")


def _months(texts: pd.Series, reading: Reading) -> np.ndarray:
    """Counted from the first. Dates may have the day or the month first; only one order gives a row for each month."""
    readings = [pd.to_numeric(texts.where(texts.str.fullmatch(r"\d{1,4}")))]
    serials = pd.to_numeric(texts.where(texts.str.fullmatch(r"\d{5}")))
    dates = pd.to_datetime(serials, unit="D", origin="1899-12-30")
    readings.append(12 * dates.dt.year + dates.dt.month)
    for day_first in (False, True):
        with warnings.catch_warnings(action="ignore"):
            dates = pd.to_datetime(texts, dayfirst=day_first, errors="coerce", utc=True)
        readings.append(12 * dates.dt.year + dates.dt.month)
    for months in readings:
        if months.notna().all() and months.is_unique and np.ptp(months) < 12 * MAX_YEARS:
            return (months - months.min()).to_numpy(int)
    raise reading.error("the column month needs one row for each month, such as 2024-03, or numbers from 1.")


def _counts(texts: pd.Series, reading: Reading) -> np.ndarray:
    """A count is whole, so a point or a comma before three digits groups thousands. An empty cell is zero."""
    array = pa.array(texts.str.replace(r"(?<=\d)[.,](?=\d{3}(?![\deE]))", "", regex=True), pa.string())
    try:
        numbers = parse_numbers(array, next(iter(decimal_marks(array)), "."))
    except AmbiguousError as error:
        wrong = [error.position]
    else:
        values = np.nan_to_num(numbers.values)
        wrong = [
            *np.flatnonzero(
                numbers.bad | (np.isnan(numbers.values) & (texts != "").to_numpy()) | (values < 0) | (values % 1 > 0)
            ),
            *(r[0] for r in numbers.units.values()),
        ]
    if wrong:
        row = f"row {texts.index[wrong[0]]}: {texts.name} is {quote(texts.iloc[wrong[0]])}"
        raise reading.error(f"{row}; give a whole number of units.")
    return values


def read_monthly(source: Source, counts: Sequence[str]) -> list[np.ndarray]:
    """Each of the columns ``counts``, for every ``month`` from the first to the last. A missing month has none."""
    reading = Reading(name_of(source), ReadOptions())
    sheets = [sheet for found, _ in open_source(source, reading) for sheet in found]
    if (table := _columns(sheets, ("month", *counts), reading)).empty:
        raise reading.error("it has no rows under its headers.")
    if empty := [name for name in counts if (table[name] == "").all()]:
        raise reading.error(f"the column {empty[0]} is empty; write 0 where there were none.")
    months = _months(table["month"], reading)
    return [np.bincount(months, _counts(table[name], reading)) for name in counts]
