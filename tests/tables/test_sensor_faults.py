"""Readings that no battery could give: dropouts of SOC, steps and zeros in SOH, and repeated rows."""

import numpy as np
import pandas as pd
import pytest

from bayesage.tables import read_checkups, read_profile


def home(step_s, days=3):
    """A home battery that swings from 20 to 90 % each day, in whole percents."""
    time = np.arange(0, days * 86400, step_s)
    return pd.DataFrame({"time_s": time, "soc": (0.55 - 0.35 * np.cos(2 * np.pi * time / 86400)).round(2)})


@pytest.mark.parametrize("step_s", [10, 300, 3600])
@pytest.mark.parametrize("length", [1, 2, 5])
def test_zeros_of_soc_are_left_out_and_named(step_s, length):
    clean = home(step_s)
    rows = [int(hour * 3600 / step_s) + at for hour in (13, 26, 58) for at in range(length)]
    table = read_profile(clean.assign(soc=clean["soc"].mask(clean.index.isin(rows), 0)))
    assert table.frame["soc"].tolist() == pytest.approx(clean["soc"].tolist(), abs=0.03 if length < 5 else 0.1)
    assert f"{len(rows)} rows ({rows[0] + 1}, " in table.warnings[0]
    assert not read_profile(clean).warnings


@pytest.mark.parametrize(("rows", "value"), [([0], 0), ([863], 0), ([40], 1), ([140, 141], 0.3), ([140, 142], 0)])
def test_other_faults_of_soc(rows, value):
    clean = home(300)
    table = read_profile(clean.assign(soc=clean["soc"].mask(clean.index.isin(rows), value)))
    assert table.frame["soc"].tolist() == pytest.approx(clean["soc"].tolist(), abs=0.011) and table.warnings


def test_a_dropout_in_storage():
    soc = np.where(np.arange(288) == 100, 0, 0.6)
    assert (read_profile(pd.DataFrame({"time_s": 300 * np.arange(288), "soc": soc})).frame["soc"] == 0.6).all()


def test_a_gauge_that_corrects_itself_implies_no_impossible_current():
    log = home(10, 1)
    log.loc[600:, "soc"] += 0.1
    table = read_profile(log)
    assert table.frame["soc"].diff().max() * 360 < 4 and "(601, " in table.warnings[0]


@pytest.mark.parametrize(
    "soc",
    [[1] * 10 + [0] + [1] * 13, [1, 0] * 12, [0.9] * 8 + [0.6, 0.3, 0, 0, 0, 0.3, 0.6] + [0.9] * 9],
    ids=["one cycle at 1C", "cycles at 1C", "run empty"],
)
def test_a_battery_may_really_be_empty(soc):
    table = read_profile(pd.DataFrame({"time_s": 3600 * np.arange(24), "soc": soc}))
    assert table.frame["soc"].tolist() == soc and not table.warnings


def history(soh, cell="car"):
    return pd.DataFrame({"cell": cell, "days": 60 * np.arange(len(soh)), "soh": soh})


@pytest.mark.parametrize(("fade", "step"), [(0.001, 0.04), (0.015, 0.06), (0.02, 0.25)])
def test_a_lasting_step_up_is_warned_of(fade, step):
    steady = 0.97 - fade * np.arange(14)
    (warning,) = read_checkups(history(steady + step * (np.arange(14) >= 11))).warnings
    assert "recalibration" in warning and "row 12" in warning
    assert not read_checkups(history(steady)).warnings


@pytest.mark.parametrize("extra", [[0.06], [0.06, 0.03, 0.01], [-0.08]], ids=["spike", "regained in a rest", "dip"])
def test_a_passing_rise_is_no_step(extra):
    soh = 0.97 - 0.002 * np.arange(14)
    soh[6 : 6 + len(extra)] += extra
    assert not read_checkups(history(soh)).warnings


def test_noise_in_a_fleet_is_no_step():
    noise = 0.02 * np.random.default_rng(0).standard_normal((150, 8))
    fleet = pd.concat([history(0.97 - 0.005 * np.arange(8) + own, f"car {n}") for n, own in enumerate(noise)])
    assert not any("steps up" in warning for warning in read_checkups(fleet).warnings)


def test_a_history_that_ends_in_zeros_is_warned_of():
    histories = [history([1, 0.98, 0, 0], "died"), history([1, 0, 0.97], "blinked"), history([0, 0], "never")]
    table = read_checkups(pd.concat(histories))
    (warning,) = table.warnings
    assert "('died', 'never')" in warning
    assert table.failed[["cell", "days"]].to_numpy().tolist() == [["died", 120], ["never", 0]]


def test_a_cyclers_last_cycle_may_have_no_discharge(read):
    table = read("Cycle,Discharge Capacity (Ah)|1,2|2,1.99|3,1.98|4,0")
    assert not table.warnings and table.failed is None


@pytest.mark.parametrize("columns", [["cell", "days", "soh"], ["temperature_c", "days", "soh"]])
@pytest.mark.parametrize("order", ["one after another", "each row thrice"])
def test_repeated_check_ups_count_once(columns, order):
    cells = [history([1, 0.99, 0.98], "a").assign(temperature_c=25), history([1, 0.97, 0.95], "b")]
    once = pd.concat(cells, ignore_index=True).fillna(45)[columns]
    thrice = pd.concat([once] * 3)
    table = read_checkups(thrice if order == "one after another" else thrice.sort_index())
    pd.testing.assert_frame_equal(table.frame, read_checkups(once).frame)
    assert any("12 rows" in note and "repeats" in note for note in table.notes)


def test_exports_of_a_profile_that_overlap():
    log = home(900)
    pd.testing.assert_frame_equal(read_profile(pd.concat([log[:200], log[96:]])).frame, read_profile(log).frame)
