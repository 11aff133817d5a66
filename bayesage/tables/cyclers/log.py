"""One cell's records as arrays, and which way the charge went at each."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayesage.tables.columns.states import CHARGE, DISCHARGE, REST
from bayesage.tables.cyclers.clock import filled
from bayesage.tables.reading import Reading

# A current below this share of the log's highest is the offset of a channel at rest.
_OFFSET = 0.001
# A current below this share of the highest may be a sensor's noise, or a slow discharge.
_FAINT = 0.02


def before(values: np.ndarray) -> np.ndarray:
    """Each record's predecessor. The first stands for its own."""
    return np.concatenate([values[:1], values[:-1]])


def changes(values: np.ndarray) -> np.ndarray:
    return np.concatenate([[True], values[1:] != values[:-1]])


@dataclass
class Log:
    """``hours`` is the time since the record before. ``counts_discharge`` says that the counter ignores charging."""

    frame: pd.DataFrame
    hours: np.ndarray | None
    counter: np.ndarray | None
    counts_discharge: bool

    @cached_property
    def current(self) -> np.ndarray | None:
        current = filled(self.frame, "current_a")
        return current if current is not None and current.any() else None

    @cached_property
    def highest(self) -> float:
        """The highest current that is not a lone spike; zero with no current."""
        sample = np.zeros(0) if self.current is None else np.abs(self.current[:: 1 + len(self.current) // 100_000])
        return float(np.quantile(sample[sample > 0], 0.99)) if sample.any() else 0.0

    @property
    def loaded(self) -> np.ndarray | bool:
        """The records whose current is too large to be noise."""
        return True if self.current is None else np.abs(self.current) > _FAINT * self.highest

    @cached_property
    def voltage(self) -> np.ndarray | None:
        """None also where it hardly moves, and so tells nothing."""
        volts = filled(self.frame, "voltage_v")
        return volts if volts is not None and np.ptp(volts) > 0.02 * abs(volts.max()) else None

    @cached_property
    def new_cycle(self) -> np.ndarray:
        cycles = filled(self.frame, "cycles")
        return changes(np.zeros(len(self.frame), bool) if cycles is None else cycles)

    @cached_property
    def new_step(self) -> np.ndarray:
        marks = [self.frame[name].fillna(0).to_numpy() for name in ("state", "step") if name in self.frame]
        return np.any([self.new_cycle, *map(changes, marks)], axis=0)


def _noise(current: np.ndarray, faint: float) -> float:
    """The usual step between faint currents, if they keep changing sign. A slow discharge does not."""
    small = (np.abs(current) < faint) & (current != 0)
    pairs = small[1:] & small[:-1]
    earlier, later = current[:-1][pairs], current[1:][pairs]
    flips = np.count_nonzero(earlier * later < 0)
    return float(np.median(np.abs(later - earlier))) if flips > max(2, 0.2 * len(later)) else 0.0


def _flowing(current: np.ndarray, highest: float) -> np.ndarray:
    """The sign of the current, or zero at rest."""
    least = np.clip(5 * _noise(current[:1_000_000], _FAINT * highest), _OFFSET * highest, _FAINT * highest)
    return (current > least).astype(np.int8) - (current < -least)


def _stated(log: Log) -> np.ndarray | None:
    if "state" not in log.frame:
        return None
    state = log.frame["state"].to_numpy()
    return (state == CHARGE).astype(np.int8) - (state == DISCHARGE) if np.any(state == DISCHARGE) else None


def _counting(log: Log) -> np.ndarray | None:
    """Where a counter of discharge alone goes up."""
    if log.counter is None or not log.counts_discharge:
        return None
    size = np.abs(log.counter)
    previous = before(size)
    return (size > previous) | ((size > 0) & (size < 0.5 * previous))


def _sign_of_charge(log: Log, sign: np.ndarray, stated: np.ndarray | None, reading: Reading) -> int:
    """The sign that the log gives a charging current."""
    if stated is not None and (agreement := np.sum(sign * stated, dtype=np.int64)):
        return int(np.sign(agreement))
    if log.voltage is not None:
        # Voltage climbs under charge, from the step at its start to its end.
        rise = np.diff(log.voltage)
        positive, negative = rise.sum(where=sign[1:] > 0), rise.sum(where=sign[1:] < 0)
        if positive < 0 < negative:
            reading.note("The voltage falls while the current is positive, so that was taken as discharge.")
            return -1
        if negative < 0 < positive:
            return 1
    if (counting := _counting(log)) is not None and (agreement := -np.sum(sign[counting], dtype=np.int64)):
        return int(np.sign(agreement))
    reading.note("In the records, a negative current was taken as discharge, as cyclers write it.")
    return 1


def _steps_ways(ways: np.ndarray, starts: np.ndarray, flowing: np.ndarray) -> np.ndarray:
    """From steps to records. A step with no clear way, as when it holds the voltage, goes that of the step before."""
    known = pd.Series(ways).ffill().fillna(REST).to_numpy(np.int8)
    return np.repeat(known, np.diff(starts, append=len(flowing))) * flowing


def _by_voltage(log: Log, volts: np.ndarray, flowing: np.ndarray) -> np.ndarray:
    """Each step's way by its voltage."""
    starts = np.flatnonzero(log.new_step | changes(flowing))
    rise = volts[np.r_[starts[1:], len(volts)] - 1] - volts[starts]
    clear = flowing[starts] & (np.abs(rise) > 0.01 * np.ptp(volts))
    return _steps_ways(np.where(clear, np.sign(rise), np.nan), starts, flowing)


def _by_counter(counter: np.ndarray, volts: np.ndarray) -> np.ndarray:
    """With no current, each stretch in which the counter moves one way is a step, whose way the voltage shows."""
    trend = np.sign(counter - before(counter))
    # A counter that turns back to zero was reset. A net charge may run on to zero.
    trend[(counter == 0) & changes(trend)] = 0
    starts = np.flatnonzero(changes(trend))
    rise = volts[np.r_[starts[1:], len(volts)] - 1] - before(volts)[starts]
    clear = (trend[starts] != 0) & (np.abs(rise) > 0.01 * np.ptp(volts))
    return _steps_ways(np.where(clear, np.sign(rise), np.nan), starts, trend != 0)


def way_of(log: Log, reading: Reading) -> np.ndarray:
    """``CHARGE``, ``DISCHARGE`` or ``REST`` for each record: by a signed current, else the state, else the rest."""
    stated = _stated(log)
    sign = None if log.current is None else _flowing(log.current, log.highest)
    if sign is not None and sign.min() < 0 and (stated is None or sign.max() > 0):
        way = sign * np.int8(_sign_of_charge(log, sign, stated, reading))
        if "state" in log.frame:
            way[log.frame["state"].to_numpy() == REST] = REST
        return way if stated is None else np.where(way == REST, stated, way)
    if stated is not None:
        return stated
    if (counting := _counting(log)) is not None:
        # The first record of a discharge has current, but has counted nothing yet.
        charging = False if sign is None else (sign != 0) & ~np.r_[counting[1:], False] & ~before(counting)
        return np.where(counting, DISCHARGE, np.where(charging, CHARGE, REST)).astype(np.int8)
    if sign is not None and log.voltage is not None and "step" in log.frame:
        reading.note("The current has no sign and there is no state, so a step whose voltage falls is a discharge.")
        return _by_voltage(log, log.voltage, sign != 0)
    if sign is None and log.voltage is not None and log.counter is not None:
        reading.note("There is no current or state, so the counter moving while the voltage falls is a discharge.")
        return _by_counter(log.counter, log.voltage)
    raise reading.error_at(
        log.frame, 0, "these are records within cycles, but no state or negative current marks a discharge; name the "
        "column that does with --column state=HEADER, or export a summary by cycle."
    )  # fmt: skip
