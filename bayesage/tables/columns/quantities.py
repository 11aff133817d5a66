"""Into our units: by the unit that is stated, else by what the values can only be, else by asking."""

import numpy as np
import pandas as pd

from bayesage.errors import InputError
from bayesage.tables.columns.dates import from_serials
from bayesage.tables.columns.elapsed import unit_by_dates
from bayesage.tables.columns.headers import EXACT
from bayesage.tables.columns.layout import Column, Kind, Table
from bayesage.tables.columns.vocabulary import QUANTITIES, UNITS, compact
from bayesage.tables.reading import Reading
from bayesage.units import CLOCKS, CYCLE_CLOCKS, SECONDS_PER_DAY

# The unit of a time column that holds dates, which are kept as seconds since 1970.
STAMP = "date"
# Prefix of the column that marks values whose unit was typed in the cell, and which are converted already.
TYPED = "typed:"

# Loggers write -999, -9999 and the like for a sensor that is not connected.
_NO_SENSOR = -273

_RANGES = {
    **dict.fromkeys(CYCLE_CLOCKS, (0, 1e12)),
    **dict.fromkeys(("soc_mean", "soc_min", "soc_max"), (0, 1.05)),
    **dict.fromkeys(("c_charge", "c_discharge", "c_rate"), (-200, 200)),
    "days": (0, 1e6),
    "soh": (0, 5),
    "capacity_loss": (-1, 1),
    "temperature_c": (-90, 150),
    "dod": (0, 1.2),
    "soc": (-0.05, 1.05),
    "grade": (-1, 1),
    "speed_mps": (-5, 150),
    "date": (-3e9, 1e10),
    "start_date": (-3e9, 1e10),
}


def to_our_unit(values: np.ndarray, name: str, unit: str) -> np.ndarray:
    quantity = QUANTITIES[name]
    if unit in (STAMP, quantity.unit):
        return values
    units = UNITS[quantity.dimension]
    with np.errstate(over="ignore", invalid="ignore"):
        converted = values * (units[unit].scale / (units[quantity.unit].scale if quantity.unit else 1))
        converted += units[unit].offset
        # So that 298.15 K is exactly the 25 °C of another row.
        return np.round(converted, 10, out=converted)


def sample_of(frame: pd.DataFrame, key: str, size: int = 20_000) -> np.ndarray:
    """Evenly spread values of a column, with its extremes, leaving out gaps and values that carry their own unit."""
    values = frame[key].to_numpy()
    present = ~np.isnan(values)
    if TYPED + key in frame:
        present &= frame[TYPED + key].to_numpy() != 1
    values = values if present.all() else values[present]
    return values if len(values) <= size else np.r_[values[:: len(values) // size], values.min(), values.max()]


def _ask(table: Table, column: Column, cause: str, *units: str) -> InputError:
    choices = " or ".join(f"--unit {column.name}={unit}" for unit in units)
    return table.error(f"{column.title} {cause}; give {choices}, or put the unit in the header.")


def _fraction(column: Column, sample: np.ndarray, table: Table, kind: Kind) -> str:
    sizes = np.abs(sample[sample != 0])
    top = sizes.max(initial=0)
    if column.name == "capacity_loss":
        doubtful = table.sheet.has_percent_format if column.unit == "%" else column.unit is None and top > 0.5
        if doubtful and 0 < top <= 1:
            raise _ask(table, column, f"reaches {top:g}, which could be a fraction or a percentage", "%", "fraction")
        return column.unit or ("%" if top > 1 else "fraction")
    if column.name == "grade":
        return column.unit or ("%" if top > 0.5 else "fraction")
    if column.unit == "%":
        # A spreadsheet stores 95 % as 0.95.
        return "fraction" if 0 < top <= (1.5 if column.name == "soh" else 1) else "%"
    if not len(sizes) or column.unit:
        return "fraction"
    return "%" if (np.median(sizes) > 5 if column.name == "soh" else np.mean(sizes > 1.5) >= 0.2) else "fraction"


def _temperature(column: Column, sample: np.ndarray, table: Table, kind: Kind) -> str:
    if column.unit in (None, "°C") and 180 < np.median(sample) < 425:
        return "kelvin"
    high = np.percentile(sample, 99) > 70 if kind.series else sample.max() > 85 or sample.min() > 65
    if column.unit is None and high:
        raise _ask(table, column, f"has no unit, and {sample.max():g} could be °C or °F", "C", "F")
    return column.unit or "°C"


def _capacity(column: Column, sample: np.ndarray, nominal: float | None) -> str:
    typical = np.percentile(np.abs(sample), 75)
    # A running total grows as large as mAh are. Only our own name is doubted, since people fill it with what they have.
    rising = len(sample) > 2 and sample[-1] > 2 * sample[0] and np.all(np.diff(sample[:-2]) >= 0)
    if rising or (column.unit and (column.unit != "Ah" or column.rank != EXACT)):
        return column.unit or "Ah"
    if nominal:
        return "mAh" if typical > 100 * nominal else "Ah"
    return "mAh" if typical > (1500 if column.unit else 700) else "Ah"


def _time(column: Column, sample: np.ndarray, table: Table, kind: Kind) -> str | None:
    if column.unit or not sample.any():
        return column.unit or "s"
    # Cyclers count "test time" in seconds, and a log of a pulse or a drive is timed in nothing else.
    logged = kind.series or sample.max() > 20_000 or "current_a" in table.columns
    cycler = compact(column.header) == "testtime" and logged
    if cycler or "voltage_v" in kind.needs[-1] or "speed_mps" in kind.needs[-1]:
        return "s"
    if kind.series:
        span, step = np.ptp(sample), np.diff(np.unique(sample)[:2]).sum()
        if span > 80_000 and min(span % SECONDS_PER_DAY, -span % SECONDS_PER_DAY) <= step:
            return "s"
        raise _ask(table, column, "has no unit", "s", "minutes", "hours")
    if any(clock in table.columns for clock in CYCLE_CLOCKS):
        return None
    raise _ask(table, column, "has no unit", "days", "hours", "weeks")


def _guess(column: Column, sample: np.ndarray, table: Table, kind: Kind, reading: Reading) -> str | None:
    quantity = QUANTITIES[column.name]
    if quantity.dimension == "fraction":
        return _fraction(column, sample, table, kind)
    if quantity.dimension == "temperature":
        return _temperature(column, sample, table, kind)
    if quantity.dimension == "time":
        return _time(column, sample, table, kind)
    if column.name == "capacity_ah":
        return _capacity(column, sample, reading.options.nominal_ah)
    if column.unit:
        return column.unit
    if column.name == "resistance_mohm":
        return "Ω" if np.median(sample) < 0.2 else "mΩ"
    if column.name == "voltage_v":
        return "mV" if np.median(sample) > 1600 else "V"
    if column.name == "speed_mps":
        raise _ask(table, column, "has no unit", "km/h", "mph", "m/s")
    if "mileage" in compact(column.header):
        raise _ask(table, column, "has no unit", "km", "miles")
    return quantity.unit


def settle_unit(column: Column, sample: np.ndarray, table: Table, kind: Kind, reading: Reading) -> str | None:
    """The unit to convert a column from, saying so where it is not the stated one. None leaves the column out."""
    quantity = QUANTITIES[column.name]
    if column.unit == STAMP or not len(sample):
        return column.unit or quantity.unit or next(iter(UNITS[quantity.dimension]))
    if quantity.dimension == "time":
        dated = quantity.unit is None
        serials = from_serials(sample)
        unix = serials is not None and serials[1].startswith("Unix") and column.unit in (None, "s", "ms")
        if serials and (dated or (unix and not (kind.series and column.unit))):
            reading.note(f"The numbers in {column.title} were read as {serials[1]}.")
            return serials[1]
        if column.unit == "years" and 1950 < sample.min() <= sample.max() < 2200:
            reading.note(f"The numbers in {column.title} were read as calendar years.")
            return "calendar years"
        if dated and (column.unit is None or column.name == "start_date") and not kind.series:
            raise table.error(
                f"{column.title} holds numbers that are not dates; if they are ages, give --column "
                f"days={column.position + 1} and --unit days=UNIT, or else --column {column.name}=none."
            )
    if column.name == "throughput_ah" and sample.min() < 0 and len(set(table.columns) & {*CLOCKS, "date"}) > 1:
        reading.note(f"Left out {column.title}: it goes below zero, so it is a net charge, not charge plus discharge.")
        return None
    if column.name in reading.options.units:
        return column.unit
    unitless_age = column.name in ("days", "time_s") and column.unit is None
    if unitless_age and (unit := unit_by_dates(column, table, reading.options.date_order)):
        reading.note(f"No unit is given for {column.title}; the dates beside it show that it is in {unit}.")
        return unit
    unit = _guess(column, sample, table, kind, reading)
    if column.name == "capacity_ah" and unit == "mAh" and np.abs(sample).max() < 10:
        reading.note(f"The values in {column.title} are a coin cell's; if they are Ah, give --unit capacity_ah=Ah.")
    flag = f"--unit {column.name}=UNIT"
    if unit is None:
        reading.note(f"Left out {column.title}, which has no unit; to use it, give {flag}.")
    elif column.unit and unit != column.unit:
        reading.note(
            f"By its values, {column.title} is in {unit}, not {column.unit}, and was read so; if not, give {flag}."
        )
    elif not column.unit and unit not in ("fraction", "count", "C", "Wh") and sample.any():
        said = "percent" if unit == "%" else unit
        reading.note(f"No unit is given for {column.title}, so it was read as {said}; if not, give {flag}.")
    elif column.name == "capacity_loss" and not column.unit:
        reading.note(f"No unit is given for {column.title}, so it was read as a fraction; if not, give {flag}.")
    return unit


def convert(frame: pd.DataFrame, key: str, column: Column, unit: str, table: Table, reading: Reading) -> np.ndarray:
    """A column in our unit, refused at the first value that cannot be right."""
    raw, name = frame[key].to_numpy(), column.name
    if unit == "calendar years":
        values = to_our_unit(raw - 1970, "date", "years")
    elif is_dated(column, unit) and unit != STAMP:
        values = (from_serials(raw) or (raw * np.inf,))[0]
    else:
        values = to_our_unit(raw, name, unit)
    if name == "temperature_c" and column.rank != EXACT and (dead := raw <= _NO_SENSOR).any():
        reading.note(f"In {column.title}, values such as {raw[dead][0]:g} were taken to mean that there is no reading.")
        values = np.where(dead, np.nan, values)
    bare = frame.pop(TYPED + key).to_numpy() != 1 if TYPED + key in frame else np.True_
    if not bare.all():
        values = np.where(bare, values, raw)
    low, high = _RANGES.get("date" if is_dated(column, unit) else name, (-1e15, 1e15))
    wrong = (values < low) | (values > high)
    cause = f"is outside the range of {name} ({low:g} to {high:g})"
    if not wrong.any() and unit == "%" and name in ("soh", "soc_mean", "dod") and name not in reading.options.units:
        wrong = bare & (raw > 0) & (raw < {"soh": 1.5, "dod": 1.001, "soc_mean": 1}[name])
        cause = "looks like a fraction among percentages"
    if wrong.any():
        at = wrong.argmax()
        raise InputError(
            f"{table.sheet.name}, row {frame['row'].iloc[at]}, {column.title}: {raw[at]:g} {cause}; correct it, "
            f"or give the column's unit with --unit {name}=UNIT."
        )
    return values


def is_dated(column: Column, unit: str) -> bool:
    """Whether the converted column is in seconds since 1970."""
    return QUANTITIES[column.name].dimension == "time" and unit not in UNITS["time"]
