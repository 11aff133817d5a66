"""Arguments that start `pm.sample` where our own sampler starts."""

from typing import TYPE_CHECKING, Any

import numpy as np
from threadpoolctl import threadpool_limits

from bayesage.inference.density import Density
from bayesage.inference.fitting import setups_of
from bayesage.inference.sampler.versions import numpyro_arguments
from bayesage.laws import LogNormal
from bayesage.limits import check_draws, checked_seed
from bayesage.model.bound import Likelihood
from bayesage.priors.given import unconstrained, variable_name

if TYPE_CHECKING:
    import pymc as pm

# The mass matrix is given, so the warm-up has only the step size to find.
_TUNE, _DRAWS = 40, 250


@threadpool_limits.wrap(1)
def sample_options(model: "pm.Model", *, chains: int = 4, seed: int = 0) -> dict[str, Any]:
    """Arguments that start `pm.sample` near the posterior mode, with a mass matrix from the curvature there.

    The parameters' scales differ a millionfold, so PyMC's default warm-up takes far longer.

    Args:
        model: A model that `build` made.
        chains: The number of chains.
        seed: The same seed gives the same draws.

    Returns:
        Keyword arguments for `pm.sample`, which choose NumPyro's NUTS.

    Example:
        ``idata = pm.sample(**sample_options(model))``
    """
    specification = setups_of(model)[0].specification
    density = Density(likelihood := Likelihood(specification))
    mode, root = density.mode(density.objective(likelihood.observed))
    priors = {name: specification.priors[name] for name in specification.free}
    centre, unit = np.array(list(map(unconstrained, priors.values()))).T
    normals = np.random.default_rng(checked_seed(seed)).standard_normal((check_draws(chains, "chains"), len(mode)))
    starts = [
        {
            variable_name(name, prior): np.exp(value) if isinstance(prior, LogNormal) else value
            for (name, prior), value in zip(priors.items(), start, strict=True)
        }
        for start in centre + unit * (mode + normals @ root.T)
    ]
    covariance = unit[:, None] * (root @ root.T) * unit
    kernel = {"dense_mass": True, "inverse_mass_matrix": covariance, "adapt_mass_matrix": False}
    options = {"model": model, "nuts_sampler": "numpyro", "tune": _TUNE, "draws": _DRAWS, "chains": chains}
    return options | {"initvals": starts, "random_seed": seed} | numpyro_arguments(kernel)
