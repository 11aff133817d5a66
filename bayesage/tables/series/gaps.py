"""Stretches of a series with no readings, and the last gate on what is left."""

import numpy as np
import pandas as pd

from bayesage.tables.reading import Reading, count
from bayesage.tables.series.faults import doubt_leaps
from bayesage.tables.series.sign import LOADS
from bayesage.units import DAYS_PER_YEAR, SECONDS_PER_DAY

# A gap is this many usual steps, and an hour at the least.
_GAP_STEPS, _GAP_S = 20, 3600
_LONGEST_YEARS = 40
# The yearly mean of the hottest towns is near 30 °C.
_HOTTEST_MEAN = 38
_SMALLEST_SWING, _STILL_SOC = 0.011, 0.02


def _spoken(seconds: float) -> str:
    return f"{seconds / SECONDS_PER_DAY:.4g} days" if seconds > 10 * SECONDS_PER_DAY else f"{seconds / 3600:.3g} hours"


def _gaps(time: np.ndarray) -> tuple[np.ndarray, float]:
    """The positions after which a gap opens, and the usual step."""
    steps = np.diff(time)
    sample = steps[:: 1 + len(steps) // 250_000]
    usual = float(np.quantile(sample[sample > 0], 0.5, method="lower")) if sample.any() else np.inf
    return np.flatnonzero(steps > max(_GAP_STEPS * usual, _GAP_S)), usual


def bridge_gaps(frame: pd.DataFrame, signal: str, dated: bool, field_log: bool, reading: Reading) -> pd.DataFrame:
    """Warn of gaps, and end a load where its log does.

    Only timestamps show a log. Rows timed from zero may be written by hand, with one long step for a whole charge.
    A ``field_log`` may have no rows while nothing changes, as through a night.
    """
    time, values = frame["time_s"].to_numpy(), frame[signal].to_numpy()
    known = ~np.isnan(values)
    places = None if known.all() else np.flatnonzero(known)
    opens, usual = _gaps(time if places is None else time[places])
    opens, closes = (opens, opens + 1) if places is None else (places[opens], places[opens + 1])
    moves = np.abs(values[closes] - values[opens]) > _STILL_SOC
    if not dated and signal != "temperature_c":
        matters = values[opens] != 0 if signal in LOADS else moves
    else:
        matters = moves | (time[closes] - time[opens] > SECONDS_PER_DAY) | (not field_log or signal != "soc")
    opens, closes = opens[matters], closes[matters]
    if not len(opens):
        return frame
    lengths, asked = time[closes] - time[opens], reading.options.gaps
    if signal not in LOADS:
        done = f"{signal} was joined across by a straight line. Fill it in, or give a file without that stretch"
    elif (asked or ("rest" if dated else "hold")) == "hold":
        done = f"{signal} was held throughout; if the battery rested, give --gaps rest"
    else:
        done = f"the battery was taken to rest; to hold the last {signal} instead, give --gaps hold"
        resting = np.zeros(len(values) + 1, np.int8)
        resting[opens] += 1
        resting[closes] -= 1
        frame[signal] = np.where(np.cumsum(resting[:-1], dtype=np.int8), 0.0, values)
    rows = reading.rows(frame.iloc[opens], np.ones(len(opens), bool))
    text = (
        f"{count(len(opens), 'gap')} of up to {_spoken(lengths.max())} after {rows}, where the usual step is {usual:g} "
        f"s. For that time, {100 * lengths.sum() / (time[-1] - time[0]):.3g} % of the whole, {done}."
    )
    if asked and signal in LOADS:
        reading.note(f"The log has {text}")
    else:
        reading.warn(f"it has {text}")
    return frame


def doubt_series(frame: pd.DataFrame, signal: str, reading: Reading) -> None:
    """Warn of a profile or a climate that no battery meets."""
    values, rows = frame[signal].to_numpy(), f"{frame['row'].min()} to {frame['row'].max()}"
    years = np.ptp(frame["time_s"].to_numpy()) / SECONDS_PER_DAY / DAYS_PER_YEAR
    if years > _LONGEST_YEARS or (years > 5 and len(frame) in (8760, 8784)):
        reading.warn(
            f"it spans {years:.3g} years (rows {rows}). If it is one year, put the rows in calendar order; if its time "
            "is in another unit, give --unit time_s=UNIT."
        )
    if signal == "temperature_c" and values.mean() > _HOTTEST_MEAN and "temperature_c" not in reading.options.units:
        reading.warn(
            f"its mean is {values.mean():.3g} °C (rows {rows}), hotter than any town; confirm that with "
            "--unit temperature_c=C, or give --unit temperature_c=F."
        )
    if signal == "soc":
        doubt_leaps(frame, reading)
    if signal == "soc" and 0 < values.max() < _SMALLEST_SWING:
        reading.warn(
            f"SOC never passes {values.max():.3g} (rows {rows}); if the column holds fractions, give "
            "--unit soc=fraction, or name another with --column soc=HEADER."
        )
