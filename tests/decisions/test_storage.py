import numpy as np
import pytest
from lognormal_cells import MILD, below, model
from pytest import approx
from scipy.stats import norm

from bayesage import InputError, storage_guarantee

YEARS = np.arange(1, 17)


def terms(**changes):
    return {"installed_kwh": 100, "guaranteed_kwh": 80, "years": 16, "usage": MILD} | changes


def test_energy_risk_and_damages_match_the_closed_form():
    result = storage_guarantee(model(0.2), terms(damages_per_kwh=10, discount_rate=0.05))
    frame, loss = result.to_frame(), 5 * np.sqrt(YEARS)
    assert frame["p50_kwh"].to_numpy() == approx(100 - loss, abs=0.01)
    assert frame["p90_kwh"].to_numpy() == approx(100 - loss * np.exp(0.2 * norm.ppf(0.9)), abs=0.02)
    assert frame["shortfall_probability"].to_numpy() == approx(below(0.8, YEARS, 0.2), abs=0.001)
    assert result.shortfall_probability == approx(0.5, abs=0.001)
    reach = np.log(loss / 20) / 0.2
    short = loss * np.exp(0.02) * norm.cdf(reach + 0.2) - 20 * norm.cdf(reach)
    assert result.damages["mean"] == approx(10 * short @ 1.05**-YEARS, rel=0.005)


def test_the_overbuild_is_the_least_that_holds_at_the_confidence():
    overbuild = storage_guarantee(model(0.2), terms(cost_per_kwh=3)).remedies["overbuild"]
    assert overbuild["kwh"] == approx(80 / (1 - 0.2 * np.exp(0.2 * norm.ppf(0.9))) - 100, abs=0.02)
    assert overbuild["cost"] == approx(3 * overbuild["kwh"])


def test_an_augmentation_that_is_built_meets_the_guarantee_with_less_capacity():
    stated = terms(guaranteed_kwh=88, augment_years=[4, 8, 12])
    remedies = storage_guarantee(model(0.2, 0.1), stated, draws=1000).remedies
    assert remedies["augmentation"]["kwh"] < remedies["overbuild"]["kwh"]
    assert {step["year"] for step in remedies["augmentation"]["schedule"]} == {0, 4, 8, 12}
    built = storage_guarantee(model(0.2, 0.1), stated | {"addition": remedies["augmentation"]["schedule"]}, draws=1000)
    assert built.shortfall_probability == approx(0.1, abs=0.003)


def test_added_capacity_starts_new_and_the_old_keeps_its_age():
    stated = terms(installed_kwh=10, guaranteed_kwh=7, addition=[{"year": 9, "kwh": 1}])
    frame = storage_guarantee(model(storage=0.1), stated, draws=100).to_frame().set_index("year")
    assert frame.p50_kwh[9] == approx(7)
    assert frame.start_p50_kwh[10] == approx(8)
    assert frame.p50_kwh[13] == approx(10 * (1 - 0.1 * 13**0.5) + 0.8)


def test_storage_alone_sets_off_one_replacement_at_each_crossing():
    life = (0.2 / 0.075) ** 2
    result = storage_guarantee(model(storage=0.075), terms(years=25, replace_at=0.8), draws=100)
    assert list(result.replacements.values()) == [3] * 4
    assert result.to_frame()["p50_kwh"].to_numpy() == approx(100 - 7.5 * np.sqrt(np.arange(1, 26) % life), abs=0.2)
    assert result.shortfall_probability == 0


def test_a_planned_replacement_comes_just_before_each_shortfall():
    remedies = storage_guarantee(model(storage=0.075), terms(years=25), draws=100).remedies
    assert [step["year"] for step in remedies["replacement"]["schedule"]] == [7, 14, 21]
    assert storage_guarantee(model(), terms(guaranteed_kwh=99), draws=100).remedies["replacement"] is None


def test_many_cells_average_their_spread_and_one_string_does_not():
    def p90(**more):
        return storage_guarantee(model(0.0, 0.2), terms(**more), draws=1000).to_frame()["p90_kwh"].iloc[-1]

    assert p90() == approx(100 - 20 * np.exp(0.02), abs=0.6)
    assert p90(units=1, pack={"series": 10}) == approx(100 - 20 * np.exp(0.2 * norm.ppf(0.9**0.1)), abs=0.6)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"guaranteed_kwh": [90, 80]}, "years is 16"),
        ({"guaranteed_kwh": 0.8}, "not a fraction"),
        ({"replace_at": 80}, "write 0.8"),
        ({"augment_years": [30]}, "augment_years"),
        ({"addition": [{"year": 3, "mwh": 1}]}, "'mwh'"),
        ({"usage": [MILD, MILD]}, "keep one"),
    ],
)
def test_bad_terms_name_the_key(change, named):
    with pytest.raises(InputError, match=named):
        storage_guarantee(model(), terms(**change))
