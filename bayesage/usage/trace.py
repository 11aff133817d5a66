"""One repeat of a profile as a closed path of SOC, and the length of that repeat."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bayesage.errors import InputError
from bayesage.limits import MAX_YEARS
from bayesage.units import DAYS_PER_YEAR, SECONDS_PER_DAY

HOUR = 3600.0
_CHUNK_ROWS = 250_000


@dataclass(frozen=True)
class Trace:
    """Straight lines between points. ``time`` is in seconds from zero, and the last point equals the first."""

    time: np.ndarray
    soc: np.ndarray
    temperature: np.ndarray | None = None

    @classmethod
    def closed(cls, time: np.ndarray, soc: np.ndarray, temperature: np.ndarray | None, period: float) -> "Trace":
        since = np.append(time, time[0] + period)
        since -= time[0]
        since[-1] = max(period, since[-2])
        return cls(
            since, np.append(soc, soc[0]), None if temperature is None else np.append(temperature, temperature[0])
        )

    @property
    def period(self) -> float:
        return float(self.time[-1])

    @property
    def chunk_count(self) -> int:
        return 1 + len(self.time) // _CHUNK_ROWS

    def chunks(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Time, SOC and temperature in pieces that share their ends, so that memory does not grow with the rows."""
        for start in range(0, len(self.time) - 1, _CHUNK_ROWS):
            rows = slice(start, start + _CHUNK_ROWS + 1)
            time = self.time[rows]
            yield time, self.soc[rows], np.zeros(len(time)) if self.temperature is None else self.temperature[rows]


def usual_step(time: np.ndarray, source: str) -> float:
    """The median step between rows, of a series that lasts some time."""
    span = float(time[-1] - time[0]) if len(time) else 0.0
    if not span > 0:
        raise InputError(f"{source}: no time passes in it; give at least two rows with different times.")
    if span > MAX_YEARS * DAYS_PER_YEAR * SECONDS_PER_DAY:
        raise InputError(
            f"{source}: it lasts more than {MAX_YEARS:g} years, so its time is probably not in seconds; "
            "state the unit, as in --unit time_s=ms."
        )
    steps = np.diff(time[:_CHUNK_ROWS])
    return float(np.median(steps[steps > 0])) if steps.any() else span


def period_of(time: np.ndarray, step: float, ends_meet: bool) -> float:
    """The length of one repeat. The last row either starts the next repeat, or holds for one more step.

    The reading that gives whole days wins. Otherwise the last row starts the next repeat if the ends meet.
    """
    span = float(time[-1] - time[0])
    whole = [
        length
        for length in (span, span + step)
        if length > SECONDS_PER_DAY / 2 and abs(length - SECONDS_PER_DAY * round(length / SECONDS_PER_DAY)) < 1e-3
    ]
    return whole[0] if len(whole) == 1 else span if ends_meet else span + step


def spoken_time(seconds: float) -> str:
    for unit, size, least in (("days", SECONDS_PER_DAY, 2), ("hours", HOUR, 2)):
        if seconds >= least * size:
            return f"{seconds / size:.5g} {unit}"
    return f"{seconds:.5g} s"
