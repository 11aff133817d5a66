import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from handmade import handmade
from pytest import approx
from toy_models import TOY, central, losses, profile, toy

from bayesage import InputError, Use
from bayesage.forecast.expose import expose
from bayesage.forecast.grid import age_grid
from bayesage.laws import Loss

STORED = {"temperature_c": 25, "soc_mean": 0.5}


def forecast(model=None, **options):
    return (model or toy()).forecast(**{"draws": 101, **options})


@pytest.mark.parametrize("storage", [1.5e-3, 0.02])
@pytest.mark.parametrize("years", [50, 200])
def test_end_of_life_is_exact_under_any_horizon(storage, years):
    life = forecast(toy(storage), **STORED, years=years).eol(0.85)
    assert life.q50 == approx((0.15 / storage) ** 2 / 365.25, rel=1e-6)


@pytest.mark.parametrize("years", [1, 7, 100])
def test_a_sharp_knee_is_placed_within_half_a_percent(years):
    def kneed(exposure, *, storage, cycling):
        age = exposure.storage.age / 300
        return Loss(0.1 * age, 0.0, 0.1 * age**40)

    result = forecast(toy(law=replace(TOY, function=kneed)), **STORED, years=years, point=True)
    assert result.eol().q50 * 365.25 == approx(300, rel=0.005)
    assert (result.knee_probability[0], result.knee_probability[-1]) == (0, 1)


def test_draws_that_do_not_get_there_are_kept():
    result = forecast(**STORED, years=35)
    exact = (0.2 / toy()._ensemble.coefficients["storage"]) ** 2 / 365.25
    summary = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert summary["eol_probability"] == approx(np.mean(exact < 35))
    assert summary["eol_years"]["q05"] == approx(np.sort(exact)[5])
    assert (summary["eol_years"]["q50"], summary["eol_years"]["q95"]) == (None, None)
    assert "over 35" in repr(result)


def test_the_table_starts_new_has_whole_years_and_ends_at_the_horizon():
    result = forecast(efc_per_day=2, years=12.5)
    frame = result.to_frame()
    assert frame.iloc[0][["days", "efc", "soh_q05", "soh_q95"]].tolist() == [0, 0, 1, 1]
    assert (frame.days.iloc[-1], frame.efc.iloc[-1]) == approx((12.5 * 365.25, 25 * 365.25))
    assert frame.days.diff().min() > 0 and set(np.arange(13) * 365.25) <= set(frame.days)
    assert frame.soh_q25.to_numpy() == approx(np.quantile(result.paths, 0.25, axis=0))
    assert (frame.loss_storage + frame.loss_cycling).to_numpy() == approx(1 - frame.soh_q50.to_numpy())


def test_the_default_horizon_shows_the_end_of_life():
    quick = forecast(efc_per_day=10)
    assert quick.eol().probability > 0.96 and quick.horizon_years < 2 * quick.eol().q95
    assert forecast(**STORED).horizon_years == 30


def test_a_point_forecast_has_one_soh_column():
    result = forecast(**STORED, years=10, point=True)
    assert [name for name in result.to_frame() if name.startswith("soh")] == ["soh"]
    assert result.paths[0, -1] == approx(1 - 1.5e-3 * 3652.5**0.5)


@pytest.mark.parametrize("rule", ["cap", "cct"])
def test_a_second_life_follows_the_rule(rule):
    first, second = 1.5e-3 * np.exp(0.06 * 15), 1.5e-3
    a, b = 3.3 * 365.25, 6.7 * 365.25
    exact = {"cap": np.sqrt(first**2 * a + second**2 * b), "cct": first * a**0.5 + second * ((a + b) ** 0.5 - a**0.5)}
    phases = [Use(years=3.3, temperature_c=40, soc_mean=0.5), {"years": 6.7, **STORED}]
    assert losses(use=phases, years=None, rule=rule)[0] == approx(exact[rule])


def test_phases_that_are_the_same_are_one_use():
    day = profile([0, 2, 4, 24], soc=[0.9, 0.2, 0.9, 0.9])
    assert losses(use=[Use(profile=day, years=4), Use(profile=day)]) == approx(losses(profile=day))


def test_a_rule_that_the_law_lacks_is_refused():
    with pytest.raises(InputError, match="does not apply"):
        forecast(toy(law=replace(TOY, rules=("cap",))), rule="cct")


def test_resistance_has_its_own_end_of_life():
    result = forecast(toy(resistance=toy(storage=0.01)._ensemble), **STORED, years=10, eol_resistance=1.5)
    assert result.to_dict()["eol_resistance_years"]["q50"] == approx(2500 / 365.25)
    assert result.eol_resistance(1.2).q50 == approx(400 / 365.25)
    assert result.to_frame().resistance_q50.iloc[-1] == approx(1 + 0.01 * 3652.5**0.5)


def test_the_models_warnings_follow_it():
    assert "It did not converge." in forecast(toy(warnings=("It did not converge.",)), years=1).to_dict()["warnings"]


def test_decisions_see_the_exposure_of_the_forecast():
    model, use = toy(), Use(efc_per_day=1, temperature_c=20, km_per_efc=300)
    exposed = expose(model, use, age_grid(3652.5, 241), duty=2, warmer_c=10)
    soh = model._ensemble.point().paths(exposed.exposure).soh
    assert soh[0, 0, -1] == approx(central(efc_per_day=2, temperature_c=30).soh)
    assert exposed.km[-1] == approx(600 * 3652.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"eol": 80}, "fraction"),
        ({"years": -1}, "years"),
        ({"draws": 0}, "draws"),
        ({"seed": -1}, "seed"),
        ({"rule": "both"}, "cap"),
        ({"eol_resistance": 1.5}, "no model of resistance"),
        ({"cell": "A1"}, "holds no cells"),
        ({"temperature": 25}, "did you mean"),
        ({"use": Use(), "dod": 0.5}, "inside that use"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        forecast(**options)


def test_plots_mark_the_tested_ages_and_keep_names_as_text():
    result = forecast(replace(toy(), name=r"$\broken{$"), efc_per_day=1, years=20)
    ax = result.plot()
    ax.figure.canvas.draw()
    assert any(text.get_text().startswith("tested ages") for text in ax.get_legend().get_texts())
    assert result.eol().plot().lines[0].get_ydata()[-1] == approx(100 * result.eol().probability)


def test_a_profile_widens_the_cycling_loss_that_it_causes_and_no_other():
    model, heat = handmade(storage=0.0, cycling=0.1, exponent=1.0, draws=2000), {"temperature_c": 25}
    profile = pd.DataFrame({"time_s": [0, 43200, 86400], "soc": [0.0, 1.0, 0.0]})
    steady = Use(efc_per_day=1, **heat)

    def loss(*phases):
        return 1 - model.forecast(phases, years=2, draws=2000).paths[:, -1]

    whole, half = loss(Use(profile=profile, **heat)), loss(Use(profile=profile, years=1, **heat), steady)
    assert loss(steady).std() < 1e-5 and np.median(whole) == pytest.approx(loss(steady).mean(), rel=0.02)
    assert np.log(whole).std() == pytest.approx(0.12, rel=0.1) and half.std() == pytest.approx(
        whole.std() / 2, rel=0.02
    )
