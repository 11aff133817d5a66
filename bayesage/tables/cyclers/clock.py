"""One cell's records in order of time, with a time and a count of cycles that never fall."""

import numpy as np
import pandas as pd

from bayesage.tables.order import falls_in, restart_in, restarted, run_on, without_overlap, without_strays
from bayesage.tables.reading import Reading
from bayesage.units import SECONDS_PER_DAY

# Dates that are read beside a test time, only to settle what that time cannot.
STAMP = "_stamp"
# The date of a log's first record, which is day 0 even if the first discharge comes a month later.
BEGAN = "_began"


def filled(frame: pd.DataFrame, name: str) -> np.ndarray | None:
    """A column with its gaps filled from the rows before; None if it is absent or empty."""
    if name not in frame:
        return None
    values = frame[name].to_numpy(float)
    gaps = np.isnan(values)
    return None if gaps.all() else pd.Series(values).ffill().bfill().to_numpy() if gaps.any() else values


def dates_of(frame: pd.DataFrame) -> np.ndarray | None:
    return filled(frame, "date" if "date" in frame else STAMP)


def _at(frame: pd.DataFrame, falls: np.ndarray, reading: Reading) -> str:
    return reading.rows(frame.iloc[falls], np.ones(len(falls), bool))


def _pauses(days: np.ndarray, dates: np.ndarray, falls: np.ndarray) -> np.ndarray:
    """The days from the record before each fall to the fall. A date may be the start of its cycle, on every row."""
    stamped = np.union1d(np.flatnonzero(np.diff(dates, prepend=np.nan)), falls)
    since_stamp = days[falls - 1] - days[stamped[np.searchsorted(stamped, falls) - 1]]
    return np.maximum((dates[falls] - dates[falls - 1]) / SECONDS_PER_DAY - since_stamp, 0)


def _ordered(frame: pd.DataFrame, time: np.ndarray, clock: str, reading: Reading) -> pd.DataFrame:
    """``time`` is the column ``clock``, and falls somewhere."""
    if not np.any(time[1:] > time[:-1]):
        return frame.iloc[::-1].reset_index(drop=True)
    frame, time = without_strays(frame, time, reading)
    falls, dates, cycles = falls_in(time), dates_of(frame), filled(frame, "cycles")
    if not len(falls):
        return frame
    if dates is not None and (once := without_overlap(frame, time, reading)) is not None:
        return once
    if clock == "days" and dates is not None and np.all(dates[falls] >= dates[falls - 1]):
        reading.note(f"The time starts again at {_at(frame, falls, reading)}, and was carried on by the dates.")
        return frame.assign(days=run_on(time, falls, _pauses(time, dates, falls)))
    counts_on = cycles is not None and not len(falls_in(cycles))
    if clock == "date" and np.all(time[falls - 1] - time[falls] <= 3600) and len(falls) < 3 + len(time) / 1e4:
        # The end of summer time, or a clock that was set.
        return frame.assign(date=run_on(time, falls, 0.0))
    if not counts_on and restart_in(time) is None:
        order = np.argsort(time, kind="stable") if cycles is None else np.lexsort((cycles, time))
        return frame.iloc[order].reset_index(drop=True)
    if cycles is not None and not counts_on and reading.options.join != "yes":
        at = falls_in(cycles)[0]
        raise restarted(frame, at, "cycles", cycles[at - 1], reading)
    reading.note(f"The time starts again at {_at(frame, falls, reading)}, and was carried on with no pause.")
    return frame.assign(**{clock: run_on(time, falls, time[falls] if clock == "days" else 0.0)})


def in_time_order(frame: pd.DataFrame, reading: Reading) -> tuple[pd.DataFrame, np.ndarray | None]:
    """The records, and the hours from each one's predecessor to it where the log has a time."""
    clock = next((name for name in ("days", "date") if filled(frame, name) is not None), None)
    if clock is not None and (time := filled(frame, clock)) is not None and len(falls_in(time)):
        frame = _ordered(frame, time, clock, reading)
    if (cycles := filled(frame, "cycles")) is not None and len(falls := falls_in(cycles)):
        if clock is None and reading.options.join != "yes":
            raise restarted(frame, falls[0], "cycles", cycles[falls[0] - 1], reading)
        reading.note(
            f"The cycle number falls at {_at(frame, falls, reading)} while time runs on, so it was counted on."
        )
        frame = frame.assign(cycles=run_on(cycles, falls, 1.0))
    if clock is None or (time := filled(frame, clock)) is None:
        return frame, None
    hours = np.diff(time, prepend=time[0])
    hours *= 24 if clock == "days" else 1 / 3600
    return frame, hours
