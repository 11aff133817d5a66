"""A cycler's records, reduced to one row a discharge."""

import numpy as np
import pandas as pd

from bayesage.tables.checkups.kinds import RECORDS
from bayesage.tables.columns.headers import EXACT
from bayesage.tables.columns.layout import Column
from bayesage.tables.columns.states import CHARGE, DISCHARGE
from bayesage.tables.columns.vocabulary import CHARGE_CAPACITY_RANK, DISCHARGE_CAPACITY_RANK
from bayesage.tables.cyclers import charge
from bayesage.tables.cyclers.clock import BEGAN, dates_of, filled, in_time_order
from bayesage.tables.cyclers.discharges import find_discharges, over
from bayesage.tables.cyclers.log import Log, changes, way_of
from bayesage.tables.reading import Reading, count

# Enough rows to tell records from a summary.
_SAMPLE_ROWS, _FEWEST_RECORDS = 500_000, 20
# How far a counter may stray from the integrated current.
_TOLERANCE = 0.05


def only_checkups(frame: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """In the files of Luh and Blank (2024), condition 2 is the capacity check, and ageing type 1 is storage."""
    if "_purpose" in frame and "_charged" in frame:
        other = (frame["_purpose"] != 2) | (frame["_charged"] != 0)
        frame = reading.drop(frame, other, "not the discharge of a check-up (cyc_condition 2, cyc_charged 0)")
        if "_ageing" in frame and "soc_mean" in frame:
            frame["soc_mean"] = frame["soc_mean"].where(frame["_ageing"] == 1)
    marks = [name for name in ("_purpose", "_charged", "_ageing") if name in frame]
    return frame.drop(columns=marks) if marks else frame


def holds_records(frame: pd.DataFrame, capacity: Column | None) -> bool:
    """Whether the rows are readings within cycles, in which the capacity counts up, and not one for each."""
    if "soh" in frame or "capacity_loss" in frame:
        return False
    if "capacity_wh" in frame:
        # A counter of energy behaves like one of charge, but only the current gives the capacity.
        counter = Column(0, "", "capacity_ah", 0)
        return holds_records(frame.assign(capacity_ah=frame["capacity_wh"]).drop(columns="capacity_wh"), counter)
    if capacity is None or "capacity_ah" not in frame:
        return "current_a" in frame
    if capacity.rank == EXACT and not any(name in frame for name in RECORDS):
        return False
    both_ways = "current_a" in frame and frame["current_a"].min() < 0 < frame["current_a"].max()
    states = "state" in frame and 0 < (frame["state"] == DISCHARGE).mean() < 1
    values = frame["capacity_ah"].abs()
    if "cycles" not in frame:
        logged = both_ways or (states and (frame["state"] == CHARGE).any())
        logged |= "current_a" in frame and "voltage_v" in frame and ("step" in frame or frame["current_a"].min() < 0)
        logged |= "voltage_v" in frame and "current_a" not in frame and len(frame) > _FEWEST_RECORDS
        return bool(logged and (states or values.min() < 0.1 * values.max()))
    frame, values = frame.iloc[:_SAMPLE_ROWS], values.iloc[:_SAMPLE_ROWS]
    cycles = values.groupby([frame[key] for key in ("cell", "cycles") if key in frame])
    if not cycles.ngroups or cycles.size().mean() < 1.5:
        return False
    if states or both_ways or (cycles.min() < 0.3 * cycles.max()).mean() > 0.5 or not values.any():
        return True
    # A counter that never resets.
    steps = (values.groupby(frame["cell"]) if "cell" in frame else values).diff().dropna()
    return bool((steps >= 0).mean() > 0.9 and values.max() > 1.5 * values.min())


def _log(frame: pd.DataFrame, capacity: Column | None, reading: Reading) -> Log:
    frame, hours = in_time_order(frame, reading)
    counter = filled(frame, "capacity_ah")
    useless = counter is None or not counter.any() or (capacity is not None and capacity.rank == CHARGE_CAPACITY_RANK)
    own = capacity is not None and 0 <= capacity.rank <= DISCHARGE_CAPACITY_RANK
    return Log(frame, hours, None if useless else counter, own)


def _moved(log: Log, way: np.ndarray, reading: Reading) -> np.ndarray:
    """A charge of unknown size is infinite, so that it ends a discharge."""
    if log.counter is None:
        if log.current is None or log.hours is None:
            raise reading.error_at(
                log.frame, 0, "the records have neither a count of the discharge nor a current with its time; name "
                "them with --column capacity_ah=HEADER, or --column current_a=HEADER and --column days=HEADER."
            )  # fmt: skip
        reading.note("The discharge current was integrated over time, since no column that counts it is in use.")
        return charge.integrated(log, log.current, log.hours, way, reading)
    if (unread := np.isnan(log.frame["capacity_ah"].to_numpy()) & (way == DISCHARGE)).any():
        reading.note(f"The counter is empty in {reading.rows(log.frame, unread)}, and was held at its last value.")
    moved = charge.counted(log, log.counter, way)
    charging = way == CHARGE
    # A column that the user named may count discharge alone too.
    if log.counts_discharge or not moved.any(where=charging):
        if log.current is None or log.hours is None or charge.is_table_of_steps(log, way):
            moved[charging] = np.inf
        else:
            np.copyto(moved, charge.integrated(log, log.current, log.hours, way, None), where=charging)
    return moved


def _checked(found: pd.DataFrame, log: Log, way: np.ndarray, moved: np.ndarray, stated: bool, reading: Reading) -> None:
    """Hold the counter to what the current could have moved. One with no ``stated`` unit is rescaled in place."""
    if log.counter is None or log.current is None or log.hours is None or charge.is_table_of_steps(log, way):
        return

    def total(values: np.ndarray | None, where: np.ndarray) -> np.ndarray:
        return over(np.add, np.where(where, values, 0.0), found["first"].to_numpy(), found["last"].to_numpy())  # type: ignore[arg-type]

    out = way == DISCHARGE
    least = (1 - _TOLERANCE) * total(charge.bound(log, np.minimum), out & ~changes(way))
    most = (1 + _TOLERANCE) * total(charge.bound(log, np.maximum), out)
    gross = total(moved, out)
    for scale in () if stated else (1e3, 1e-3):
        if np.mean((least <= scale * gross) & (scale * gross <= most)) > 0.5:
            reading.note(f"By the integrated current, the capacities are {scale:g} times what was first assumed.")
            found["capacity_ah"], gross = (found["capacity_ah"] * scale).round(12), gross * scale
    # The log may open with part of a discharge counted already.
    off = ((gross < least) | (gross > most)) & (most > 0) & ~((found["first"] == 0) & (gross < 2 * most))
    if off.any():
        at = off.to_numpy().argmax()
        rows = reading.rows(log.frame.iloc[found["last"]], off)
        by_current = least[at] / (1 - _TOLERANCE) if gross[at] < least[at] else most[at] / (1 + _TOLERANCE)
        reading.warn(
            f"the capacity counter disagrees with the integrated current in the discharges that end at {rows}: "
            f"{gross[at]:.4g} Ah against {by_current:.4g} Ah in the first. The counter was used. Check the units of "
            "capacity_ah, current_a and days (--unit NAME=UNIT), or use the current with --column capacity_ah=none."
        )


def _cycles(log: Log, found: pd.DataFrame, reading: Reading) -> np.ndarray:
    """The file's cycle numbers, moved on wherever one of them holds a further discharge."""
    if (cycles := filled(log.frame, "cycles")) is None:
        reading.note("There is no cycle column, so each discharge was counted as a cycle.")
        return np.arange(1.0, len(found) + 1)
    numbers = cycles[found["last"]]
    if not (shared := ~changes(numbers)).any():
        return numbers
    reading.note("Several discharges share a cycle number, so each further one was counted as a cycle of its own.")
    return numbers + np.cumsum(shared)


def _rows(log: Log, found: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Each discharge's last record, with the temperature and resistance seen since the discharge before."""
    last = found["last"].to_numpy()
    since = np.r_[0, last[:-1] + 1]
    momentary = [*RECORDS, "soc_mean", "c_rate", "cycles", "capacity_ah", "capacity_wh"]
    rows = log.frame.iloc[last].drop(columns=momentary, errors="ignore").reset_index(drop=True)
    for key in [key for key in rows.columns if rows[key].isna().any() and rows[key].dtype.kind == "f"]:
        rows[key] = log.frame[key].ffill().to_numpy()[last]
    for key in {"temperature_c", "resistance_mohm"} & set(rows.columns):
        values = log.frame[key].to_numpy()
        known = values > 0 if key == "resistance_mohm" else ~np.isnan(values)
        seen = pd.Series(values[known], copy=False)
        if key == "resistance_mohm":
            rows[key] = seen.groupby(np.searchsorted(last, np.flatnonzero(known))).median().reindex(rows.index)
        else:
            number = over(np.add, known.astype(np.int32), since, last)
            rows[key] = over(np.add, np.where(known, values, 0), since, last) / np.where(number, number, np.nan)
    if (dates := dates_of(log.frame)) is not None:
        rows[BEGAN] = dates.min()
    return pd.concat([rows, found.drop(columns=["first", "last"])], axis=1).assign(cycles=_cycles(log, found, reading))


def _is_a_test(log: Log, found: pd.DataFrame) -> bool:
    """Whether a log with none of a cycler's columns repeats a discharge, or holds one after a charge."""
    sizes = found["capacity_ah"].to_numpy()
    if any(name in log.frame for name in ("cycles", "state", "step")):
        return True
    return bool(
        found["_after_charge"].iloc[0]
        if len(sizes) < 2
        else np.quantile(np.abs(np.diff(sizes)) / sizes[1:], 0.25) < 0.05
    )


def _one_cell(frame: pd.DataFrame, capacity: Column | None, reading: Reading) -> pd.DataFrame:
    log = _log(frame, capacity, reading)
    way = way_of(log, reading)
    moved = _moved(log, way, reading)
    found = find_discharges(log, way, moved)
    if found.empty:
        return found
    if not _is_a_test(log, found) and reading.options.discharges is None:
        raise reading.error_at(
            frame, 0, "this is a time series without repeated full cycles, so it gives no capacities; a check-up table "
            "needs soh or capacity_ah. To see it as a profile or a pulse test, use `check --as`; to take its "
            "discharges all the same, give --discharges full."
        )  # fmt: skip
    _checked(found, log, way, moved, capacity is not None and capacity.unit is not None, reading)
    return _rows(log, found, reading)


def per_discharge(frame: pd.DataFrame, capacity: Column | None, reading: Reading) -> pd.DataFrame:
    """Every discharge of every cell, full or not. There may be none."""
    several = "cell" in frame and (frame["cell"] != frame["cell"].iloc[0]).any()
    logs = (rows.reset_index(drop=True) for _, rows in frame.groupby("cell", sort=False)) if several else [frame]
    found = [rows for log in logs if len(rows := _one_cell(log, capacity, reading))]
    reading.note("The rows are a cycler's records, and were reduced to the capacity of each discharge.")
    if "file" not in frame:
        reading.note(f"{count(len(frame), 'record')} gave {count(sum(map(len, found)), 'discharge')}.")
    elif not found:
        reading.note(f"There is no discharge in {frame['file'].iloc[0]}.")
    return pd.concat(found, ignore_index=True) if found else frame.iloc[:0]
