import numpy as np
import pytest
from lognormal_cells import MILD, below, model, terms
from pytest import approx
from scipy.stats import norm

from bayesage import InputError, forecast_pack, warranty


def test_a_pack_of_one_cell_is_the_forecast():
    cells = model(0.2, 0.1)
    pack, cell = forecast_pack(cells, years=30, **MILD), cells.forecast(years=30, **MILD).eol()
    assert (pack.life.q05, pack.life.q50) == approx((cell.q05, cell.q50), rel=1e-3)


def test_the_weakest_cell_limits_a_string():
    pack = forecast_pack(model(0.0, 0.1), series=12, **MILD)
    assert pack.life.q50 == approx(16 * np.exp(-0.2 * norm.ppf(0.5 ** (1 / 12))), rel=0.01)
    assert pack.cell_life.q50 == approx(16, rel=0.02)


def test_cells_in_parallel_average_their_spread():
    last = forecast_pack(model(0.0, 0.05), parallel=16, years=4, **MILD).to_frame().iloc[-1]
    assert last.soh_q95 - last.soh_q05 == approx(2 * norm.ppf(0.95) * 0.1 * 0.05 / 4, rel=0.05)


def test_a_large_pack_built_from_a_pool_is_close_to_one_built_cell_by_cell():
    last = forecast_pack(model(0.0, 0.1), series=60, parallel=30, years=4, draws=400, **MILD).to_frame().iloc[-1]
    loss = 0.1 * np.exp(0.1 * np.random.default_rng(0).standard_normal((2000, 60, 30))).mean(axis=2).max(axis=1)
    assert [last.soh_q05, last.soh_q50, last.soh_q95] == approx(1 - np.quantile(loss, [0.95, 0.5, 0.05]), abs=5e-4)


def test_the_hottest_group_limits_a_string_but_shares_with_its_neighbours_in_parallel():
    assert forecast_pack(model(), series=8, temperature_spread_c=10, **MILD).life.q50 == approx(8)
    side_by_side = forecast_pack(model(), parallel=2, temperature_spread_c=20, **MILD)
    assert side_by_side.life.q50 == approx(16 / 1.25**2)


def test_a_spread_of_temperature_that_the_model_cannot_feel_is_reported():
    pack = forecast_pack(model(modelled=()), series=8, temperature_spread_c=10, draws=100)
    assert any("temperature_spread_c is ignored" in warning for warning in pack.warnings)


def test_a_warranty_on_strings_claims_when_any_cell_would():
    result = warranty(model(0.0, 0.12), terms(pack={"series": 12, "temperature_spread_c": 0}), draws=1000)
    assert result.claim_probability == approx(1 - (1 - below(0.8, 9, 0.12)) ** 12, abs=0.006)


def test_a_million_packs_keep_the_shape_of_their_risk():
    cells = model(0.1, 0.05)
    result = warranty(cells, terms(units=10**6, floor=0.82, pack={"series": 96}), draws=1000)
    shares = 1 - norm.sf(np.log(3 * cells._ensemble.take(1000).coefficients["storage"] / 0.18) / 0.05) ** 96
    assert result.claim_probability == approx(shares.mean(), abs=0.01)
    assert [result.claims[q] / 1e6 for q in ("q05", "q50", "q95")] == approx(
        np.quantile(shares, [0.05, 0.5, 0.95]), abs=0.025
    )
    assert result.spread["knowledge_sd"] == approx(1e8 * shares.std(), rel=0.06)


def test_a_warranty_feels_each_temperature_in_the_string():
    result = warranty(model(0.0, 0.2), terms(pack={"series": 3, "temperature_spread_c": 4}), draws=500)
    assert result.claim_probability == approx(1 - np.prod(1 - below(0.8, 9, 0.2, np.array([23, 25, 27]))), abs=0.008)


@pytest.mark.parametrize("pack", [{"series": 0}, {"parallel": 2.5}, {"temperature_spread_c": 5}])
def test_a_bad_pack_is_named(pack):
    with pytest.raises(InputError, match=next(iter(pack))):
        forecast_pack(model(), **pack)
