"""The second promise: files of every released format open, and say what they said. The cells in them are simulated."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesage

FOLDER = Path(__file__).with_name("format-1")
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


@pytest.mark.parametrize("name", ["simulated-fit.nc", "simulated-card.toml"])
def test_it_forecasts_what_it_did_when_it_was_saved(name):
    model, expected = bayesage.load(FOLDER / name), EXPECTED[name]
    end = model.forecast(**EXPECTED["use"]).to_frame().iloc[-1]
    # The random numbers of a forecast are not part of the format, so the bands may move by their Monte Carlo error.
    np.testing.assert_allclose(end[["soh_q25", "soh_q50", "soh_q75"]], expected["quartiles"], atol=0.003)
    assert model.forecast(point=True, **EXPECTED["use"]).paths[0, -1] == pytest.approx(expected["point"], abs=1e-6)


def test_the_fit_keeps_its_data_draws_and_cells():
    fit = bayesage.load(FOLDER / "simulated-fit.nc")
    assert (fit.law, len(fit.data)) == (EXPECTED["law"], EXPECTED["rows"])
    assert float(fit.idata.posterior["time_exponent"].median()) == pytest.approx(EXPECTED["time_exponent"])
    own = fit.predict(pd.DataFrame({"cell": ["simulated-1"], "days": [1000]}), point=True)
    assert own.soh[0] == pytest.approx(EXPECTED["own_cell"], abs=1e-6)
