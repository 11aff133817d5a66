import json
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from known_circuit import CAPACITY_AH, TWO_PAIRS, ocv, r0

import bayesage
from bayesage.forecast.model import Model
from bayesage.forecast.paths.ensemble import Ensemble
from bayesage.laws import Law, Loss
from bayesage.laws.priors import Fixed
from bayesage.prepare.scope import Scope
from bayesage.units import STRESSES

DAYS, GROWTH_A_DAY = 120, 0.008
# An hour of discharge, a rest, and more charge than is needed.
DAY = pd.DataFrame({"time_s": 3600.0 * np.array([0, 1, 12, 15, 24]), "power_w": [3.0, 0, -2.0, 0, 0]})


def _wear(exposure, *, size):
    storage, cycling = exposure.storage, exposure.cycling
    return Loss(
        storage.integral(size * storage.soc_mean), cycling.integral(10 * size * cycling.dod * cycling.c_discharge)
    )


def _stiffen(exposure, *, size):
    return Loss(exposure.storage.integral(size))


WEAR, STIFFEN = (Law(f.__name__, f, {"size": Fixed(0.0)}, clocks=("days", "efc")) for f in (_wear, _stiffen))
SCOPE = Scope(ranges={}, reference={}, modelled=STRESSES, max_days=np.inf, max_cycling=np.inf)


def toy(sizes, growth=None):
    resistance = growth and Ensemble(STIFFEN, {"size": np.array([growth])}, SCOPE)
    return Model(
        name="toy",
        warnings=("simulated",),
        _ensemble=Ensemble(WEAR, {"size": np.array(sizes)}, SCOPE),
        _resistance=resistance,
    )


def direct(size, growth_a_day, feedback=True, dt=20.0):
    """Every day stepped through in turn, with the law applied as the cell goes."""
    soh = 1.0
    for day in range(DAYS):
        capacity, scale = CAPACITY_AH * (soh if feedback else 1), 1 + growth_a_day * day
        soc, volts, charge, soc_seconds = 0.9, [0.0, 0.0], 0.0, 0.0
        for _ in range(round(3600 / dt)):
            source, ohms = ocv(soc) - sum(volts), scale * r0(soc)
            current = (source - math.sqrt(source**2 - 4 * ohms * 3.0)) / (2 * ohms)
            volts = [
                v + (scale * r * current - v) * -math.expm1(-dt / tau)
                for v, (r, tau) in zip(volts, TWO_PAIRS, strict=True)
            ]
            charge, soc_seconds, soc = (
                charge + current * dt / 3600,
                soc_seconds + soc * dt,
                soc - current * dt / 3600 / capacity,
            )
        charging = 3600 * charge / (2.0 / ocv((soc + 0.9) / 2))
        soc_seconds += soc * 11 * 3600 + (soc + 0.9) / 2 * charging + 0.9 * (12 * 3600 - charging)
        soh -= size * (soc_seconds / 86400 + 10 * (0.9 - soc) * (charge / CAPACITY_AH) ** 2)
    return soh


@pytest.mark.parametrize("growth", [0.0, GROWTH_A_DAY])
def test_the_shortcut_matches_a_direct_simulation(known, growth):
    forecast = known.forecast(toy([1.4e-3], growth or None), DAY, initial_soc=0.9, years=DAYS / 365.25, point=True)
    truth = direct(1.4e-3, growth)
    assert forecast.paths[0, -1] == pytest.approx(truth, abs=1e-3)
    # The feedback is worth more than twice the tolerance, so a forecast without it would fail.
    assert abs(truth - (direct(1.4e-3, 0.0) if growth else direct(1.4e-3, 0.0, feedback=False))) > 2e-3
    assert "simulated" in forecast.warnings


def test_each_draw_feeds_back_its_own_fade(known):
    sizes = np.linspace(0.8e-3, 1.8e-3, 21)
    forecast = known.forecast(toy(sizes), DAY, initial_soc=0.9, years=DAYS / 365.25, draws=21)
    assert forecast.paths[[1, 19], -1] == pytest.approx([direct(sizes[1], 0), direct(sizes[19], 0)], abs=1e-3)


def test_the_age_at_which_the_demand_no_longer_fits_is_reported(known):
    forecast = known.forecast(toy([1.4e-3]), DAY, initial_soc=0.55, years=1, point=True)
    soh_then = np.interp(forecast.unserved.years[0] * 365.25, forecast.days, forecast.paths[0])
    # 3 Wh at about 3.4 V is 0.44 of the new capacity, and must fit into an SOC of 0.55.
    assert soh_then == pytest.approx(0.8, abs=0.02)
    assert "run empty" in forecast.warnings[-1]
    with pytest.raises(bayesage.InputError, match="even a new cell"):
        known.forecast(toy([1e-3]), DAY, initial_soc=0.3)


def test_a_profile_that_never_charges_is_topped_up_within_its_rest(known):
    options = {"initial_soc": 0.9, "years": 0.1, "point": True}
    forecast = known.forecast(toy([1e-4]), DAY.assign(power_w=DAY.power_w.clip(lower=0)), **options)
    assert forecast.efc[-1] == pytest.approx(known.forecast(toy([1e-4]), DAY, **options).efc[-1], rel=0.02)
    assert "ends with a charge at 0.5C" in forecast.warnings[-1]


def test_a_rest_is_plain_storage_and_warnings_follow(run, known, tmp_path):
    replace(known, warnings=("doubtful",)).save(tmp_path / "c.toml")
    DAY.assign(power_w=0.0).to_csv(tmp_path / "rest.csv", index=False)
    arguments = ("--initial-soc", 0.85, "--temperature-c", 50, "--years", 280 / 365.25, "--point", "--json")
    result = json.loads(
        run("circuit", "forecast", tmp_path / "c.toml", "hahn-calendar", tmp_path / "rest.csv", *arguments).out
    )
    assert result["soh_at_horizon"]["q50"] == pytest.approx(1 - 0.153311, abs=1e-5)
    assert "doubtful" in result["warnings"]
