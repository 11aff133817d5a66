import numpy as np
import pandas as pd
import pytest
from handmade import handmade

import bayesage
from bayesage.tables.series.monthly import read_monthly

USE = {"temperature_c": 25, "soc_mean": 0.5}
AT_NINE = {"years": 9, **USE}


@pytest.fixture(scope="module")
def vague():
    """It loses 9 points in nine years, give or take a half."""
    return handmade(storage=0.03, unknown=0.5, spread=0.05)


def soh(model):
    return model.forecast(**AT_NINE).paths[:, -1]


@pytest.mark.parametrize(
    ("statement", "figure", "low", "high"),
    [
        ({"mean_soh": 0.86}, np.mean, 0.85, 0.875),
        ({"soh": 0.85, "units": 20000, "units_below": 2000}, lambda s: np.mean(s < 0.85), 0.08, 0.2),
        ({"soh": 0.9, "percentile": 50}, np.median, 0.89, 0.91),
        ({"soh": 0.85, "guaranteed": True}, lambda s: np.mean(s < 0.85), 0.03, 0.13),
    ],
)
def test_the_next_fleet_is_like_the_stated_one_and_the_band_narrows(vague, statement, figure, low, high):
    card = bayesage.calibrate([AT_NINE | statement], prior_from=vague)
    assert low < figure(soh(card)) < high
    before, after = (card.score["experience"][0][when] for when in ("before", "after"))
    assert after["q95"] - after["q05"] < 0.8 * (before["q95"] - before["q05"])


def test_a_count_of_any_cause_only_bounds_the_fade(vague):
    count = AT_NINE | {"soh": 0.7, "units": 20000, "units_below": 1000}
    exact, bound = (bayesage.calibrate([count | {"any_cause": flag}], prior_from=vague) for flag in (False, True))
    assert np.median(soh(exact)) < 0.83 < 0.9 < np.median(soh(bound))


def test_a_statement_far_from_the_model_is_flagged():
    card = bayesage.calibrate([AT_NINE | {"mean_soh": 0.75}], prior_from=handmade(storage=0.01, unknown=0.1))
    assert any("contradicts" in warning and "smaller loss" in warning for warning in card.warnings)


def test_a_table_of_claims_gives_the_rate_that_made_it(vague):
    months, sold = np.arange(96), 1000
    units = 0.05 * np.exp(0.17 * np.random.default_rng(0).standard_normal(20000))
    failed = [np.mean(units * np.sqrt((age + 0.5) / 12) > 0.15) for age in months]
    table = pd.DataFrame({"month": months + 1, "sales": sold, "claims": np.round(sold * np.array(failed))})
    card = bayesage.calibrate([{"claims": table, "soh": 0.85, **USE}], prior_from=vague)
    assert np.median(soh(card)) == pytest.approx(1 - 0.05 * 3, abs=0.015)


@pytest.mark.parametrize(
    "text",
    [
        "month,sales,claims\n2024-01,1200,0\n2024-03,900,2\n",
        "month,sales,claims\n45292,1.200E+03,0\n45352,900,2\nTotal,2100,2\n",
        "Month;Sales;Claims\n01.01.2024;1.200;\n01.03.2024;900;2\n",
        'note\nclaims,month,sales\n2,3,900\n0,1,"1,200"\n',
    ],
)
def test_a_table_of_months_is_read_in_any_spelling(tmp_path, text):
    (tmp_path / "claims.csv").write_text(text)
    np.testing.assert_array_equal(
        read_monthly(tmp_path / "claims.csv", ("sales", "claims")), [[1200, 0, 900], [0, 0, 2]]
    )


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        (AT_NINE | {"soh": 0.7, "units": 10, "units_below": 11}, "units_below is 11"),
        (AT_NINE | {"mean_soh": 90}, "mean_soh is 90"),
        (AT_NINE | {"mean_soh": 0.9, "percentile": 10}, "cannot go together"),
        ({"mean_soh": 0.9, "km": 100000}, "does not say how long"),
    ],
)
def test_a_bad_statement_is_named(vague, statement, message):
    with pytest.raises(bayesage.InputError, match=f"statement 1.*{message}"):
        bayesage.calibrate([statement], prior_from=vague)


def test_the_command_shows_the_band_before_and_after_and_saves_the_card(run, tmp_path):
    (stated := tmp_path / "fleet.toml").write_text("[[statement]]\nyears = 6\nkm = 90000\nmean_soh = 0.93\n")
    ran = run("calibrate", stated, "--prior-from", "ev-pack", "--out", tmp_path / "ours.toml")
    assert ran.code == 0 and "SOH before:" in ran.out and "SOH after:" in ran.out
    end = bayesage.load(tmp_path / "ours.toml").forecast(years=6, km_per_year=15000).paths[:, -1]
    assert np.mean(end) == pytest.approx(0.93, abs=0.015)
    assert "--prior-from" in run("calibrate", stated, "--out", tmp_path / "none.toml").err


def test_the_step_into_service_slows_a_lab_model_and_is_taken_once():
    lab = handmade(storage=0.03, unknown=0.05)
    card = bayesage.calibrate([], prior_from=lab, in_service=True)
    assert np.median(soh(card)) > np.median(soh(lab)) + 0.01 and soh(card).std() > 3 * soh(lab).std()
    with pytest.raises(bayesage.InputError, match="in service already"):
        bayesage.calibrate([], prior_from=card, in_service=True)


@pytest.mark.parametrize(
    ("name", "clock"),
    [("ev-pack", {"odometer_km": 75000}), ("home-battery", {"efc": 1000}), ("grid-lfp", {"efc": 1800})],
)
def test_a_product_needs_only_its_age_and_use_and_has_a_band_to_act_on(name, clock):
    (row,) = bayesage.load(name).predict(pd.DataFrame([{"days": 1826, **clock}])).to_dict("records")
    assert row["soh_q05"] > 0.6 and 0.8 < row["soh_q50"] < 0.95


def test_a_hot_climate_costs_health_and_a_car_is_cooled_by_default():
    def median(**use):
        return np.median(
            bayesage.load("lg-m50t").forecast(years=8, km_per_year=14000, km_per_efc=350, **use).paths[:, -1]
        )

    assert median(climate="hot") < median(climate="temperate")
    assert median(temperature_c=0) == median(temperature_c=0, thermal_management="active")
    assert median(temperature_c=0) > median(temperature_c=0, thermal_management="none")
