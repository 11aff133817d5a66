"""The charge moved up to each record from the one before, in Ah: by a counter of any habit, or by the current."""

import numpy as np

from bayesage.tables.columns.states import CHARGE, DISCHARGE, REST
from bayesage.tables.cyclers.log import Log, before, changes
from bayesage.tables.reading import Reading

# An interval is a gap in the log if it is this many times a long ordinary one, and over ten minutes.
_GAP_STEPS, _GAP_HOURS = 20, 1 / 6


def bound(log: Log, pick: np.ufunc) -> np.ndarray | None:
    """What the current could have moved in each interval: at most with ``np.maximum``, at least with ``np.minimum``."""
    if log.current is None or log.hours is None:
        return None
    amperes = np.abs(log.current)
    amperes = pick(amperes, before(amperes), out=amperes)
    return np.multiply(amperes, log.hours, out=amperes)


def is_table_of_steps(log: Log, way: np.ndarray) -> bool:
    """Whether each row sums up a whole step."""
    turns = changes(way)
    return bool((log.new_step | turns).mean() > 0.6 and turns.mean() > 0.2)


def _by_steps(log: Log, counter: np.ndarray, way: np.ndarray) -> np.ndarray:
    change, resting = counter - before(counter), way == REST
    follows_way = abs(np.mean((np.sign(change) * way)[~resting][1:])) > 0.9 if (~resting).sum() > 1 else False
    holds_at_rest = counter[resting].any() and not change[resting].any()
    if follows_way and (holds_at_rest or (counter.min() < 0 and np.ptp(np.sign(counter * way)) == 2)):
        # A net charge, which never starts again.
        return np.abs(change)
    size = np.abs(counter)
    previous = np.r_[0, size[:-1]]
    fell, telling = size < previous, (previous > 0) & ~log.new_cycle
    # No row shows the start of a step, so if the counter often falls within a cycle, it starts again at every step.
    each_step = (telling.any() and fell[telling].mean() > 0.3) or (fell.any() and not log.counts_discharge)
    return np.where(fell | each_step, size, size - previous)


def _sense(counter: np.ndarray, within: np.ndarray) -> int:
    """Whether the counter goes up or down in the course of these steps."""
    rises = np.count_nonzero((counter[1:] > counter[:-1]) & within[1:])
    falls = np.count_nonzero((counter[1:] < counter[:-1]) & within[1:])
    return -1 if falls > rises or (falls == rises and counter.max() <= 0) else 1


def counted(log: Log, counter: np.ndarray, way: np.ndarray) -> np.ndarray:
    """At each record the counter either went on from its last value or started again from zero.

    It started again if it went back, or if only that agrees with the current. So it may be signed or not, and reset
    at each step, at each cycle, now and then, or never. A rest that it runs on into becomes discharge in ``way``.
    """
    if is_table_of_steps(log, way):
        return _by_steps(log, counter, way) * (way != REST)
    starts = log.new_step | changes(way)
    out, into = (_sense(counter, (way == own) & ~changes(way)) for own in (DISCHARGE, CHARGE))
    sense = np.where(way == CHARGE, np.int8(into), np.int8(out))
    moved = counter - before(counter)
    moved *= sense
    most = bound(log, np.maximum)
    at = np.flatnonzero(starts | (moved < 0) | (False if most is None else moved > 2 * most))
    onward, anew = moved[at], counter[at] * sense[at]
    # With no current or no time, the next interval shows how much one can hold.
    following = np.maximum(moved[np.minimum(at + 1, len(moved) - 1)], 0)
    room = 2 * following if most is None else np.where(at == 0, 2 * following, 1.05 * most[at])
    fits = (anew >= 0) & (anew <= room)
    went_back = (onward < 0) & (anew >= 0) & (fits | (anew < 0.5 * (anew - onward)))
    matches = False if most is None else starts[at] & (onward > 0) & (np.abs(anew - most[at]) < 0.01 * most[at])
    reset = went_back | (fits & ((onward > room) | (at == 0))) | matches
    # A small step back is jitter, which the next record undoes.
    jitter = ~starts[at] & (-onward < 0.01 * np.abs(anew))
    moved[at] = np.where(reset, anew, np.where(jitter, onward, np.maximum(onward, 0)))
    ran_on = (way[at] == REST) & (way[at - 1] == DISCHARGE) & (at > 0) & ~reset & (onward > 0)
    way[at[ran_on if most is None else ran_on & (onward <= room)]] = DISCHARGE
    moved[way == REST] = 0
    return moved


def _interval(hours: np.ndarray, way: np.ndarray, quantile: float) -> float:
    """A quantile of the hours between records under load."""
    sample = hours[(way != REST) & ~changes(way)][:1_000_000]
    return float(np.quantile(sample, quantile)) if len(sample) else np.inf


def gaps_in(hours: np.ndarray, way: np.ndarray) -> np.ndarray:
    """The records that follow a gap in the log."""
    return hours > max(_GAP_STEPS * _interval(hours, way, 0.9), _GAP_HOURS)


def integrated(
    log: Log, current: np.ndarray, hours: np.ndarray, way: np.ndarray, reading: Reading | None
) -> np.ndarray:
    """By trapezoids. With a ``reading``, gaps in the log are warned of; they never count as time under load."""
    starts, active = changes(way), way != REST
    usual, gaps = _interval(hours, way, 0.5), active & ~starts & gaps_in(hours, way)
    if reading and (lost := gaps & (way == DISCHARGE) & ~log.new_cycle).any():
        reading.warn(
            f"the log has a gap of up to {hours[lost].max():.3g} hours within a discharge, before "
            f"{reading.rows(log.frame, lost)}. No charge was counted for it, so that capacity may be too low; if the "
            "file has a counter, give --column capacity_ah=HEADER."
        )
    moved = np.abs(current)
    # The first record of a step closes an interval that was spent at its current, not halfway to it.
    firsts = moved[starts] * np.minimum(hours[starts], usual)
    moved += before(moved)
    moved *= hours
    moved /= 2
    moved[starts] = firsts
    moved[gaps | ~active] = 0
    return moved
