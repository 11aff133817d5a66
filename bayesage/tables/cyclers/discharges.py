"""The discharges in a log. Each runs from the top of a charge to its deepest point, whatever the cycle number says."""

import numpy as np
import pandas as pd

from bayesage.tables.columns.states import CHARGE, DISCHARGE, REST
from bayesage.tables.cyclers.charge import gaps_in
from bayesage.tables.cyclers.log import Log, before, changes

# A swing below this share of a usual one is a pulse: no discharge itself, and no end to one.
_PULSE = 0.03
_CYCLES_IN_A_ROW = 5
# What is known of each discharge, for the choice among them.
TRAITS = ("_amperes", "_low", "_top", "_after_charge", "_unfinished")


def over(reduce: np.ufunc, values: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """A sum, minimum or maximum over each run of records, ends included. The runs are in order and apart."""
    edges = np.c_[first, last + 1].ravel()
    return reduce.reduceat(values, edges[edges < len(values)])[::2]


def _unlogged_charges(log: Log, way: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Those of the records ``among`` that open a new discharge though no charge was logged before them."""
    ways = way[among]
    again = np.r_[False, (ways[1:] == DISCHARGE) & (ways[:-1] == DISCHARGE)]
    if not again.any():
        return among[:0]
    numbered = changes(np.cumsum(log.new_cycle, dtype=np.int32)[among])
    if log.voltage is None:
        return among[again & numbered]
    volts = log.voltage[among]
    reach = np.ptp(volts[ways == DISCHARGE])
    jumps = np.diff(volts, prepend=volts[0])
    recharged = jumps > 0.5 * reach
    if log.hours is not None:
        # A log that breaks off between two cycles leaves time for a charge.
        recharged |= changes(np.cumsum(log.new_cycle & gaps_in(log.hours, way), dtype=np.int32)[among])
    return among[again & ((numbered & recharged) | ((ways.max() != CHARGE) & (jumps > 0.75 * reach)))]


def _runs(log: Log, way: np.ndarray, moved: np.ndarray) -> pd.DataFrame:
    """Stretches in one direction, rests included. ``out`` is the charge taken out, and negative for a charge."""
    active = np.flatnonzero(way != REST).astype(np.int32)
    fresh = np.zeros(len(way), bool)
    fresh[_unlogged_charges(log, way, active)] = True
    # The offset of a current sensor at rest looks like a faint charge or discharge between two real ones.
    if len(loaded := np.flatnonzero((way != REST) & log.loaded).astype(np.int32)) < len(active):
        fresh[_unlogged_charges(log, way, loaded)] = True
    opens = np.flatnonzero(changes(way[active]) | fresh[active])
    first, last = active[opens], active[np.r_[opens[1:], len(active)] - 1]
    out = over(np.add, moved, first, last) * -way[first]
    return pd.DataFrame({"first": first, "last": last, "out": out, "fresh": fresh[first]})


def _whole_cycles(log: Log, runs: pd.DataFrame) -> np.ndarray:
    """The runs that are the discharge of a cycle, however little they gave, as when a cell has faded to nothing.

    Such a run gives back about what a charge beside it put in, and crosses most of the voltage window. With no
    voltage, it is one of several such runs in a row that each have their own cycle number.
    """
    first, last, out = (runs[key].to_numpy() for key in ("first", "last", "out"))
    put_in = -np.stack([np.r_[0, out[:-1]], np.r_[out[1:], 0]])
    whole = (out > 0) & ((put_in > out / 2) & (put_in < 2 * out)).any(axis=0)
    numbered = np.zeros(len(out), bool)
    numbered[out > 0] = changes(np.cumsum(log.new_cycle, dtype=np.int32)[last[out > 0]])
    if log.voltage is None:
        in_a_row = pd.Series((whole & numbered)[out > 0], dtype=float).rolling(_CYCLES_IN_A_ROW).min()
        whole[out > 0] = in_a_row[::-1].rolling(_CYCLES_IN_A_ROW, min_periods=1).max()[::-1] > 0
        return whole
    low, top = over(np.minimum, log.voltage, first, last), over(np.maximum, log.voltage, first, last)
    window = np.maximum(top, before(top)) - low
    return whole & (window > np.where(numbered, 0.65, 0.9) * (top.max() - low.min()))


def _pulse_size(out: np.ndarray) -> float:
    """From the run in which a typical ampere-hour is moved, in the direction whose runs are longer."""
    typical = 0.0
    for sizes in (np.sort(out[out > 0]), np.sort(-out[(out < 0) & np.isfinite(out)])):
        if len(sizes):
            typical = max(typical, sizes[np.searchsorted(np.cumsum(sizes), sizes.sum() / 2)])
    return _PULSE * min(typical, out[out > 0].sum())


def _swings(runs: pd.DataFrame, whole: np.ndarray) -> list[tuple[int, int, float]]:
    """The first run, the last and the net charge of each discharge. Braking within a drive cycle is taken off."""
    pulse, swings = _pulse_size(runs["out"].to_numpy()), []
    opens = runs["fresh"] | (whole & (runs["out"] <= 2 * pulse))
    first, last, depth, deepest = -1, -1, 0.0, 0.0
    for at, (out, fresh) in enumerate(zip([*runs["out"].tolist(), 0.0], [*opens.tolist(), True], strict=True)):
        if first >= 0 and (fresh or depth + out < max(deepest - pulse, 0)):
            if deepest > pulse or whole[first]:
                swings.append((first, last, deepest))
            first = -1
        if first < 0 < out:
            first, depth, deepest = at, 0.0, 0.0
        depth += out
        if first >= 0 and depth > deepest:
            last, deepest = at, depth
    return swings


def _amperes(log: Log, way: np.ndarray, moved: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """The current at which a typical ampere-hour came out."""
    out = np.where(way == DISCHARGE, moved, 0.0)
    gross = over(np.add, out, first, last)
    if log.current is not None:
        out *= log.current
        return np.abs(over(np.add, out, first, last)) / gross
    if log.hours is None:
        return np.full(len(first), np.nan)
    hours = over(np.add, log.hours * ((way == DISCHARGE) & ~changes(way)), first, last)
    return gross / np.where(hours > 0, hours, np.nan)


def find_discharges(log: Log, way: np.ndarray, moved: np.ndarray) -> pd.DataFrame:
    """The ``first`` and ``last`` record of each, its ``capacity_ah`` and its ``TRAITS``. It may have no rows."""
    if not np.any(way == DISCHARGE):
        return pd.DataFrame()
    runs = _runs(log, way, moved)
    if not (swings := _swings(runs, _whole_cycles(log, runs))):
        return pd.DataFrame()
    opening, closing, sizes = (np.array(column) for column in zip(*swings, strict=True))
    first, last = runs["first"].to_numpy()[opening], runs["last"].to_numpy()[closing]
    found = pd.DataFrame({"first": first, "last": last, "capacity_ah": sizes.round(12), "_low": np.nan, "_top": np.nan})
    since = np.r_[0, last[:-1] + 1]
    if log.voltage is not None:
        found["_low"] = over(np.minimum, log.voltage, first, last)
        found["_top"] = over(np.maximum, log.voltage, since, first)
    charges = np.cumsum(np.clip(-runs["out"].to_numpy(), 0, sizes.max()))
    found["_after_charge"] = charges[opening] - np.r_[0, charges[closing[:-1]]] > _PULSE * sizes
    found["_unfinished"] = last == len(way) - 1
    found["_amperes"] = _amperes(log, way, moved, first, last)
    return found.astype({"_after_charge": float, "_unfinished": float})
