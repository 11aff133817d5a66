"""The posterior predictive check: each fitted cell's check-ups, beside the band of a new cell tested alike.

A cell that is continued from its own check-ups always agrees with them, so that would check nothing.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesage.forecast.base import Base, ensemble_of
from bayesage.forecast.duty import UNIT_WORDS
from bayesage.forecast.paths.batches import continue_cells, on_model_clocks
from bayesage.forecast.paths.ensemble import Ensemble
from bayesage.model.effects import LawError
from bayesage.prepare.scope import Scope
from bayesage.units import STRESSES

_DRAWS, _MOST_CELLS, _MOST_ROWS, _FEWEST_FOR_A_CURVE = 200, 400, 32, 4
_BAND = {"q05": 0.05, "q50": 0.5, "q95": 0.95}

# Each stress in words, and the step within which two cells count as one condition.
STRESS_LABELS = {
    "temperature_c": ("{:g} °C", 1.0),
    "soc_mean": ("SOC {:g}", 0.005),
    "dod": ("DOD {:g}", 0.01),
    "c_charge": ("{:g}C in", 0.005),
    "c_discharge": ("{:g}C out", 0.005),
}


@dataclass(frozen=True)
class Condition:
    """One condition's ``checkups``, and the ``band`` of a new cell there. The band is empty if none of its cells was
    sampled.
    """

    label: str
    clock: str
    checkups: pd.DataFrame
    band: pd.DataFrame


@dataclass(frozen=True)
class Replicates:
    """The check-ups in ``rows``, each beside the simulated readings of a new cell. A large table is sampled.

    Each row has the quantiles of those readings, the share of them ``below`` the real one, and its ``residual`` in
    standard deviations. ``along`` is its age as a share of its cell's test. ``law`` is the SOH by the law without its
    error.
    """

    conditions: tuple[Condition, ...]
    rows: pd.DataFrame


def _labels(scope: Scope, table: pd.DataFrame) -> pd.Series:
    """Each cell's condition in words, with the cells in order of condition."""
    by_cell = table.groupby("cell", sort=False)
    aged = table[(table["days"] + table["cycling"] > 0) | (by_cell["cell"].transform("size") == 1)]
    stress = aged.groupby("cell")[list(STRESSES)].median().reindex(by_cell.size().index).fillna(0.0)
    stress = pd.DataFrame(
        {name: (stress[name] / step).round() * step + 0.0 for name, (_, step) in STRESS_LABELS.items()}
    )
    stress.insert(0, "cycled", (by_cell["cycling"].max() > 0) & scope.sees_cycling)
    levels = by_cell[list(scope.factors)].last().to_dict("index")
    mixed = stress["cycled"].nunique() > 1

    def label(cell: Any, row: dict[Any, Any]) -> str:
        stored = mixed and not row["cycled"]
        names = [name for name in STRESSES[: 2 if stored else 5] if name in scope.modelled]
        words = ["stored"] * stored + [STRESS_LABELS[name][0].format(round(row[name], 3)) for name in names]
        words += [f"{name} {levels[cell][name]}" for name in scope.factors]
        return ", ".join(words) or ("cycled" if mixed else "all cells")

    ordered = stress.sort_values(["cycled", *STRESSES], kind="stable").to_dict("index")
    return pd.Series({cell: label(cell, row) for cell, row in ordered.items()})


def thinned(table: pd.DataFrame, cells: pd.Index) -> pd.DataFrame:
    """Keep those cells, and thin their rows. The last row before each change of stress is kept, so the history is
    unchanged.
    """
    rows = table[table["cell"].isin(cells[np.linspace(0, len(cells) - 1, min(len(cells), _MOST_CELLS)).astype(int)])]
    by_cell = rows.groupby("cell", sort=False)
    place, count = by_cell.cumcount(), by_cell["cell"].transform("size")
    stress = rows[list(STRESSES)].round({"temperature_c": 0}).round(2)
    ends_a_stress = (stress != stress.shift(-1)).any(axis=1)
    # Measured stress changes at every row, and there an even sample stands for it well enough.
    ends_a_stress &= ends_a_stress.groupby(rows["cell"]).transform("sum") <= _MOST_ROWS
    return rows[((count - 1 - place) % -(-count // _MOST_ROWS) == 0) | (place == 0) | ends_a_stress]


def _typical_course(rows: pd.DataFrame, clock: str, name: str) -> pd.DataFrame:
    """Make up one cell that ages at the fleet's typical pace, to draw a band where each unit has too few readings."""
    oldest = rows.iloc[int(rows[clock].argmax())]
    course = pd.DataFrame([oldest] * 16).reset_index(drop=True).assign(cell=name, soh=np.nan)
    aged = rows[rows[clock] > 0]
    for column in ("days", "cycling"):
        pace = (aged[column] / aged[clock]).median() if len(aged) else 0.0
        course[column] = pace * oldest[clock] * np.linspace(0, 1, len(course)) ** 1.5
    return course


def _none(error: LawError) -> LawError:
    return replace(error, **{name: 0 * getattr(error, name) for name in ("common", "trend", "nearby", "local")})


def _replicated(ensemble: Ensemble, asked: pd.DataFrame) -> pd.DataFrame:
    found = pd.DataFrame(np.nan, index=range(len(asked)), columns=[*_BAND, "below", "law"])
    soh = asked["soh"].to_numpy()
    for batch in continue_cells(ensemble, asked, measured="each", independent=True):
        below = ((batch.soh < soh[batch.rows]).sum(axis=0) + 0.5) / (len(ensemble) + 1)
        found.iloc[batch.rows, :4] = np.column_stack([*np.quantile(batch.soh, list(_BAND.values()), axis=0), below])
    central = ensemble.point().without_unseen_knee()
    assert central.effects
    for batch in continue_cells(replace(central, effects=central.effects.with_errors(_none)), asked):
        found.iloc[batch.rows, 4] = batch.soh[0]
    return pd.concat([asked, found], axis=1)


def replicates(fit: Base, data: pd.DataFrame) -> Replicates:
    ensemble, scope = ensemble_of(fit).take(_DRAWS), ensemble_of(fit).scope
    assert ensemble.effects
    table = on_model_clocks(scope, data).assign(outlier=data["outlier"].to_numpy(bool))
    table["first"] = ~table["cell"].duplicated()
    labels = _labels(scope, table)
    sample = thinned(table, labels.index)
    groups = dict(list(table.groupby(table["cell"].map(labels))))
    sampled = dict(list(sample.groupby(sample["cell"].map(labels))))
    guides, clocks, parts = {}, {}, [sample]
    for label, rows in groups.items():
        clock = clocks[label] = "cycling" if scope.sees_cycling and rows["cycling"].max() > 0 else "days"
        if label in sampled:
            guides[label] = sampled[label]["cell"].iloc[int(sampled[label][clock].argmax())]
            if (sampled[label]["cell"] == guides[label]).sum() < _FEWEST_FOR_A_CURVE:
                guides[label] = f"\0{label}"
                parts.append(_typical_course(rows, clock, guides[label]))
    found = _replicated(ensemble, pd.concat(parts, ignore_index=True))

    conditions = []
    for label in labels.unique():
        clock, band = clocks[label], found[found["cell"] == guides.get(label)]
        checkups, band = (rows.rename(columns={clock: "age"}) for rows in (groups[label], band))
        unit = "days" if clock == "days" else UNIT_WORDS[scope.cycle_unit]
        conditions.append(Condition(label, unit, checkups[["cell", "age", "soh", "outlier"]], band[["age", *_BAND]]))

    age = found["days"] * scope.sees_storage + found["cycling"] * scope.sees_cycling
    lone = found.groupby("cell")["cell"].transform("size") == 1
    # A cell's first reading is what its others are relative to, so it is right by construction.
    reference = ensemble.effects.anchored & ((age == 0) | (found["first"].astype(bool) & ~lone & (found["soh"] == 1)))
    side = np.where(found["soh"] < found["q50"], found["q50"] - found["q05"], found["q95"] - found["q50"])
    found["residual"] = (found["soh"] - found["q50"]) / np.maximum(side / 1.645, 1e-6)
    found["along"] = age / age.groupby(found["cell"]).transform("max").where(~lone, age.max())
    return Replicates(tuple(conditions), found[found["soh"].notna() & ~reference].reset_index(drop=True))
