"""The model in PyMC: a named prior for each parameter, and the check-ups and their knees as observed variables."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pytensor.tensor as pt

from bayesage.laws import LogNormal, Normal
from bayesage.libraries import import_pymc
from bayesage.model.bound import Likelihood
from bayesage.model.bridge import call_jax
from bayesage.model.knee import STEEPNESS_ERROR, censored_log_density
from bayesage.model.likelihood import checkups_log_density, simulate
from bayesage.model.parameters import KNEE_SLOPES
from bayesage.model.specification import Specification
from bayesage.prepare.factors import knee_names
from bayesage.priors.given import escaped, unconstrained, variable_name
from bayesage.runtime import double_precision

pm = import_pymc()


def _declare(name: str, specification: Specification, earlier: Mapping[str, Any]) -> Any:
    prior, joint = specification.priors[name], specification.joint
    centre, width = map(np.float64, unconstrained(prior))
    if joint and name in joint.priors:
        slopes, left_open = joint.given_earlier(name)
        if slopes:
            z = pt.stack([joint.standardised(other, earlier[other], pt) for other in slopes])
            centre = centre + pt.dot(z, width * np.array(list(slopes.values())))
        width = width * left_open
    kind = pm.LogNormal if isinstance(prior, LogNormal) else pm.Normal
    variable = kind(variable_name(name, prior), centre, width)
    if isinstance(prior, Normal | LogNormal):
        return variable
    return pm.Deterministic(escaped(name), prior.transform(variable, *prior.numbers().values(), xp=pt))


def _observe_checkups(likelihood: Likelihood, free: list[Any]) -> None:
    program, arrays, count = likelihood.program, likelihood.arrays, len(likelihood.observed.soh)
    simulated = jax.jit(partial(simulate, program))

    @jax.jit
    def log_density(free: jax.Array, soh: jax.Array) -> jax.Array:
        held = jax.tree.map(jnp.asarray, arrays)
        return checkups_log_density(program, likelihood.values(free), held, likelihood.padded_soh(soh, jnp))

    def logp(soh: Any, parameters: Any, _: Any) -> Any:
        return call_jax(log_density, pt.specify_shape(parameters, len(free)), pt.specify_shape(soh, count))

    def random(parameters: Any, _: Any, rng: np.random.Generator, size: Any) -> np.ndarray:
        normals = likelihood.normals(rng), rng.standard_normal(likelihood.places.shape)
        with double_precision():
            return likelihood.unpadded_soh(np.asarray(simulated(likelihood.values(parameters), arrays, *normals)))

    # The second argument only tells PyMC how many check-ups there are.
    arguments = pt.stack(free), np.zeros(count)
    options = {"logp": logp, "random": random, "signature": "(p),(n)->(n)"}
    pm.CustomDist("soh", *arguments, **options, observed=likelihood.observed.soh, dims="checkup")


def _censored_logp(value: Any, mean: Any, sd: Any, limit: Any) -> Any:
    # pm.Censored would do, but needs a function that JAX has only through another large package.
    return censored_log_density(value, mean, sd, limit, pt, pt)


def _censored_random(mean: Any, sd: Any, limit: Any, rng: np.random.Generator, size: Any) -> np.ndarray:
    drawn = rng.normal(mean, sd, size)
    return np.where(drawn < limit, drawn, 0.0)


def _observe_knees(likelihood: Likelihood, parameters: Mapping[str, Any]) -> None:
    observed, design = likelihood.observed, likelihood.specification.layout.design
    axes, log_limit, _, seen = (values[: len(design.cells)] for values in likelihood.arrays.knees)
    slopes = [parameters[name] for name in (*KNEE_SLOPES, *knee_names(design.scope))]
    mean = pt.log(parameters["unseen_knee_onset"]) + pt.dot(axes[:, : len(slopes)], pt.stack(slopes))
    censored = {"logp": _censored_logp, "random": _censored_random, "observed": observed.log_onset, "dims": "cell"}
    pm.CustomDist("log_onset", mean, parameters["unseen_knee_spread"], log_limit, **censored)
    if seen.any():
        median = pt.log(parameters["unseen_knee_steepness"])
        pm.Normal("log_steepness", median, STEEPNESS_ERROR, observed=observed.log_steepness[seen > 0])


def pymc_model(likelihood: Likelihood) -> Any:
    specification = likelihood.specification
    cells = [str(cell) for cell in specification.layout.design.cells]
    with pm.Model(coords={"checkup": np.arange(len(likelihood.observed.soh)), "cell": cells}, model=None) as model:
        declared: dict[str, Any] = {}
        for name in specification.free:
            declared[name] = _declare(name, specification, declared)
        free = list(declared.values())
        _observe_checkups(likelihood, free)
        if specification.knees:
            _observe_knees(likelihood, specification.named(free))
    return model
