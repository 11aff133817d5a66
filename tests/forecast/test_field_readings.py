"""Histories with the errors of a BMS. All are simulated."""

import numpy as np
import pandas as pd
import pytest
from handmade import handmade
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from bayesage import InputError, rank_fleet

MODEL = handmade(storage=0.05, unknown=0.1, spread=0.15)
YEARS = np.arange(7)
TRUE = 1 - 0.05 * np.sqrt(YEARS)


def history(soh, cell="one"):
    return pd.DataFrame({"cell": cell, "days": 365.25 * YEARS, "soh": soh, "temperature_c": 25})


def now(soh, **stated):
    return (
        rank_fleet(MODEL, history(soh), **stated).to_frame().iloc[0][["soh_q05", "soh_q50", "soh_q95"]].to_numpy(float)
    )


@settings(max_examples=8)
@given(errors=st.lists(st.floats(-0.03, 0.03), min_size=6, max_size=6), which=st.integers(1, 6))
def test_a_small_change_in_a_reading_makes_a_small_change_and_a_worse_last_one_gains_nothing(errors, which):
    read = TRUE + np.r_[0, errors] - 1e-5 * YEARS
    band, nudged, worse = (now(read - size * (place == YEARS)) for size, place in ((0, 0), (0.001, which), (0.02, 6)))
    assert np.abs(nudged - band).max() < 0.004
    # A fall can be the first sign that a smooth history is noisy, which widens its band upward too.
    assert (worse - band)[:2].max() < 0.003


def test_in_a_history_that_jumps_a_worse_last_reading_gains_nothing_at_any_quantile():
    jumping = TRUE + 0.02 * (-1.0) ** YEARS * (YEARS > 0)
    bands = np.array([now(jumping - fall * (YEARS == 6)) for fall in np.linspace(-0.02, 0.06, 6)])
    assert (bands - np.minimum.accumulate(bands)).max() < 0.003


def test_readings_that_jump_widen_the_band_and_a_stated_noise_overrules_them():
    jumping = TRUE + 0.02 * (-1.0) ** YEARS * (YEARS > 0)
    smooth, inferred = np.ptp(now(TRUE)), np.ptp(now(jumping))
    assert smooth < 0.01 < 0.02 < inferred
    assert np.ptp(now(TRUE, reading_noise=0.01, reading_offset=0.02)) > 0.03
    with pytest.raises(InputError, match="reading-noise"):
        now(TRUE, reading_noise=2)


def test_an_odd_reading_is_named_and_does_not_pull():
    spiked = TRUE - 0.08 * (YEARS == 4)
    ranked = rank_fleet(MODEL, history(spiked))
    assert ranked.to_frame().soh_q50[0] == approx(TRUE[-1], abs=0.004)
    assert "'one' at day 1,461" in " ".join(ranked.notes)


def test_a_fleet_shows_the_noise_of_a_history_that_is_too_short_to_show_its_own():
    random = np.random.default_rng(0)
    noisy = [history(TRUE + 0.015 * random.standard_normal(7) * (YEARS > 0), f"n{n}") for n in range(30)]
    alone, among = (rank_fleet(MODEL, pd.concat([history(TRUE).head(3), *others])).to_frame() for others in ([], noisy))
    among = among.set_index("cell")
    assert among.reading_noise["one"] > 3 * alone.reading_noise[0]
    assert among.reading_noise.median() == approx(0.015, rel=0.4)
    assert ((among.soh_q05 < TRUE[-1]) & (TRUE[-1] < among.soh_q95)).mean() >= 0.8


def test_the_real_leaf_has_a_band_as_wide_as_its_jumps(real_data):
    unit = rank_fleet("lg-m50", real_data / "corpus" / "leaf_one_car.csv").to_frame().iloc[0]
    lately = pd.read_csv(real_data / "corpus" / "leaf_one_car.csv").soh.tail(3).mean()
    assert unit.odd_readings > 0 and unit.soh_q05 < lately < unit.soh_q95
    assert 0.01 < unit.soh_q95 - unit.soh_q05 < 0.08
