"""A card for a make that nobody has tested: the model under its learnt priors, before any reading."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtri
from scipy.stats.qmc import LatinHypercube

from bayesage.forecast.base import Origin
from bayesage.forecast.model import Model
from bayesage.formats.card import Card
from bayesage.inference.draws import Completion
from bayesage.inference.export import card_from
from bayesage.inference.knee_draws import evenly_chosen
from bayesage.inference.setup import set_up
from bayesage.inference.simulation import simulate
from bayesage.laws import Normal, Prior
from bayesage.laws.power import POWER
from bayesage.model.bound import Likelihood
from bayesage.model.parameters import is_variance
from bayesage.model.specification import Specification
from bayesage.prepare.axes import rate_axis
from bayesage.prepare.design import LEAST_LOSS
from bayesage.prepare.scope import AGEING, Kind, Scope
from bayesage.priors.given import unconstrained
from bayesage.priors.learnt import KNEE_ONSET, SIZES, STANDARD_TEST, LearntPriors
from bayesage.priors.pooling import START_STUDIES
from bayesage.tables import read_checkups
from bayesage.units import STRESSES

_DRAWS = 400

# What a use that states nothing is taken to be.
_USUAL = {"temperature_c": 25.0, "soc_mean": 0.5, "dod": 0.8, "c_charge": 0.5, "c_discharge": 0.5}

# The model needs a frame of conditions and ages. It is the standard test, and one step from it in each stress.
_STEPS = {"temperature_c": (20, 40), "soc_mean": (0.3, 0.8), "dod": (0.4,), "c_charge": (0.4,), "c_discharge": (0.4,)}


def _sizes(learnt: LearntPriors, z: np.ndarray) -> np.ndarray:
    """``[clock, ...]``: the loss in the standard test."""
    kinds: tuple[Kind, ...] = ("stored", "cycled")
    return np.array(
        [learnt.applied(SIZES, k, 1.0)[name].at_z(own) for name, k, own in zip(SIZES, kinds, z, strict=True)]
    )


def _correlation(learnt: LearntPriors, names: list[str]) -> np.ndarray:
    """Between the parameters, over the studies: an early knee is a steep one. One that a study lacks is typical there.

    The starting priors have none, and count as they do in pooling.
    """
    means = [{name: unconstrained(p)[0] for name, p in study.posteriors.items()} for study in learnt.studies.values()]
    table = pd.DataFrame(means).reindex(columns=names)
    z = ((table - table.mean()) / table.std(ddof=0)).fillna(0.0).to_numpy()
    scatter = z.T @ z + START_STUDIES * np.eye(len(names))
    return np.asarray(scatter / np.sqrt(np.outer(*[np.diag(scatter)] * 2)))


def _knee_by_rate(learnt: LearntPriors, specification: Specification) -> dict[str, Prior]:
    """The card serves every rate of charge, so its knee takes the trend between the studies as its slope."""
    rates, name = np.array([_USUAL["c_charge"], STANDARD_TEST.stress["c_charge"]]), "unseen_knee[c_charge]"
    start = {KNEE_ONSET: specification.priors[KNEE_ONSET]}
    onsets = [unconstrained(learnt.applied(start, "cycled", 1.0, rate)[KNEE_ONSET])[0] for rate in rates]
    slope = -(np.diff(onsets) / np.diff(rate_axis(rates))).item()
    return {name: Normal(slope, unconstrained(specification.priors[name])[1])}


def _specification(learnt: LearntPriors) -> Specification:
    stored, cycled = _sizes(learnt, np.zeros(2))
    scales = replace(STANDARD_TEST, loss=float(stored + cycled))
    centre = {name: float(prior.at_z(0.0)) for name, prior in POWER.priors_for(scales).items()}
    centre |= {"reference_loss": scales.loss, "cycling_to_storage": cycled / stored}
    standard = {"days": scales.days, "efc": scales.efc, **scales.stress}
    plan = [standard, *(standard | {name: value} for name, values in _STEPS.items() for value in values)]
    plan += [row | dict.fromkeys(("efc", *STRESSES[2:]), 0.0) for row in plan[:5]]
    cells = simulate(POWER, plan, coefficients=POWER.coefficients_from(centre, scales), cells=1, cell_spread=0, noise=0)
    specification = set_up(read_checkups(cells), law=POWER, learnt=learnt).specification
    return replace(specification.having(_knee_by_rate(learnt, specification)), scales=scales)


def generic_card(learnt: LearntPriors, *, cell: str, caveats: tuple[str, ...]) -> Card:
    specification, random = _specification(learnt), np.random.default_rng(0)
    names = [*SIZES, *specification.free]
    # With so few draws, only a stratified sample gives each tail its true weight.
    z = ndtri(LatinHypercube(len(names), seed=0).random(_DRAWS)) @ np.linalg.cholesky(_correlation(learnt, names)).T
    # The makes' scatter in the coefficients is wide enough to cover real cells. Log-normal variances on top of it would
    # give some draws errors many times those of any study, so the variances are those of a typical make.
    z[0], z[:, list(map(is_variance, names))] = 0.0, 0.0
    (stored, cycled), z = _sizes(learnt, z.T[:2]), z[:, 2:]
    parameters = dict(zip(specification.free, specification.values(z).T, strict=True))
    # The break-in is a share of the loss, and runs on days.
    parameters["break_in"] *= stored / specification.scales.loss
    parameters |= {"reference_loss": stored + cycled, "cycling_to_storage": cycled / stored}

    completion = Completion(Likelihood(specification))
    unread = np.full(len(completion.likelihood.observed.soh), np.nan)
    ensemble = completion(np.column_stack(list(parameters.values())), unread, random)[0]
    assert ensemble.effects and ensemble.effects.knee
    # The simulated tests tell nothing of the knee. In the real studies, the cycle loss was nearly all of the loss.
    spared = 1.0 * evenly_chosen(specification.without_knee, _DRAWS)
    knee = replace(ensemble.effects.knee, reach=LEAST_LOSS, spared=spared, tested_share=np.ones(_DRAWS))
    effects = replace(ensemble.effects, knee=knee)
    scope = Scope({}, _USUAL, (), STRESSES, math.inf, math.inf, chemistry=learnt.chemistry or "", unseen=AGEING)
    ensemble = replace(ensemble, scope=scope, effects=effects)
    model = Model(name=cell, _ensemble=ensemble, _origin=Origin(parameters, specification.scales))
    return card_from(model, cell=cell, source=f"The priors {learnt}.", caveats=caveats)
