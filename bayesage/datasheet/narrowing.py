"""A fitted or generic card, narrowed by stated lives. They enter the usual fit as check-ups."""

import warnings
from dataclasses import replace
from statistics import fmean

import numpy as np
import pandas as pd

from bayesage.datasheet.statements import Statement, Statements
from bayesage.errors import BayesageWarning, InputError
from bayesage.forecast.base import ensemble_of, origin_of
from bayesage.forecast.model import Model
from bayesage.forecast.paths.batches import continue_cells, on_model_clocks
from bayesage.formats.card import Card, card
from bayesage.formats.catalogue import ANY_CHEMISTRY, CHEMISTRIES
from bayesage.inference.fit import Fit
from bayesage.inference.fitting import fit
from bayesage.model.parameters import VARIANCES
from bayesage.prepare.scope import AGEING
from bayesage.priors.cell_kind import MASS_PRODUCED
from bayesage.tables import Checkups
from bayesage.units import STRESSES

# A statement is about the typical cell, so it stands for several, among which the spread between cells averages out.
_CELLS = 4

# The loss grows as about this power of age, which turns the tolerance of a life into one of SOH.
_EXPONENT = 0.7

# Multiples of a stated life, at which the card's own life is looked for.
_AGES = np.geomspace(0.05, 20, 61)


def _rows(statement: Statement, ages: np.ndarray) -> pd.DataFrame:
    stress = dict(statement.stress) | ({} if statement.efc else dict.fromkeys(STRESSES[2:], 0.0))
    return pd.DataFrame({"days": statement.days * ages, "efc": statement.efc * ages, **stress})


def _checkups(statements: Statements) -> Checkups:
    cells = [
        _rows(statement, np.array([0.0, 1.0])).assign(cell=f"statement {number}.{copy}", soh=[1.0, statement.soh])
        for number, statement in enumerate(statements.each, 1)
        for copy in range(_CELLS)
    ]
    return Checkups(pd.concat(cells, ignore_index=True), (), statements.where, statements.capacity_ah)


def lives_under(fitted: Fit, statement: Statement) -> np.ndarray:
    """For each draw, the logarithm of a new cell's life over the stated one."""
    ensemble = ensemble_of(fitted)
    asked = on_model_clocks(ensemble.scope, _rows(statement, _AGES).assign(cell="new"))
    soh = np.minimum.accumulate(next(continue_cells(ensemble, asked)).soh, axis=1)
    return np.array([np.interp(-statement.soh, -path, np.log(_AGES)) for path in soh])


def generic_card(chemistry: str) -> Card:
    if (name := str(chemistry).strip().lower()) not in (*CHEMISTRIES, ANY_CHEMISTRY):
        raise InputError(f"chemistry (--chemistry) is {chemistry!r}; give {', '.join(CHEMISTRIES)} or {ANY_CHEMISTRY}.")
    return card(name)


def narrowed(statements: Statements, model: Model, seed: int) -> Fit:
    if statements.capped:
        raise InputError(f"{statements.where}: soc_capped_at_soh cannot go with a chemistry; leave one of them out.")
    origin, prior = origin_of(model), ensemble_of(model).effects
    if not (origin and prior):
        raise InputError(f"{model.name} was not made from a fit, so stated lives cannot narrow it. Use --chemistry.")
    # Copies of one cell would say that cells do not differ, so the variances stay those of other makes.
    held = {key: float(np.median(draws)) for key, draws in origin.parameters.items() if key in (*VARIANCES, "warp")}
    held["noise"] = np.sqrt(_CELLS) * fmean(_EXPONENT * one.sigma * (1 - one.soh) for one in statements.each)
    with warnings.catch_warnings(action="ignore", category=BayesageWarning):
        fitted = fit(
            _checkups(statements), prior_from=model, cell_kind=MASS_PRODUCED, priors=held, seed=seed, progress=False
        )
    ensemble = ensemble_of(fitted)
    assert ensemble.effects
    noise = np.broadcast_to(np.median(prior.noise, axis=0), ensemble.effects.noise.shape)
    stated = {AGEING[bool(one.efc)] for one in statements.each}
    unseen = tuple(ageing for ageing in ensemble_of(model).scope.unseen if ageing not in stated)
    scope = replace(ensemble.scope, unseen=unseen, rests_on="statements")
    return replace(fitted, _ensemble=replace(ensemble, scope=scope, effects=replace(ensemble.effects, noise=noise)))
