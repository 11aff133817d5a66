"""The elimination against the same normal density written out in full."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal

from bayesage.model import gaussian
from bayesage.model.elimination import eliminate

pytestmark = pytest.mark.usefixtures("in_64_bits")

CONDITION = np.array([0, 0, 1, 2, 2, 2, 3])
CELLS, CONDITIONS, ROWS, WEIGHTS, FEATURES = 7, 4, 5, 4, 3


@pytest.fixture(scope="module")
def case():
    """Batches run along the last axis. One shared weight has no spread, as the size of the common level has none."""
    random = np.random.default_rng(0)
    root = random.normal(size=(CELLS, ROWS, ROWS))
    return {
        "own": (root @ root.swapaxes(1, 2) / ROWS + 0.1 * np.eye(ROWS)).T,
        "basis": random.normal(size=(ROWS, WEIGHTS, CELLS)),
        "residual": random.normal(size=(ROWS, CELLS)),
        "features": random.normal(size=(CONDITIONS, FEATURES)),
        "shared_sd": random.uniform(0.3, 1, (FEATURES, WEIGHTS))
        * (np.arange(FEATURES * WEIGHTS) > 0).reshape(FEATURES, -1),
        "local_sd": random.uniform(0.3, 1, (WEIGHTS, CONDITIONS)),
    }


def dense(case):
    """The covariance of all readings, that of the conditions' weights, and the map between them."""
    features = np.kron(case["features"], np.eye(WEIGHTS))
    weights = features * case["shared_sd"].ravel() ** 2 @ features.T + np.diag(case["local_sd"].T.ravel() ** 2)
    design = block_diag(*case["basis"].transpose(2, 0, 1)) @ np.kron(np.eye(CONDITIONS)[CONDITION], np.eye(WEIGHTS))
    return design @ weights @ design.T + block_diag(*case["own"].T), weights, design


def in_full(case, rows=slice(None)):
    values = case["residual"].T.ravel()[rows]
    return multivariate_normal(cov=dense(case)[0][rows][:, rows]).logpdf(values) + len(values) * np.log(2 * np.pi) / 2


def eliminated(case):
    """The levels, the Gram matrix of each condition and of each cell, and each cell's log determinant."""
    gram, log_determinant = eliminate(case["own"], jnp.concatenate([case["basis"], case["residual"][:, None]], axis=1))
    levels = gaussian.Levels(case["features"], case["shared_sd"], case["local_sd"])
    return levels, gram @ np.eye(CONDITIONS)[CONDITION], gram, log_determinant


def test_the_density_and_its_gradient(case):
    def ours(case):
        levels, gram, _, log_determinant = eliminated(case)
        return gaussian.log_density(levels, gram) - log_determinant.sum() / 2

    value, gradient = jax.jit(jax.value_and_grad(ours))(case)
    assert value == pytest.approx(in_full(case))
    for name, part in case.items():
        step = 1e-6 * np.random.default_rng(1).normal(size=part.shape)
        step = step + step.swapaxes(0, 1) if name == "own" else step
        up, down = (in_full(case | {name: part + sign * step}) for sign in (1, -1))
        assert (gradient[name] * step).sum() == pytest.approx((up - down) / 2, rel=1e-5), name


ZEROS = gaussian.Weights(np.zeros((FEATURES, WEIGHTS)), np.zeros((CONDITIONS, WEIGHTS)))


def test_drawn_effects_have_the_exact_posterior(case):
    def weights(normals):
        drawn = gaussian.posterior(*eliminated(case)[:2], normals)[0]
        return (case["features"] @ drawn.shared + drawn.local).ravel()

    mean, slopes = jax.jit(lambda normals: (weights(normals), jax.jacfwd(weights)(normals)))(ZEROS)
    root = np.hstack([slope.reshape(len(mean), -1) for slope in slopes])
    whole, prior, design = dense(case)
    gain = np.linalg.solve(whole, design @ prior).T
    np.testing.assert_allclose(mean, gain @ case["residual"].T.ravel(), atol=1e-9)
    np.testing.assert_allclose(root @ root.T, prior - gain @ design @ prior, atol=1e-9)


def test_each_cells_density_given_the_others(case):
    @jax.jit
    def ours(case):
        levels, gram, of_cells, log_determinant = eliminated(case)
        at_cells = gaussian.Marginals(*(part[..., CONDITION] for part in gaussian.posterior(levels, gram, ZEROS)[1]))
        return gaussian.leave_one_out(of_cells, at_cells) - log_determinant / 2

    others = [in_full(case, np.repeat(np.arange(CELLS), ROWS) != cell) for cell in range(CELLS)]
    np.testing.assert_allclose(ours(case), in_full(case) - np.array(others), atol=1e-7)
