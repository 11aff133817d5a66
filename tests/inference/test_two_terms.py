"""Calendar and cycle ageing are two terms, each with its own error. All cells are simulated."""

import cells
import numpy as np
import pandas as pd
import pytest

import bayesage
from bayesage.laws import Exposure, get_law

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::bayesage.BayesageWarning")]
STRESS = {"temperature_c": 25, "soc_mean": 0.5, "dod": 0.5, "c_charge": 0.5, "c_discharge": 1.0}
BAND = ["soh_q05", "soh_q50", "soh_q95"]


@pytest.fixture(scope="module")
def fit():
    return bayesage.fit(cells.stored_and_cycled(), draws=150, chains=2)


def band(model, years, **use):
    return model.forecast(years=years, draws=2000, **STRESS | use).to_frame().iloc[-1][BAND].to_numpy(float)


def test_a_mix_of_tested_storage_and_tested_cycling_is_as_sure_as_its_parts(fit):
    stored, mixed = (band(fit, 500 / 365.25, efc_per_day=duty) for duty in (0, 0.5))
    truth = 1 - float(get_law("power")(Exposure.steady(500, 250, **STRESS), cells.BOTH).total[0, 0])
    assert mixed[0] < truth < mixed[2] and mixed[1] == pytest.approx(truth, abs=0.005)
    assert np.ptp(mixed) / (1 - mixed[1]) < 1.3 * np.ptp(stored) / (1 - stored[1])


@pytest.mark.parametrize("which", ["fit", "lg-m50t", "lfp", "a123-fast-charge"])
def test_more_cycles_a_day_never_give_more_health(which, fit):
    model = fit if which == "fit" else bayesage.card(which)
    bands = np.array([band(model, 5, efc_per_day=duty) for duty in (0, 0.02, 0.1, 0.5, 1, 2)])
    assert (np.diff(bands, axis=0) <= 1e-3).all() and bands[-1, 1] < bands[0, 1] - 0.05


def test_a_survey_at_an_unknown_stress_narrows_the_band_of_a_stated_use(fit):
    use = STRESS | {"temperature_c": 15, "soc_mean": 0.6, "dod": 0.5}
    random = np.random.default_rng(0)
    days = random.uniform(300, 2500, 200)
    plan = pd.DataFrame({"cell": np.arange(200), "days": days, "efc": days * random.uniform(0.05, 0.25, 200), **use})
    cars = bayesage.simulate("power", plan, coefficients=cells.BOTH, noise=0.005)
    survey = cars[["cell", "days", "soh"]].assign(odometer_km=350 * cars["efc"])
    updated = bayesage.fit(survey, prior_from=fit, draws=150, chains=2)
    assert "taken as 350 km" in str(updated.notes) and "taken as typical cars" in str(updated.notes)
    before, after = band(fit, 7, efc_per_day=0.15, **use), band(updated, 7, km_per_year=0.15 * 365.25 * 350, **use)
    truth = 1 - float(get_law("power")(Exposure.steady(7 * 365.25, 7 * 365.25 * 0.15, **use), cells.BOTH).total[0, 0])
    assert np.ptp(after) < np.ptp(before) and abs(after[1] - truth) < min(abs(before[1] - truth), 0.005)
