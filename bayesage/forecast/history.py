"""Converts a cell's own check-ups, and the ages to predict at, to the model's clocks and scale of SOH."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd

from bayesage.errors import AbsentColumnError
from bayesage.prepare.clocks import ages_of
from bayesage.prepare.scope import Scope
from bayesage.tables import Checkups, ReadOptions, Source
from bayesage.units import CYCLE_CLOCKS
from bayesage.usage.pattern import Remarks

# A first check-up later than this share of the longest test has missed fade that matters.
_LATE = 0.05

Table = TypeVar("Table")


def read_keeping(
    read: Callable[[Source, ReadOptions], Table], source: Source, reading: ReadOptions | None, columns: Iterable[str]
) -> Table:
    """Read a table, with those of the further ``columns`` that it has."""
    reading = reading or ReadOptions()
    found = read(source, reading)
    for name in columns:
        wider = replace(reading, keep=(*reading.keep, name))
        with suppress(AbsentColumnError):
            found, reading = read(source, wider), wider
    return found


def on_model_footing(scope: Scope, checkups: Checkups, remarks: Remarks) -> Checkups:
    """Rescale a history whose SOH is relative to another capacity than the model's, as when it starts late in life."""
    frame = checkups.frame
    first = frame.groupby("cell").transform("first")
    days, cycling = ages_of(scope, first.assign(cell=frame["cell"]).drop(columns="dod", errors="ignore"))
    own = (first["soh"] == 1).to_numpy()
    late = own & ((days > _LATE * (scope.max_days or np.inf)) | (cycling > _LATE * (scope.max_cycling or np.inf)))
    changed = own if scope.soh_of_nominal else late
    if "capacity_ah" in frame and scope.capacity_ah and changed.any():
        soh = frame["capacity_ah"] / scope.capacity_ah
        # A pack, or another size of cell, cannot be taken against the tested cells' capacity.
        changed = changed & (first["capacity_ah"] / scope.capacity_ah).between(0.5, 1.2).to_numpy() & soh.notna()
        if changed.any():
            why = "as in the fit" if scope.soh_of_nominal else "since the first check-up comes well into life"
            remarks.notes.append(f"The history's SOH is capacity over {scope.capacity_ah:.4g} Ah instead, {why}.")
            frame, late = frame.assign(soh=frame["soh"].mask(changed, soh)), late & ~np.asarray(changed)
    if late.any():
        remarks.warnings.append(
            f"The cell {frame['cell'][late].iloc[0]!r} has SOH 1 at a first check-up well into its life, so earlier "
            "fade is hidden and the forecast may be too hopeful. Give SOH against the new capacity, or --nominal-ah."
        )
    return replace(checkups, frame=frame)


def cycling_asked(scope: Scope, rows: pd.DataFrame, known: pd.DataFrame, remarks: Remarks) -> np.ndarray:
    """The cycling age of each row of a query, in the model's unit, given its cell's ``known`` check-ups."""
    cycling = ages_of(scope, rows)[1].copy()
    known = known[known["cell"].isin(rows["cell"])]
    clocks = [name for name in CYCLE_CLOCKS if name in rows]
    if clocks == ["cycles"] and "cycles" in known and known["cycles"].notna().all() and "dod" in known:
        # Each row's depth applies only to the cycles since the row before it, which may be a check-up.
        both = pd.concat([known, rows], ignore_index=True).filter(["cell", "days", "cycles", "dod"])
        return ages_of(scope, both.fillna({"dod": scope.reference.get("dod", 1.0)}))[1][len(known) :]
    if (
        clocks
        or not scope.sees_cycling
        or ("cycling" in scope.unseen and known.columns.intersection(CYCLE_CLOCKS).empty)
    ):
        return cycling
    for cell, past in known.groupby("cell"):
        days, done = (np.r_[0.0, age] for age in ages_of(scope, past))
        own = (rows["cell"] == cell).to_numpy()
        ahead = np.maximum(rows["days"][own] - days[-1], 0) * done[-1] / max(days[-1], 1e-9)
        cycling[own] = np.interp(rows["days"][own], days, done) + ahead
    taken = "The query has no cycling clock, so known cells go on at their own duty and new ones are taken as stored."
    (remarks.warnings if scope.cycling_per_day else remarks.notes).append(taken)
    return cycling
