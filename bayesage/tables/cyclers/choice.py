"""Which discharges measure the capacity: the full ones, at one rate."""

import numpy as np
import pandas as pd

from bayesage.tables.cyclers.discharges import TRAITS
from bayesage.tables.cyclers.partial import PARTIAL, outgrown, set_charge
from bayesage.tables.reading import Reading, count, some

# Marks the rows that were chosen here, which need none of the guesses that a summary by cycle does.
CHOSEN = "_chosen"
# How far a full discharge may miss the usual limits, as shares of the window. Voltage falls fast near the end.
_LOW, _TOP = 0.10, 0.03
# The same, for the start of a discharge that follows no logged charge, and for the end of one that ends the log.
_RELAXED, _UNFINISHED = 0.15, 0.02
_WINDOWS_TRIED = 20
# A narrower window still measures the capacity if it gives this share of the widest's.
_NEARLY = 0.8
# Currents within this factor of their neighbours are one rate.
_SAME_RATE = 1.2


def _spoken(value: float, unit: str) -> str:
    return f"{value * 1e3:.4g} m{unit}" if value < 0.1 else f"{value:.4g} {unit}"


def _sizes(rows: pd.DataFrame) -> str:
    sizes = rows["capacity_ah"]
    if len(rows) > 5:
        return f"{_spoken(sizes.min(), 'Ah')} to {_spoken(sizes.max(), 'Ah')}"
    return some([_spoken(size, "Ah") for size in sizes])


def _rates(amperes: np.ndarray) -> np.ndarray:
    """A number for each discharge's rate, from the slowest up."""
    known = np.nan_to_num(amperes)
    ordered = np.unique(known)
    return np.cumsum(np.r_[False, ordered[1:] > _SAME_RATE * ordered[:-1]])[np.searchsorted(ordered, known)]


def _throughout(marked: np.ndarray) -> bool:
    """Whether these discharges are a check-up: made on three occasions or more, over at least half of the test."""
    places = np.flatnonzero(marked)
    return bool(np.count_nonzero(np.diff(places) > 1) >= 2 and np.ptp(places) >= len(marked) / 2)


def _like(rows: pd.DataFrame, at: int) -> np.ndarray:
    """The discharges between the same voltages as this one."""
    low, top, charged = rows["_low"].to_numpy(), rows["_top"].to_numpy(), rows["_after_charge"].to_numpy() > 0
    window = top[at] - low[at]
    slack = np.where(charged & charged[at], _TOP, _RELAXED) * window
    unfinished = (rows["_unfinished"].to_numpy() > 0) & (low > low[at] + _UNFINISHED * window)
    return (np.abs(low - low[at]) <= _LOW * window) & (np.abs(top - top[at]) <= slack) & ~unfinished


def _widest(rows: pd.DataFrame) -> np.ndarray:
    """Discharges across the widest window of voltage that recurs, or across a lone one that gave far more."""
    size, charged = rows["capacity_ah"].to_numpy(), rows["_after_charge"].to_numpy() > 0
    # With no charge before it, a discharge starts from a voltage that has relaxed, or from that of a fresh cell.
    width = np.where(charged | ~charged.any(), rows["_top"] - rows["_low"], 0)
    order = np.argsort(-width, kind="stable")[:_WINDOWS_TRIED]
    widest = _like(rows, order[0])
    for at in order[width[order] > 0]:
        if (same := _like(rows, at)).sum() > 1:
            return widest if size[same].max() < _NEARLY * size[order[0]] else same
    largest = int(size.argmax())
    return _like(rows, largest) if size[widest].max(initial=0) < _NEARLY * size[largest] else widest


def _between_limits(rows: pd.DataFrame, asked: str | None) -> np.ndarray:
    """The widest window, unless it is only that of a few first cycles and the usual one is nearly as good."""
    widest, size = _widest(rows), rows["capacity_ah"].to_numpy()
    tried = np.unique(np.linspace(0, len(rows) - 1, _WINDOWS_TRIED).astype(int))
    usual = max((_like(rows, at) for at in tried), key=np.count_nonzero)
    if usual.sum() <= widest.sum() or asked == "reference":
        return widest
    measures = size[usual].max() >= _NEARLY * size[widest].max(initial=0)
    return usual if asked == "ageing" or (measures and not _throughout(widest)) else widest


def _long_after(rows: pd.DataFrame) -> np.ndarray:
    """The discharges that come several cycles after the one before, so that the cell may have aged in between."""
    return np.diff(rows["cycles"].to_numpy(), prepend=np.nan) > 3


def _large_enough(rows: pd.DataFrame) -> np.ndarray:
    """With no voltage to go by: a cell neither regains a third of its capacity nor loses that in one cycle."""
    size, aged = rows["capacity_ah"].to_numpy(), _long_after(rows)
    full = ~outgrown(size, np.ones(len(size), bool))
    latest, shallow = 0.0, size[~full][-20:]
    for at in np.flatnonzero(full):
        as_before = np.any(np.abs(shallow - size[at]) < 0.1 * size[at])
        credible = (at < len(size) - 1 or aged[at]) and not as_before and size[at] > 0.5 * latest
        full[at] = size[at] >= PARTIAL * latest or credible
        latest = size[at] if full[at] else latest
    return full


def _against_neighbours(rows: pd.DataFrame, full: np.ndarray, by_voltage: bool) -> np.ndarray:
    """Correct the verdict on discharges of one rate by the capacities of the full ones around them."""
    size, place = rows["capacity_ah"].to_numpy(), np.arange(len(rows))
    if full.sum() < 2:
        return full
    steps = np.abs(np.diff(size[full])) / size[full][1:]
    usual = np.quantile(steps, 0.25, method="lower") if len(steps) > 1 else 0.0
    unfinished = rows["_unfinished"].to_numpy() > 0
    if by_voltage:
        around = pd.Series(size[full]).rolling(5, center=True, min_periods=1).median()
        full = full & (size >= PARTIAL * np.interp(place, place[full], around))
        # A sparse log can miss the last moments of a discharge, and with them its lowest voltage.
        agrees = np.abs(size / np.interp(place, place[full], size[full]) - 1) < 0.02
        full = full | (agrees & ~unfinished)
    elif full[-1] and (unfinished[-1] or not _long_after(rows[full])[-1]):
        full[-1] = size[-1] >= (1 - max(0.02, 2 * usual) if unfinished[-1] else 0.8) * size[full][-2]
    if full[0] and full.sum() > 1 and not rows["_after_charge"].iloc[0] and rows["_after_charge"].any():
        # The cell was as it came, and may not have been full.
        full[0] = size[0] >= (1 - 0.03 - usual) * size[full][1]
    return full


def _outgrown(rows: pd.DataFrame, rate: np.ndarray) -> np.ndarray:
    """A lone largest discharge, at the rate and between the voltages of the next largest, is a counter's fault."""
    size, trusted = rows["capacity_ah"].to_numpy(), np.ones(len(rows), bool)
    if len(rows) > 2:
        second, first = np.argsort(size)[-2:]
        alike = rate[first] == rate[second] and _like(rows, first)[second]
        trusted[first] = not (alike and size[second] < PARTIAL * size[first])
    return outgrown(size, trusted)


def _full(rows: pd.DataFrame, rate: np.ndarray, asked: str | None) -> np.ndarray:
    if by_voltage := bool(rows["_low"].notna().all()):
        # A fast discharge can reach the limits and yet give far less than a slow one, so it can be asked for.
        full = np.ones(len(rows), bool) if asked in ("ageing", "full") else ~_outgrown(rows, rate)
        full[full] = _between_limits(rows[full], asked)
    else:
        full = _large_enough(rows)
    for own in (rate == one for one in np.unique(rate[full])):
        full[own] = _against_neighbours(rows[own], full[own], by_voltage)
    return full


def _set_charge(rows: pd.DataFrame, rate: np.ndarray, whose: str, reading: Reading) -> np.ndarray:
    """The discharges to leave out for moving a set charge. If there is no larger one, they stay, with a warning."""
    low, top = rows["_low"].to_numpy(), rows["_top"].to_numpy()
    plateau = set_charge(rows["capacity_ah"].to_numpy(), rate, None if np.isnan(low).any() else (low, top))
    if plateau is None or reading.options.discharges in ("ageing", "all"):
        return np.zeros(len(rows), bool)
    size, ends = _spoken(rows["capacity_ah"][plateau.same].median(), "Ah"), reading.rows(rows, plateau.same)
    if plateau.larger.any():
        reading.note(
            f"Left out {count(int(plateau.same.sum()), 'discharge')}{whose} that each move a set charge of {size}, and "
            f"so cannot show fade, ending at {ends}; --discharges ageing takes the most common kind."
        )
    else:
        reading.warn(
            f"the discharges{whose} that end at {ends} each move {size} while their end voltage sinks. They stop at "
            "a set charge or time, so their SOH hides the fade. Add the capacity checks to the log; if these are "
            "capacities, give --discharges ageing."
        )
    return plateau.same & plateau.larger.any()


def _one_rate(rate: np.ndarray, full: np.ndarray, asked: str | None) -> int | None:
    """A slow rate that recurs throughout the test or far outlasts the most common, else that. None if none repeats."""
    rates, numbers = np.unique(rate[full], return_counts=True)
    common = int(rates[numbers.argmax()])
    if asked == "ageing" or len(rates) == 1:
        return common
    repeated = rates[numbers > 1]
    if asked == "reference":
        return int(repeated[0] if len(repeated) else rates[0])
    for slow in repeated[repeated < common]:
        slow_span, common_span = (np.ptp(np.flatnonzero(full & (rate == one))) for one in (slow, common))
        if _throughout(full & (rate == slow)) or slow_span > 2 * common_span:
            return int(slow)
    return common if len(repeated) else None


def _choose(rows: pd.DataFrame, whose: str, reading: Reading) -> tuple[np.ndarray, np.ndarray]:
    """Which of one cell's discharges are full, and which are taken."""
    asked, rate = reading.options.discharges, _rates(rows["_amperes"].to_numpy())
    possible, full = ~_set_charge(rows, rate, whose, reading), np.zeros(len(rows), bool)
    full[possible] = _full(rows[possible], rate[possible], asked)
    if asked == "all":
        return full, np.ones(len(rows), bool)
    if not full.all():
        cut = possible & ~full & (rows["_unfinished"] > 0).to_numpy()
        for cycle in rows["cycles"][cut]:
            reading.note(f"The log{whose} ends before the discharge of cycle {cycle:g} does, so that was left out.")
        if (partial := possible & ~full & ~cut).any():
            most = "--discharges ageing takes the most common kind, and " * (
                bool(partial.sum() > max(full.sum(), 4)) and bool(rows["_low"].notna().all())
            )
            reading.note(
                f"Left out {count(int(partial.sum()), 'discharge')}{whose} that did not run between the same limits "
                f"as the others, or that a far larger one follows ({_sizes(rows[partial])}), ending at "
                f"{reading.rows(rows, partial)}; {most}--discharges all keeps every one."
            )
    if asked == "full" or not full.any():
        return full, full
    if (chosen := _one_rate(rate, full, asked)) is None:
        currents = [_spoken(one, "A") for one in rows["_amperes"][full]]
        reading.warn(
            f"each full discharge{whose} is at another current ({some(currents)}; "
            f"{reading.rows(rows, full)}), as in a rate test, so the fall in capacity is not ageing. "
            "--discharges reference takes the slowest alone."
        )
        return full, full
    taken = full & (rate == chosen)
    if (others := full & ~taken).any():
        slowest = chosen < rate[others].min()
        currents = [_spoken(one, "A") for one in rows["_amperes"][others].groupby(rate[others]).median()]
        other = "ageing" if slowest and _one_rate(rate, full, "ageing") != chosen else "reference"
        choice = f"--discharges {other} takes those instead, and " * (_one_rate(rate, full, other) != chosen)
        reading.note(
            f"Since capacity depends on the rate, took the {count(int(taken.sum()), 'full discharge')}{whose} at "
            f"about {_spoken(rows['_amperes'][taken].median(), 'A')}, not the {int(others.sum()):,} at "
            f"{some(currents)} ({_sizes(rows[others])}); {choice}--discharges full takes all."
        )
    return full, taken


def _temperature(measured: pd.Series, taken: np.ndarray) -> np.ndarray:
    """The mean since the check-up before, in whole degrees. A sensor's wobble is not a change of condition."""
    means = measured.groupby(np.cumsum(taken) - taken).mean().iloc[: taken.sum()]
    return np.round(np.full(len(means), means.mean()) if means.max() - means.min() < 5 else means.to_numpy())


def capacities(frame: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """The rows less the discharges that are not capacities. Rows from a summary have no traits, and all stay."""
    if TRAITS[0] not in frame:
        return frame
    logged = frame["_unfinished"].notna()
    parts, shallow = [frame[~logged]] * int(not logged.all()), False
    cells = frame["cell"][logged] if "cell" in frame else pd.Series("", frame.index[logged])
    for cell, rows in frame[logged].groupby(cells, sort=False):
        full, taken = _choose(rows, f" of {cell!r}" * (cells.nunique() > 1), reading)
        if not taken.any():
            continue
        sizes = rows["capacity_ah"].to_numpy()
        kept = rows[taken].assign(**{CHOSEN: 1.0, "_efc": (np.cumsum(sizes) / sizes[full | ~full.any()][0])[taken]})
        shallow |= taken.sum() > 1 and (~full).sum() > 2 and sizes[~full].sum() > 0.2 * sizes.sum()
        if "temperature_c" in kept:
            kept["temperature_c"] = _temperature(rows["temperature_c"], taken)
        parts.append(kept)
    if not parts:
        raise reading.error("no discharge in it is complete; --discharges all takes them as they are.")
    frame = pd.concat(parts, ignore_index=True)
    if shallow and "efc" not in frame and "throughput_ah" not in frame:
        frame["efc"] = frame["_efc"].round(6)
        reading.note("Many cycles are shallow, so efc was added: all the charge taken out, over the first capacity.")
    return frame.drop(columns=[*TRAITS, "_efc"], errors="ignore")
