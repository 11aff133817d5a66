"""Discharge comes out positive wherever the file shows which sign is which."""

import numpy as np
import pandas as pd
import pytest

from bayesage.tables import read_profile, read_pulses

# A fast charge and a slow discharge of a 2 Ah cell, with a row every 5 minutes.
AMPS = np.tile([-3.0] * 6 + [0] * 3 + [0.75] * 24 + [0] * 3, 2)
SOC = 0.1 - np.r_[0, np.cumsum(AMPS)[:-1]] / 24
TIME = 300 * np.arange(len(AMPS))
WITNESSES = {
    "state": {"Status": np.select([AMPS > 0, AMPS < 0], ["Discharging", "Charging"], "Rest")},
    "soc": {"soc": SOC},
    "voltage": {"voltage_v": 3.4 + 0.7 * SOC - 0.04 * AMPS},
    "voltage with no resistance": {"voltage_v": 3.4 + 0.7 * SOC},
    "flat voltage": {"voltage_v": 3.3 - 0.04 * AMPS},
}


def log(witness, load, name="current_a"):
    return pd.DataFrame({"time_s": TIME, name: load, **WITNESSES.get(witness, {})})


@pytest.mark.parametrize("name", ["current_a", "power_w"])
@pytest.mark.parametrize("witness", WITNESSES)
def test_the_file_shows_its_sign(witness, name):
    for sign in (1, -1):
        for rows in (slice(None), slice(None, None, -1)):
            table = read_profile(log(witness, sign * AMPS, name)[rows], prefer=name)
            assert table.frame.to_dict("list") == {"time_s": TIME.tolist(), name: AMPS.tolist()}
            assert any("reversed" in note and "sign" in note for note in table.notes) == (sign < 0)


@pytest.mark.parametrize("headers", [("Test Time / s", "Current / A"), ("test_time_second", "current_ampere")])
def test_the_battery_data_format_counts_charging_as_positive(headers):
    table = read_profile(pd.DataFrame(dict(zip(headers, (TIME, -AMPS), strict=True))))
    assert table.frame["current_a"].tolist() == AMPS.tolist()


@pytest.mark.parametrize("volts", [3.7, 3.7 + 0.02 * np.random.default_rng(0).standard_normal(len(AMPS)), "broken"])
def test_a_voltage_that_shows_nothing_leaves_the_sign(volts):
    assert read_profile(log(None, -AMPS).assign(voltage_v=volts)).frame["current_a"].tolist() == (-AMPS).tolist()


def test_the_flag_wins_and_is_never_applied_twice():
    for reader in (read_profile, read_pulses):
        agreed = reader(log("voltage", -AMPS), discharge_negative=True)
        assert agreed.frame["current_a"].tolist() == AMPS.tolist() and not agreed.warnings
        overruled = reader(log("voltage", AMPS), discharge_negative=True)
        assert overruled.frame["current_a"].tolist() == (-AMPS).tolist() and "swapped" in overruled.warnings[0]


def test_power_with_no_sign_takes_it_from_the_state():
    assert read_profile(log("state", np.abs(AMPS), "power_w")).frame["power_w"].tolist() == AMPS.tolist()
