"""Readings of SOC that no current could have caused. Left in, one zero a day counts as a fast, deep cycle."""

import numpy as np
import pandas as pd

from bayesage.tables.reading import Reading

# SOC leaps if it moves this far in one step, faster than this C-rate. No battery does that.
_LEAP, _FASTEST_C = 0.05, 30.0
# A lone reading that is away from both of its neighbours is a fault if it takes this many times the fastest rate that
# the rest of the log shows, and at least this C-rate. Zero, which loggers write for no reading, needs less.
_SPIKE_TIMES, _ZERO_TIMES, _LEAST_C = 3.0, 1.5, 2.0
# SOC is often rounded to this.
_ROUNDING = 0.01
# A profile with fewer rows or moves than this may be written by hand, with one row for a whole discharge.
_LOGGED = 20


def _rates(soc: np.ndarray, time: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The C-rate of each step from a row to the next."""
    return np.abs(soc[steps + 1] - soc[steps]) * 3600 / np.maximum(time[steps + 1] - time[steps], 1e-3)


def _excursions(soc: np.ndarray, jumps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first and last row of each stretch that SOC jumps into and back out of: zeros, or up to three other rows."""
    first, last = np.r_[0, jumps + 1], np.r_[jumps, len(soc) - 1]
    into = np.r_[0, soc[jumps + 1] - soc[jumps]]
    out = np.r_[into[1:], 0]
    zeros = np.maximum.reduceat(soc, first) <= 0
    level = np.abs(soc[last] - soc[first]) <= _ROUNDING
    spikes = (last - first < 3) & level & (np.abs(into + out) < 0.5 * np.minimum(np.abs(into), np.abs(out)))
    # The good rows between two dropouts are no spike.
    spikes &= ~np.r_[False, zeros[:-1]] & ~np.r_[zeros[1:], False]
    return first[zeros | spikes], last[zeros | spikes]


def _faults(soc: np.ndarray, time: np.ndarray) -> np.ndarray:
    sizes = np.diff(soc)
    np.abs(sizes, out=sizes)
    jumps, faulty = np.flatnonzero(sizes > _LEAP), np.zeros(len(soc), bool)
    if not len(jumps) or len(soc) < _LOGGED:
        return faulty
    first, last = _excursions(soc, jumps)
    edges = np.stack([np.where(first > 0, first - 1, last), np.where(last < len(soc) - 1, last, first - 1)])
    sizes[edges] = 0
    moves = np.flatnonzero(sizes > 1.5 * _ROUNDING)
    ordinary = _rates(soc, time, moves)
    fastest = np.quantile(possible, 0.99) if len(possible := ordinary[ordinary < _FASTEST_C]) else 0.0
    rates, zero = _rates(soc, time, edges), soc[first] <= 0
    least = 0.0 if np.count_nonzero(sizes) >= _LOGGED else _LEAST_C
    # A logger that writes a row only at a change may take hours to enter a zero or to leave it.
    dropouts = zero & (rates.max(axis=0) > np.clip(_ZERO_TIMES * fastest, least, _FASTEST_C))
    spikes = ~zero & (rates.min(axis=0) > np.clip(_SPIKE_TIMES * fastest, _LEAST_C, _FASTEST_C))
    # Readings that are all spikes are those of two batteries in turn.
    wrong = (zero & dropouts.any()) | (spikes & (spikes.sum() < 0.1 * len(soc)))
    for start, end in zip(first[wrong], last[wrong], strict=True):
        faulty[start : end + 1] = True
    # After a gauge corrects itself, SOC is taken to reach the new level at the fastest ordinary rate.
    leaps = jumps[(_rates(soc, time, jumps) > _FASTEST_C) & ~faulty[jumps] & ~faulty[jumps + 1]]
    for at in () if _are_many(leaps, soc) else leaps[time[leaps + 1] > time[leaps]]:
        seconds = 3600 * abs(soc[at + 1] - soc[at]) / max(fastest, 1.0)
        faulty[at + 1 : min(np.searchsorted(time, time[at] + seconds), len(soc) - 1)] = True
    return faulty


def _are_many(leaps: np.ndarray, soc: np.ndarray) -> bool:
    return len(leaps) > max(5, 0.02 * len(soc))


def without_faults(frame: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """The frame, in order of time, with its faulty readings of SOC made empty."""
    soc, time = frame["soc"].to_numpy(), frame["time_s"].to_numpy()
    known = ~np.isnan(soc)
    faulty = np.zeros(len(soc), bool)
    faulty[known] = _faults(soc, time) if known.all() else _faults(soc[known], time[known])
    if faulty.any():
        at = int(faulty.argmax())
        beside = soc[known & ~faulty][max(np.count_nonzero(known[:at]) - 1, 0)]
        reading.warn(
            f"SOC changes faster than the battery could at {reading.rows(frame, faulty)}, first between {beside:.3g} "
            f"and {soc[at]:.3g}. Those readings were left out as faults of the sensor. If such a change is real, add "
            "rows along it; if the time is in another unit, give --unit time_s=UNIT."
        )
        frame["soc"] = np.where(faulty, np.nan, soc)
    return frame


def doubt_leaps(frame: pd.DataFrame, reading: Reading) -> None:
    """A gauge corrects itself now and then, but SOC that leaps all the time is not one battery's."""
    soc, time = frame["soc"].to_numpy(), frame["time_s"].to_numpy()
    moves = np.diff(soc)
    at = np.flatnonzero(np.abs(moves, out=moves) > _LEAP)
    if _are_many(at := at[_rates(soc, time, at) > _FASTEST_C], soc):
        reading.warn(
            f"SOC leaps at over {_FASTEST_C:g}C at {reading.rows(frame.iloc[at + 1], np.ones(len(at), bool))}. If the "
            "file holds several batteries, choose one with --where HEADER=VALUE; if its time is in another unit, give "
            "--unit time_s=UNIT."
        )
