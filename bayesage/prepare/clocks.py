"""A table's clock and stress columns, read the way a model counts them."""

import numpy as np
import pandas as pd

from bayesage.errors import InputError
from bayesage.prepare.scope import Scope
from bayesage.units import CYCLE_CLOCKS, NEUTRAL_STRESS


def stress_of(scope: Scope, rows: pd.DataFrame) -> dict[str, np.ndarray]:
    """All five stresses of each row. One that the rows lack, or that the model never recorded, takes its reference."""
    return {
        name: rows[name].fillna(default).to_numpy(float)
        if name in rows
        and (name in scope.ranges or (name in scope.assumed and (scope.unseen or scope.rests_on != "tests")))
        else np.full(len(rows), float(default))
        for name, default in (NEUTRAL_STRESS | dict(scope.reference)).items()
    }


def cycle_clocks_of(rows: pd.DataFrame) -> list[str]:
    """The best first. A distance is measured, where a count of cycles with no ``dod`` leaves out their depth."""
    return sorted(
        (name for name in CYCLE_CLOCKS if name in rows), key=lambda name: name == "cycles" and "dod" not in rows
    )


def _cycling_of(scope: Scope, rows: pd.DataFrame) -> np.ndarray | None:
    if scope.cycle_unit in rows:
        return rows[scope.cycle_unit].to_numpy(float)
    efc_per = {"efc": 1.0, "throughput_ah": scope.capacity_ah and 0.5 / scope.capacity_ah}
    efc_per["odometer_km"] = scope.km_per_efc and 1 / scope.km_per_efc
    per_unit = efc_per[scope.cycle_unit]
    for column in cycle_clocks_of(rows):
        if not per_unit:
            continue
        if column == "cycles":
            depth = rows["dod"].to_numpy(float) if "dod" in rows else stress_of(scope, rows)["dod"]
            return _full_cycles(rows, depth) / per_unit
        if factor := efc_per[column]:
            return rows[column].to_numpy(float) * factor / per_unit
    return None


def _full_cycles(rows: pd.DataFrame, depth: np.ndarray) -> np.ndarray:
    """Each row's depth applies to the cycles since that cell's previous row."""
    cell = pd.factorize(rows["cell"])[0] if "cell" in rows else np.zeros(len(rows), int)
    frame = pd.DataFrame({"cell": cell, "cycles": rows["cycles"].to_numpy(float), "depth": depth})
    frame = frame.sort_values(["cell", "cycles"], kind="stable")
    step = frame.groupby("cell").cycles.diff().fillna(frame.cycles)
    return (step * frame.depth).groupby(frame.cell).cumsum().sort_index().to_numpy()


def ages_of(scope: Scope, rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Each row's age in days and in ``scope.cycle_unit``. A clock that no test saw may be absent."""
    days = rows["days"].to_numpy(float) if "days" in rows else None
    cycling = _cycling_of(scope, rows)
    if days is None and scope.sees_storage and "storage" not in scope.unseen:
        raise InputError(
            "The table has no `days` column, and this model ages cells by time. Add each row's age in days."
        )
    stored = scope.sees_storage and not any(name in rows for name in CYCLE_CLOCKS)
    if cycling is None and scope.sees_cycling and not stored and "cycling" not in scope.unseen:
        raise InputError(
            f"The table has no `{scope.cycle_unit}` column, nor one that converts to it, and this model ages cells by "
            "that clock. Add the column."
        )
    zeros = np.zeros(len(rows))
    return zeros if days is None else days, zeros if cycling is None else cycling


def past_intervals(scope: Scope, rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    """One cell's check-ups, in order of age, as the length of each interval on both clocks and its stress."""
    days, cycling = (np.maximum(np.diff(age, prepend=0.0), 0.0) for age in ages_of(scope, rows))
    return days, cycling, stress_of(scope, rows)
