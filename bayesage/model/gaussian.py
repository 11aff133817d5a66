"""The normal density of nested effects, with all of them integrated out, in time linear in the number of cells.

    residual[cell] = basis[cell] @ weights[condition of the cell] + own[cell]
    weights[j]     = Σ over m of features[j, m] · shared[m] + local[j]

Each level is eliminated in turn: cells, then conditions, then what all of them share. What is left at each step is a
Gram matrix of the basis and the residual, which is its last column. Batches run along the last axis.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import jax.scipy.linalg
import numpy as np

from bayesage.model.elimination import eliminate, solve


class Levels(NamedTuple):
    """The design ``features[condition, feature]``, and the standard deviations of the shared and the local normal
    weights.
    """

    features: jax.Array
    shared_sd: jax.Array
    local_sd: jax.Array


class Weights(NamedTuple):
    """``shared[feature, weight]`` and ``local[condition, weight]``, or standard normals for them."""

    shared: Any
    local: Any


class Marginals(NamedTuple):
    """The posterior ``mean[weight, condition]`` and ``covariance[weight, weight, condition]``."""

    mean: jax.Array
    covariance: jax.Array


def _local_system(levels: Levels, gram: jax.Array) -> tuple[jax.Array, jax.Array]:
    """For each condition, the precision matrix of its standardised local weights, and the right-hand sides to solve
    for.
    """
    pull = levels.local_sd[:, None] * gram[:-1]
    return jnp.eye(len(pull))[..., None] + pull[:, :-1] * levels.local_sd, pull


def _shared_system(levels: Levels, gram: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The precision matrix of the standardised shared weights, and the right-hand side that the residuals give."""
    features, sd = levels.features.T, levels.shared_sd.ravel()
    count, weights = levels.shared_sd.shape
    pairs = (features[:, None] * features).reshape(count**2, -1)
    precision = (pairs @ gram[:-1, :-1].reshape(weights**2, -1).T).reshape(count, count, weights, weights)
    precision = precision.swapaxes(1, 2).reshape(len(sd), len(sd))
    pull = (features @ gram[:-1, -1].T).ravel()
    return sd[:, None] * precision * sd + np.eye(len(sd)), (sd * pull)[:, None]


def log_density(levels: Levels, gram: jax.Array) -> jax.Array:
    """The log density of the residuals, from the Gram matrices of each condition. The cells' own log determinants are
    left out.
    """
    explained, of_conditions = eliminate(*_local_system(levels, gram))
    gram = gram - explained
    explained, of_shared = eliminate(*_shared_system(levels, gram))
    return -(gram[-1, -1].sum() - explained[0, 0] + of_conditions.sum() + of_shared) / 2


def posterior(levels: Levels, gram: jax.Array, normals: Weights) -> tuple[Weights, Marginals]:
    """A draw of the weights, and their distribution at each condition."""
    inverse, solved, explained, _ = solve(*_local_system(levels, gram))
    # A condition's own weights are `gain` times (the shared weights there, negated, then 1), plus their own spread.
    gain = (levels.local_sd[:, None] * solved).transpose(2, 0, 1)
    local_root = levels.local_sd.T[..., None] * jnp.linalg.cholesky(inverse.T)

    precision, pull = _shared_system(levels, gram - explained)
    whitener = jax.scipy.linalg.solve_triangular(jnp.linalg.cholesky(precision), jnp.eye(len(pull)), lower=True)
    root = levels.shared_sd.reshape(-1, 1) * whitener.T
    mean = root @ (whitener @ pull)
    drawn = mean + root @ normals.shared.reshape(-1, 1)

    # The last axis holds the draw, the mean, and the root of the covariance.
    shared = jnp.hstack([drawn, mean, root]).reshape(len(levels.shared_sd), -1)
    shared = (levels.features @ shared).reshape(len(levels.features), len(levels.local_sd), -1)
    local = -gain[..., :-1] @ shared + gain[..., -1:] * (np.arange(shared.shape[-1]) < 2)
    own_spread = (local_root @ normals.local[..., None])[..., 0]
    weights = shared + local
    weights_root = jnp.concatenate([weights[..., 2:], local_root], axis=-1)
    marginals = Marginals(weights[..., 1].T, (weights_root @ weights_root.mT).T)
    return Weights(drawn.reshape(levels.shared_sd.shape), local[..., 0] + own_spread), marginals


def leave_one_out(gram: jax.Array, weights: Marginals) -> jax.Array:
    """Each cell's log density given all the other cells, leaving out its own log determinant and the constant 2π.

    It is ``−ln E[1 / p(cell | weights)]``, with the mean taken over the posterior of the ``weights`` at that cell's
    condition.
    """
    of_basis, of_residual = gram[:-1, :-1], gram[:-1, -1]
    pull = of_residual - (of_basis * weights.mean).sum(axis=1)
    distance = gram[-1, -1] - ((of_residual + pull) * weights.mean).sum(axis=0)
    jitter = 1e-14 * np.eye(len(pull))[..., None]
    precision, _, _, of_posterior = solve(weights.covariance + jitter, pull[:, None])
    _, _, further, of_cavity = solve(precision - of_basis, pull[:, None])
    return (of_posterior + of_cavity - distance - further[0, 0]) / 2
