"""The model as a PyMC user meets it. All cells are simulated."""

import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import cells
import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bayesage
from bayesage import BayesageWarning, InputError
from bayesage.laws import Prior
from bayesage.priors.given import parsed, written

pytestmark = [pytest.mark.slow, pytest.mark.both_generations]


@pytest.fixture(scope="module")
def model():
    return bayesage.build(cells.stored())


@dataclass(frozen=True, repr=False)
class Squared(Prior):
    root: float

    @staticmethod
    def transform(z, /, *numbers, xp):
        return (numbers[0] + 0.05 * z) ** 2


def test_pymcs_own_density_is_the_one_that_the_fit_sampled(model, stored_fit):
    posterior, lp = stored_fit.idata.posterior, stored_fit.idata.sample_stats["lp"]
    logp = model.compile_logp(mode="JAX")
    for draw in (0, 7):
        point = {}
        for variable in model.free_RVs:
            value, unconstrained = float(posterior[variable.name][0, draw]), model.rvs_to_values[variable].name
            point[unconstrained] = np.log(value) if unconstrained.endswith("_log__") else value
        assert logp(point) == pytest.approx(float(lp[0, draw]), abs=1e-6)


def test_predictive_sampling_gives_soh(model, stored_fit):
    before = pm.sample_prior_predictive(40, model=model, random_seed=0)
    some = stored_fit.idata.posterior.isel(draw=slice(10))
    some = some.to_dataset() if hasattr(some, "to_dataset") else some
    after = pm.sample_posterior_predictive(some, model=stored_fit.model, random_seed=0, progressbar=False)
    soh = before.observed_data["soh"].to_numpy()
    wide, narrow = (
        draws["soh"].to_numpy().reshape(40, -1) for draws in (before.prior_predictive, after.posterior_predictive)
    )
    assert np.abs(np.median(narrow, axis=0) - soh).mean() < 0.005
    assert wide.std(axis=0).mean() > 3 * narrow.std(axis=0).mean()


def test_another_samplers_draws_make_a_fit(model, stored_fit, tmp_path):
    idata = pm.sample(**bayesage.sample_options(model, chains=1) | {"draws": 60, "progressbar": False})
    assert float(idata.sample_stats["n_steps"].mean()) < 20
    with pytest.warns(BayesageWarning, match="too few independent draws"):
        bayesage.from_idata(model, idata).save(tmp_path / "fit.nc")
    fit, use = bayesage.load(tmp_path / "fit.nc"), {"temperature_c": 40, "soc_mean": 0.9, "years": 1}
    assert np.allclose(fit.idata.posterior["time_exponent"], idata.posterior["time_exponent"])
    ours, theirs = (one.forecast(**use).to_frame().iloc[-1].filter(like="soh_q") for one in (stored_fit, fit))
    np.testing.assert_allclose(ours, theirs, atol=0.003)
    with pytest.raises(InputError, match=r"bayesage\.build"):
        bayesage.from_idata(pm.Model(), idata)
    with pytest.raises(InputError, match="no posterior of"):
        bayesage.from_idata(bayesage.build(cells.kneed()), idata)


SCRIPT = """
import cells, bayesage, pymc as pm
if __name__ == "__main__":
    # PyTensor's Python mode, which compiles fastest, can add up only 32 terms.
    held = dict.fromkeys(["condition_error", "cell_roughness"], 0.05)
    model = bayesage.build(cells.kneed(cells=2, checkups=4).query("efc < 1400"), law="power", priors=held)
    with model:
        step = pm.NUTS(max_treedepth=1, early_max_treedepth=1, compile_kwargs={"mode": "FAST_COMPILE"})
        options = dict(tune=2, chains=2, cores=2, step=step, progressbar=False, compute_convergence_checks=False)
        try:
            pm.sample(4, mp_ctx="fork", **options)
        except Exception as error:
            print("REFUSED", error, error.__cause__)
        print("DREW", pm.sample(4, mp_ctx="spawn", **options).posterior["noise"].shape)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot fork")
def test_a_fork_fails_at_once_with_the_remedy_and_spawned_processes_sample(tmp_path):
    (tmp_path / "run.py").write_text(f"import sys; sys.path.append({str(Path(cells.__file__).parent)!r})\n{SCRIPT}")
    ran = subprocess.run([sys.executable, tmp_path / "run.py"], capture_output=True, text=True, timeout=400)
    assert 'mp_ctx="spawn"' in ran.stdout.partition("REFUSED")[2], ran.stderr
    assert "DREW (2, 4)" in ran.stdout


@pytest.mark.parametrize(
    ("given", "exact"),
    [
        (pm.Uniform.dist(0.4, 0.8), stats.uniform(0.4, 0.4)),
        (pm.Gamma.dist(4, 8), stats.gamma(4, scale=1 / 8)),
        (pm.SkewNormal.dist(mu=0.5, sigma=0.1, alpha=3), stats.skewnorm(3, 0.5, 0.1)),
    ],
)
def test_a_pymc_distribution_keeps_its_quantiles_as_text(given, exact):
    prior, z = parsed("x", written(parsed("x", given))), np.linspace(-3, 3, 25)
    np.testing.assert_allclose(exact.cdf(prior.at_z(z)), stats.norm.cdf(z), atol=1.5e-3)


@pytest.mark.parametrize("given", [pm.Poisson.dist(3), pm.Normal.dist(shape=2)])
def test_a_prior_that_is_not_one_continuous_value_is_refused(given):
    with pytest.raises(InputError, match="one continuous value"):
        bayesage.build(cells.stored(cells=1), priors={"time_exponent": given})


def test_any_prior_is_fitted_saved_and_loaded(tmp_path):
    priors = {
        "time_exponent": pm.Uniform.dist(0.6, 0.8),
        "soc_slope": Squared(1.0),
        "cell_size": pm.HalfNormal.dist(0.1),
    }
    with pytest.warns(BayesageWarning, match="cell_tilt is not used"):
        fit = bayesage.fit(cells.stored(cells=1), priors=priors | {"cell_tilt": 0.1}, method="quick")
    fit.save(tmp_path / "fit.nc")
    frame = bayesage.load(tmp_path / "fit.nc").to_frame()
    assert 0.6 < frame.q05["time_exponent"] < frame.q95["time_exponent"] < 0.8
    assert (frame.prior["soc_slope"], frame.prior["time_exponent"][:7]) == ("Squared(1)", "Uniform")
