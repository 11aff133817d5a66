"""Each check must fail on the fault that it is for."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import bayesage
from bayesage.inference.replicates import replicates
from bayesage.reporting import parameters
from bayesage.reporting.data_checks import evidence_checks, fit_checks
from bayesage.reporting.sampler_checks import prior_checks, sampler_checks


def verdict(checks, words):
    (found,) = (check for check in checks if words in check.name)
    assert found.finding and found.remedy and found.gist
    return found.verdict


def with_record(fit, **changes):
    return replace(fit, _record=replace(fit._record, **changes))


def of_sampler(fit):
    return sampler_checks(fit, parameters.mixing(fit))


@pytest.mark.slow
def test_a_good_fit_passes_all_but_its_reach(demo):
    checks = demo[1].to_frame()
    assert set(checks.index[checks["verdict"] != "pass"]) <= {"The tests are long enough for this forecast"}


@pytest.mark.slow
def test_arviz_agrees_with_the_samplers_own_statistics(demo):
    fit = demo[1].fit
    mixing = parameters.mixing(fit)
    assert mixing["r_hat"].max() == pytest.approx(fit.convergence.r_hat, abs=1e-3)
    assert mixing["ess_bulk"].min() == pytest.approx(fit.convergence.ess, rel=0.05)


@pytest.mark.slow
def test_faults_of_the_sampler(demo):
    fit = demo[1].fit
    posterior, energy = fit._record.posterior, fit._record.statistics["energy"]
    apart = with_record(fit, posterior={**posterior, "warp": posterior["warp"] + np.arange(4)[:, None]})
    assert verdict(of_sampler(apart), "R-hat") == verdict(of_sampler(apart), "Enough draws") == "fail"
    lost = replace(fit, convergence=replace(fit.convergence, divergences=fit.convergence.draws // 10))
    assert verdict(of_sampler(lost), "divergences") == "fail"
    assert verdict(of_sampler(with_record(fit, statistics={"energy": np.sort(energy)})), "energy") == "caution"
    alone = with_record(fit, posterior={name: draws[:1] for name, draws in posterior.items()})
    assert verdict(of_sampler(alone), "R-hat") == "caution"


@pytest.mark.slow
def test_cells_that_fade_faster_than_the_fit_fail_it(demo):
    fit, forecast = demo[1].fit, demo[1].forecast
    worse = replace(fit, data=fit.data.assign(soh=1 - 1.5 * (1 - fit.data["soh"])))
    checks = fit_checks(worse, replicates(worse, worse.data).rows, forecast, None)
    assert verdict(checks, "within the bands") == verdict(checks, "drift") == "fail"
    spiked = replace(fit, data=fit.data.assign(outlier=fit.data.index % 10 == 5))
    assert verdict(fit_checks(spiked, replicates(fit, fit.data).rows, forecast, None), "outliers") == "caution"


@pytest.mark.slow
def test_a_wide_band_is_not_trusted_however_well_it_holds(demo):
    fit, forecast = demo[1].fit, demo[1].forecast
    median = np.median(forecast.paths, axis=0)
    widened = (replace(forecast, paths=median + times * (forecast.paths - median)) for times in (0.5, 3, 12))
    assert [verdict(evidence_checks(fit, one), "narrow enough") for one in widened] == ["pass", "caution", "fail"]
    assert "knee" not in demo[1].summary(), "it would show the same figures with and without one"


@pytest.mark.slow
def test_short_tests_of_few_cells_do_not_reach_the_answer(demo):
    fit = demo[1].fit
    short = replace(fit._ensemble, scope=replace(fit._ensemble.scope, min_soh=0.99))
    checks = evidence_checks(
        replace(fit, _ensemble=short, data=fit.data[:10]), replace(demo[1].forecast, tested_years=0.2)
    )
    assert (verdict(checks, "long enough"), verdict(checks, "Enough cells")) == ("fail", "caution")


@pytest.mark.slow
def test_tied_parameters_and_an_answer_that_hangs_on_the_priors(demo):
    fit = demo[1].fit
    tied = with_record(fit, z={**fit._record.z, "soc_slope": -fit._record.z["activation_energy"]})
    checks = prior_checks(parameters.against_priors(tied), parameters.tied_pairs(tied), shift=2.0)
    assert (verdict(checks, "told apart"), verdict(checks, "hang on")) == ("caution", "fail")


@pytest.mark.slow
def test_a_deliberately_bad_fit_is_not_to_be_trusted(marked_up):
    table = marked_up[1].fit.data[["cell", "efc", "temperature_c", "soh"]]
    priors = {"reference_loss": "LogNormal(0.002,0.02)", "cycle_exponent": "LogNormal(3,0.02)", "break_in": 0.0}
    with warnings.catch_warnings(action="ignore", category=bayesage.BayesageWarning):
        report = bayesage.report(bayesage.fit(table, law="power", priors=priors, method="quick"))
    assert report.verdict == "fail"
    assert report.to_frame().at["The law is close enough for this answer", "verdict"] == "fail"
    assert "Can you trust it? No." in report.summary()


def test_power_scaling_matches_a_conjugate_normal():
    # A standard normal prior to the power a, and one reading of 4 with variance 1: the mean is 4 / (1 + a).
    z = np.random.default_rng(0).normal(2, 0.5**0.5, (200_000, 1))
    assert parameters.power_scaled(z, z)[0] == pytest.approx(-np.log(2) / 0.5**0.5, rel=0.02)
