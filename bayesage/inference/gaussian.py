"""The normal density of nested effects, with all of them integrated out, in time linear in the number of cells.

    residual[cell] = basis[cell] @ weights[condition of the cell] + own[cell]
    weights[k]     = common + sum over m of features[k, m] * nearby[m] + local[k]

Each level is eliminated in turn: cells, then conditions, then what all of them share. The same code runs on NumPy,
where it needs no compiling and `Solved.gradients` differentiates it, and on JAX, for the full sampler.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

JITTER = 1e-9


class Covariances(NamedTuple):
    """``own[cell]``, ``local`` and ``common`` are covariances. ``nearby`` covers only the first few basis functions.

    The part of the nearby level that ``features`` do not reach at a condition is added to that condition's own. The
    rest is taken about its mean over the conditions, so that the average curve is the law's to explain.
    """

    own: Any
    local: Any
    nearby: Any
    common: Any
    features: Any


def _invert(matrix: Any, xp: Any) -> tuple[Any, Any]:
    """The inverse of each positive definite matrix, and the sum of their log determinants."""
    root = xp.linalg.cholesky(matrix)
    return xp.linalg.inv(matrix), 2 * xp.log(xp.diagonal(root, axis1=-2, axis2=-1)).sum()


def group_sum(values: Any, group: Any, count: int, xp: Any) -> Any:
    """Totals by group, for values that are sorted by group, with no group empty."""
    if xp is np:
        return np.add.reduceat(values, np.searchsorted(group, np.arange(count)))
    return xp.zeros((count, *values.shape[1:])).at[group].add(values)


def _apply(matrices: Any, vectors: Any) -> Any:
    return (matrices @ vectors[..., None])[..., 0]


class Factors(NamedTuple):
    """All of the elimination that does not depend on the residuals."""

    condition: Any
    own_inverse: Any  # [cell, row, row]
    projector: Any  # own_inverse @ basis
    gram: Any  # [condition, basis, basis]
    local_posterior: Any  # covariance of a condition's own weights, given the shared ones
    reduced: Any  # the gram matrix with those integrated out
    features: Any
    shared_posterior: Any  # covariance of (nearby, common), flattened
    log_determinant: Any

    def spread(self, shared: Any, xp: Any = np) -> Any:
        """``weights[..., condition, basis]`` of flattened shared effects."""
        size, count = self.gram.shape[-1], self.features.shape[1]
        nearby = self.features @ shared[..., :-size].reshape(*shared.shape[:-1], count, -1)
        unreached = xp.zeros((*nearby.shape[:-1], size - nearby.shape[-1]))
        return shared[..., None, -size:] + xp.concatenate([nearby, unreached], axis=-1)

    def eliminate(self, residual: Any, xp: Any = np) -> tuple[Any, Any, Any]:
        """Half the quadratic form; what the residuals say of each condition's weights; the shared effects' mean."""
        short = (len(self.shared_posterior) - self.gram.shape[-1]) // self.features.shape[1]
        pull = group_sum((residual[:, None] @ self.projector)[:, 0], self.condition, len(self.gram), xp)
        local = _apply(self.local_posterior, pull)
        left = pull - _apply(self.gram, local)
        shared_pull = xp.concatenate([(self.features.T @ left[:, :short]).ravel(), left.sum(axis=0)])
        shared = self.shared_posterior @ shared_pull
        form = (residual * _apply(self.own_inverse, residual)).sum() - (pull * local).sum() - shared_pull @ shared
        return form / 2, pull, shared

    def weights(self, pull: Any, from_shared: Any) -> Any:
        """The mean of each condition's weights, given the part that comes from the shared effects."""
        return from_shared + _apply(self.local_posterior, pull - _apply(self.gram, from_shared))

    def scaled(self, residual: Any, xp: Any = np) -> Any:
        """The residuals times the inverse of their whole covariance: the gradient of half the quadratic form."""
        _, pull, shared = self.eliminate(residual, xp)
        weights = self.weights(pull, self.spread(shared, xp))
        return _apply(self.own_inverse, residual) - _apply(self.projector, weights[self.condition])

    def drawn(self, residuals: np.ndarray, random: np.random.Generator | None) -> tuple[np.ndarray, np.ndarray]:
        """One draw of the shared effects, and of each condition's own, for each of ``residuals[draw]``.

        Without ``random``, their means.
        """
        normal = random.standard_normal if random else np.zeros
        _, pull, shared = map(np.array, zip(*map(self.eliminate, residuals), strict=True))
        shared = shared + normal(shared.shape) @ _root(self.shared_posterior).T
        from_shared = self.spread(shared)
        noise = _apply(_root(self.local_posterior), normal(pull.shape))
        return shared, self.weights(pull, from_shared) - from_shared + noise


def _root(covariance: np.ndarray) -> np.ndarray:
    return np.linalg.cholesky((covariance + np.swapaxes(covariance, -1, -2)) / 2 + 1e-14 * np.eye(covariance.shape[-1]))


def factorise(covariances: Covariances, basis: Any, condition: Any, xp: Any = np) -> Factors:
    own, local, nearby, common, features = covariances
    size, short, count = len(local), len(nearby), features.shape[1]
    own_inverse, own_log = _invert(own, xp)
    projector = own_inverse @ basis
    gram = group_sum(xp.swapaxes(basis, 1, 2) @ projector, condition, len(features), xp)

    unreached = (1 - (features**2).sum(axis=1))[:, None, None] * xp.pad(nearby, (0, size - short))
    features = features - features.mean(axis=0)
    local_inverse, local_log = _invert(local + unreached + JITTER * xp.eye(size), xp)
    local_posterior, posterior_log = _invert(local_inverse + gram, xp)
    reduced = local_inverse @ local_posterior @ gram

    nearby_inverse, nearby_log = _invert(nearby + JITTER * xp.eye(short), xp)
    common_inverse, common_log = _invert(common + JITTER * xp.eye(size), xp)
    pairs = (features[:, :, None] * features[:, None]).reshape(len(features), -1)
    corner = (pairs.T @ reduced[:, :short, :short].reshape(len(features), -1)).reshape(count, count, short, short)
    corner = corner + xp.eye(count)[:, :, None, None] * nearby_inverse
    side = (features.T @ reduced[:, :short].reshape(len(features), -1)).reshape(-1, size)
    corner = xp.swapaxes(corner, 1, 2).reshape(count * short, -1)
    shared_posterior, shared_log = _invert(xp.block([[corner, side], [side.T, reduced.sum(0) + common_inverse]]), xp)

    log_determinant = own_log + local_log + posterior_log + count * nearby_log + common_log + shared_log
    return Factors(
        condition, own_inverse, projector, gram, local_posterior, reduced, features, shared_posterior, log_determinant
    )


@dataclass(frozen=True)
class Solved:
    """Minus the log density, its gradients, and each cell's squared distance from its condition's curve."""

    energy: float
    by_residual: np.ndarray
    gradients: Covariances
    distance: np.ndarray


def solve(covariances: Covariances, basis: np.ndarray, condition: np.ndarray, residual: np.ndarray) -> Solved:
    """The gradient at each level is half its precision, less the second moment of its scaled effects."""
    f = factorise(covariances, basis, condition)
    size, short, count = len(covariances.local), len(covariances.nearby), f.features.shape[1]
    form, pull, shared = f.eliminate(residual)
    from_shared = f.spread(shared)
    weights = f.weights(pull, from_shared)

    across = f.spread(f.shared_posterior).transpose(1, 2, 0)
    from_shared_covariance = across[:, :, -size:].copy()
    across = across[:, :, :-size].reshape(len(f.gram), size, count, short)
    from_shared_covariance[:, :, :short] += (f.features[:, None, None] @ across)[:, :, 0]
    keep = np.eye(size) - f.local_posterior @ f.gram
    weights_covariance = keep @ from_shared_covariance @ keep.transpose(0, 2, 1) + f.local_posterior

    own = residual - _apply(basis, weights[condition])
    scaled = _apply(f.own_inverse, own)
    explained = f.projector @ weights_covariance[condition] @ f.projector.transpose(0, 2, 1)
    by_own = (f.own_inverse - scaled[:, :, None] * scaled[:, None] - explained) / 2

    left = pull - _apply(f.gram, weights)
    by_local = (f.reduced - left[:, :, None] * left[:, None] - f.reduced @ from_shared_covariance @ f.reduced) / 2

    def by_prior(prior: np.ndarray, moment: np.ndarray, copies: int) -> np.ndarray:
        inverse = np.linalg.inv(prior + JITTER * np.eye(len(prior)))
        return (copies * inverse - inverse @ moment @ inverse) / 2

    moment = f.shared_posterior + np.outer(shared, shared)
    nearby_moment = np.einsum("mamb->ab", moment[:-size, :-size].reshape(count, short, count, short))
    corner, unreached = by_local[:, :short, :short], 1 - (covariances.features**2).sum(axis=1)
    by_nearby = by_prior(covariances.nearby, nearby_moment, count) + np.tensordot(unreached, corner, 1)
    by_features = (
        np.einsum("kbma,kba->km", across, f.reduced[:, :, :short])
        - left[:, :short] @ shared[:-size].reshape(count, short).T
    )
    by_features -= by_features.mean(axis=0)
    by_features -= 2 * covariances.features * (corner * covariances.nearby).sum(axis=(1, 2))[:, None]
    by_common = by_prior(covariances.common, moment[-size:, -size:], 1)
    gradients = Covariances(by_own, by_local.sum(axis=0), by_nearby, by_common, by_features)
    spread_of_own = (explained * covariances.own).sum(axis=(1, 2))
    return Solved(form + f.log_determinant / 2, scaled, gradients, (own * scaled).sum(axis=1) + spread_of_own)
