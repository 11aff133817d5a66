"""Gives the sampler the negative log posterior and its gradient, with each parameter scaled by its prior.

Only the likelihood is compiled. The priors are applied around it, so that other priors need no new compilation.
"""

from functools import partial

import jax
import numpy as np

from bayesage.compiled import Compiled
from bayesage.errors import InputError
from bayesage.inference.sampler.mode import Objective, find_mode
from bayesage.model.bound import Likelihood
from bayesage.model.likelihood import Observed, log_likelihood
from bayesage.priors.given import unconstrained

_MODE_ROUNDS = 6

# A prior is smooth in z, so a central difference over this step gives its slope to nine digits.
_STEPS = np.array([[0.0], [-1e-5], [1e-5]])


class Density:
    """The posterior density of one model, for any observed values.

    Compiling starts in the background when it is made.
    """

    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood, self.specification = likelihood, likelihood.specification

        def with_gradient(*arguments: jax.Array) -> tuple[jax.Array]:
            value, gradient = jax.value_and_grad(partial(log_likelihood, likelihood.program))(*arguments)
            return (jax.numpy.append(value, gradient),)

        values = likelihood.values(np.zeros(len(self.specification.free)))
        arguments = values, likelihood.arrays, likelihood.padded(likelihood.observed)
        self._compiled = Compiled(with_gradient, *arguments, name=likelihood.name("density"))

    def objective(self, observed: Observed) -> Objective:
        likelihood, specification = self.likelihood, self.specification
        evaluate = self._compiled.given(likelihood.arrays, likelihood.padded(observed))
        precision = np.linalg.inv(specification.prior_root @ specification.prior_root.T)
        units = np.array([unconstrained(specification.priors[name])[1] for name in specification.free])
        constant = np.log(np.sqrt(2 * np.pi) * units * np.diag(specification.prior_root)).sum()

        def objective(z: np.ndarray) -> tuple[float, np.ndarray]:
            free, below, above = specification.values(z + _STEPS)
            (found,) = evaluate(likelihood.values(free))
            pull, slope = precision @ z, (above - below) / (_STEPS[2] - _STEPS[1])
            return float(constant + z @ pull / 2 - found[0]), pull - slope * (likelihood.selection @ found[1:])

        return objective

    @np.errstate(all="ignore")
    def mode(self, objective: Objective) -> tuple[np.ndarray, np.ndarray]:
        """The posterior mode, and a square root of the covariance of the normal approximation there."""
        start = self.specification.start()
        if not np.isfinite(objective(start)[0]):
            raise InputError(
                f"The law {self.specification.law.name!r} has no finite value on this table at the centre of its "
                "priors. Check the priors, or choose another law."
            )
        return find_mode(objective, start, rounds=_MODE_ROUNDS)
