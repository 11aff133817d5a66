"""The unit of a time column that states none, from the dates beside it."""

import numpy as np
import pyarrow as pa

from bayesage.tables.columns import dates
from bayesage.tables.columns.layout import Column, Table
from bayesage.tables.columns.numbers import decimal_marks, parse_numbers
from bayesage.tables.columns.vocabulary import UNITS

_ROWS = 20_000
_TOLERANCE = 0.1


def _numbers(array: pa.Array) -> np.ndarray:
    return parse_numbers(array, "," if decimal_marks(array) == {","} else ".").values


def _readings(array: pa.Array, order: str | None) -> list[np.ndarray]:
    """The dates as seconds, in each order of day and month that they may have."""
    if dates.kind_of(array) == "date":
        return [dates.parse_dates(array, one).values for one in ([order] if order else ["dmy", "mdy"])]
    serials = dates.from_serials(numbers) if np.isfinite(numbers := _numbers(array)).any() else None
    return [serials[0]] if serials else []


def _unit(time: np.ndarray, seconds: np.ndarray) -> str | None:
    """Dates may be coarser than the rows, so rows are compared further and further apart."""
    run = np.cumsum(np.diff(time, prepend=np.nan) < 0)
    for lag in (lag for lag in 4 ** np.arange(7) if lag < len(time)):
        passed, dated = time[lag:] - time[:-lag], seconds[lag:] - seconds[:-lag]
        if (known := (run[lag:] == run[:-lag]) & (passed > 0) & np.isfinite(passed + dated)).any():
            # The median passes over a pause in the test, when only the date runs on.
            ratio = np.median(dated[known] / passed[known])
            for name, unit in UNITS["time"].items():
                if abs(ratio / unit.scale - 1) < _TOLERANCE:
                    return name
    return None


def unit_by_dates(column: Column, table: Table, date_order: str | None) -> str | None:
    """The unit in which ``column`` keeps pace with the table's dates, if there is just one."""
    date = table.columns.get("date")
    if date is None or date.parts or date.position == column.position:
        return None
    blocks = table.sheet.blocks(table.start, len(table.headers), sorted([column.position, date.position]))
    if (block := next(blocks, None)) is None:
        return None
    time = _numbers(block.cells[column.position][:_ROWS])
    units = {_unit(time, seconds) for seconds in _readings(block.cells[date.position][:_ROWS], date_order)} - {None}
    return units.pop() if len(units) == 1 else None
