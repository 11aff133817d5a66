"""Time series: profiles of use, climates, speed traces and pulse tests."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesage.errors import InputError
from bayesage.tables.columns.calendar import typical_year, without_leap_day
from bayesage.tables.columns.extract import join
from bayesage.tables.columns.headers import stated_unit
from bayesage.tables.columns.layout import Column, Kind, Table, require
from bayesage.tables.columns.load import check_options_used, columns_to_read, find_tables, load
from bayesage.tables.columns.vocabulary import compact, unit_named
from bayesage.tables.files.sources import name_of
from bayesage.tables.options import ReadOptions, Source
from bayesage.tables.order import falls_in, restart_in, without_overlap, without_strays
from bayesage.tables.reading import Reading, names, quote
from bayesage.tables.results import ProfileTable, Zone
from bayesage.tables.series.faults import without_faults
from bayesage.tables.series.gaps import bridge_gaps, doubt_series
from bayesage.tables.series.sign import LOADS, WITNESSES, discharge_positive
from bayesage.tables.series.zone import zone_of
from bayesage.units import SECONDS_PER_DAY

_TIMES = ("time_s", "date")
_SIGNALS = ("soc", "current_a", "power_w")


def _kind(
    needs: tuple[tuple[str, ...], ...], optional: tuple[str, ...], example: str, witnesses: tuple[str, ...] = ()
) -> Kind:
    def choose(found: dict[str, Column]) -> list[str]:
        """One signal of each group: the one that the user mapped, else the first."""
        signals = [min((n for n in group if n in found), key=lambda n: not found[n].mapped) for group in needs]
        # "Test time" is the clock, but a plain "time" may be the time of day beside a date.
        times = [name for name in _TIMES if name in found and found[name].mapped]
        times = times or (["time_s"] if "time_s" in found and found["time_s"].rank <= 0 else list(_TIMES))
        return [name for name in (*times, *signals, *optional) if name in found]

    every = tuple(dict.fromkeys((*_TIMES, *(name for group in needs for name in group), *optional, *witnesses)))
    return Kind(every, (_TIMES, *needs), f"--column time_s=1 {example}", choose, series=True)


def _seconds(frame: pd.DataFrame, columns: dict[str, Column], reading: Reading) -> tuple[np.ndarray, bool]:
    """Each row's time, and whether it is a date."""
    time = frame.pop("time_s").to_numpy() if "time_s" in frame else None
    date = frame.pop("date").to_numpy() if "date" in frame else None
    if date is None or np.isnan(date).all():
        time = np.full(len(frame), np.nan) if time is None else time
        if "time_s" in columns and columns["time_s"].clock_time and np.nanmax(time, initial=0) < SECONDS_PER_DAY:
            midnights = np.diff(time, prepend=time[0]) < -SECONDS_PER_DAY / 2
            if midnights.any() and (np.diff(time) < 0).sum() == midnights.sum():
                reading.note("The times of day were taken to run on past midnight.")
                time = time + SECONDS_PER_DAY * np.cumsum(midnights)
        return time, False
    if time is None or np.isnan(time).all():
        return date, True
    whole_days = not np.any(date % SECONDS_PER_DAY > 0)
    if whole_days and np.nanmax(time) <= SECONDS_PER_DAY:
        return pd.Series(date).ffill().to_numpy() + time, True
    return (date, True) if np.any(time[1:] < time[:-1]) and not whole_days else (time, False)


def _in_order(frame: pd.DataFrame, dated: bool, reading: Reading) -> pd.DataFrame:
    time = frame["time_s"].to_numpy()
    if dated and (year := typical_year(time)) is not None:
        reading.note("The months come from different years, as in a typical year, and were kept in the file's order.")
        frame, time = frame.assign(time_s=year), year
    if dated and (closed := without_leap_day(time)) is not None:
        reading.note("The rows skip 29 February, which was taken as no gap.")
        frame, time = frame.assign(time_s=closed), closed
    falls = falls_in(time)
    if not len(falls):
        return frame
    if dated and falls[0] > 1 and np.all(np.diff(time[falls]) > 300 * SECONDS_PER_DAY):
        step, hour = time[falls - 1] - time[falls - 2], time[falls] % SECONDS_PER_DAY / 3600
        if np.all((np.abs(time[falls - 1] + step - time[falls] - 3600) <= step / 2) & (hour <= 3) & (step > 0)):
            reading.note(
                f"The clock goes back an hour at row {frame['row'].iloc[falls[0]]}, taken as the end of summer time."
            )
            return frame.assign(time_s=time + 3600 * np.searchsorted(falls, np.arange(len(time)), side="right"))
    if not np.any(time[1:] > time[:-1]):
        reading.note("The rows run from last to first, and were reversed.")
        return frame.iloc[::-1].reset_index(drop=True)
    frame, time = without_strays(frame, time, reading)
    if not len(falls_in(time)):
        return frame
    if (once := without_overlap(frame, time, reading)) is not None:
        return once
    if (at := restart_in(time)) is not None:
        remedy = "Make it run on, or, if the file holds several series, choose one with --where HEADER=VALUE."
        back = time[at - 1] - time[at]
        raise reading.error_at(frame, at, f"time goes back by {back:g} s, over time that earlier rows cover. {remedy}")
    reading.note("The rows are not in order of time, and were sorted.")
    return frame.iloc[np.argsort(time, kind="stable")].reset_index(drop=True)


def _without_gaps(frame: pd.DataFrame, kind: Kind, reading: Reading) -> pd.DataFrame:
    needed = [name for group in kind.needs[1:] for name in group if name in frame]
    for name in [name for name in kind.names if name in frame and name != "time_s"]:
        gaps = np.isnan(frame[name].to_numpy())
        if gaps.all() and name in needed:
            raise reading.error(f"{name} is empty; fill it in, or name another column with --column {name}=HEADER.")
        if gaps.all():
            reading.note(f"Left out {name}, which is empty.")
            del frame[name]
        elif gaps.any() and name in needed and len(needed) > 1:
            # A pulse test is fitted to its readings, so none is made up.
            frame = reading.drop(frame, gaps, f"no {name}")
        elif gaps.any():
            time, values = frame["time_s"].to_numpy(), frame[name].to_numpy(copy=True)
            values[gaps] = np.interp(time[gaps], time[~gaps], values[~gaps])
            reading.note(f"{name} is missing in {reading.rows(frame, gaps)}, and was interpolated in time.")
            frame[name] = values
    return frame


def _load(table: Table, kind: Kind, reading: Reading) -> tuple[pd.DataFrame, dict[str, Column]]:
    """The table's columns. One that would only show the sign of the load is passed over if it cannot be read."""

    def with_witnesses(found: dict[str, Column]) -> list[str]:
        return list(dict.fromkeys([*kind.choose(found), *(name for name in WITNESSES if name in found)]))

    require(table, kind, reading)
    if set(LOADS) & set(chosen := kind.choose(table.columns)) and with_witnesses(table.columns) != chosen:
        draft = Reading(reading.name, reading.options, answered=reading.answered)
        with suppress(InputError):
            columns = columns_to_read(table, replace(kind, choose=with_witnesses), draft)
            frame = load(table, columns, kind, draft)
            reading.said |= draft.said
            return frame, columns
    columns = columns_to_read(table, kind, reading)
    return load(table, columns, kind, reading), columns


def _read(
    source: Source,
    kind: Kind,
    options: ReadOptions | None,
    adjust: Callable[[Table], None] | None = None,
    discharge_negative: bool = False,
) -> ProfileTable:
    reading = Reading(name_of(source), options or ReadOptions())
    frames, dated = [], False
    for table, label in find_tables(source, kind, reading):
        if adjust:
            adjust(table)
        frame, columns = _load(table, kind, reading)
        time, dated = _seconds(frame, columns, reading)
        frames.append(pd.DataFrame({"time_s": time, **{key: frame[key] for key in frame.columns}}, copy=False))
        if label:
            frames[-1]["file"] = table.sheet.name
    del frame, time
    frame = join(frames)
    check_options_used(frame, table, kind, reading)
    frame = reading.drop(frame, frame["time_s"].isna(), "no time")
    if frame.empty:
        raise reading.error("no row has a time; fill it in, or name another column with --column time_s=HEADER.")
    frame = _in_order(frame, dated, reading)
    zone = zone_of(table, frame["time_s"].iloc[0]) if dated else Zone()
    if name := next((name for name in LOADS if name in columns), None):
        frame = discharge_positive(frame, name, columns[name], discharge_negative, reading)
        for witness in set(WITNESSES) & set(frame.columns) - set(kind.choose(table.columns)):
            del frame[witness]
    elif "soc" in frame:
        frame = without_faults(frame, reading)
    # A pulse test or a speed trace is short, and the code that uses it knows its pauses.
    signal = next((name for name in (*_SIGNALS, "temperature_c") if name in frame and name in kind.needs[-1]), None)
    frame = _without_gaps(
        bridge_gaps(frame, signal, dated, table.field_log, reading) if signal else frame, kind, reading
    )
    if signal:
        doubt_series(frame, signal, reading)
    if dated:
        frame["time_s"] = (frame["time_s"] - frame["time_s"].iloc[0]).round(6)
    if "soc" in frame and (outside := (frame["soc"] < 0) | (frame["soc"] > 1)).any():
        reading.note(f"SOC is just outside 0 to 1 in {reading.rows(frame, outside)}, and was clipped.")
        frame["soc"] = frame["soc"].clip(0, 1)
    result = pd.DataFrame({name: frame[name] for name in kind.names if name in frame}, copy=False)
    return ProfileTable(result, reading.notes, reading.name, reading.warnings, zone)


def read_profile(
    source: Source, options: ReadOptions | None = None, *, prefer: str | None = None, discharge_negative: bool = False
) -> ProfileTable:
    """``time_s``, one of ``soc``, ``current_a`` and ``power_w`` (``prefer``, else the first), and any temperature.

    Discharge comes out positive. The file's is taken as negative if the file shows that, or ``discharge_negative``.
    """
    signals = tuple(sorted(_SIGNALS, key=lambda name: name != prefer))
    kind = _kind((signals,), ("temperature_c",), "--column soc=2", WITNESSES)
    return _read(source, kind, options, discharge_negative=discharge_negative)


def read_pulses(
    source: Source, options: ReadOptions | None = None, *, discharge_negative: bool = False
) -> ProfileTable:
    """``time_s``, ``current_a`` and ``voltage_v``, with the ``ah`` counter and ``temperature_c`` if logged.

    The sign of the current is settled as in `read_profile`.
    """
    example = "--column current_a=2 --column voltage_v=3"
    kind = _kind((("current_a",), ("voltage_v",)), ("ah", "temperature_c"), example, ("state",))
    return _read(source, kind, options, discharge_negative=discharge_negative)


def read_speed(source: Source, options: ReadOptions | None = None) -> ProfileTable:
    """``time_s`` and ``speed_mps``, with the road's ``grade`` as a fraction where it is given."""
    return _read(source, _kind((("speed_mps",),), ("grade",), "--column speed_mps=2 --unit speed_mps=km/h"), options)


def read_climate(source: Source, column: str | None = None, options: ReadOptions | None = None) -> ProfileTable:
    """``time_s`` and ``temperature_c``. ``column`` chooses among several places, by its header or the start of it."""

    def choose_place(table: Table) -> None:
        if (column is None and "temperature_c" in table.columns) or not any(table.headers):
            return
        times = {at for name in _TIMES if name in table.columns for at in table.columns[name].positions}
        places = {at: header for at, header in enumerate(table.headers) if header and at not in times}
        found = list(places)
        if column is not None:
            exact = table.find(column)
            found = (
                [exact]
                if exact is not None
                else [at for at in places if compact(places[at]).startswith(compact(column))]
            )
        if not places:
            return
        if len(found) != 1:
            cause = "it has several columns" if column is None else f"no one column is {quote(column)}"
            raise table.error(f"{cause}; choose the climate's column from {names(places.values(), 20)}.")
        header = table.headers[found[0]]
        told = (options or ReadOptions()).units.get("temperature_c")
        unit = unit_named(told, "temperature") if told else stated_unit(header, "temperature_c")
        table.columns["temperature_c"] = Column(found[0], header, "temperature_c", unit=unit, mapped=True)

    return _read(source, _kind((("temperature_c",),), (), "--column temperature_c=2"), options, choose_place)
