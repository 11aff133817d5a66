"""One study, fitted alone from the starting priors."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bayesage.forecast.paths.ensemble import Ensemble
from bayesage.inference.assembly import ensemble_from
from bayesage.inference.fitting import sampled
from bayesage.inference.setup import Setup, set_up
from bayesage.laws import Exposure, Prior, knee
from bayesage.laws.power import STORAGE_PARAMETERS
from bayesage.learning.archive import Entry
from bayesage.model.parameters import KNEE, KNEE_SLOPES, knee_priors
from bayesage.model.specification import Specification
from bayesage.prepare.knees import knees_of
from bayesage.priors.given import unconstrained
from bayesage.priors.learnt import SHARES_OF_LOSS, SIZES, STANDARD_TEST, LearntPriors, Study, in_units, summarised

# A posterior this near its prior, in the prior's standard deviations, says nothing that is worth a line of the file.
_UNMOVED_MEAN, _UNMOVED_SD = 0.25, 0.9

# One this much wider than its prior has several peaks, for which no normal can stand.
_SEVERAL_PEAKS = 1.1

# Chains whose R-hat is over this disagree too much for their mean and width to be those of the posterior.
_UNMIXED = 1.05


@dataclass(frozen=True)
class Fitted:
    study: Study
    start: dict[str, Prior]
    warnings: tuple[str, ...]


def _setup(entry: Entry) -> Setup:
    """Every study of cycled cells tells of the unseen knee, also where its own law has taken the knee in."""
    setup = set_up(entry.checkups, learnt=LearntPriors())
    specification, layout = setup.specification, setup.specification.layout
    if layout.design.scope.kind == "stored":
        return setup
    priors = {**specification.priors, **knee_priors(layout)}
    knees = knees_of(entry.checkups.frame, layout.design)
    return replace(setup, specification=replace(specification, priors=priors, knees=knees))


def _taught(specification: Specification) -> list[str]:
    """The parameters that this study can speak for.

    Where cells are cycled, the law's storage term mostly takes up what its cycling term misses. So does the effect of a
    stress that never varied. Cells with no knee tell only how early it cannot be.
    """
    scope = specification.layout.design.scope
    others: tuple[str, ...] = STORAGE_PARAMETERS if scope.kind == "cycled" else knee.NAMES
    if specification.knees and not specification.knees.seen.any():
        others = (*others, *KNEE, *KNEE_SLOPES)
    varied = [name for name in specification.learnable if set(specification.priors[name].stress) <= set(scope.modelled)]
    return [name for name in varied if name not in others]


def _sizes(ensemble: Ensemble) -> dict[str, Prior]:
    """The posterior of the study's loss in the standard test, as if its fit had begun from the prior of that."""
    scope, stored = ensemble.scope, ensemble.scope.kind == "stored"
    if not (stored or (scope.sees_cycling and scope.cycle_unit == "efc")):
        return {}
    name, efc = ("loss_in_storage", 0.0) if stored else ("loss_in_cycling", STANDARD_TEST.efc)
    smooth = replace(ensemble, coefficients={**ensemble.coefficients, "break_in": np.zeros(len(ensemble))})
    loss = smooth.law_loss(Exposure.steady(STANDARD_TEST.days * stored, efc, **STANDARD_TEST.stress)).total
    centre, unit = unconstrained(SIZES[name])
    z = (np.log(loss) - centre) / unit
    kept = 1 / (1 + z.var())
    return {name: summarised(SIZES[name], kept * z.mean() + np.sqrt(kept) * (z - z.mean()))}


def fit_study(entry: Entry) -> Fitted:
    with threadpool_limits(1):
        setup = _setup(entry)
        completion, posterior = sampled(setup, "default", seed=0, draws=None)
        posteriors = _sizes(ensemble_from(completion, posterior, completion.likelihood.observed.soh, 0)[0])
    specification = setup.specification
    design, start = specification.layout.design, dict[str, Prior](SIZES)
    for name in _taught(specification):
        z = posterior.z[..., specification.free.index(name)]
        if z.std() < (_SEVERAL_PEAKS if abs(z.mean()) > _UNMOVED_MEAN else _UNMOVED_SD):
            prior, unit = specification.priors[name], design.scales.loss if name in SHARES_OF_LOSS else 1.0
            start[name] = in_units(prior, 1 / unit)
            posteriors[name] = in_units(summarised(prior, z), 1 / unit)
    rate = design.scope.c_charge or entry.about.get("c_charge")
    about: dict[str, Any] = {**entry.about, "kind": design.scope.kind, "c_charge": rate and round(rate, 3)}
    about["no_knee_before"] = (bound := specification.knees and specification.knees.none_before) and round(bound, 4)
    if unmixed := bool(posterior.convergence and posterior.convergence.r_hat > _UNMIXED):
        posteriors, about["no_knee_before"] = {}, None
    study = Study(**about, cells=len(design.cells), posteriors=posteriors, backtests=())
    doubts = (*entry.checkups.warnings, *(posterior.convergence.warnings if posterior.convergence else ()))
    doubts += ("Its fit is too far from converged to learn from, so it counts only in the track record.",) * unmixed
    return Fitted(study, start, tuple(f"{entry.name}: {text}" for text in doubts))
