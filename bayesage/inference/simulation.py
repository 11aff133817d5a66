"""Simulated check-ups from a known law, for trying the product and for checking that a fit recovers the truth."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesage.errors import InputError
from bayesage.forecast.base import ensemble_of
from bayesage.forecast.model import Model
from bayesage.forecast.paths.batches import continue_cells, on_model_clocks
from bayesage.forecast.paths.ensemble import Ensemble
from bayesage.laws import Law, get_law
from bayesage.limits import check_draws, checked_seed
from bayesage.prepare.scope import Scope
from bayesage.units import CLOCKS, STRESSES


def _truth(model: Model | Law | str, coefficients: Mapping[str, float] | None) -> Ensemble:
    if isinstance(model, Model):
        ensemble = ensemble_of(model).point()
        law, scope, given = ensemble.law, ensemble.scope, {n: v[0] for n, v in ensemble.coefficients.items()}
    else:
        law = get_law(model) if isinstance(model, str) else model
        ensemble, scope, given = None, Scope({}, {}, (), max_days=np.inf, max_cycling=np.inf), law.defaults
    given = {**given, **(coefficients or {})}
    if set(given) != set(law.names):
        wrong = ", ".join(sorted(set(given) ^ set(law.names)))
        raise InputError(f"The law {law.name} takes the coefficients {', '.join(law.names)}; check {wrong}.")
    scope = replace(scope, ranges=dict.fromkeys(STRESSES, (0.0, 0.0)))
    values = {name: np.array([float(given[name])]) for name in law.names}
    return Ensemble(law, values, scope, ensemble.effects if ensemble else None, quiet=True)


def _schedule(plan: pd.DataFrame, cells: int, checkups: int) -> pd.DataFrame:
    clocks = [name for name in CLOCKS if name in plan]
    if not clocks or plan.empty:
        raise InputError("The plan needs at least one row, and a clock that says how long each test runs: days or efc.")
    if "cell" in plan:
        return plan.reset_index(drop=True)
    rows = plan.iloc[np.repeat(np.arange(len(plan)), cells * checkups)].reset_index(drop=True)
    rows[clocks] = rows[clocks].fillna(0).mul(np.tile(np.linspace(0, 1, checkups), len(plan) * cells), axis=0)
    width = len(str(len(plan) * cells))
    rows.insert(0, "cell", [f"simulated-{row // checkups + 1:0{width}}" for row in range(len(rows))])
    return rows


def is_simulated(checkups: pd.DataFrame) -> bool:
    """Whether any cell has a name like those that `simulate` gives."""
    return bool(checkups["cell"].str.startswith("simulated").any())


def simulate(
    model: Model | Law | str,
    plan: pd.DataFrame | Sequence[Mapping[str, Any]],
    *,
    coefficients: Mapping[str, float] | None = None,
    cells: int = 3,
    checkups: int = 12,
    cell_spread: float = 0.05,
    noise: float = 0.002,
    seed: int = 0,
) -> pd.DataFrame:
    """Make a table of simulated check-ups.

    Args:
        model: A card or a fit, whose central curve is the truth; or a law, with its ``coefficients``.
        plan: One row for each condition, with its stresses and the ``days`` and ``efc`` at which its test ends. A
            plan with a ``cell`` column is itself the list of check-ups.
        cells: The number of cells at each condition.
        checkups: The number of check-ups of each cell.
        cell_spread: The standard deviation between cells of the logarithms of the size and the pace of their fade.
        noise: The standard deviation of a reading, in SOH. The first reading has it too.
        seed: The same seed gives the same table.

    Returns:
        A check-up table, whose cells are named ``simulated-1`` and so on.

    Example:
        ``simulate(card("hahn-calendar"), [{"days": 500, "temperature_c": 45, "soc_mean": 0.9}])``
    """
    random, truth = np.random.default_rng(checked_seed(seed)), _truth(model, coefficients)
    rows = _schedule(pd.DataFrame(plan), check_draws(cells, "cells"), check_draws(checkups, "checkups"))
    absent = [
        name
        for name in ("days", "efc")
        if name not in rows and not (name == "efc" and len(rows.columns.intersection(CLOCKS[1:])))
    ]
    asked = on_model_clocks(truth.scope, rows.assign(**dict.fromkeys(absent, 0.0)))
    cell = pd.factorize(rows["cell"])[0]
    size, pace = np.exp(cell_spread * random.standard_normal((2, cell.max() + 1)))[:, cell]
    soh = np.zeros(len(rows))
    for batch in continue_cells(truth, asked.assign(days=asked["days"] * pace, cycling=asked["cycling"] * pace)):
        soh[batch.rows] = batch.soh[0]
    measured = pd.Series(1 - size * (1 - soh) + noise * random.standard_normal(len(rows)))
    first = measured.where(asked["days"] + asked["cycling"] == 0).groupby(cell).transform("first").fillna(1.0)
    rows = rows.assign(soh=measured / first)
    worn_out = (rows["soh"] < 0.4).groupby(cell).cummax()
    return rows[~worn_out].reset_index(drop=True)
