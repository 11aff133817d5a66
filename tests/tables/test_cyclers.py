"""Cyclers' exports, written here in each maker's layout for a simulated cell that delivers 2, 1.98 and 1.96 Ah."""

import pandas as pd
import pytest

from bayesage.tables import read_pulses

CAPACITIES = [2, 1.98, 1.96]


def records():
    """Three cycles at 1 A: a charge, a discharge in two steps, and a rest."""
    rows, time, total = [], 0.0, 0.0
    for cycle, capacity in enumerate(CAPACITIES, 1):
        out = 0.0
        for step, (state, current, size) in enumerate(
            [("C", 1, capacity + 0.01), ("D", -1, 0.2 * capacity), ("D", -1, 0.8 * capacity), ("R", 0, 0.5)], 1
        ):
            for part in range(5):
                moved = size / 4 * (part > 0)
                time, out, total = time + 3600 * moved, out + moved * (state == "D"), total + moved * (state == "D")
                in_step = size * part / 4 * abs(current)
                rows.append((time, cycle, step, state, current, 3.7, in_step, out, total))
    columns = ["time", "cycle", "step", "state", "current", "volts", "in_step", "in_cycle", "total"]
    return pd.DataFrame(rows, columns=columns).round(9)


def export(headers, preamble="", **settings):
    log = records()
    log = log.assign(
        amps=log["current"].abs(),
        out_in_step=log["in_step"] * (log["state"] == "D"),
        mah=1000 * log["in_cycle"] * (log["state"] == "D"),
        clock=[f"  {t // 86400:.0f}d {t // 3600 % 24:02.0f}:{t // 60 % 60:02.0f}:{t % 60:05.2f}" for t in log["time"]],
        step_type=log["state"].map({"C": "CC Chg", "D": "CC DChg", "R": "Rest"}),
    )
    return preamble + log[list(headers.values())].to_csv(index=False, header=list(headers), **settings)


ARBIN = {"Test_Time(s)": "time", "Step_Index": "step", "Cycle_Index": "cycle", "Current(A)": "current"}
BDF = {"Test Time / s": "time", "Current / A": "current", "Voltage / V": "volts"}
MACCOR = {"Cyc#": "cycle", "Step": "step", "TestTime": "clock", "Amp-hr": "in_step", "Amps": "amps", "Volts": "volts"}
EXPORTS = {
    "battery archive": "Cycle_Index,Start_Time,End_Time,Test_Time (s),Min_Current (A),Charge_Capacity (Ah),"
    "Discharge_Capacity (Ah)|1.0,,,9000,-1,2.1,2|2.0,,,18000,-1,2.1,1.98|3.0,,,27000,-1,2.1,1.96",
    "arbin statistics": "Cycle Index,Current(A),Discharge_Capacity(Ah)|1,0,2|2,0,3.98|3,0,5.94",
    "arbin records": export(ARBIN | {"Discharge_Capacity(Ah)": "in_cycle"}),
    "arbin cumulative records": export(ARBIN | {"Discharge_Capacity(Ah)": "total"}),
    "neware cycles": "Cycle Index,Chg. Cap.(Ah),DChg. Cap.(Ah),Chg. Time|1,2.1,2,02:00:00|2,2,1.98,02:00:00|3,2,1.96,",
    "neware with steps": "Cycle Index,Chg. Cap.(Ah),DChg. Cap.(Ah)|,Step Index,Step Type,Step Time,Capacity(Ah)|"
    + "|".join(f"{n},2.1,{q}|,1,CC Chg,02:00:00,2.1|,2,CC DChg,02:00:00,{q}" for n, q in enumerate(CAPACITIES, 1)),
    "neware steps": "Cycle Index,Step Type,Capacity(Ah)|"
    + "|".join(f"{n},CC Chg,{q + 0.01}|{n},CC DChg,{q}" for n, q in enumerate(CAPACITIES, 1)),
    "neware records": export(
        {"Cycle Index": "cycle", "Step Index": "step", "Step Type": "step_type", "DChg. Cap.(Ah)": "out_in_step"}
    ),
    "maccor": export(
        MACCOR | {"State": "state"},
        "Today's Date\t03/04/2022\nDate of Test:\t01/02/2022\nProcedure:\tlife.000\n",
        sep="\t",
    ),
    "biologic": export(
        {"time/s": "time", "cycle number": "cycle", "Q discharge/mA.h": "mah"},
        "EC-Lab ASCII FILE\nNb header lines : 64\n\n" + "Electrode surface area : 0,001 cm2\n" * 60,
        sep="\t",
        decimal=",",
    ),
    "cellpy": "cycle_index,charge_capacity,discharge_capacity|1,2100,2000|2,2000,1980|3,2000,1960",
    "beep": "cycle_num,discharge_capacity,charge_capacity|1,2,2.1|2,1.98,2|3,1.96,2",
    "battery data format": export(BDF | {"Cycle Count / 1": "cycle", "Cycle Discharging Capacity / Ah": "in_cycle"}),
    "battery data format by step": export(
        BDF | {"Cycle Count / 1": "cycle", "Step Count / 1": "step", "Step Discharging Capacity / Ah": "out_in_step"}
    ),
    "battery data format with no capacity": export(BDF | {"Cycle Count / 1": "cycle"}),
    "battery data format with no cycles": export(BDF),
}


@pytest.mark.parametrize("maker", EXPORTS)
def test_one_capacity_a_cycle(read, maker):
    frame = read(EXPORTS[maker]).frame
    assert frame["cycles"].tolist() == [1, 2, 3]
    assert frame["capacity_ah"].tolist() == pytest.approx(CAPACITIES)
    assert frame["soh"].tolist() == pytest.approx([1, 0.99, 0.98])


def test_conditions_in_a_battery_archive_name(read, save):
    path = save(EXPORTS["battery archive"].replace("|", "\n"), "SNL_18650_NCA_25C_0-100_0.5-2C_a_cycle_data.csv")
    row = read(path).frame.iloc[0]
    assert row["temperature_c":].tolist() == [25, 0.5, 1, 0.5, 2]


def test_shallow_cycles_are_not_capacities(read, save):
    rows = "".join(f"{n},{q}\n" for n, q in enumerate([2, 2, 1.2, 1.2, 1.19, 1.9, 1.15], 1))
    path = save("Cycle_Index,Discharge_Capacity (Ah)\n" + rows, "SNL_18650_NMC_25C_20-80_0.5-0.5C_a_cycle_data.csv")
    assert read(path).frame["cycles"].tolist() == [1, 2, 6]


def test_a_log_that_ends_in_mid_discharge(read):
    table = read("\n".join(EXPORTS["arbin cumulative records"].splitlines()[:-7]))
    assert table.frame["cycles"].tolist() == [1, 2]
    assert any("cycle 3" in note for note in table.notes)


def test_records_in_any_order(read):
    head, *rows = EXPORTS["arbin cumulative records"].splitlines()
    moved = "\n".join([head, *rows[40:], *rows[:40]])
    assert read(moved).frame["capacity_ah"].tolist() == pytest.approx(CAPACITIES)


def test_a_second_test_in_the_same_log_names_the_row(refusal):
    head, *rows = EXPORTS["arbin records"].splitlines()
    assert "row 62: cycles restarts" in refusal("\n".join([head, *rows, *rows]))


def test_a_summary_sheet_is_preferred_to_the_records(read, workbook):
    log = [line.split(",") for line in EXPORTS["neware records"].splitlines()]
    table = read(workbook(record=log, cycle=[["Cycle Index", "DChg. Cap.(Ah)"], [1, 3], [2, 2.97]]))
    assert table.frame["capacity_ah"].tolist() == [3, 2.97]


def test_maccors_unsigned_current_takes_its_sign_from_the_state(read):
    assert read(EXPORTS["maccor"], read_pulses).frame["current_a"].tolist() == (-records()["current"]).tolist()
