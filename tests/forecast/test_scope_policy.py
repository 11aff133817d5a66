"""What a forecast assumes, ignores, warns of and refuses."""

import pytest
from pytest import approx
from toy_models import RANGES, REFERENCE, central, profile, toy

from bayesage import InputError

CYCLES = profile([0, 1, 2, 24], soc=[0.9, 0.1, 0.9, 0.9])
AT_25 = {"ranges": RANGES | {"temperature_c": (25, 25)}, "modelled": ("soc_mean", "dod", "c_charge", "c_discharge")}


def said(model, years=1, **use):
    result = model.forecast(years=years, point=True, **use)
    return " ".join(result.notes), " ".join(result.warnings)


def test_a_use_within_the_tests_has_no_remarks():
    assert said(toy(), **REFERENCE, efc_per_day=1) == ("", "")


def test_an_unstated_stress_takes_the_reference_with_a_note():
    assert "temperature_c = 25" in said(toy(), soc_mean=0.5)[0]
    assert central(soc_mean=0.5).soh == central(soc_mean=0.5, temperature_c=25).soh


@pytest.mark.parametrize(
    ("use", "named"),
    [
        ({"temperature_c": 55}, "temperature_c = 55 is outside the tested range (10 to 45)"),
        ({"c_charge": 3}, "c_charge = 3 is outside"),
        ({"years": 10}, "age of 10 years"),
        ({"efc_per_day": 20}, "7,305 full cycles"),
    ],
)
def test_leaving_the_tested_range_names_the_stress_or_age(use, named):
    assert named in said(toy(), **use)[1]


def test_a_use_that_no_cell_could_follow_is_a_warning():
    assert "does not fit" in said(toy(), soc_mean=0.8, dod=0.8)[1]
    assert "take 40 hours" in said(toy(), efc_per_day=10, c_charge=0.5, c_discharge=0.5)[1]


def test_an_end_of_life_below_every_tested_cell_is_a_warning():
    assert "below 0.93" in said(toy(min_soh=0.93))[1]


def test_a_change_that_the_model_never_saw_is_refused():
    with pytest.raises(InputError, match=r"never saw temperature_c vary.*--temperature-c"):
        said(toy(**AT_25), temperature_c=35)
    assert said(toy(**AT_25), temperature_c=25)[1] == ""


def test_a_prior_may_cover_it():
    model = toy(**AT_25, assumed=("temperature_c",))
    assert "comes from a prior" in said(model, temperature_c=35)[1]
    assert central(model, temperature_c=35).soh < central(model).soh


def test_a_stress_that_was_never_recorded_is_ignored_with_a_warning():
    model = toy(ranges={}, modelled=())
    assert "temperature_c = 35 is ignored" in said(model, temperature_c=35)[1]
    assert central(model, temperature_c=35).soh == central(model).soh


@pytest.mark.parametrize(
    "use", [{"profile": CYCLES.assign(temperature_c=35)}, {"profile": CYCLES, "temperature_c": 35}]
)
def test_a_profile_is_never_refused_for_its_stress(use):
    assert "cannot see the difference" in said(toy(**AT_25), **use)[1]
    assert central(toy(**AT_25), **use).soh == approx(central(profile=CYCLES).soh)


def test_the_share_outside_the_tested_range():
    hot = profile([0, 1, 2, 6, 6, 24], soc=[0.9, 0.1, 0.9, 0.9, 0.9, 0.9], temperature_c=[50, 50, 50, 50, 25, 25])
    result = toy().forecast(profile=hot, years=1, point=True)
    assert result.outside_tested == approx({"time": 0.25, "cycling": 1.0})
    assert "25 % of the time and 100 % of the cycling" in result.warnings[0]


def test_a_model_with_one_clock_says_what_it_cannot_see():
    assert "cannot see the wear" in said(toy(max_cycling=0), profile=CYCLES)[1]
    assert "cannot see calendar ageing" in said(toy(max_days=0), profile=CYCLES)[1]
    last = central(toy(max_cycling=0), efc_per_day=2)
    assert (last.loss_cycling, last.efc) == approx((0, 7305))


@pytest.mark.parametrize(
    ("scope", "use", "per_day"),
    [
        ({"cycling_per_day": 3}, {}, 3),
        ({"cycling_per_day": 3}, {"soc_mean": 0.5, "dod": 0.8}, 3),
        ({"cycling_per_day": 3}, {"soc_mean": 0.5}, 0),
        ({}, {}, 0),
        ({}, {"dod": 0.8}, 1),
        ({"max_days": 0}, {}, 1),
    ],
)
def test_an_unstated_duty(scope, use, per_day):
    assert central(toy(**scope), **use).efc == approx(per_day * 3652.5)
    assert "No duty was given" in said(toy(**scope), **use)[0]


def test_a_model_that_counts_ampere_hours():
    model = toy(cycle_unit="throughput_ah", max_days=0)
    assert "spread over 5 years" in said(model)[0]
    assert central(model, years=5).throughput_ah == approx(4000)
    assert central(model, efc_per_day=1, nominal_ah=3).soh == central(model, ah_per_day=6).soh
    assert central(model, profile=CYCLES, nominal_ah=3).throughput_ah == approx(4.8 * 3652.5)
    assert model.forecast(draws=101).to_dict()["eol_efc"]["q50"] is None
    for use in ({"efc_per_day": 1}, {"profile": CYCLES}):
        with pytest.raises(InputError, match="--nominal-ah"):
            said(model, **use)


def test_a_model_that_counts_distance():
    model = toy(cycle_unit="odometer_km")
    assert central(model, km_per_year=1000).odometer_km == approx(10_000)
    assert central(model, profile=CYCLES, km_per_year=1000).odometer_km == approx(10_000)
    with pytest.raises(InputError, match="--km-per-efc"):
        said(toy(), km_per_year=1000)
