"""The second promise, for format 3 of fits and cards and format 2 of priors. The cells in the files are simulated."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesage

FOLDER = Path(__file__).with_name("format-3")
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


@pytest.mark.parametrize("name", ["simulated-fit.nc", "simulated-card.toml", "simulated-service-card.toml"])
def test_it_forecasts_what_it_did_when_it_was_saved(name):
    model, expected = bayesage.load(FOLDER / name), EXPECTED[name]
    end = model.forecast(**EXPECTED["use"]).to_frame().iloc[-1]
    np.testing.assert_allclose(end[["soh_q25", "soh_q50", "soh_q75"]], expected["quartiles"], atol=0.003)
    assert model.forecast(point=True, **EXPECTED["use"]).paths[0, -1] == pytest.approx(expected["point"], abs=1e-6)


def test_the_fit_keeps_its_data_draws_and_excluded_cells():
    fit = bayesage.load(FOLDER / "simulated-fit.nc")
    assert (len(fit.data), fit.excluded) == (EXPECTED["rows"], ("simulated-02",))
    assert float(fit.idata.posterior["time_exponent"].median()) == pytest.approx(EXPECTED["time_exponent"])
    own = fit.predict(pd.DataFrame({"cell": ["simulated-01"], "days": [1000], "efc": [0]}), point=True)
    assert own.soh[0] == pytest.approx(EXPECTED["own_cell"], abs=1e-6)


def test_a_file_of_priors_gives_the_priors_that_it_gave():
    table = bayesage.load(FOLDER / "simulated-fit.nc").data.drop(columns="outlier")
    found = bayesage.preview_priors(table, priors_file=FOLDER / "simulated-priors.toml").to_frame()
    assert found.q50["time_exponent"] == pytest.approx(EXPECTED["prior_time_exponent"], rel=0.02)
