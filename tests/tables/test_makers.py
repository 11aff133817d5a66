"""Each maker's layout, around a simulated cell that delivers 2, 1.98 and 1.96 Ah."""

import struct
import sys
import zipfile
import zlib
from datetime import datetime
from types import SimpleNamespace

import numpy as np
import pytest
from tables.simulated_log import export, life, logged

CAPACITIES = [2, 1.98, 1.96]
LOG = logged(life(CAPACITIES))


def words(charge, discharge, rest):
    return LOG["state"].map({"C": charge, "D": discharge, "R": rest})


def clock(seconds):
    return [f"{t // 3600:02.0f}:{t // 60 % 60:02.0f}:{t % 60:06.3f}" for t in seconds]


LOG = LOG.assign(
    record=range(1, len(LOG) + 1),
    one=1,
    hours=LOG["time"] / 3600,
    minutes=LOG["time"] / 60,
    clock=clock(LOG["time"]),
    step_clock=clock(LOG["step_time"]),
    ma=1000 * LOG["current"],
    mah=1000 * LOG["in_half_cycle"],
    net_mah=1000 * LOG["net"],
    ohms=(LOG["volts"] / LOG["amps"].where(LOG["amps"] > 0)).fillna(0),
    no_sensor=-9999,
    us_date=LOG["date"].dt.strftime("%m/%d/%Y %I:%M:%S %p"),
    basytec=words("Charge", "Discharge", "Pause"),
    digatron=words("CHA", "DCH", "PAU"),
    landt=words("RateC", "RateD", "R"),
    chinese=words("恒流充电", "恒流放电", "搁置"),
    zero=0,
    from_empty=(1000 * (LOG["net"] + 0.7)).round(6),
    mas=3.6e6 * LOG["in_step"],
    wh=3.7 * LOG["out_total"],
    ua=1e6 * LOG["current"],
    uah=1e6 * LOG["in_step"],
    per_kg=40 * LOG["current"],
    coulombs=3600 * LOG["net"],
    half_mah=1000 * LOG["in_half_cycle"] * np.sign(LOG["current"]).replace(0, np.nan).ffill(),
    neware=words("CCCV_Chg", "CC_DChg", "Rest"),
)
NOVONIX = {"Date and Time": "us_date", "Cycle Number": "cycle", "Step Type": "one", "Run Time (h)": "hours"}
NOVONIX |= {"Current (A)": "current", "Potential (V)": "volts", "Capacity (Ah)": "net", "Temperature (°C)": "no_sensor"}
BASYTEC = {"~Time[h]": "hours", "Line": "step", "Command": "basytec", "U[V]": "volts", "I[A]": "current"}
BASYTEC |= {"Ah[Ah]": "net", "Ah-Step": "signed_in_step", "Cyc-Count": "cycle", "State": "one"}
BIOLOGIC = {"mode": "one", "Ns": "step", "time/s": "time", "Ecell/V": "volts", "I/mA": "ma", "R/Ohm": "ohms"}
SETTINGS = "".join(f'lim{n}\t1,000\t"2\t3\n' for n in range(400))


def biologic(headers):
    return export(LOG, headers, f"BT-Lab ASCII FILE\nNb header lines : 403  \n{SETTINGS}", sep="\t", decimal=",")


EXPORTS = {
    "maccor with two cycle counts": export(
        LOG,
        {"Rec": "record", "Cycle P": "one", "Cycle C": "cycle", "Step": "step", "Test Time (sec)": "time"}
        | {"Cap. [Ah]": "in_step", "Current [A]": "amps", "Voltage [V]": "volts", "Md": "state"},
        sep="\t",
    ),
    "maccor with no units and no state": export(
        LOG,
        {"Cycle C": "cycle", "Step": "step", "Test (Min)": "minutes", "Capacity": "in_step", "Current": "amps"}
        | {"Voltage": "volts"},
        "Today's Date ,5-Mar-24\nDate of Test:,4-Mar-24 8:00:00 PM\n",
    ),
    "neware with the time of each step": export(
        LOG,
        {"Cycle ID": "cycle", "Step ID": "step", "Step Name": "neware", "Time(h:min:s.ms)": "step_clock"}
        | {"Voltage(V)": "volts", "Current(mA)": "ma", "Capacity(Ah)": "in_step", "Realtime": "date"},
    ),
    "novonix": export(LOG, NOVONIX, "[Summary]\n[Protocol]\n" + "[1: Charge, 2, 3]\n" * 700 + "[Data]\n"),
    "an unknown long preamble": export(LOG, NOVONIX, "Limit, none\n" * 700),
    "basytec": export(LOG, BASYTEC, "~Resultfile from Basytec Battery Test System\n~\n", sep="\t"),
    "basytec with spaces": export(LOG, BASYTEC | {"Ah-Cyc-Discharge": "out_in_cycle"}, "~Name: a b\n~\n", sep=" "),
    "biologic": biologic(BIOLOGIC | {"Capacity/mA.h": "mah", "cycle number": "cycle"}),
    "biologic with a net counter": biologic(BIOLOGIC | {"(Q-Qo)/mA.h": "net_mah"}),
    "biologic with no current": biologic({"time/s": "time", "Ewe/V": "volts", "Q charge/discharge/mA.h": "half_mah"}),
    "biologic with no current and no sign": biologic(
        {"time/s": "time", "Ewe/V": "volts", "Capacity/mA.h": "mah", "cycle number": "cycle"}
    ),
    "biologic with no current and a net counter": biologic(
        {"time/s": "time", "Ecell/V": "volts", "(Q-Qo)/mA.h": "net_mah"}
    ),
    "biologic with no current and both counters": biologic(
        {"time/s": "time", "Ewe/V": "volts", "(Q-Qo)/mA.h": "from_empty", "Q charge/discharge/mA.h": "half_mah"}
    ),
    "neware in milliampere-seconds": export(
        LOG, {"Total Time": "clock", "Step Type": "neware", "Current(mA)": "ma", "Capacity(mAs)": "mas"}
    ),
    "counters of energy alone": export(
        LOG,
        {"Test Time / s": "time", "Voltage / V": "volts", "Current / A": "current", "Discharging Energy / Wh": "wh"},
    ),
    "biologic in hours and coulombs": export(
        LOG, {"time/h": "hours", "<Ewe>/V": "volts", "<I>/mA": "ma", "(Q-Qo)/C": "coulombs", "R/Ohm": "ohms"}
    ),
    "basytec with two counts of discharge": export(
        LOG, BASYTEC | {"I[A/kg]": "per_kg", "Ah-Cyc-Discharge": "out_in_cycle", "Ah-Discharge": "out_total"}
    ),
    "neware in chinese": export(
        LOG,
        {"循环号": "cycle", "工步号": "step", "工步类型": "chinese", "时间": "step_clock", "总时间": "clock"}
        | {"电流(A)": "current", "电压(V)": "volts", "容量(Ah)": "in_step"},
    ),
    "landt in microamperes": export(
        LOG, {"TestTime": "clock", "Voltage/V": "volts", "Current/uA": "ua", "Capacity/uAh": "uah", "State": "landt"}
    ),
    "maccor with no sensor": export(
        LOG, {"Cyc#": "cycle", "Test (Sec)": "time", "Amps": "current", "Volts": "volts", "EV Temp": "zero"}
    ),
    "pybamm, whose discharge capacity is a net charge": export(
        LOG,
        {"Time [s]": "time", "Current [A]": "reversed", "Voltage [V]": "volts", "Discharge capacity [A.h]": "net_out"},
    ),
    "digatron": export(
        LOG,
        {"Timestamp": "date", "Step": "step", "Status": "digatron", "Program Duration#s": "time"}
        | {"Voltage#V": "volts", "Current#A": "current", "AhAccu#Ah": "net", "AhDch#Ah": "out_total"},
    ),
    "digatron with a row of units": "Measurement ID,7\nBattery Name,A\n\n"
    "Time Stamp,Step,Status,Prog Time,Step Time,Cycle,Cycle Level,Voltage,Current,AhAccu\n,,,,,,,[V],[A],[Ah]\n"
    + LOG[["us_date", "step", "digatron", "clock", "step_clock", "one", "one", "volts", "current", "net"]].to_csv(
        index=False, header=False
    ),
    "landt": export(
        LOG,
        {"Record": "record", "TestTime/Sec": "time", "Current/mA": "ma", "Capacity/mAh": "mah", "Voltage/V": "volts"}
        | {"Cycle-Index": "cycle", "Step-Index": "step", "Step-State": "landt"},
    ),
    "landt with a channel index": export(
        LOG,
        {"channel_index": "record", "cycle_index": "cycle", "step_index": "step", "test_time_s": "time"}
        | {"current_A": "current", "voltage_V": "volts", "discharge_capacity_Ah": "out_in_step"},
    ),
    "battery data format for machines": export(
        LOG,
        {"test_time_second": "time", "voltage_volt": "volts", "current_ampere": "current", "step_index": "record"}
        | {"net_capacity_ah": "net"},
    ),
}


@pytest.mark.parametrize("maker", EXPORTS)
def test_each_layout(read, maker):
    table = read(EXPORTS[maker])
    assert table.frame["capacity_ah"].tolist() == pytest.approx(CAPACITIES)
    assert table.frame["cycles"].tolist() == [1, 2, 3]
    assert table.frame["days"].diff().dropna().tolist() == pytest.approx([4.46 / 24, 4.42 / 24], rel=1e-3)
    assert set(table.frame) == {"cell", "days", "cycles", "soh", "capacity_ah"} and not table.warnings


def test_landts_cycle_sheet(read):
    rows = "|".join(f"{n},2100,{1000 * q},140,{70 * q},7400,{3600 * q},2:00:00" for n, q in enumerate(CAPACITIES, 1))
    frame = read("Cycle,CapC/mAh,CapD/mAh,SpeCapC/mAh/g,SpeCapD/mAh/g,EnergyC/mWh,EnergyD/mWh,DurationD|" + rows).frame
    assert frame["capacity_ah"].tolist() == CAPACITIES and "days" not in frame
    assert read("Cycle,SpeCapC/mAh/g,SpeCapD/mAh/g|1,160,150|2,150,147").frame["soh"].tolist() == [1, 0.98]


@pytest.mark.parametrize("counter", ["signed_in_step", "net"])
@pytest.mark.parametrize("beside", [{"current_a": 2}, {"voltage_v": 3}])
def test_a_signed_counter_with_no_header(read, refusal, counter, beside):
    text, columns = LOG[["time", "current", "volts", counter]].to_csv(index=False, header=False), {"capacity_ah": 4}
    options = {"columns": {"days": 1, **columns, **beside}, "units": {"days": "s"}}
    assert read(text, **options).frame["capacity_ah"].tolist() == pytest.approx(CAPACITIES)
    assert "signed counter" in refusal(text, **options | {"columns": {"days": 1, **columns}})


def test_energy_that_counts_up_with_no_current_is_refused_for_that(refusal):
    text = export(LOG, {"Cycle": "cycle", "State": "state", "Discharge Energy (Wh)": "wh"})
    assert "nor a current" in refusal(text)


@pytest.mark.parametrize(("header", "encoding"), [("循环,放电容量(mAh)", "gbk"), ("Cycle,容量(mAh)", "big5")])
def test_a_short_chinese_header(read, save, header, encoding):
    assert read(save(f"{header}\n1,2000\n2,1980\n", encoding=encoding)).frame["capacity_ah"].tolist() == [2, 1.98]


def test_headers_in_a_guessed_encoding_are_refused_with_that_option(refusal, save):
    assert "--encoding" in refusal(save("Цикл,Ёмкость\n1,2000\n2,1980\n", encoding="koi8-r"))


@pytest.mark.parametrize("epoch", [datetime(1899, 12, 30), datetime(1904, 1, 1)])
def test_durations_of_a_day_and_more_in_a_workbook(read, tmp_path, epoch):
    openpyxl = pytest.importorskip("openpyxl")
    book, days = openpyxl.Workbook(), [0, 0.5, 1, 1.5, 59.5, 60.25, 61, 400.75]
    book.epoch = epoch
    book.active.append(["Test Time", "SOH"])
    for row, day in enumerate(days, 2):
        book.active.append([day, 1 - day / 4000])
        book.active.cell(row, 1).number_format = "h:mm:ss"
    book.save(tmp_path / "timed.xlsx")
    assert read(tmp_path / "timed.xlsx").frame["days"].tolist() == days


def test_records_with_current_and_voltage_outrank_their_summary(read, workbook):
    records = [line.split(",") for line in EXPORTS["landt"].splitlines()]
    summary = [["Cycle Index", "DChg. Cap.(Ah)"], [1, 3.98], [2, 1.96]]
    assert read(workbook(cycle=summary, record=records)).frame["capacity_ah"].tolist() == pytest.approx(CAPACITIES)


@pytest.mark.parametrize("idle", [0, None])
def test_an_idle_sensor_gives_way_to_a_live_one(read, idle):
    headers = {"Test_Time (s)": "time", "Current (A)": "current", "Voltage (V)": "volts"}
    headers |= {"Environment_Temperature (C)": "idle", "Cell_Temperature (C)": "live"}
    assert read(export(LOG.assign(idle=idle, live=31.2), headers)).frame["temperature_c"].tolist() == [31] * 3


def test_a_net_throughput_is_not_a_clock(read):
    for net in ((-0.004, 0.003, 0.009), (0.004, 0.007, 0.009)):
        rows = "|".join(f"{n},{total},{size}" for n, total, size in zip((1, 2, 3), net, CAPACITIES, strict=True))
        table = read("Cycle_Index,Charge_Throughput_Ah,Q_dis|" + rows)
        assert "throughput_ah" not in table.frame and any("net charge" in note for note in table.notes)


@pytest.fixture
def ndax(tmp_path):
    """Version 2 of the format: a header of 512 bytes, then a record in each 512."""
    records = [bytes([1, 0, 2]).ljust(512, b"\0")]
    for row in LOG.itertuples():
        kind = {"C": 1, "D": 2, "R": 4}[row.state]
        counts = [round(row.in_step * 3.6e7) * (row.state == state) for state in "CD"]
        where = struct.pack("<13xIIBB5x", row.record, row.cycle - 1, row.step, kind)
        signals = struct.pack("<Qii4x", round(row.step_time * 1e3), round(row.volts * 1e4), round(row.ma * 10))
        rest = struct.pack("<4qH5Bi", *counts, 0, 0, *row.date.timetuple()[:6], 3000)
        records.append((where + signals + rest).ljust(512, b"\0"))
    with zipfile.ZipFile(path := tmp_path / "cell.ndax", "w") as archive:
        archive.writestr("data.ndc", b"".join(records))
    return path


def test_newares_own_format(read, refusal, save, ndax):
    pytest.importorskip("fastnda")
    unpack = zlib.decompress
    for path in (ndax, save(ndax.read_bytes(), "renamed.dat")):
        assert read(path).frame["capacity_ah"].tolist() == pytest.approx(CAPACITIES)
    assert zlib.decompress is unpack
    assert "Neware file is damaged" in refusal(save(ndax.read_bytes()[:900], "cut.ndax"))
    assert "Neware file is damaged" in refusal(save(b"NEWARE" + bytes(2000), "empty.nda"))


def test_without_the_extra_the_message_names_it(refusal, ndax, monkeypatch):
    monkeypatch.setitem(sys.modules, "fastnda", None)
    assert "pip install fastnda" in refusal(ndax)


def test_arbins_own_format(read, refusal, save, monkeypatch):
    """No library writes an Access database, so a stand-in hands over the table, in no order as a real one is."""
    columns = {"Test_ID": "one", "Data_Point": "record", "Test_Time": "time", "DateTime": "zero", "Step_Index": "step"}
    columns |= {"Cycle_Index": "cycle", "Current": "current", "Voltage": "volts", "Internal_Resistance": "zero"}
    shuffled = LOG.sample(frac=1, random_state=0)
    records = {key: shuffled[own].tolist() for key, own in (columns | {"Discharge_Capacity": "out_total"}).items()}
    table = SimpleNamespace(parse=lambda: records, table_header=SimpleNamespace(number_of_rows=len(LOG)))
    tables = {"Channel_Normal_Table": table}
    library = SimpleNamespace(AccessParser=lambda path: SimpleNamespace(get_table=tables.get))
    monkeypatch.setitem(sys.modules, "access_parser", library)
    path = save(b"\0\1\0\0Standard Jet DB" + bytes(600), "cell.res")
    assert read(path).frame["capacity_ah"].tolist() == pytest.approx(CAPACITIES)
    table.table_header.number_of_rows += 1
    assert f"{len(LOG)} of {len(LOG) + 1} records" in refusal(path)
    tables.clear()
    assert "is not Arbin's" in refusal(path)
    monkeypatch.setitem(sys.modules, "access_parser", None)
    assert "pip install access-parser" in refusal(path)


def test_a_cyclers_own_file_beside_its_export_is_not_a_second_cell(read, save, ndax):
    save(EXPORTS["landt"], "cell.csv")
    assert read(ndax.parent).frame["capacity_ah"].tolist() == pytest.approx(CAPACITIES)


@pytest.mark.parametrize(
    ("name", "start", "maker"),
    [
        ("a.mpr", b"BIO-LOGIC MODULAR FILE", "BioLogic"),
        ("a.res", b"\0\1\0\0Standard Jet DB", "Arbin"),
        ("a.ccs", b"\x10\x11", "Landt"),
        ("a.json", b'{"inputs": {', "JSON"),
        ("a.tm2", b" 10000 HERE", "TMY2"),
        ("a.017", b"\x01\x02", "Maccor"),
    ],
)
def test_a_binary_format_that_is_refused_is_named(refusal, save, name, start, maker):
    assert maker in refusal(save(start + bytes(600), name))
