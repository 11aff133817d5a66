"""One duty gives one answer, however it was logged."""

import numpy as np
import pandas as pd
import pytest
import rainflow
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from toy_models import DAY, central, cycling_factor, losses, profile, storage_factor, toy

from bayesage import InputError, Use
from bayesage.usage.profile import reduced

HOURS = [0, 7, 8, 12, 12.5, 13, 17, 18, 22, 24]
SOC = [0.9, 0.9, 0.55, 0.55, 0.7, 0.6, 0.6, 0.2, 0.2, 0.9]
HEAT = [15, 18, 30, 28, 33, 34, 25, 35, 20, 15]


def duty(hours):
    hours = np.asarray(hours, float)
    return profile(hours, soc=np.interp(hours % 24, HOURS, SOC), temperature_c=np.interp(hours % 24, HOURS, HEAT))


def pattern(table, **settings):
    return reduced(Use(profile=table, **settings)).pattern


@pytest.mark.parametrize(
    "hours",
    [
        np.arange(0, 24 * 3600) / 3600,
        np.arange(0, 24 * 60) / 60,
        np.arange(0, 24.1, 0.25),
        np.union1d(HOURS, np.random.default_rng(1).uniform(0, 24, 200)),
        np.arange(0, 24, 0.25) + 24 * 365,
        np.arange(0, 24, 0.25) + 24 * 20_000,
        np.arange(0, 24 * 365, 0.25),
        np.arange(7.5, 31.5, 0.25),
        np.arange(12.75, 36.8, 0.25),
    ],
    ids=["1 s", "1 min", "15 min", "uneven", "day 365", "Unix time", "tiled", "cut in a discharge", "cut in a cycle"],
)
def test_sampling_offset_tiling_and_cutting_change_nothing(hours):
    assert losses(profile=duty(hours)) == approx(losses(profile=duty(HOURS)), rel=0.004)


def test_hourly_rows_give_what_rows_a_minute_give():
    corners = [0, 6, 8, 17, 20, 24], [1, 1, 0.1, 0.1, 1, 1]
    hourly, fine = (profile(h, soc=np.interp(h, *corners)) for h in (np.arange(24), np.arange(1440) / 60))
    assert losses(profile=hourly) == approx(losses(profile=fine), rel=0.002)


@given(st.lists(st.integers(0, 20), min_size=3, max_size=30), st.integers(0, 30), st.integers(1, 4))
def test_any_duty_may_be_cut_and_tiled(levels, cut, tiles):
    def summary(soc):
        found = pattern(profile(np.arange(len(soc) + 1) * 0.7, soc=np.r_[soc, soc[0]] / 20))
        wear = found.cycling.weights @ found.cycling.stress["dod"]
        return [found.storage.mean("soc_mean"), found.cycling_per_day, wear / found.days]

    assert summary(np.tile(np.roll(levels, cut), tiles)) == approx(summary(np.array(levels)), abs=1e-9)


def test_the_last_sample_is_neither_dropped_nor_counted_twice():
    assert pattern(profile([0, 24], soc=[0.5, 0.5])).days == 1
    assert pattern(profile(np.arange(24), soc=np.full(24, 0.5))).days == 1
    assert pattern(profile([0, 1, 2], soc=[0.1, 0.9, 0.1])).days == approx(2 / 24)
    assert pattern(profile([0, 1], soc=[0.1, 0.9])).days == approx(2 / 24)


def test_a_profile_that_holds_one_stress_gives_that_constant_stress():
    held = toy().forecast(profile=profile([0, 24], soc=[0.7, 0.7]), temperature_c=35, years=10, draws=101)
    constant = toy().forecast(soc_mean=0.7, temperature_c=35, years=10, draws=101)
    assert held.paths == approx(constant.paths)


def test_one_repeated_cycle_gives_that_constant_cycling():
    cycles = profile([0, 0.6, 1.8], soc=[0.9, 0.3, 0.9])
    stress = {"soc_mean": 0.6, "dod": 0.6, "c_charge": 0.5, "c_discharge": 1, "efc_per_day": 8}
    assert losses(years=1, profile=cycles)[1:] == approx(losses(years=1, **stress)[1:])


def test_ten_cycles_of_a_tenth_are_one_full_cycle():
    found = pattern(profile(np.arange(21), soc=[0.5, 0.6] * 10 + [0.5])).cycling
    assert (found.total, found.mean("dod")) == approx((1, 0.1))


def test_a_rest_does_not_lower_the_c_rate():
    found = pattern(profile([0, 0.4, 1.4, 1.8, 3.4], soc=[0.9, 0.5, 0.5, 0.1, 0.9])).cycling
    assert (found.mean("c_discharge"), found.mean("c_charge"), found.mean("dod")) == approx((1, 0.5, 0.8))


@pytest.mark.parametrize("noise", ["alternating", "uniform", "normal"])
def test_sensor_noise_is_not_wear(noise):
    random = np.random.default_rng(0)
    kinds = {"alternating": (-1) ** np.arange(1440), "uniform": random.uniform(-1, 1, 1440)}
    table = profile(np.arange(1440) / 60, soc=0.5 + 0.001 * kinds.get(noise, random.normal(size=1440)))
    assert 1 - central(profile=table).soh == approx(1 - central(soc_mean=0.5).soh, rel=0.003)
    assert pattern(table).storage.mean("c_rate") < 1e-3
    assert pattern(table, noise_gate=0).cycling_per_day > 0.4


@pytest.mark.parametrize("fault", ["noise", "rounding"])
def test_a_loggers_marks_do_not_raise_the_c_rate(fault):
    table = duty(np.arange(0, 24 * 3600) / 3600)
    noisy = table.soc + np.random.default_rng(0).normal(0, 0.001, len(table))
    logged = table.assign(soc=noisy if fault == "noise" else table.soc.round(2))
    assert losses(profile=logged) == approx(losses(profile=table), rel=0.02)
    assert any("SOC" in note for note in reduced(Use(profile=logged)).remarks.notes)


def test_a_jump_back_to_the_start_is_reported():
    found = reduced(Use(profile=profile([0, 12, 13, 24], soc=[0.9, 0.9, 0.3, 0.3])))
    assert "ends at SOC 0.3 but starts at 0.9" in found.remarks.warnings[0]
    assert (found.pattern.days, found.pattern.cycling.mean("c_charge")) == approx((1, 0.6))


def test_repeated_time_stamps_give_no_infinite_rate():
    assert np.isfinite(losses(profile=profile([0, 1, 1, 2, 2, 24], soc=[0.9, 0.5, 0.4, 0.9, 0.9, 0.9]))).all()


def test_a_profile_in_which_no_time_passes_is_refused():
    with pytest.raises(InputError, match=r"time|rows"):
        central(profile=profile([1, 1], soc=[0.5, 0.6]))


@pytest.mark.parametrize(
    "change",
    [
        lambda table: table.assign(soc=table.soc * 100),
        lambda table: table.assign(temperature_c=table.temperature_c + 273.15),
        lambda table: table.assign(soc=table.soc.mask(table.index == 5)),
        lambda table: table.rename(columns={"time_s": "Time_s", "soc": "SOC", "temperature_c": "Temperature_C"}),
    ],
    ids=["percent", "kelvin", "one missing value", "BLAST-Lite's headers"],
)
def test_a_file_as_it_was_saved(change, tmp_path):
    table = duty(np.arange(0, 24, 0.25))
    change(table).to_csv(tmp_path / "day.csv")
    assert losses(profile=tmp_path / "day.csv") == approx(losses(profile=table), rel=1e-6)


def test_bins_agree_with_a_sum_over_every_row_and_cycle():
    random, hours = np.random.default_rng(2), np.arange(24 * 6 * 60) / 6
    soc = 0.5 + 0.45 * np.sin(np.cumsum(random.normal(0, 0.1, len(hours))))
    soc[0] = soc[-1] = 0.96
    heat = 22 + 15 * np.sin(hours / 200) + 6 * np.sin(hours / 3.82)
    found = pattern(profile(hours, soc=soc, temperature_c=heat), noise_gate=0)
    stored = found.storage.weights @ storage_factor(*map(found.storage.stress.get, ("temperature_c", "soc_mean"))) ** 2
    assert (stored / found.days) ** 0.5 == approx(float(np.mean(storage_factor(heat, soc) ** 2)) ** 0.5, rel=0.002)
    counted = sum(n * dod * cycling_factor(25, mean, dod, 0, 0) for dod, mean, n, *_ in rainflow.extract_cycles(soc))
    cycled = found.cycling.weights @ cycling_factor(25, *map(found.cycling.stress.get, ("soc_mean", "dod")), 0, 0)
    assert cycled == approx(float(counted), rel=0.002)


def test_storage_follows_the_history_not_its_mean():
    halves = profile([0, 12, 12, 24, 24], soc=np.full(5, 0.5), temperature_c=[10, 10, 40, 40, 10])
    expected = np.sqrt(np.mean([losses(soc_mean=0.5, temperature_c=t)[0] ** 2 for t in (10, 40)]))
    assert losses(profile=halves)[0] == approx(expected)


def test_a_long_history_is_followed_in_order():
    hours = np.array([0, 1, 1, 2, 2]) * 365.25 * 24
    history = profile(hours, soc=np.full(5, 0.5), temperature_c=[45, 45, 10, 10, 45])
    assert losses(years=0.5, profile=history)[0] == approx(losses(years=0.5, soc_mean=0.5, temperature_c=45)[0])


@pytest.fixture(scope="module")
def climate():
    hours = np.arange(8760)
    return profile(hours, temperature_c=20 - 12 * np.cos(hours / 8760 * 2 * np.pi) - 7 * np.cos(hours / 12 * np.pi))


@pytest.mark.parametrize("step_s", [900, 10])
def test_a_climate_equals_the_same_temperature_in_a_tiled_profile(climate, step_s):
    year = duty(np.arange(0, 8760, 0.25))
    year["temperature_c"] = np.interp(year.time_s, climate.time_s, climate.temperature_c, period=365 * DAY)
    day = duty(np.arange(0, DAY, step_s) / 3600).drop(columns="temperature_c")
    assert losses(profile=day, climate=climate) == approx(losses(profile=year), rel=0.006)


def test_a_short_profile_meets_the_whole_climate(climate):
    short = profile([0, 0.1, 0.2], soc=[0.52, 0.48, 0.52])
    assert losses(profile=short, climate=climate)[0] == approx(losses(soc_mean=0.5, climate=climate)[0], rel=0.004)


def test_a_climate_at_a_constant_stress(climate):
    effective = np.sqrt(np.mean(storage_factor(climate.temperature_c.to_numpy(), 0.8) ** 2))
    assert losses(soc_mean=0.8, climate=climate)[0] == approx(1.5e-3 * effective * 3652.5**0.5, rel=0.003)


def test_a_profiles_own_temperature_wins_with_a_note():
    result = toy().forecast(profile=duty(HOURS), temperature_c=60, years=10, point=True)
    assert result.paths[0, -1] == central(profile=duty(HOURS)).soh
    assert any("has its own temperature" in note for note in result.notes)


def test_real_profiles_give_one_answer_when_resampled_and_cut(real_data):
    for path in sorted((real_data / "usage").glob("soc_*.csv")):
        table = pd.read_csv(path)
        step = table.time_s[1] - table.time_s[0]
        finer = np.arange(3 * len(table)) * step / 3
        soc = np.interp(finer + step * 1000, table.time_s - table.time_s[0], table.soc, period=step * len(table))
        other = pd.DataFrame({"time_s": finer, "soc": soc})
        years = round(20 * 365 * DAY / (step * len(table))) * step * len(table) / DAY / 365.25
        assert losses(years=years, profile=other) == approx(losses(years=years, profile=table), rel=0.005), path.name
