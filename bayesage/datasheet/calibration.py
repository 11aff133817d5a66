"""A posterior from stated behaviour alone: Truelove's (2023) calibration, with tolerances."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import replace
from statistics import fmean, geometric_mean
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from bayesage.datasheet.narrowing import lives_under, narrowed
from bayesage.datasheet.ridge import Ridge
from bayesage.datasheet.stated_lives import log_lives, targets_of
from bayesage.datasheet.statements import Statement, Statements
from bayesage.errors import InputError
from bayesage.forecast.base import ensemble_of
from bayesage.forecast.model import Model
from bayesage.forecast.paths.ensemble import Ensemble
from bayesage.formats.card import Card, card_of
from bayesage.formats.card_file import card_header, parse_card
from bayesage.formats.posterior_card import CardPosterior, table_of
from bayesage.inference.sampler.convergence import MIN_ESS
from bayesage.laws import Law, Scales, get_law
from bayesage.prepare.scope import AGEING, Scope
from bayesage.remarks import Caution, Concern
from bayesage.runtime import double_precision
from bayesage.units import STRESSES

_DRAWS = 2000

# In standard deviations: a miss beyond the stated tolerance is doubted, and one nearly twice that is refused.
_DOUBTED, _REFUSED = 1.645, 3.0
_UNUSUAL, _ABSURD = 3.0, 5.0

_BLIND_SPOTS = {
    "sei-ode": "The sei-ode law fades almost linearly, with no knee and hardly any effect of DOD; the bands omit that.",
    "calendar-cycling": "The calendar-cycling law has no knee, and no calendar loss at SOC 0; the bands omit that.",
}


def _scope_and_scales(statements: Statements, law: Law) -> tuple[Scope, Scales]:
    cycled, stored = ([s for s in statements.each if bool(s.efc) == cycles] for cycles in (True, False))
    values = {
        name: [s.stress[name] for s in (statements.each if name in STRESSES[:2] else cycled)] for name in STRESSES
    }
    ranges = {name: (min(stated), max(stated)) for name, stated in values.items() if stated}
    modelled = tuple(name for name in law.stresses if name in ranges and ranges[name][0] < ranges[name][1])
    scope = Scope(
        ranges=ranges,
        reference={name: fmean(values[name]) for name in ranges},
        modelled=modelled,
        assumed=tuple(name for name in law.stresses if name in ranges and name not in modelled),
        # A life in cycles says nothing of storage, and a prior that pretended to would be a guess.
        max_days=max(s.days for s in statements.each) if stored else 0.0,
        max_cycling=max(s.efc for s in statements.each),
        capacity_ah=statements.capacity_ah,
        min_soh=min(s.soh for s in statements.each),
        rests_on="statements",
    )
    scales = Scales(
        days=geometric_mean(s.days for s in stored) if stored else 0.0,
        efc=geometric_mean(s.efc for s in cycled) if cycled else 0.0,
        loss=sum(geometric_mean(1 - s.soh for s in group) for group in (stored, cycled) if group),
        stress={**statements.each[0].stress, **scope.reference},
    )
    return scope, scales


def _missed(statements: Statements, lives: np.ndarray, limit: float) -> str:
    return "; ".join(
        f"statement {number} ({s}) can at best be met with {s.amount * math.exp(life):.4g} {s.unit}"
        for number, (s, life) in enumerate(zip(statements.each, lives, strict=True), 1)
        if abs(life) > limit * s.sigma
    )


def _judge(statements: Statements, lives: np.ndarray, z: Mapping[str, float]) -> list[str]:
    """Warnings on the best compromise between the statements, or an error where there is none."""
    oddest = max(z, key=lambda name: abs(z[name]))
    strain = f"{oddest} {abs(z[oddest]):.1f} standard deviations from what is usual"
    remedy = "Check the figures, units and conditions, or widen the tolerances."
    if _missed(statements, lives, _REFUSED):
        others = " or physics" if len(statements.each) > 1 else ""
        raise InputError(
            f"{statements.where}: under the {statements.law} law the statements contradict each other{others}: "
            f"{_missed(statements, lives, _DOUBTED)}. Cycling and heat can only shorten a shelf life. {remedy}"
        )
    if abs(z[oddest]) > _ABSURD:
        raise InputError(f"{statements.where}: the statements contradict physics: they need {strain}. {remedy}")
    warnings = []
    if missed := _missed(statements, lives, _DOUBTED):
        warnings.append(f"The statements disagree beyond their tolerances, so the bands are too narrow: {missed}.")
    if abs(z[oddest]) > _UNUSUAL:
        warnings.append(f"The statements are hard to believe together: they need {strain}.")
    for (i, low), (j, high) in itertools.permutations(enumerate(statements.each, 1), 2):
        if _fuller_lasts_longer(low, high):
            warnings.append(f"Statement {j} has a fuller cell outlast that of statement {i}, which is rare. Swapped?")
    return warnings


def _fuller_lasts_longer(low: Statement, high: Statement) -> bool:
    stored = not (low.efc or high.efc)
    harder = high.stress["temperature_c"] >= low.stress["temperature_c"] and high.soh >= low.soh
    longer = math.log(high.days / low.days) > _DOUBTED * math.hypot(low.sigma, high.sigma)
    return stored and harder and longer and high.stress["soc_mean"] > low.stress["soc_mean"]


def _caveats(statements: Statements) -> list[str]:
    caveats = [
        f"Calibrated to statements, not to measurements: {'; '.join(map(str, statements.each))}.",
        "The bands are those of a typical cell, from the tolerances and the priors; cells also differ from each other.",
        _BLIND_SPOTS[statements.law],
        *statements.notes,
    ]
    if statements.capped:
        caveats.append(
            "In the statements SOC comes down with SOH. A forecast holds it, so a full cell ages sooner there."
        )
    return caveats


def _reached(statement: Statement, log_lives: np.ndarray) -> dict[str, Any]:
    lives = statement.amount * np.exp(np.quantile(log_lives, [0.05, 0.5, 0.95]))
    bands = {name: float(f"{life:.4g}") for name, life in zip(("q05", "q50", "q95"), lives, strict=True)}
    return {"statement": str(statement), "unit": statement.unit, **bands}


def narrowed_card(stated: Statements, model: Model, seed: int) -> Card:
    fitted = narrowed(stated, model, seed)
    lives = [lives_under(fitted, statement) for statement in stated.each]
    warnings = list(fitted.convergence.warnings if fitted.convergence else ())
    if missed := _missed(stated, np.median(lives, axis=1), _REFUSED):
        warnings.append(f"The statements disagree with each other, or with what other makes do: {missed}.")
    caveats = (
        f"It is {model.name}, narrowed by statements alone: {'; '.join(map(str, stated.each))}.",
        "The shape of the fade, the knee and the spread between cells are those of other makes."
        if ensemble_of(model).scope.unseen == AGEING
        else "All else is as in that model.",
        *stated.notes,
    )
    score = {"lives": list(map(_reached, stated.each, lives))}
    fitted = replace(fitted, warnings=tuple(warnings))
    return fitted.to_card(source=stated.source, cell=stated.cell, caveats=caveats, score=score)


@double_precision()
def calibrated_law(stated: Statements, seed: int) -> Card:
    """A paper's law, for a typical cell."""
    law = get_law(stated.law)
    scope, scales = _scope_and_scales(stated, law)
    # Every effect keeps its prior, stated or not: that is what widens the bands away from the statements.
    priors, targets = law.priors_for(scales), targets_of(stated)
    targets = targets._replace(days=targets.days * scope.sees_storage)
    sigma = np.array([statement.sigma for statement in stated.each])

    def outcome(z: jax.Array) -> tuple[dict[str, Any], jax.Array]:
        coefficients = law.coefficients_from(
            {name: p.value(z[i]) for i, (name, p) in enumerate(priors.items())}, scales
        )
        return {name: jnp.asarray(v, float) for name, v in coefficients.items()}, log_lives(law, coefficients, targets)

    ridge = Ridge(lambda z: outcome(z)[1] / sigma, len(priors))
    warnings = _judge(stated, ridge.misses * sigma, dict(zip(priors, ridge.mode, strict=True)))
    z, worth = ridge.sample(_DRAWS, seed)
    # An ensemble's first draw is its central curve.
    z[0] = ridge.mode
    if worth < MIN_ESS:
        warnings.append(
            Caution(
                f"The calibration has only {worth:.0f} independent draws, of {MIN_ESS} needed, so its bands may be "
                "wrong. Check the statements that are hardest to meet together.",
                Concern.SAMPLER,
            )
        )
    coefficients, lives = jax.tree.map(np.asarray, jax.jit(jax.vmap(outcome))(z))
    table = card_header(
        law,
        scope,
        source=stated.source,
        cell=stated.cell,
        caveats=_caveats(stated),
        warnings=warnings,
        score={"effective_draws": round(worth), "lives": list(map(_reached, stated.each, lives.T))},
    )
    table["posterior"] = table_of(CardPosterior(Ensemble(law, coefficients, scope)))
    return card_of(parse_card(table, "the calibration", stated.where), {})
