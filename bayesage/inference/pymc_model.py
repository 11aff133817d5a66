"""A fit's model in PyMC. Its density is the one that the fit sampled, and a test holds the two equal."""

from typing import Any

import jax
import pymc as pm
import pytensor
import pytensor.tensor as pt

from bayesage.inference.design import design_of
from bayesage.inference.fit import Fit
from bayesage.inference.layout import layout_of
from bayesage.inference.problem import Problem
from bayesage.laws import LogNormal, Normal, Prior


def problem_of(fit: Fit) -> Problem:
    ensemble, record = fit._ensemble, fit._record
    design = design_of(fit.data, ensemble.scope, record.source)
    return Problem(ensemble.law, layout_of(design), record.scales, record.priors)


def _standardised(name: str, prior: Prior) -> Any:
    """Declare a parameter, and return the standard normal variate behind it."""
    name = name.replace("/", "%2F").replace("::", "%3A%3A")
    if isinstance(prior, Normal):
        return (pm.Normal(name, prior.mean, prior.sd) - prior.mean) / prior.sd
    if isinstance(prior, LogNormal):
        return pt.log(pm.LogNormal(name, pt.log(prior.median), prior.sigma) / prior.median) / prior.sigma
    z = pm.Normal(f"{name}_z")
    pm.Deterministic(name, pytensor.wrap_jax(prior.value)(z))
    return z


def pymc_model(fit: Fit) -> pm.Model:
    problem = problem_of(fit)
    data = (problem.observed, fit._record.tails)

    @jax.jit
    def log_likelihood(z: jax.Array) -> jax.Array:
        return z @ z / 2 - problem.full_energy(z, data)

    with pm.Model() as model:
        z = [_standardised(name, problem.priors[name]) for name in (*problem.curve.free, *problem.variances.free)]
        pm.Potential("checkups", pytensor.wrap_jax(log_likelihood)(pt.specify_shape(pt.stack(z), len(z))))
    return model
