import jax
import numpy as np
import pytest
from scipy import stats

from bayesage.inference.sampler import progress
from bayesage.inference.sampler.chains import sample
from bayesage.inference.sampler.convergence import Convergence
from bayesage.inference.sampler.diagnostics import chain_statistics, pareto_k
from bayesage.inference.sampler.mode import find_mode
from bayesage.inference.sampler.transitions import hmc, nuts
from bayesage.laws import knee

pytestmark = pytest.mark.usefixtures("in_64_bits")


def test_each_failure_has_its_own_warning_and_a_remedy():
    good = np.random.default_rng(0).normal(size=(4, 500))
    assert Convergence.of({"a": good}, np.zeros((4, 500))).warnings == ()
    apart = Convergence.of({"a": good, "b": good + np.arange(4)[:, None]}, np.arange(2000) < 50).warnings
    assert ["disagree about b" in apart[0], "--draws" in apart[1], "50 of 2000" in apart[2]] == [True] * 3
    assert "tree depth" in Convergence.of({"a": good}, np.zeros((4, 500)), np.arange(2000) < 200).warnings[0]


def test_a_poorly_explored_tail_is_not_hidden_by_a_good_bulk():
    draws = np.random.default_rng(0).normal(size=(4, 1000))
    for chain in draws:
        lowest = np.argsort(chain)[:50]
        chain[:] = np.insert(np.delete(chain, lowest), 475, chain[lowest])
    found = Convergence.of({"a": draws}, np.zeros(draws.shape))
    assert found.tail_ess < 400
    assert f"{min(found.ess, found.tail_ess):.0f}, 400 needed" in str(found.warnings)


@pytest.mark.slow
@pytest.mark.both_generations
def test_the_statistics_are_arvizs():
    import arviz

    random = np.random.default_rng(0)
    sticky = np.cumsum(random.normal(size=(4, 300)), axis=1) * 0.05 + random.normal(size=(4, 300))
    for draws in (sticky, random.standard_cauchy((4, 300)), np.repeat(random.normal(size=(4, 100)), 3, axis=1)):
        ours = {name: values[0] for name, values in chain_statistics({"a": draws}).items()}
        tail = min(arviz.ess(draws, method="quantile", prob=prob) for prob in (0.05, 0.95))
        assert ours["r_hat"] == pytest.approx(float(arviz.rhat(draws)), abs=1e-4)
        assert [ours["ess_bulk"], ours["ess_tail"]] == pytest.approx([float(arviz.ess(draws)), float(tail)], rel=0.03)


@pytest.mark.parametrize("shape", [0.2, 0.6, 1.0])
def test_pareto_k_finds_the_shape_of_a_tail(shape):
    ratios = stats.genpareto(shape).ppf((np.arange(4000) + 0.5) / 4000)
    assert pareto_k(np.log(ratios)) == pytest.approx(shape, abs=0.05)


def drawn(objective, size, **options):
    return sample(objective, *find_mode(objective, np.zeros(size)), **options)


@pytest.mark.parametrize("transition", [hmc, nuts])
def test_a_narrow_ridge_is_found_and_repeats_with_its_seed(transition):
    covariance = np.array([[1.0, 0.00999], [0.00999, 1e-4]])
    precision = np.linalg.inv(covariance)

    def ridge(z):
        return (z - 3) @ precision @ (z - 3) / 2, precision @ (z - 3)

    first, again, other = (drawn(ridge, 2, seed=seed, transition=transition) for seed in (1, 1, 2))
    assert first.convergence.warnings == ()
    flat = first.z.reshape(-1, 2)
    np.testing.assert_allclose(np.cov(flat.T), covariance, rtol=0.15)
    assert flat[:, 0].mean() == pytest.approx(3, abs=4 / np.sqrt(first.convergence.ess))
    assert np.array_equal(first.z, again.z)
    assert not np.array_equal(first.z[:, :100], other.z[:, :100])


@pytest.mark.parametrize("transition", [hmc, nuts])
def test_a_skewed_posterior_keeps_its_quantiles(transition):
    """The logarithm of a gamma variate has a long tail on one side and a wall on the other, as a variance has."""
    found = drawn(
        lambda z: ((np.exp(z) - 1.5 * z).sum(), np.exp(z) - 1.5), 3, seed=0, draws=1000, transition=transition
    )
    levels = np.array([0.05, 0.5, 0.95])
    np.testing.assert_allclose(stats.gamma(1.5).cdf(np.exp(np.quantile(found.z, levels))), levels, atol=0.015)


def test_jumps_give_a_plateau_its_true_weight():
    def objective(z):
        peak = 100 * np.exp(-(((z[0] + 1) / 0.05) ** 2) / 2)
        return z @ z / 2 - np.log1p(peak), z + np.array([peak / (1 + peak) * (z[0] + 1) / 0.05**2, 0])

    found = sample(objective, np.array([-1.0, 0]), np.diag([0.05, 1]), seed=0, jumping=0)
    grid = np.linspace(-6, 6, 4001)
    density = np.exp([-objective(np.array([at, 0]))[0] for at in grid])
    assert np.mean(found.z[..., 0] > 0) == pytest.approx(density[grid > 0].sum() / density.sum(), abs=0.035)


def test_progress_on_a_pipe_is_a_line_now_and_then(monkeypatch, capsys):
    clock = iter([0, 4, 11, 12, 25])
    monkeypatch.setattr(progress, "monotonic", lambda: next(clock))
    with progress.progress_bar(None) as report:
        for done in range(4):
            report("sampling", 1000 * done, 4000)
    assert capsys.readouterr().err.splitlines() == [
        "progress: sampling, 1,000 of 4,000, after 11 s",
        "progress: sampling, 3,000 of 4,000, after 25 s",
    ]


@pytest.mark.parametrize("shape", [(0.1, 0.01, 6.0), (0.01, 0.003, 60.0), (0.5, 0.2, 0.5)])
def test_unbend_inverts_the_knee_with_the_right_slope(shape):
    slow = np.linspace(-0.02, 0.4, 50)
    loss = slow + knee.bend(slow, *shape, xp=np)
    found, slope = knee.unbend(loss, *shape, xp=np)
    np.testing.assert_allclose(found, slow, atol=1e-9)
    np.testing.assert_allclose(jax.jit(jax.grad(lambda x: knee.unbend(x, *shape)[0].sum()))(loss), slope, rtol=1e-6)
