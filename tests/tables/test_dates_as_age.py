"""Dates give a log its day 0, the unit of its time, and the order of its files."""

import numpy as np
import pandas as pd
import pytest
from tables.simulated_log import export, life, logged

from bayesage.tables import read_profile

CAPACITIES = [2, 1.98, 1.96]
UNTIMED = {"Cycle": "cycle", "Current (A)": "current", "Voltage (V)": "volts", "Capacity (Ah)": "in_step"}
LOG = logged(life(CAPACITIES))
ENDS = (LOG[LOG["state"] == "D"].groupby("cycle")["time"].max() / 86400).tolist()


@pytest.mark.parametrize("cycles", [1, 3])
def test_day_zero_is_the_first_record(read, cycles):
    stored = LOG.iloc[:1].assign(current=0, date=LOG["date"][0] - pd.Timedelta(days=45))
    frame = read(export(pd.concat([stored, LOG[LOG["cycle"] <= cycles]]), UNTIMED | {"Date": "date"})).frame
    assert frame["days"].tolist() == pytest.approx([45 + day for day in ENDS[:cycles]], abs=1e-4)


@pytest.mark.parametrize("spelling", ["%Y-%m-%d %H:%M:%S", "%m/%d/%Y %I:%M %p", "%d.%m.%Y %H:%M"])
@pytest.mark.parametrize("seconds", [0.001, 1, 60, 3600])
def test_dates_settle_a_time_with_no_unit(read, seconds, spelling):
    log = LOG.assign(time=LOG["time"] / seconds, date=LOG["date"].dt.strftime(spelling))
    table = read(export(log, UNTIMED | {"TestTime": "time", "DPt Time": "date"}))
    assert table.frame["days"].tolist() == pytest.approx(ENDS) and not table.warnings


def test_dates_settle_the_time_of_check_ups_and_of_a_profile(read):
    weeks = "Time,Date,soh|4,2024-01-29,0.99|8,2024-02-26,0.98|12,2024-03-25,0.97"
    assert read(weeks).frame["days"].tolist() == [28, 56, 84]
    minutes = "Test time,Date,soc|" + "|".join(f"{10 * n},2024-01-29 08:{n}0,0.5" for n in range(5))
    assert read(minutes, read_profile).frame["time_s"].tolist() == [0, 600, 1200, 1800, 2400]


@pytest.fixture
def files(save, tmp_path):
    def write(name, firsts, days=(0, 10, 30)):
        for number, (first, day) in enumerate(zip(firsts, days, strict=True), 1):
            log = logged(life([first, first - 0.01]))
            log["date"] += np.timedelta64(day, "D")
            save(export(log, UNTIMED | {"Test Time (s)": "time", "Date": "date"}), f"runs/{name.format(number)}.csv")
        return tmp_path / "runs"

    return write


@pytest.mark.parametrize("name", ["K7_{:02}", "K7 ({})", "K7.00{}", "20240304_K7-{}"])
def test_numbered_files_whose_dates_follow_on_are_one_cell(read, files, name):
    table = read(files(name, [2, 1.95, 1.9]))
    assert set(table.frame["cell"]) == {"K7"} and not table.warnings
    assert table.frame["days"].round().tolist() == [0, 0, 10, 10, 30, 30] and table.frame["days"][0] > 0.15
    assert table.frame["soh"].iloc[-1] == pytest.approx(1.89 / 2)


def test_numbered_files_with_no_fade_are_joined_with_a_warning(read, files):
    table = read(files("K7_{}", [2, 2, 2.01]))
    assert table.frame["cell"].nunique() == 1 and "--join no" in table.warnings[0]


@pytest.mark.parametrize(
    ("name", "firsts", "days"),
    [("cell_{}", [2, 2, 2], (0, 10, 30)), ("K_{}", [2, 1.95, 1.9], (0, 0, 0)), ("K_{}", [2, 1.6, 2], (0, 10, 30))],
    ids=["named as cells", "tested together", "capacity comes back"],
)
def test_numbered_files_that_are_separate_cells(read, files, name, firsts, days):
    assert read(files(name, firsts, days)).frame["cell"].nunique() == 3


def test_dated_exports_that_overlap(read):
    log = pd.concat([LOG.iloc[:120], LOG.iloc[40:]])
    table = read(export(log, UNTIMED | {"Test Time (s)": "time", "Date": "date"}))
    assert table.frame["capacity_ah"].tolist() == pytest.approx(CAPACITIES)
