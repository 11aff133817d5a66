"""Cycles that move a set charge are not capacities, and no discharge is merged with another or lost."""

import numpy as np
import pandas as pd
import pytest
from tables.simulated_log import Step, export, life, logged

RECORDS = {"Test Time (s)": "time", "Cycle": "cycle", "Current (A)": "current", "Capacity (Ah)": "in_step"}
WITH_VOLTAGE = RECORDS | {"Voltage (V)": "volts"}


def cycled(capacities, sizes, amperes=None):
    """A cell with these capacities, from which each cycle takes the charge in ``sizes``."""
    amperes = np.ones(len(sizes)) if amperes is None else amperes
    steps = [
        Step(soc, current, number, capacity)
        for number, (capacity, size, rate) in enumerate(zip(capacities, sizes, amperes, strict=True), 1)
        for soc, current in ((1, 1), (1 - size / capacity, rate), (None, 0))
    ]
    return logged(steps, points=4)


def as_summary(sizes):
    return pd.DataFrame({"Cycle": range(1, len(sizes) + 1), "Discharge Capacity (Ah)": sizes})


def scattered(size, count, share=0.004):
    return size * (1 + share * np.random.default_rng(1).standard_normal(count))


@pytest.mark.parametrize("form", ["with voltage", "without", "summary"])
@pytest.mark.parametrize(("set_ah", "last_ah"), [(0.15, 1.9), (1.5, 1.9), (2.5, 2.75)])
def test_the_checks_around_cycles_of_a_set_charge_are_the_capacities(read, form, set_ah, last_ah):
    sizes = np.r_[3, scattered(set_ah, 30), last_ah, scattered(set_ah, 5)]
    log = cycled(np.r_[np.linspace(3, last_ah, 32), [last_ah] * 5], sizes)
    forms = {"with voltage": export(log, WITH_VOLTAGE), "without": export(log, RECORDS), "summary": as_summary(sizes)}
    frame = read(forms[form]).frame
    assert frame["cycles"].tolist() == [1, 32] and frame["soh"].tolist() == pytest.approx([1, last_ah / 3])


def test_fast_pulses_that_reach_the_voltage_limits_are_not_capacities(read):
    """They vary too much to be a set charge, and outnumber the checks."""
    sizes = np.r_[3, scattered(0.3, 20, 0.15), 2.1, scattered(0.3, 8, 0.1)]
    text = export(cycled(sizes, sizes, np.where(sizes > 1, 1, 9)), WITH_VOLTAGE)
    assert read(text).frame["capacity_ah"].tolist() == pytest.approx([3, 2.1])
    assert read(text, discharges="ageing").frame["capacity_ah"].max() < 0.5


def test_a_set_charge_with_no_checks_is_warned_of(read):
    text = export(cycled(np.linspace(3, 2.2, 30), scattered(2, 30)), WITH_VOLTAGE)
    assert "set charge" in read(text).warnings[0]
    assert not read(text, discharges="ageing").warnings


@pytest.mark.parametrize("fade", [0, 0.01, 0.3])
def test_full_cycles_stay_however_little_they_fade(read, fade):
    sizes = scattered(3, 40) * (1 - fade * np.linspace(0, 1, 40))
    sizes[30] *= 1.04
    for source in (export(cycled(sizes, sizes), WITH_VOLTAGE), as_summary(sizes)):
        table = read(source)
        assert len(table.frame) == 40 and not table.warnings


def test_one_miscounted_discharge_does_not_outgrow_the_others(read):
    sizes = np.array([2, 1.99, 1.98, 1.97, 3, 1.95, 1.94])
    assert {1, 2, 3, 4, 6, 7} <= set(read(export(cycled(sizes, sizes), WITH_VOLTAGE)).frame["cycles"])


@pytest.mark.parametrize("headers", [RECORDS, WITH_VOLTAGE, {k: v for k, v in WITH_VOLTAGE.items() if v != "cycle"}])
def test_cycles_that_fade_to_almost_nothing_are_all_found(read, headers):
    sizes = 2 * 0.85 ** np.arange(40)
    frame = read(export(logged(life(sizes), points=3), headers), discharges="all").frame
    assert frame["capacity_ah"].tolist() == pytest.approx(sizes.tolist())


def test_slow_checks_outlast_fast_cycles_that_fade_away(read):
    sizes = np.r_[2, 1.9 * 0.9 ** np.arange(30), 1.2]
    text = export(cycled(sizes, sizes, np.r_[0.5, [4] * 30, 0.5]), WITH_VOLTAGE)
    assert read(text).frame["capacity_ah"].tolist() == pytest.approx([2, 1.2])


def discharges_alone(lows, offset=0.0, noise=0.0):
    """Each cycle is logged from its own time zero, with rests but no charge, and carries the date of its start."""
    parts = []
    for number, low in enumerate(lows, 1):
        plan = [(None, 0), (low, 2), (None, 0)]
        log = logged([Step(soc, amperes, number, 2.02 - 0.02 * number) for soc, amperes in plan], soc=1, points=40)
        parts.append(log.assign(date=f"2024-05-{10 + number} 08:00"))
    log = pd.concat(parts)
    log["current"] += offset + noise * np.random.default_rng(2).standard_normal(len(log))
    headers = {"Time (s)": "time", "Cycle": "cycle", "Current (A)": "current", "Voltage (V)": "volts", "Date": "date"}
    return export(log, headers)


@pytest.mark.parametrize(("offset", "noise"), [(0, 0.004), (0, 0.01), (0.006, 0.001), (-0.004, 0.0005)])
def test_the_current_sensor_at_rest_does_not_merge_discharges(read, offset, noise):
    table = read(discharges_alone([0] * 4, offset, noise))
    assert table.frame["capacity_ah"].tolist() == pytest.approx([2, 1.98, 1.96, 1.94], rel=0.005)
    assert table.frame["days"].tolist() == pytest.approx(np.arange(4) + 0.05, abs=0.01) and not table.warnings


def test_shallow_discharges_with_their_own_numbers_and_dates_are_not_added_up(read):
    frame = read(discharges_alone([0, 0.8, 0.8, 0]), discharges="all").frame
    assert frame["capacity_ah"].tolist() == pytest.approx([2, 0.396, 0.392, 1.94])
