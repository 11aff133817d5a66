"""Each published law, fitted to cells simulated from known coefficients."""

import itertools

import jax
import numpy as np
import pandas as pd
import pytest
from scipy.stats import iqr

import bayesage
from bayesage.laws import Exposure, get_law
from bayesage.units import STRESSES

pytestmark = pytest.mark.usefixtures("in_64_bits")

STORED = [{"temperature_c": t, "soc_mean": s, "days": 300} for t in (40, 50, 60) for s in (0.2, 0.55, 0.9)]


def cycled(efc):
    """A half-factorial design in all five stresses, and two conditions at its centre."""
    levels = [((25, 40)[t], (0.3, 0.7)[s], (0.2, 0.6)[d], (0.5, 1.5)[c], (0.5, 2)[(t + s + d + c) % 2])
              for t, s, d, c in itertools.product((0, 1), repeat=4)]  # fmt: skip
    centre = [(32, 0.5, 0.4, 1, 1), (32, 0.5, 0.6, 1, 1)]
    return [dict(zip(STRESSES, row, strict=True), efc=efc) for row in levels + centre]


def printed(name, **settings):
    return bayesage.card(name, **settings).coefficients


def both_clocks():
    stored, cycling = printed("hahn-calendar"), printed("batteries2020-cycling", Tref=308.15, mSOCref=80)
    return {"storage_scale": stored.pop("scale"), "cycling_scale": cycling.pop("scale"), **stored, **cycling}


def at_rest(plan):
    return [row | {"efc": 0, "dod": 0, "c_charge": 0, "c_discharge": 0} for row in plan]


QUADRATIC = {"intercept": 100, "days": 0.02, "days_squared": 2e-5, "soc_days": -2e-4, "temperature_days": -1e-3}

# For each law: the truth, the test plan, and the coefficients that the plan should identify.
CASES = {
    "arrhenius-calendar": (
        lambda: printed("hahn-calendar"),
        STORED,
        ["soc_exponent", "time_exponent", "activation_energy"],
    ),
    "stress-cycling": (
        lambda: printed("batteries2020-cycling", Tref=305.15, mSOCref=80),
        cycled(800),
        ["activation_temperature", "dod_effect", "cycle_exponent", "reference_soc_percent"],
    ),
    "calendar-cycling": (
        both_clocks,
        at_rest(STORED) + [row | {"days": 200} for row in cycled(800)],
        ["time_exponent", "activation_energy", "dod_effect", "cycle_exponent"],
    ),
    "quadratic-baseline": (
        lambda: dict.fromkeys(get_law("quadratic-baseline").names, 0.0) | QUADRATIC,
        STORED,
        ["days_squared", "soc_days", "temperature_days"],
    ),
    "sei-ode": (
        lambda: printed("pgmcpp-liion"),
        at_rest({"temperature_c": t, "soc_mean": s, "days": 300} for t in (15, 25) for s in (0, 0.5, 1))
        + [
            {
                "temperature_c": 20,
                "soc_mean": 0.5,
                "dod": 0.8,
                "c_charge": c,
                "c_discharge": c,
                "days": 200,
                "efc": 1000,
            }
            for c in (0.5, 1, 2)
        ],
        ["activation_energy", "rate_effect"],
    ),
    "knee-current": (
        lambda: printed("panasonic-18650pf"),
        [{"c_discharge": c, "efc": 530} for c in (1, 2, 3)],
        ["knee_rate"],
    ),
    "throughput": (
        lambda: printed("samsung-50gb", f=0.004, dod=0.012, charge=0.001),
        [row | {"temperature_c": 25} for row in cycled(600)],
        ["exponent"],
    ),
    "markov": (
        lambda: {"death_rate": 1.2e-4, "wake_rate": 1e-4, "living": 1.0, "discharge_effect": 0.15},
        [{"c_discharge": c, "efc": 1200} for c in (0.5, 1, 2, 3, 4, 5)],
        ["discharge_effect"],
    ),
    "markov-knee": (
        lambda: printed("eig-c020-b8", living=1.0),
        [{"efc": 1320}] * 3,
        ["knee_sharpness"],
    ),
}

# These take minutes to converge in full.
SHORT = {name: {"draws": 200, "chains": 2} for name in ("throughput", "markov-knee")}
SHORT["markov"] = {"draws": 250, "chains": 2}


@pytest.mark.slow
@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore::bayesage.BayesageWarning")
@pytest.mark.parametrize("name", CASES)
def test_a_fit_recovers_the_truth(name):
    truth, plan, identified = CASES[name]
    law = get_law(name)
    truth = law.defaults | truth()
    checkups = 16 if "knee" in name else 7
    # On the steepest knee, a cell that is 2 % faster has lost a fifth more, and two cells would not average that out.
    sizes = {"cells": 2, "checkups": checkups, "cell_spread": 0.005 if name == "knee-current" else 0.02, "noise": 0.001}
    cells = bayesage.simulate(law, plan, coefficients=truth, **sizes)
    fit = bayesage.fit(cells, law=name, seed=1, **SHORT.get(name, {}))
    assert fit.convergence.r_hat < (1.1 if name in SHORT else 1.02), fit.warnings

    scales, random = fit._record.scales, np.random.default_rng(0)
    parameters = {key: prior.at_z(random.standard_normal(1000)) for key, prior in law.priors_for(scales).items()}
    before = jax.jit(jax.vmap(lambda one: law.coefficients_from(one, scales)))(parameters)
    for key in identified:
        after = fit._ensemble.coefficients[key]
        assert np.quantile(after, 0.01) < truth[key] < np.quantile(after, 0.99), key
        assert iqr(after) < 0.6 * iqr(before[key]), key

    # The coefficients that trade off against each other are judged by the curve that they give together.
    ends = pd.DataFrame(plan)
    expected = np.ravel(law(Exposure.steady(**ends), truth).total)
    found = 1 - fit.predict(ends.assign(cell=[f"new-{row}" for row in ends.index]))["soh_q50"]
    assert found.to_numpy() == pytest.approx(expected, rel=0.15, abs=0.003)
