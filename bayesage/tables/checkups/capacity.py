"""From what was measured to SOH, minding the ways in which a cycler's counter goes wrong."""

import numpy as np
import pandas as pd

from bayesage.tables.checkups.cells import clocks_of
from bayesage.tables.checkups.references import one_kind_of_cycle
from bayesage.tables.cyclers.choice import CHOSEN
from bayesage.tables.reading import Reading, count, names

# No cell gains this much, so a higher SOH is a wrong unit, a wrong reference or a counter that did not reset.
HIGHEST_SOH = 1.7


# An end of a curve is odd if it is off by this much, and by several times the usual step of the rows beside it.
_ODD, _ODD_STEPS = 0.05, 5
_MOST_FORMATION_CYCLES = 5


def _summarised(frame: pd.DataFrame) -> pd.Series:
    """The rows that came as capacities, and were not found among a cycler's records."""
    return frame[CHOSEN].isna() if CHOSEN in frame else pd.Series(True, frame.index)


def _differences(values: np.ndarray, cycles: np.ndarray | None) -> np.ndarray | None:
    """The capacity of each cycle, if ``values`` is their running total."""
    steps = np.diff(values)
    gaps = np.ones(len(steps)) if cycles is None else np.maximum(np.diff(cycles), 1)
    if not 0.7 * values[0] < steps[0] < 1.3 * values[0] or (cycles is not None and cycles[0] > 1):
        steps = steps / gaps
    if np.quantile(steps, 0.5, method="lower") < 0.25 * steps.max():
        return None
    # A log that starts in mid-life opens with the total of all the earlier cycles.
    return np.r_[values[0] if values[0] < 1.5 * steps.max() else np.nan, steps].round(12)


def _undo_totals(frame: pd.DataFrame, measure: str, reading: Reading) -> pd.DataFrame:
    by_cell = frame.groupby("cell", sort=False)[measure]
    never_falls = by_cell.diff().groupby(frame["cell"], sort=False).transform("min") >= 0
    rising = (
        never_falls & (by_cell.transform("size") > 2) & (by_cell.transform("last") > 1.5 * by_cell.transform("first"))
    )
    values, cells = frame[measure].to_numpy(copy=True), []
    for cell, rows in frame[rising & _summarised(frame)].groupby("cell", sort=False):
        each = _differences(rows[measure].to_numpy(), rows["cycles"].to_numpy() if "cycles" in rows else None)
        if each is not None:
            values[rows.index] = each
            cells.append(cell)
    if cells:
        reading.note(f"Capacity is cumulative for {count(len(cells), 'cell')} ({names(cells)}), and was differenced.")
    frame = frame.assign(**{measure: values})
    return reading.drop(frame, ~(frame[measure] > 0), "the running total gives no capacity there")


def _drop_counter_faults(frame: pd.DataFrame, measure: str, reading: Reading) -> pd.DataFrame:
    value, by_cell = frame[measure], frame.groupby("cell", sort=False)
    before, after, later = (by_cell[measure].shift(step) for step in (1, -1, -2))
    around = pd.concat([before, after, by_cell[measure].transform("first")], axis=1).max(axis=1)
    doubled = before.notna() & (value > HIGHEST_SOH * around)
    partial = pd.Series(False, frame.index)
    if measure != "soh":
        steady = before.isna() & ((later / after - 1).abs() < 0.05)
        partial = steady & (value < 0.7 * after)
        if "cycles" in frame:
            # Only from one cycle to the very next is a halving sure to be the log's doing, and not the cell's.
            doubled |= steady & (by_cell["cycles"].diff(-1) == -1) & (value > HIGHEST_SOH * after)
            partial |= (
                (by_cell["cycles"].diff() == 1)
                & (value < 0.5 * before)
                & ~(value > 0.5 * after)
                & ~doubled.shift(fill_value=False)
            )
    reason = "the capacity is about double its neighbours' or more, as when a cycler misses a counter reset"
    frame = reading.drop(frame.assign(partial=partial & _summarised(frame)), doubled & _summarised(frame), reason)
    return reading.drop(frame, frame["partial"], "far below its neighbours, so an incomplete cycle").drop(
        columns="partial"
    )


def _drop_odd_ends(frame: pd.DataFrame, measure: str, reading: Reading) -> pd.DataFrame:
    """Leave out first rows that would rescale the whole cell, and a last cycle that had not finished."""
    by_cell = frame.groupby("cell", sort=False)
    place, left = by_cell.cumcount(), by_cell.cumcount(ascending=False)
    step = frame[measure] / by_cell[measure].shift() - 1
    steps = step.abs().groupby(frame["cell"], sort=False)
    adjacent = by_cell["cycles"].diff() == 1 if "cycles" in frame else pd.Series(False, frame.index)

    def stands_out(*shifts: int) -> pd.Series:
        beside = pd.concat([steps.shift(shift) for shift in shifts], axis=1).max(axis=1, skipna=False)
        return step.abs() > np.maximum(_ODD, _ODD_STEPS * beside)

    # Between check-ups a cell may well lose this much at first, but it does not gain it.
    early = (adjacent & (place <= _MOST_FORMATION_CYCLES) & (left >= 3 * place - 1)) | ((place == 1) & (step > 0))
    # One odd row further in has a step on either side, and is no fault of the rows before it.
    opening = frame[measure] / by_cell[measure].transform("first") - 1
    settled = place.where(early & stands_out(-1, -2) & (opening.abs() > _ODD), 0)
    first = place < settled.groupby(frame["cell"], sort=False).transform("max")
    last = (left == 0) & adjacent & (step < 0) & stands_out(1, 2) & _summarised(frame)
    keep = "--discharges all keeps it"
    frame = reading.drop(
        frame.assign(last=last), first, f"unlike the steady rows that follow, so a partial or formation cycle; {keep}"
    )
    reason = f"far below the cycle before, so probably unfinished; {keep}"
    return reading.drop(frame, frame["last"], reason).drop(columns="last")


def only_full_cycles(frame: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """In a summary of shallow cycling, only the occasional full cycle measures the capacity."""
    by_cell = frame.groupby("cell", sort=False)["capacity_ah"]
    full = frame["capacity_ah"] > 1.12 * frame["dod"] * by_cell.transform("quantile", 0.995)
    shallow = (frame["dod"] < 0.85) & ~full & (full.groupby(frame["cell"], sort=False).transform("sum") > 1)
    return reading.drop(frame, shallow, "shallow cycles, which do not measure the capacity")


def without_net_throughput(frame: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Charge less discharge creeps upwards too, but stays far below what the cycles moved."""
    cycles = next((frame[clock] for clock in ("efc", "cycles") if clock in frame), None)
    if cycles is None or "throughput_ah" not in frame or "capacity_ah" not in frame:
        return frame
    least = 0.2 if "efc" in frame else 0.01
    if not (frame["throughput_ah"] / (cycles * frame["capacity_ah"]).where(cycles > 0)).median() < least:
        return frame
    reading.note("Left out throughput_ah, which is far too small for the cycles: it is a net charge, or not in Ah.")
    return frame.drop(columns="throughput_ah")


def _initial(frame: pd.DataFrame, measure: str, reading: Reading) -> pd.Series:
    """Each row's reference: what its cell measured at its first age."""
    clocks, cell = clocks_of(frame), frame["cell"]
    by_cell = frame.groupby("cell", sort=False)
    start = by_cell[clocks].transform("first")
    initial = frame[measure].where((frame[clocks] == start).all(axis=1)).groupby(cell, sort=False).transform("mean")
    if reading.options.discharges == "all":
        large = frame[measure] > 0.85 * by_cell[measure].transform("max")
        reading.note("SOH is relative to each cell's first capacity that is near its largest.")
        return frame[measure].where(large).groupby(cell, sort=False).transform("first")
    if by_cell.size().max() == 1 and len(frame) > 1 and start.to_numpy().any():
        raise reading.error("each cell has one capacity and no initial one to compare it with; give --nominal-ah.")
    late = (start > np.maximum(0.02 * frame[clocks].max(), [1.0] * len(clocks))).any(axis=1)
    on_time = initial[~late].groupby(cell[~late], sort=False).first()
    cells = cell[late].unique()
    reading.note("SOH is relative to each cell's first capacity; --nominal-ah would change that.")
    if len(cells) and len(on_time) >= max(len(cells), 2) and on_time.max() < 1.1 * on_time.min():
        borrowed = late & initial.between(0.7 * on_time.median(), on_time.median())
        if borrowed.any():
            reading.note(
                f"No check-up near age zero for {names(cell[borrowed].unique())}; the other cells' median initial "
                f"capacity, {on_time.median():.5g}, stands in for it."
            )
        initial, cells = initial.mask(borrowed, on_time.median()), cell[late & ~borrowed].unique()
    if len(cells):
        reading.note(
            f"No check-up near age zero for {count(len(cells), 'cell')} ({names(cells, 3)}), "
            "so earlier fade is not seen."
        )
    return initial


def add_soh(
    frame: pd.DataFrame, measure: str, unit_stated: bool, reading: Reading
) -> tuple[pd.DataFrame, float | None]:
    """The frame, sorted by cell and age, with ``soh``; and the capacity of a typical new cell, where it is known."""
    nominal = reading.options.nominal_ah
    if measure != "soh" and (frame[measure] <= 0).all() and (frame[measure] < 0).any():
        frame[measure] = -frame[measure]
        reading.note("Every capacity is negative, as some cyclers write a discharge; the sign was dropped.")
    if (negative := frame[measure] < 0).any():
        at = negative.argmax()
        remedy = "correct it or leave it empty."
        if measure == "capacity_ah" and negative.sum() > 2:
            remedy += (
                " If the column is a cycler's signed counter, also name the current or the voltage, with --column "
                "current_a=HEADER or --column voltage_v=HEADER."
            )
        raise reading.error_at(frame, at, f"{measure} is {frame[measure].iloc[at]:g}; {remedy}")
    frame = reading.drop(frame, frame[measure] < 1e-9, f"{measure} is zero, so nothing was measured")
    if frame.empty:
        raise reading.error(f"every {measure} is zero; name the right column with --column {measure}=HEADER.")
    frame = one_kind_of_cycle(_undo_totals(frame, measure, reading), measure, reading)
    if reading.options.discharges != "all":
        frame = _drop_counter_faults(frame, measure, reading)
    if measure != "soh" and reading.options.discharges not in ("full", "all"):
        frame = _drop_odd_ends(frame, measure, reading)
    if measure == "soh":
        if nominal:
            reading.note("The table's own SOH was kept; --nominal-ah only gives the cells' size.")
    elif nominal and measure == "capacity_ah":
        frame["soh"] = frame[measure] / nominal
        reading.note(f"SOH is relative to the nominal capacity of {nominal:g} Ah.")
        if not 0.1 < frame["soh"].median() < HIGHEST_SOH:
            raise reading.error(
                f"a typical capacity is {frame[measure].median():g} Ah, far from --nominal-ah {nominal:g}; give the "
                "nominal capacity in Ah, or the column's unit with --unit capacity_ah=UNIT."
            )
    else:
        initial = _initial(frame, measure, reading)
        frame["soh"] = frame[measure] / initial
        if measure == "capacity_ah" and not unit_stated and ((initial == 1).all() or (initial == 100).all()):
            reading.note(
                f"Every cell starts at exactly {initial.iloc[0]:g}, so the capacity was taken as relative, not in Ah."
            )
            frame = frame.drop(columns=measure)
    if (high := frame["soh"] > HIGHEST_SOH).any():
        remedy = "Check this value and the cell's first for a wrong unit, a partial cycle or a missed counter reset."
        value = frame["soh"][high].iloc[0]
        raise reading.error_at(frame, high.argmax(), f"SOH comes to {value:.3g}, which no cell reaches. {remedy}")
    if nominal or "capacity_ah" not in frame:
        return frame, nominal and float(nominal)
    sizes = (
        (frame["capacity_ah"] / frame["soh"]).where(frame["capacity_ah"] > 0).groupby(frame["cell"]).first().dropna()
    )
    if sizes.max() > 200 * sizes.min():
        raise reading.error(
            f"cell {sizes.idxmax()!r} has {sizes.max() / sizes.min():,.0f} times the capacity of {sizes.idxmin()!r}; "
            "give every capacity in the same unit."
        )
    return frame, float(sizes.median()) if len(sizes) else None
