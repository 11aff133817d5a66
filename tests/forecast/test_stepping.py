import jax
import jax.numpy as jnp
import numpy as np
import pytest
from handmade import handmade
from pytest import approx
from toy_models import toy

import bayesage

pytestmark = pytest.mark.usefixtures("in_64_bits")

FIRST = {"temperature_c": 35.0, "soc_mean": 0.6, "dod": 0.6, "c_charge": 0.5, "c_discharge": 1.0}


def stepped(stepper, state, steps, **use):
    return jax.lax.scan(lambda now, _: (stepper.step(now, **use), None), state, length=steps)[0]


@pytest.mark.parametrize("rule", ["cap", "cct"])
def test_daily_steps_give_the_forecast_of_the_same_phases(rule):
    stepper = toy().stepper(draws=101, rule=rule)
    state = stepped(stepper, stepper.start(), 1461, days=1.0, efc=1.0, **FIRST)
    state = stepped(stepper, state, 1461, days=0.5, temperature_c=15.0, soc_mean=0.9)
    phases = [{"years": 4, "efc_per_day": 1, **FIRST}, {"years": 2, "temperature_c": 15, "soc_mean": 0.9}]
    assert np.asarray(state.soh) == approx(toy().forecast(phases, draws=101, rule=rule).paths[:, -1])
    assert (state.days[0].item(), state.efc[0].item()) == approx((6 * 365.25, 1461))


@pytest.mark.parametrize("name", ["pgmcpp-liion", "eig-c020-b1", "panasonic-18650pf", "hahn-calendar"])
def test_every_kind_of_law_can_be_stepped(name):
    card = bayesage.card(name)
    stepper = card.stepper(point=True)
    state = stepped(stepper, stepper.start(), 1461, days=0.25, efc=0.25)
    assert state.soh.item() == approx(card.forecast(efc_per_day=1, years=1, point=True).paths[0, -1], abs=1e-4)


def scattered():
    return handmade(cycling=0.05, unknown=0.2, spread=0.15, knee=0.3)


def test_steps_keep_the_cells_and_the_knees_of_the_forecast():
    stepper = scattered().stepper(draws=200, seed=3, efc_per_day=1, **FIRST)
    forecast = scattered().forecast(draws=200, seed=3, efc_per_day=1, **FIRST, years=8)
    state = stepped(stepper, stepper.start(), 8, days=365.25, efc=365.25)
    assert 0.1 < forecast.knee_probability[-1] < 0.9
    assert np.asarray(state.soh) == approx(forecast.paths[:, -1], abs=1e-6)


@pytest.mark.slow
def test_steps_give_the_forecast_of_a_card_from_a_real_fit():
    card, use = bayesage.card("sony-lfp"), {"efc_per_day": 1, **FIRST}
    stepper = card.stepper(draws=200, **use)
    state = stepped(stepper, stepper.start(), 120, days=365.25 / 12, efc=365.25 / 12)
    assert np.asarray(state.soh) == approx(card.forecast(draws=200, years=10, **use).paths[:, -1], abs=1e-4)


@pytest.mark.parametrize("model", [toy, pytest.param(lambda: bayesage.card("sony-lfp"), marks=pytest.mark.slow)])
def test_the_marginal_cost_of_a_cycle_matches_finite_differences(model):
    stepper = model().stepper(draws=101, efc_per_day=1, **FIRST)
    aged = stepper.step(stepper.start(), days=700.0, efc=500.0, **FIRST)

    def soh(use):
        return stepper.step(aged, days=1.0, efc=use[0], dod=use[1], temperature_c=use[2]).soh.mean()

    use = jnp.array([1.0, 0.7, 30.0])
    differences = [float(soh(use + nudge) - soh(use - nudge)) / 2e-5 for nudge in 1e-5 * np.eye(3)]
    assert np.asarray(jax.jit(jax.grad(soh))(use)) == approx(differences, rel=1e-4)
    assert differences[0] < 0 and differences[2] < 0


@pytest.mark.parametrize("model", [toy, pytest.param(scattered, marks=pytest.mark.slow)])
def test_the_gradient_is_finite_for_a_new_cell_at_rest(model):
    stepper = model().stepper(point=True)
    assert np.isfinite(jax.grad(lambda efc: stepper.step(stepper.start(), days=0.0, efc=efc).soh[0])(0.0))


def test_each_draw_may_have_its_own_step():
    stepper = toy(spread=0).stepper(draws=3)
    loss = 1 - stepper.step(stepper.start(), days=jnp.array([100.0, 400.0, 900.0])).soh
    assert np.asarray(loss) == approx([0.015, 0.03, 0.045])


def test_it_says_what_it_cannot_see_and_refuses_what_it_cannot_count():
    assert "cannot see the wear" in toy(max_cycling=0).stepper().warnings[0]
    with pytest.raises(bayesage.InputError, match="nominal_ah"):
        toy(cycle_unit="throughput_ah").stepper()
    with pytest.raises(bayesage.InputError, match="not a stress"):
        toy().stepper().step(None, days=1, soc=0.5)
