import json

import numpy as np
import pytest
from handmade import handmade
from lognormal_cells import MILD, below, model, terms
from pytest import approx
from scipy.stats import binom, norm

from bayesage import InputError, card, warranty

Z = norm.ppf((np.arange(20_000) + 0.5) / 20_000)
MARGIN = np.log(0.15 / 0.2)


def steps(*tables):
    stated = terms(step=list(tables))
    del stated["floor"], stated["years"]
    return stated


def test_claims_in_all_and_by_year_match_the_closed_form():
    result = warranty(model(0.2, 0.15), terms())
    assert result.claim_probability == approx(below(0.8, 9, 0.25), abs=0.002)
    by_year = np.diff(below(0.8, np.arange(1, 10), 0.25), prepend=0)
    assert result.to_frame()["claims_mean"].to_numpy() == approx(1000 * by_year, abs=1.0)
    assert result.cost["mean"] == approx(100 * result.claims["mean"])
    assert result.resolved


def test_a_million_units_do_not_average_the_risk_away():
    result, shares = warranty(model(0.1, 0.2), terms(units=10**6, cost_per_claim=1)), norm.cdf((MARGIN + 0.1 * Z) / 0.2)
    for name, level in (("q05", 0.05), ("q50", 0.5), ("q95", 0.95)):
        assert result.claims[name] == approx(1e6 * np.quantile(shares, level), rel=0.05)
    assert result.reserve == result.cost["q95"]
    assert result.expected_shortfall == approx(1e6 * shares[-1000:].mean(), rel=0.02)
    assert result.spread["knowledge_sd"] == approx(1e6 * shares.std(), rel=0.02)
    assert result.spread["variation_sd"] == approx(np.sqrt(1e6 * np.mean(shares * (1 - shares))), rel=0.03)


@pytest.mark.parametrize("units", [1, 5])
def test_a_few_units_follow_the_mixture_of_binomials(units):
    result = warranty(model(0.2, 0.2), terms(units=units, cost_per_claim=1, floor=0.84))
    shares = norm.cdf((np.log(0.15 / 0.16) + 0.2 * Z) / 0.2)
    exact = [binom.pmf(count, units, shares).mean() for count in range(units + 1)]
    assert np.bincount(result.costs.round().astype(int)) / len(result.costs) == approx(exact, abs=0.012)
    knowledge, variation = units**2 * shares.var(), units * np.mean(shares * (1 - shares))
    assert result.spread["knowledge_share"] == approx(knowledge / (knowledge + variation), abs=0.02)


def test_sampling_noise_does_not_pass_for_lack_of_knowledge():
    result, share = warranty(model(0.0, 0.25), terms(units=10**6)), below(0.8, 9, 0.25)
    assert result.spread["knowledge_share"] == approx(0, abs=1e-9)
    assert result.claims["q95"] - result.claims["q05"] == approx(
        np.ptp(binom.ppf([0.05, 0.95], 10**6, share)), rel=0.05
    )
    assert result.reserve == approx(100 * binom.ppf(0.95, 10**6, share), abs=3 * result.monte_carlo_error["reserve"])
    assert any("sampling noise" in warning for warning in result.warnings)


def test_the_monte_carlo_error_is_the_scatter_between_seeds():
    results = [warranty(model(0.0, 0.25), terms(units=20), draws=200, seed=seed) for seed in range(12)]
    stated = np.mean([result.monte_carlo_error["claim_probability"] for result in results])
    assert 0.5 < np.std([result.claim_probability for result in results], ddof=1) / stated < 1.7


def test_one_unit_agrees_with_the_forecast():
    hahn, use = card("hahn-calendar"), {"temperature_c": 30, "soc_mean": 0.5}
    result = warranty(hahn, terms(units=1, usage=[use]))
    assert 0.2 < result.claim_probability < 0.8
    assert result.claim_probability == approx(hahn.forecast(years=9, **use).eol(0.8).probability, abs=0.001)
    assert any("no spread between cells" in warning for warning in result.warnings)


def test_a_unit_claims_once_at_whichever_step_it_fails_first():
    result = warranty(model(0.25), steps({"years": 4, "floor": 0.89}, {"years": 16, "floor": 0.8}))
    assert result.claim_probability == approx(below(0.8, 16, 0.25), abs=0.001)
    so_far = result.to_frame()["claims_mean"].cumsum() / 1000
    assert so_far[3] == approx(below(0.89, 4, 0.25), abs=0.001)
    assert so_far[10] == so_far[3]


@pytest.mark.parametrize(
    "limit", [{"km": 80_000}, {"efc": 200}, {"discharged_kwh": 10_000, "energy_kwh": 50}, {"km": 80_000, "efc": 900}]
)
def test_the_first_limit_ends_the_cover(limit):
    result = warranty(model(0.5), terms(usage=[MILD | {"km_per_year": 20_000, "km_per_efc": 400}], **limit))
    assert result.claim_probability == approx(below(0.8, 4, 0.5), abs=0.001)


def test_a_spread_of_distance_moves_both_wear_and_the_limit():
    use = MILD | {"km_per_year": 20_000, "km_per_efc": 400, "duty_spread": 0.5}
    result = warranty(model(0.1, 0.15, wear=1e-4), terms(km=200_000, usage=[use]), draws=2000)
    duty = np.exp(np.sqrt(np.log(1.25)) * Z) / np.sqrt(1.25)
    end = np.minimum(9, 10 / duty)
    exact = norm.cdf(np.log((0.05 * np.sqrt(end) + 1e-4 * 50 * duty * end) / 0.2) / np.hypot(0.1, 0.15)).mean()
    assert result.claim_probability == approx(exact, abs=0.006)


def test_heavy_users_claim_even_where_cells_are_alike():
    use = MILD | {"efc_per_day": 1, "duty_spread": 0.4}
    result = warranty(model(storage=0, wear=0.1 / 3287.25), terms(usage=[use]), draws=400)
    sigma = np.sqrt(np.log(1.16))
    assert result.claim_probability == approx(norm.sf(np.log(2) / sigma + sigma / 2), rel=0.02)
    assert result.spread["knowledge_share"] == approx(0, abs=1e-9)


def test_a_mix_of_uses_has_its_share_of_each():
    usage = [
        MILD | {"share": 0.75, "name": "mild"},
        {"share": 0.25, "name": "hot", "temperature_c": 35, "soc_mean": 0.5},
    ]
    result = warranty(model(), terms(usage=usage))
    assert result.by_usage == {"mild": 0, "hot": 1}
    assert list(result.claims.values()) == approx([250] * 4)
    assert np.mean(warranty(model(), terms(usage=usage, units=1)).costs > 0) == approx(0.25, abs=0.015)


def test_a_profile_of_one_stress_costs_what_that_stress_does(tmp_path):
    (tmp_path / "day.csv").write_text("time_s,soc,temperature_c\n0,0.5,25\n86400,0.5,25\n")
    (tmp_path / "terms.toml").write_text('years = 9\nfloor = 0.8\n[[usage]]\nprofile = "day.csv"\n')
    assert warranty(model(0.25), tmp_path / "terms.toml").claim_probability == approx(below(0.8, 9, 0.25), abs=0.001)


def test_sales_and_discounting_place_a_claim_in_time():
    life = 2.625
    stated = terms(floor=1 - 0.05 * life**0.5, sales=[0.25, 0.75], discount_rate=0.1)
    result = warranty(model(), stated, draws=100)
    assert result.to_frame()["claims_mean"][:6].tolist() == approx([0, 0, 93.75, 437.5, 468.75, 0], abs=16)
    worth = 1.1**-life * (0.25 + 0.75 / 1.1) * (1 - 1 / 1.1) / np.log(1.1)
    assert result.cost["mean"] == approx(1000 * 100 * worth, rel=1e-3)
    assert result.cost["q50"] == approx(result.cost["mean"], rel=1e-3)


def test_a_replacement_starts_new_and_inherits_the_rest_of_the_term():
    result = warranty(model(), terms(floor=1 - 0.05 * 2.6**0.5, repeat_claims=True), draws=100)
    assert result.to_frame()["claims_mean"].tolist() == approx([0, 0, 1000, 0, 0, 1000, 0, 1000, 0])
    assert (result.claim_probability, result.claims["q50"]) == (1, 3000)


def test_repeat_claims_follow_the_renewal_process():
    result = warranty(model(0.0, 0.3), terms(floor=0.9, repeat_claims=True), draws=500)
    counts = (4 * np.exp(0.6 * np.random.default_rng(1).standard_normal((200_000, 12)))).cumsum(axis=1) <= 9
    assert result.claims["mean"] == approx(1000 * counts.sum(axis=1).mean(), rel=0.005)
    assert result.spread["variation_sd"] == approx(100 * np.sqrt(1000) * counts.sum(axis=1).std(), rel=0.03)


def test_a_risk_too_small_to_resolve_is_not_called_zero():
    result = warranty(model(0.05, 0.05), terms(floor=0.6), draws=1000)
    assert not result.resolved
    assert any("too small to resolve" in warning and "below 0.3 %" in warning for warning in result.warnings)


def test_a_reserve_that_misses_a_rare_disaster_says_so():
    result = warranty(model(0.15), terms())
    assert result.reserve == 0 < result.expected_shortfall
    assert any("below the mean cost" in warning for warning in result.warnings)


def test_the_highest_floor_for_a_claim_rate():
    result = warranty(model(0.2, 0.15), terms(), find="floor", claim_rate=0.05, draws=2000)
    assert result.floor == approx(1 - 0.15 * np.exp(0.25 * norm.ppf(0.95)), abs=0.003)
    assert 0.045 < result.claim_probability <= 0.05


@pytest.mark.parametrize("start", [0.5, 9, 50])
def test_the_longest_term_for_a_claim_rate(start):
    result = warranty(model(0.25), terms(years=start), find="years", claim_rate=0.05)
    assert result.years == np.floor(12 * 16 * np.exp(-0.5 * norm.ppf(0.95))) / 12


def test_the_highest_floor_for_a_budget_moves_all_steps_together():
    stated = steps({"years": 1, "floor": 0.8}, {"years": 9, "floor": 0.7})
    cells = model(0.1, 0.2)
    result = warranty(cells, stated, find="floor", budget=10_000, draws=1000)
    rate = np.quantile(cells._ensemble.take(1000).coefficients["storage"], 0.95)
    assert 9000 < result.reserve <= 10_000
    assert result.floor == approx(1 - 3 * rate * np.exp(0.2 * norm.ppf(0.9)), abs=0.003)
    assert result.to_dict()["steps"][0]["floor"] == approx(result.floor + 0.1)


def test_a_term_that_distance_always_ends_first_has_no_longest():
    stated = terms(km=20_000, usage=[MILD | {"km_per_year": 20_000, "km_per_efc": 400}])
    result = warranty(model(0.1), stated, find="years", claim_rate=0.01, draws=200)
    assert result.years == 50
    assert any("search stops" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"find": "floor"}, "claim_rate"),
        ({"budget": 5}, "find"),
        ({"find": "floor", "claim_rate": 2}, "0.02 for 2 %"),
        ({"find": "years", "claim_rate": 0.1, "draws": 100}, "even one month"),
        ({"draws": 3}, "draws"),
    ],
)
def test_a_bad_request_is_named(options, named):
    with pytest.raises(InputError, match=named):
        warranty(model(), terms(floor=0.999), **options)


def test_a_posterior_with_knees_agrees_with_its_forecast():
    cells = handmade(storage=0.04, unknown=0.15, spread=0.15, knee=0.13, draws=1000)
    result = warranty(cells, terms(units=1), draws=1000)
    assert result.claim_probability == approx(cells.forecast(years=9, **MILD).eol(0.8).probability, abs=0.025)
    assert 0.1 < result.claim_probability < 0.9


def test_an_example_is_priced_by_its_name_in_a_stated_climate(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "hot.csv").write_text("hour,temperature_c\n0,55\n12,55\n24,55\n")

    def priced(*flags):
        return json.loads(run("warranty", "sony-lfp", "euro-7-car", "--draws", 200, "--json", *flags).out)

    mild, hot, by_file = priced(), priced("--temperature-c", 55), priced("--climate", "hot.csv")
    assert mild["knee"]["choice"] == "learnt"
    assert "car is an example" in str(mild["notes"]) and "--climate) replaces" in str(by_file["notes"])
    assert (
        mild["claim_probability"] + 0.2
        < hot["claim_probability"]
        == pytest.approx(by_file["claim_probability"], abs=0.03)
    )
    (tmp_path / "euro-7-car").write_text("years = 1")
    assert "floor" in run("warranty", "sony-lfp", "euro-7-car").err
