"""The model in PyMC: a named prior for each parameter, and the check-ups and their knees as observed variables."""

from collections.abc import Mapping
from typing import Any

import jax
import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesage.laws import LogNormal, Normal
from bayesage.model.bridge import call_jax
from bayesage.model.data.factors import knee_names
from bayesage.model.data.knees import STEEPNESS_ERROR
from bayesage.model.given_priors import escaped, unconstrained, variable_name
from bayesage.model.likelihood import Likelihood
from bayesage.model.priors import KNEE_SLOPES
from bayesage.model.specification import Specification
from bayesage.runtime import double_precision
from bayesage.units import STRESSES


def _declare(name: str, specification: Specification, earlier: Mapping[str, Any]) -> Any:
    prior, inherited = specification.priors[name], specification.inherited
    centre, width = map(np.float64, unconstrained(prior))
    if inherited and name in inherited.priors:
        slopes, left_open = inherited.given_earlier(name)
        if slopes:
            z = pt.stack([inherited.standardised(other, earlier[other], pt) for other in slopes])
            centre = centre + pt.dot(z, width * np.array(list(slopes.values())))
        width = width * left_open
    kind = pm.LogNormal if isinstance(prior, LogNormal) else pm.Normal
    variable = kind(variable_name(name, prior), centre, width)
    if isinstance(prior, Normal | LogNormal):
        return variable
    return pm.Deterministic(escaped(name), prior.transform(variable, *prior.numbers().values(), xp=pt))


def _observe_checkups(likelihood: Likelihood, values: list[Any]) -> None:
    log_density, simulate = jax.jit(likelihood.log_density), jax.jit(likelihood.simulate)
    count = len(likelihood.observed)

    def logp(soh: Any, parameters: Any, _: Any) -> Any:
        return call_jax(log_density, pt.specify_shape(parameters, len(values)), pt.specify_shape(soh, count))

    def random(parameters: Any, _: Any, rng: np.random.Generator, size: Any) -> np.ndarray:
        with double_precision():
            return np.asarray(simulate(parameters, likelihood.normals(rng)))

    # The second argument only tells PyMC how many check-ups there are.
    arguments = pt.stack(values), np.zeros(count)
    options = {"logp": logp, "random": random, "signature": "(p),(n)->(n)"}
    pm.CustomDist("soh", *arguments, **options, observed=likelihood.observed, dims="checkup")


def _censored_logp(value: Any, mean: Any, sd: Any, limit: Any) -> Any:
    """The value is the logarithm of an onset below the limit, or else 0."""
    seen = value < 0
    z = (pt.where(seen, value, limit) - mean) / sd
    # pm.Censored would do, but needs a function that JAX has only through another large package.
    beyond = pt.log(pt.erfc(z / np.sqrt(2)) / 2 + 1e-300)
    return pt.where(seen, -(z**2) / 2 - pt.log(sd * np.sqrt(2 * np.pi)), beyond)


def _censored_random(mean: Any, sd: Any, limit: Any, rng: np.random.Generator, size: Any) -> np.ndarray:
    drawn = rng.normal(mean, sd, size)
    return np.where(drawn < limit, drawn, 0.0)


def _observe_knees(specification: Specification, parameters: Mapping[str, Any]) -> None:
    knees, layout = specification.knees, specification.layout
    assert knees
    slopes = pt.stack([parameters[name] for name in KNEE_SLOPES])
    stress_effect = pt.dot(layout.sites[layout.condition, : len(STRESSES)], slopes)
    mean = pt.log(parameters["unseen_knee_onset"]) - stress_effect
    for values, name in zip(layout.design.factors.T, knee_names(layout.design.scope), strict=True):
        mean += values * parameters[name]
    arguments = mean, parameters["unseen_knee_spread"], np.log(knees.limit)
    onset = np.nan_to_num(np.log(knees.onset))
    pm.CustomDist("log_onset", *arguments, logp=_censored_logp, random=_censored_random, observed=onset, dims="cell")
    if knees.seen.any():
        steepness = np.log(knees.steepness[knees.seen])
        pm.Normal("log_steepness", pt.log(parameters["unseen_knee_steepness"]), STEEPNESS_ERROR, observed=steepness)


def pymc_model(likelihood: Likelihood) -> pm.Model:
    specification = likelihood.specification
    cells = [str(cell) for cell in specification.layout.design.cells]
    with pm.Model(coords={"checkup": np.arange(len(likelihood.observed)), "cell": cells}, model=None) as model:
        declared: dict[str, Any] = {}
        for name in specification.free:
            declared[name] = _declare(name, specification, declared)
        values = list(declared.values())
        _observe_checkups(likelihood, values)
        if specification.knees:
            _observe_knees(specification, specification.named(values))
    return model
