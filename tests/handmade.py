"""Posteriors made by hand, so that most tests need no sampler."""

import numpy as np

from bayesage.forecast.model import Model
from bayesage.forecast.paths.ensemble import Ensemble
from bayesage.laws import get_law
from bayesage.model.effects import LawError, Level, RandomEffects
from bayesage.model.knee import UnseenKnee
from bayesage.model.shapes import shapes_for
from bayesage.model.time_scale import TimeScale
from bayesage.prepare.axes import stress_axes
from bayesage.prepare.scope import Scope
from bayesage.units import NEUTRAL_STRESS, STRESSES


def handmade(*, storage=0.03, cycling=0.0, exponent=0.5, unknown=0.0, spread=0.0, noise=0.002, knee=None, draws=400):
    """loss = (storage * years**exponent + cycling * (efc / 1000)**exponent) * shared * own, at 25 °C, SOC 0.5, 1C.

    ``shared`` is log-normal with sigma ``unknown``, and ``own`` with sigma ``spread``. Heat acts on both terms at
    30 kJ/mol. ``knee`` is the median onset of an unseen knee, whose spread is 0.3; the tests reached a loss of 0.05.
    """
    law, tiny, each = get_law("power"), 1e-7, np.ones(draws)
    shared = np.exp(unknown * np.r_[0, np.random.default_rng(0).standard_normal(draws - 1)])
    values = dict.fromkeys(law.names, 0.0) | {
        "storage_loss": storage * shared,
        "cycling_loss": cycling * shared,
        "time_exponent": exponent,
        "cycle_exponent": exponent,
        "activation_energy": 30e3,
        "cycling_activation_energy": 30e3,
    }
    ranges = {"temperature_c": (0, 60), "soc_mean": (0, 1), "dod": (0, 1), "c_charge": (0, 3), "c_discharge": (0, 3)}
    scope = Scope(ranges, NEUTRAL_STRESS, STRESSES, max_days=3650.0, max_cycling=5000.0 * (cycling > 0))
    knots, condition = shapes_for(np.linspace(0.02, 1, 20), exponent).knots, np.zeros((1, 6))
    size, pace = np.ones((1, len(knots))), np.array([storage > 0, cycling > 0]) / [365.25, 1000]
    nothing = Level(size, np.zeros((draws, 1)))
    no_error = LawError(
        term="whole",
        frozen=False,
        ticket=np.arange(draws),
        time_scale=TimeScale(
            centre=stress_axes(NEUTRAL_STRESS),
            pace=pace,
            slopes=np.zeros((2, 5)),
            full_share=0.0,
            centres=condition,
            correction=np.zeros(1),
            exponent=exponent,
            loss=storage + cycling,
            varies=np.ones(6),
            feature_slopes=np.zeros(0),
        ),
        knots=knots,
        basis=size,
        conditions=condition,
        inducing=condition,
        new_condition=nothing,
        unexplained=nothing,
        later=nothing,
        shorter=np.ones(1),
        common=np.zeros((draws, 1)),
        trend=np.zeros((draws, 1)),
        nearby=np.zeros((draws, 1, 1)),
        local=np.zeros((draws, 1, 1)),
        lengths=np.full((draws, 6), 2.0),
        warp=1e-4 * each,
    )
    effects = RandomEffects(
        errors=(no_error,),
        knots=knots,
        cell=Level(size, np.full((draws, 1), spread + tiny)),
        spread=np.ones(1),
        anchored=True,
        recovery=0.003,
        knee=knee
        and UnseenKnee(knee * each, 0.3 * each, 6 * each, np.zeros((draws, 5)), 0 * each, 0 * each, 0.05, 1e-3),
        noise=np.outer(each, [noise + tiny, tiny, tiny]),
        initial=each,
        pace=np.zeros((draws, 0)),
        delay=np.zeros((draws, 0)),
    )
    coefficients = {name: np.full(draws, value) for name, value in values.items()}
    return Model(name="a hand-made posterior", _ensemble=Ensemble(law, coefficients, scope, effects))
