"""Simulates many cells in batches, each with its own check-ups and its own ages to predict at."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesage.forecast.paths.draws import Cells
from bayesage.forecast.paths.ensemble import FITTED, LASTING_VARIANCE, OWN_VARIANCE, Ensemble
from bayesage.forecast.paths.soh import Measured
from bayesage.laws import Exposure
from bayesage.prepare.clocks import ages_of, stress_of
from bayesage.prepare.factors import factor_axes
from bayesage.prepare.scope import Scope

# Values of draw x cell x interval in one batch: memory stays flat however many cells there are.
_BATCH = 1_500_000


def on_model_clocks(scope: Scope, rows: pd.DataFrame) -> pd.DataFrame:
    """Convert rows of a check-up table to the model's columns: ``cell``, ``days``, ``cycling``, stresses, factors and
    ``soh``.
    """
    days, cycling = ages_of(scope, rows)
    kept = {name: rows[name].to_numpy() for name in ("cell", "soh", FITTED, *scope.factors) if name in rows}
    return pd.DataFrame(kept | {"days": days, "cycling": cycling} | stress_of(scope, rows))


@dataclass(frozen=True)
class Batch:
    """Simulated SOH for some of the requested rows.

    Column ``k`` of ``soh[draw, k]`` belongs to row number ``rows[k]``.
    """

    rows: np.ndarray
    soh: np.ndarray
    past_knee: np.ndarray


def continue_cells(
    ensemble: Ensemble,
    asked: pd.DataFrame,
    known: pd.DataFrame | None = None,
    *,
    seed: int = 0,
    measured: Measured = None,
    independent: int = 0,
    adjusted: Callable[[Cells], Cells] | None = None,
) -> Iterator[Batch]:
    """Simulate SOH at the ages ``asked`` for, given the check-ups ``known``. Both tables come from `on_model_clocks`.

    By default all cells use the same random numbers, so that one cell's result does not depend on the others. A total
    over cells needs independent cells: then ``independent`` is the number of the random stream to use. The function
    ``adjusted`` may change the cells' random numbers before they are used.
    """
    parts = [asked.drop(columns="soh", errors="ignore").assign(_row=np.arange(len(asked)))]
    if known is not None:
        parts.insert(0, known[known["cell"].isin(asked["cell"])].assign(_row=-1))
    table = pd.concat(parts, ignore_index=True)
    scope = ensemble.scope
    table["_age"] = table["days"] * scope.sees_storage + table["cycling"] * scope.sees_cycling
    table["_length"] = table.groupby("cell")["cell"].transform("size")
    table = table.sort_values(["_length", "cell", "_age"], kind="stable", ignore_index=True)
    unit = pd.factorize(table["cell"])[0]
    count = np.bincount(unit)
    start = np.cumsum(count) - count
    # One shape for every batch means one compilation.
    width = -(-int(count.max()) // 8) * 8
    units = int(np.clip(_BATCH // (len(ensemble) * max(width, 48)), 1, len(count)))
    for first in range(0, len(count), units):
        chosen = np.minimum(np.arange(first, first + units), len(count) - 1)
        index = start[chosen, None] + np.minimum(np.arange(width), count[chosen, None] - 1)
        real = (np.arange(width) < count[chosen, None]) & (np.arange(first, first + units) < len(count))[:, None]
        stream = independent and independent + first
        cells = ensemble.cells(units if independent else 1, seed, stream)
        yield _batch(ensemble, table, index, real, adjusted(cells) if adjusted else cells, [seed, 3, stream], measured)


def _batch(
    ensemble: Ensemble,
    table: pd.DataFrame,
    index: np.ndarray,
    real: np.ndarray,
    cells: Cells,
    seeds: list[int],
    measured: Measured,
) -> Batch:
    scope, rows = ensemble.scope, table.iloc[index.ravel()]

    def column(name: str) -> np.ndarray:
        return rows[name].to_numpy(float).reshape(index.shape)

    steps = [
        np.diff(np.maximum.accumulate(column(name), axis=1), axis=1, prepend=0.0) * seen
        for name, seen in (("days", scope.sees_storage), ("cycling", scope.sees_cycling))
    ]
    stress = {name: column(name) for name in stress_of(scope, rows.iloc[:0])}
    levels: list[dict[str, Any]] = [{}] * len(index)
    if named := [name for name in scope.factors if name in rows]:
        levels = rows.groupby(np.repeat(np.arange(len(index)), index.shape[1]))[named].last().to_dict("records")
    axes = np.array([factor_axes(scope, level, strict=False) for level in levels])
    readings = None
    if "soh" in rows and rows["soh"].notna().any():
        fitted = (column(FITTED) == 1).any(axis=1) if FITTED in rows else np.zeros(len(index), bool)
        variances = rows.reindex(columns=[OWN_VARIANCE, LASTING_VARIANCE]).to_numpy(float).T.reshape(2, *index.shape)
        from_new = steps[0][:, 0] + steps[1][:, 0] == 0
        readings = ensemble.readings(np.where(real, column("soh"), np.nan), fitted, from_new, variances)
    paths = ensemble.run(Exposure.of_intervals(steps[0], steps[1], stress), axes, cells, readings, seeds, measured)
    wanted = real & (column("_row") >= 0)
    return Batch(column("_row")[wanted].astype(int), paths.soh[:, wanted], paths.past_knee[:, wanted])
