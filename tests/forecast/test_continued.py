"""A cell with check-ups of its own."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from toy_models import central, profile, toy

from bayesage import InputError, Use

PAST = {"temperature_c": 40, "soc_mean": 0.6, "dod": 0.5, "c_charge": 1, "c_discharge": 1}


@pytest.fixture(scope="module")
def history():
    days = np.arange(5) * 365.25 / 2
    soh = [1.0] + [central(years=day / 365.25, efc_per_day=2, **PAST).soh for day in days[1:]]
    return pd.DataFrame({"cell": "A", "days": days, "efc": 2 * days, "soh": soh, **PAST})


def test_a_cell_carries_on_as_it_was_used(history):
    result = toy().forecast(history=history, years=10, point=True)
    as_new = toy().forecast(efc_per_day=2, **PAST, years=10, point=True)
    assert result.eol().q50 == approx(as_new.eol().q50, rel=1e-3)
    assert result.to_dict()["remaining_years"]["q50"] == approx(result.eol().q50 - 2)
    assert result.remaining().efc == approx(2 * 365.25 * result.remaining().years)
    assert result.age_years == 2 and np.diff(result.days).min() > 0
    assert any("2 full cycles a day" in note for note in result.notes)


@pytest.mark.parametrize(
    "future", [{"temperature_c": 15, "efc_per_day": 0}, {"profile": profile([0, 2, 24], soc=[1, 0, 1])}]
)
def test_a_new_use_follows_the_past(history, future):
    second = {"soc_mean": 0.6} if "efc_per_day" in future else {"temperature_c": 40}
    phases = [Use(years=2, efc_per_day=2, **PAST), Use(**future, **second)]
    assert central(history=history, **future).soh == approx(central(use=phases).soh, rel=1e-6)


def test_one_of_several_cells_must_be_named(history):
    both = pd.concat([history, history.assign(cell="B", efc=history.efc / 2)])
    assert central(history=both, cell="B").efc == approx(3652.5)
    for cell in (None, "C"):
        with pytest.raises(InputError, match=r"--cell.*'A', 'B'"):
            central(history=both, cell=cell)


def test_the_horizon_must_lie_ahead(history):
    with pytest.raises(InputError, match="2 years old"):
        central(history=history, years=1)


def test_a_past_outside_the_tests_is_a_warning(history):
    result = toy().forecast(history=history.assign(temperature_c=60), temperature_c=25, years=3, point=True)
    assert any("past temperature_c is outside" in warning for warning in result.warnings)
