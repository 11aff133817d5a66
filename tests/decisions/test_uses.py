import numpy as np
import pytest
from lognormal_cells import MILD, model
from pytest import approx
from scipy.stats import norm

from bayesage import InputError, compare_uses

HOT, WARM = ({"name": name, "temperature_c": heat, "soc_mean": 0.5} for name, heat in (("hot", 45), ("warm", 35)))


def test_the_difference_is_taken_on_the_same_cells():
    result = compare_uses(model(0.2, 0.15), {"usage": [HOT, WARM]})
    gain = result.to_dict()["uses"][1]["gain_years"]
    assert list(gain.values()) == approx(3 * np.exp(0.5 * norm.ppf([0.05, 0.5, 0.95])), rel=0.03)
    assert result.lives["hot"].q95 > result.lives["warm"].q05
    assert result.outlasts == {"hot": {"warm": 0}, "warm": {"hot": 1}}


def test_a_life_past_the_horizon_is_not_taken_for_the_horizon():
    result = compare_uses(model(0.25), {"years": 5, "usage": [WARM, MILD]})
    assert result.to_dict()["uses"][1]["gain_years"]["q50"] is None
    assert result.outlasts["usage 2"]["warm"] == 1
    assert any("neither" in note for note in result.notes)


def test_uses_that_the_model_cannot_tell_apart_tie():
    result = compare_uses(model(0.2), {"usage": [MILD, MILD | {"soc_mean": 0.9}]}, draws=200)
    assert result.outlasts["usage 2"]["usage 1"] == 0.5
    assert any("no difference" in warning for warning in result.warnings)


def test_a_use_may_change_over_the_years():
    cooled = {"name": "cooled", "phase": [{"years": 1, "temperature_c": 35, "soc_mean": 0.5}, MILD]}
    assert compare_uses(model(), {"usage": [WARM, cooled]}, draws=100).lives["cooled"].q50 == approx(13, rel=1e-3)


@pytest.mark.parametrize(("usage", "named"), [([HOT], "add another"), ([HOT, HOT], "used twice")])
def test_bad_uses_are_named(usage, named):
    with pytest.raises(InputError, match=named):
        compare_uses(model(), {"usage": usage})
