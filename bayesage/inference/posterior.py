"""Draws of the parameters: by MCMC, from a normal approximation, or from another sampler's output."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from bayesage.errors import InputError
from bayesage.inference.density import Density
from bayesage.inference.draws import Completion
from bayesage.inference.sampler.chains import sample
from bayesage.inference.sampler.convergence import Convergence
from bayesage.inference.sampler.diagnostics import pareto_k
from bayesage.laws import LogNormal, Normal
from bayesage.model.likelihood import Observed
from bayesage.priors.given import standardised, variable_name
from bayesage.remarks import Caution, Concern

_QUICK_DRAWS = 400

# Beyond this, an approximation misses too much of the posterior (Yao et al. 2018).
_MOST_PARETO_K = 0.7

# Our name for each statistic that a fit keeps, by the names that samplers give it.
_STATISTICS = {name: name for name in ("energy", "diverging", "acceptance_rate", "n_steps", "tree_depth", "step_size")}
_STATISTICS |= {"mean_tree_accept": "acceptance_rate", "depth": "tree_depth"}

# The greatest tree depth of PyMC's samplers, where they do not say whether they reached theirs.
_USUAL_DEPTH = 10


@dataclass(frozen=True)
class Posterior:
    """``z[chain, draw, parameter]``, in prior standard deviations. An approximation has a ``pareto_k`` in place of
    ``convergence``."""

    z: np.ndarray
    convergence: Convergence | None = None
    statistics: Mapping[str, np.ndarray] = field(default_factory=dict)
    pareto_k: float | None = None

    @property
    def warnings(self) -> tuple[str, ...]:
        if self.pareto_k is not None and self.pareto_k > _MOST_PARETO_K:
            return (
                Caution(
                    f"The quick approximation does not match this fit's posterior (Pareto k {self.pareto_k:.2f}, limit "
                    f"{_MOST_PARETO_K}), so its bands cannot be trusted. Fit again without --method quick.",
                    Concern.SAMPLER,
                ),
            )
        return self.convergence.warnings if self.convergence else ()


def named(completion: Completion, z: np.ndarray) -> dict[str, np.ndarray]:
    """The parameters, and the law's coefficients that follow from them."""
    values = completion.specification.values(z)
    found = dict(zip(completion.specification.free, np.moveaxis(values, -1, 0), strict=True))
    return found | {n: v for n, v in completion.coefficients(values).items() if n not in found and np.ptp(v) > 0}


def by_mcmc(density: Density, completion: Completion, observed: Observed, **options: Any) -> Posterior:
    """Sample the posterior by Markov chains. The ``options`` go to `sample`."""
    objective = density.objective(observed)
    found = sample(objective, *density.mode(objective), named=partial(named, completion), **options)
    return Posterior(found.z, found.convergence, found.statistics)


def by_laplace(density: Density, observed: Observed, *, seed: int, draws: int | None = None) -> Posterior:
    """Draw from the normal approximation at the mode. Its importance ratios show whether the posterior has heavier
    tails.
    """
    objective = density.objective(observed)
    mode, root = density.mode(objective)
    normals = np.random.default_rng(seed).standard_normal((max(draws or 0, _QUICK_DRAWS), len(mode)))
    z = mode + normals @ root.T
    with np.errstate(all="ignore"):
        log_ratios = (normals**2).sum(axis=1) / 2 - [objective(one)[0] for one in z]
    return Posterior(z[None, :draws], pareto_k=pareto_k(np.nan_to_num(log_ratios, nan=-np.inf)))


def _group(idata: Any, name: str) -> Mapping[str, Any]:
    group = getattr(idata, name, None)
    return {} if group is None else group.data_vars


def of_idata(completion: Completion, idata: Any) -> Posterior:
    specification, drawn, columns = completion.specification, _group(idata, "posterior"), []
    for name in specification.free:
        prior = specification.priors[name]
        if (variable := variable_name(name, prior)) not in drawn or drawn[variable].dims != ("chain", "draw"):
            raise InputError(f"The draws have no posterior of {variable}. Give what pm.sample returned for this model.")
        values = drawn[variable].to_numpy()
        columns.append(standardised(prior, values) if isinstance(prior, Normal | LogNormal) else values)
    z = np.stack(columns, axis=-1).astype(float)
    if not np.isfinite(z).all() or z.shape[1] < 4:
        raise InputError("The draws are not all finite, or a chain has fewer than 4. Sample the model again.")

    given = {name: values.to_numpy() for name, values in _group(idata, "sample_stats").items()}
    given = {
        name: values.astype(float)
        for name, values in given.items()
        if values.shape == z.shape[:2] and values.dtype.kind in "fiub"
    }
    statistics = {"diverging": np.zeros(z.shape[:2])} | {
        ours: given[n] for n, ours in _STATISTICS.items() if n in given
    }
    reached = [given[name] for name in ("reached_max_treedepth", "maxdepth_reached") if name in given]
    cut_short = reached[0] if reached else statistics.get("n_steps", np.zeros(1)) >= 2**_USUAL_DEPTH - 1
    return Posterior(z, Convergence.of(named(completion, z), statistics["diverging"], cut_short), statistics)
