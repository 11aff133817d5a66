"""What must hold of every fitted card, and of a fit of each general law, with no held-out truth."""

from functools import cache

import cells
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesage
from bayesage.forecast.base import ensemble_of
from bayesage.forecast.tested import acts

CARDS = list(bayesage.cards().query("bands in ('fitted', 'generic') and law != 'circuit'")["name"])
MODELS = [*CARDS, *(pytest.param(law, marks=pytest.mark.slow) for law in ("power", "power-knee"))]
LEVELS, FEW = [0.05, 0.25, 0.5, 0.75, 0.95], settings(max_examples=3)

# In SOH: Monte Carlo error, and the law's fitted error between tested conditions.
SLACK = 0.01

uses = st.fixed_dictionaries(
    {
        "temperature_c": st.floats(15, 40),
        "dod": st.floats(0.3, 0.9),
        "c_charge": st.floats(0.3, 1.0),
        "efc_per_day": st.floats(0.05, 1.0),
    }
)


@cache
def model_of(name):
    if name in CARDS:
        return bayesage.card(name)
    stress = {"soc_mean": 0.5, "dod": 0.8, "c_charge": 0.5, "c_discharge": 0.5}
    plan = [{"days": 500, "efc": efc, "temperature_c": heat, **stress} for heat in (25, 40) for efc in (0, 800, 1900)]
    truth = (cells.KNEE if name == "power-knee" else cells.CYCLED) | {"storage_loss": 0.025}
    return bayesage.fit(bayesage.simulate(name, plan, coefficients=truth), law=name, method="quick")


def forecast(model, years=10, **use):
    if not ensemble_of(model).scope.sees_cycling:
        use = {"temperature_c": use["temperature_c"]}
    return model.forecast(years=years, soc_mean=0.5, km_per_efc=350, draws=1000, **use)


def largest_gain(forecasts):
    """Of any quantile of SOH at the horizon, on the way from the gentlest use to the harshest."""
    ends = np.array([np.quantile(one.paths[:, -1], LEVELS) for one in forecasts])
    return (ends - np.minimum.accumulate(ends)).max()


def cycled(name):
    if not ensemble_of(model_of(name)).scope.sees_cycling:
        pytest.skip("it knows only storage")
    return model_of(name)


@pytest.mark.parametrize("name", MODELS)
@FEW
@given(use=uses)
def test_no_path_runs_away_and_no_quantile_gains_with_age(name, use):
    paths = forecast(model_of(name), years=30, **use).paths
    bands = np.quantile(paths, LEVELS, axis=0)
    assert paths.max() <= 1.1
    assert (bands - np.minimum.accumulate(bands, axis=1)).max() <= SLACK


@pytest.mark.parametrize("name", MODELS)
@FEW
@given(use=uses)
def test_more_cycling_never_gives_more_health(name, use):
    model = cycled(name)
    assert largest_gain(forecast(model, **use | {"efc_per_day": use["efc_per_day"] * n}) for n in (1, 1.3, 2)) <= SLACK


@pytest.mark.parametrize("name", MODELS)
@FEW
@given(coolest=st.floats(25, 45), years=st.floats(2, 15))
def test_hotter_storage_never_gives_more_health(name, coolest, years):
    if not ensemble_of(model := model_of(name)).scope.sees_storage:
        pytest.skip("it knows only cycling")
    assert largest_gain(forecast(model, years, temperature_c=coolest + up, efc_per_day=0) for up in (0, 5, 15)) <= SLACK


@pytest.mark.parametrize("name", MODELS)
def test_fast_charging_in_a_frost_is_no_gentler_than_slow_charging_in_a_room(name):
    model, daily = cycled(name), {"dod": 0.8, "efc_per_day": 1}
    if not all(acts(ensemble_of(model).scope, stress) for stress in ("temperature_c", "c_charge")):
        pytest.skip("its tests did not record them, and a forecast says so")
    room, frost = (
        forecast(model, 5, temperature_c=t, c_charge=c, **daily).paths[:, -1] for t, c in ((25, 0.5), (-10, 2))
    )
    assert (np.quantile(frost, LEVELS[:3]) <= np.quantile(room, LEVELS[:3])).all()
