"""The stresses ranked by their influence, after Gao and Lei, but from the whole model and so for any law."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesage.forecast.base import ensemble_of
from bayesage.forecast.duty import CYCLING_STRESSES
from bayesage.forecast.expose import expose
from bayesage.forecast.grid import age_grid
from bayesage.forecast.model import Model
from bayesage.forecast.result import Forecast
from bayesage.laws import Exposure
from bayesage.prepare.factors import is_categorical
from bayesage.prepare.scope import Scope
from bayesage.reporting.question import Question, telling_years
from bayesage.units import DAYS_PER_YEAR

STRESS_WORDS = {
    "temperature_c": "Temperature (°C)",
    "soc_mean": "State of charge",
    "dod": "Depth of discharge",
    "c_charge": "Charge rate (C)",
    "c_discharge": "Discharge rate (C)",
}
_DRAWS, _VALUES = 600, 5

Trial = tuple[str | float, Question, Exposure]


@dataclass(frozen=True)
class Influence:
    """One row of ``ranking`` a stress: the extra loss by the age of ``years`` at its ``harshest`` tested value over its
    ``gentlest``, as quantiles, and the probability that it is the ``first`` in influence."""

    years: float
    ranking: pd.DataFrame


def _held_at(exposure: Exposure, name: str, value: float) -> Exposure:
    clocks = (exposure.storage, exposure.cycling)
    return Exposure(*(replace(c, stress={**c.stress, name: np.full(c.step.shape[-1], value)}) for c in clocks))


def _sweeps(scope: Scope, question: Question, exposure: Exposure) -> Iterator[tuple[str, list[Trial]]]:
    stored = scope.sees_cycling and not np.any(exposure.cycling.step)
    for name in scope.modelled:
        if not (stored and name in CYCLING_STRESSES):
            values = np.linspace(*scope.ranges[name], _VALUES)
            yield STRESS_WORDS[name], [(value, question, _held_at(exposure, name, value)) for value in values]
    for name, span in scope.factors.items():
        levels = span if is_categorical(span) else np.linspace(float(span[0]), float(span[1]), _VALUES)
        yield name, [(at, replace(question, factors={**question.factors, name: at}), exposure) for at in levels]


def influence(model: Model, question: Question, forecast: Forecast) -> Influence:
    """Each stress crosses its tested range in turn, on the same draws, while the rest of the use stays."""
    # Within the tested ages the ranking rests on data, and the harshest value seldom takes a cell down to nothing.
    years = min(telling_years(forecast), forecast.tested_years)
    exposure = expose(model, question.phases, age_grid(years * DAYS_PER_YEAR, 16)).exposure
    ensemble, rows, effects = ensemble_of(model).without_unseen_knee().take(_DRAWS), [], []
    for name, trials in _sweeps(ensemble.scope, question, exposure):
        soh = np.array([asked.soh(ensemble, exposed, spread=False)[:, -1] for _, asked, exposed in trials])
        order = np.argsort(np.median(soh, axis=1), kind="stable")
        effects.append(soh[order[-1]] - soh[order[0]])
        rows.append((name, trials[order[-1]][0], trials[order[0]][0], *np.quantile(effects[-1], [0.05, 0.5, 0.95])))
    ranking = pd.DataFrame(rows, columns=["stress", "gentlest", "harshest", "q05", "q50", "q95"])
    ranking["first"] = np.bincount(np.abs(effects).argmax(axis=0), minlength=len(rows)) / _DRAWS if rows else []
    return Influence(years, ranking.sort_values("q50", ascending=False, ignore_index=True))
