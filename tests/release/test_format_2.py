"""The second promise, for format 2 of fits and cards and format 1 of priors. The cells in the files are simulated."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesage

FOLDER = Path(__file__).with_name("format-2")
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


@pytest.mark.parametrize("name", ["simulated-fit.nc", "simulated-card.toml"])
def test_it_forecasts_what_it_did_when_it_was_saved(name):
    model, expected = bayesage.load(FOLDER / name), EXPECTED[name]
    end = model.forecast(**EXPECTED["use"]).to_frame().iloc[-1]
    np.testing.assert_allclose(end[["soh_q25", "soh_q50", "soh_q75"]], expected["quartiles"], atol=0.003)
    assert end["resistance_q50"] == pytest.approx(expected["resistance"], abs=0.01)
    assert model.forecast(point=True, **EXPECTED["use"]).paths[0, -1] == pytest.approx(expected["point"], abs=1e-6)


def test_the_fit_keeps_its_data_draws_cells_and_lender():
    fit = bayesage.load(FOLDER / "simulated-fit.nc")
    assert (fit.law, len(fit.data), len(fit._record.lender.ensemble)) == tuple(
        EXPECTED[k] for k in ("law", "rows", "lent")
    )
    assert float(fit.idata.posterior["time_exponent"].median()) == pytest.approx(EXPECTED["time_exponent"])
    assert fit.idata.log_likelihood["soh"].sizes["cell"] == fit.data["cell"].nunique()
    own = fit.predict(pd.DataFrame({"cell": ["simulated-1"], "days": [1000], "efc": [0]}), point=True)
    assert own.soh[0] == pytest.approx(EXPECTED["own_cell"], abs=1e-6)


def test_a_file_of_priors_gives_the_priors_that_it_gave():
    table = bayesage.load(FOLDER / "simulated-fit.nc").data.drop(columns="outlier")
    found = bayesage.preview_priors(table, priors_file=FOLDER / "simulated-priors.toml").to_frame()
    assert found.q50["time_exponent"] == pytest.approx(EXPECTED["prior_time_exponent"], rel=0.02)


def test_a_card_of_cells_that_never_rested_still_leaves_storage_to_the_prior():
    card = bayesage.load(FOLDER / "simulated-cycled-card.toml")
    assert card.forecast(efc_per_day=4, years=0.5, point=True).paths[0, -1] == pytest.approx(0.8667833, abs=1e-6)
    assert [card.forecast(efc_per_day=d, years=1, point=True).to_dict()["blind_spot"] is None for d in (4, 1)] == [
        True,
        False,
    ]
