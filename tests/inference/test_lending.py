"""One fit as the prior of another. All cells are simulated."""

import runpy
import sys
from functools import partial
from pathlib import Path

import cells
import numpy as np
import pytest
from pytest import approx

import bayesage
from bayesage.forecast.paths.batches import continue_cells, on_model_clocks
from bayesage.inference.setup import set_up

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::bayesage.BayesageWarning")]
FEW = cells.stored(seed=3, cells=3).query("temperature_c == 40 and soc_mean > 0.5 and days < 300")
FASTER = FEW.assign(soh=1 - 1.4 * (1 - FEW.soh))


def median_loss(model, years=1.3, **use):
    return 1 - np.median(model.forecast(years=years, **use).paths[:, -1])


def test_the_prior_keeps_the_lenders_correlations(stored_fit):
    specification = set_up(bayesage.read_checkups(FEW), prior_from=stored_fit).specification
    z = dict(zip(specification.free, specification.prior_z(np.random.default_rng(0), 4000).T, strict=True))
    pair = ("time_exponent", "break_in")
    theirs = np.corrcoef(*(stored_fit._record.z[name].ravel() for name in pair))[0, 1]
    assert abs(theirs) > 0.3 and 0.5 < np.corrcoef(*(z[name] for name in pair))[0, 1] / theirs < 1.1


def test_the_fitted_error_is_kept_the_difference_is_learnt_and_both_are_saved(stored_fit, tmp_path):
    # The law has no term for a lender that is this much off at one condition, so only its fitted error can hold it.
    effects, odd = stored_fit._ensemble.effects.main, {"temperature_c": 25, "soc_mean": 0.2}
    local = effects.local.copy()
    local[:, np.argmin(effects.conditions[:, :2].sum(axis=1)), 0] += 0.5
    lender = cells.with_main_error(stored_fit, local=local)
    assert median_loss(lender, **odd) > 1.3 * median_loss(stored_fit, **odd)

    bayesage.fit(FASTER, prior_from=lender, method="quick").save(tmp_path / "fit.nc")
    fit, own = bayesage.load(tmp_path / "fit.nc"), {"temperature_c": 40, "soc_mean": 0.9}
    read = FASTER.query("days == days.max()")
    assert median_loss(fit, years=read.days.max() / 365.25, **own) == approx(1 - read.soh.mean(), rel=0.07)
    assert median_loss(fit, **own) > 1.3 * median_loss(lender, **own)
    assert median_loss(fit, **odd) / median_loss(stored_fit, **odd) > 1.5
    last = on_model_clocks(fit._ensemble.scope, FASTER.tail(1))
    expected = 100 * (1 - np.median(next(continue_cells(lender._ensemble, last)).soh))
    assert float(fit.notes[0].rstrip(".").split()[-1]) == approx(expected, abs=0.2)
    # In the PyMC model that it rebuilds, each parameter's prior hangs on those before it.
    assert fit.model["break_in"].owner.inputs[-2].owner is not None


@pytest.mark.thorough
def test_the_example_raises_the_reserve_for_a_fleet_that_fades_faster(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["fleet_reserve.py"])
    monkeypatch.setitem(vars(bayesage), "fit", partial(bayesage.fit, method="quick"))
    names = runpy.run_path(str(Path(__file__).resolve().parents[2] / "examples" / "fleet_reserve.py"))
    assert names["after"].further_claims["mean"] > names["before"].further_claims["mean"]
    assert "simulated" in capsys.readouterr().out
