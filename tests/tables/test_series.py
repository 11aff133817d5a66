import pandas as pd
import pytest

from bayesage.tables import read_climate, read_profile, read_pulses, read_speed

DAY = [[0, 0.5], [43200, 0.9], [86400, 0.5]]


@pytest.mark.parametrize(
    "table",
    [
        "time_s,soc|0,0.5|43200,0.9|86400,0.5",
        "Time (h);SOC|0;50|12;90|24;50",
        "time,State of charge (%)|0,50|43200,90|86400,50",
        "time_s,soc|86400,0.5|43200,0.9|0,0.5",
        "time_s,soc|43200,0.9|0,0.5|86400,0.5",
        "timestamp,soc|2024-03-30T12:00+01:00,0.5|2024-03-31T00:00+01:00,0.9|2024-03-31T13:00+02:00,0.5",
        "timestamp,soc|1700000000,0.5|1700043200,0.9|1700086400,0.5",
        "Date,Time,SOC|30.03.2024,06:00,0.5|30.03.2024,6:00 PM,0.9|31.03.2024,06:00,0.5",
        "Time,SOC|0:00:00,0.5|12:00:00,0.9|24:00:00,0.5",
        "time_s,current_a,soc,voltage|0,1,0.5,x|43200,2,0.9,y|86400,3,0.5,z",
    ],
)
def test_a_day_in_many_forms_keeps_its_last_sample(read, table):
    assert read(table, read_profile).frame.to_numpy().tolist() == DAY


def test_time_need_not_start_at_zero(read):
    for start in (365 * 86400, 1_700_000_000):
        time = read(f"time_s,soc|{start},0.5|{start + 86400},0.5", read_profile).frame["time_s"]
        assert time[1] - time[0] == 86400


def test_blast_lite_profile_with_kelvin(read):
    table = read(",Time_s,SOC,Temperature_C|0,0,10,298.15|1,60,90,298.15", read_profile)
    assert table.frame.to_dict("list") == {"time_s": [0, 60], "soc": [0.1, 0.9], "temperature_c": [25, 25]}
    assert any("kelvin" in note for note in table.notes) and any("percent" in note for note in table.notes)


def test_one_missing_value_is_interpolated_with_a_note(read):
    table = read("time_s,soc|0,0.2|10,|40,0.6", read_profile)
    assert table.frame["soc"].tolist() == pytest.approx([0.2, 0.3, 0.6])
    assert "row 3" in table.notes[0]


@pytest.mark.parametrize(("header", "watts"), [("Power (kW)", 2e3), ("P [MW]", 2e6), ("power / mW", 2e-3)])
def test_power(read, header, watts):
    assert read(f"time_s,{header}|0,2|1,-2", read_profile).frame["power_w"].tolist() == [watts, -watts]


def test_the_signal_can_be_preferred_or_mapped(read):
    frame = pd.DataFrame({"time_s": [0, 1], "soc": [0.5, 0.5], "I (mA)": [500, 0]})
    assert read_profile(frame, prefer="current_a").frame["current_a"].tolist() == [0.5, 0]
    assert "soc" not in read(frame, read_profile, columns={"current_a": 3}).frame


def test_clocks_that_go_back(read):
    times = ["01:30", "02:00", "02:30", "02:00", "02:30", "03:00"]
    autumn = read("time,soc|" + "|".join(f"2024-10-27 {time},0.5" for time in times), read_profile)
    assert autumn.frame["time_s"].diff().dropna().tolist() == [1800] * 5
    night = read("time,soc|22:00,0.5|23:00,0.5|00:00,0.5", read_profile)
    assert night.frame["time_s"].diff().dropna().tolist() == [3600] * 2


def test_several_series_are_not_shuffled_together(read, refusal):
    trips = "trip,time_s,soc|1,0,0.9|1,1,0.8|1,2,0.7|2,0,0.5|2,1,0.4|2,2,0.3"
    assert "row 5" in refusal(trips, read_profile)
    assert read(trips, read_profile, where={"trip": 2}).frame["soc"].tolist() == [0.5, 0.4, 0.3]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("time,soc|0,0.5|1,0.6|2,0.5", "--unit time_s="),
        ("time_s,soc|0,|1,", "soc is empty"),
        ("time_s,soc,temperature_c|0,0.5,20|1,0.5,-999|2,0.5,20", "row 3"),
        ("time_s,voltage_v|0,3|1,3", "soc or current_a or power_w"),
    ],
)
def test_refusals(refusal, table, words):
    assert words in refusal(table, read_profile)


def test_pulses_keep_repeated_times_and_signs(read):
    table = read("time/s\t<I>/mA\tEwe/V|0\t0\t4,1|1\t0\t4,1|1\t-2000\t4,0|2\t-2000\t", read_pulses)
    assert table.frame.to_numpy().tolist() == [[0, 0, 4.1], [1, 0, 4.1], [1, -2, 4]]


def test_speed(read, refusal):
    assert read("Time,Speed (km/h)|0,0|1,36", read_speed).frame["speed_mps"].tolist() == [0, 10]
    assert "--unit speed_mps=" in refusal("time_s,speed|0,0|1,36", read_speed)


def test_climate(save, refusal):
    path = save("hour,oslo_c,miami_f\n0,-5,77\n1,-6,86\n")
    assert read_climate(path, "Miami").frame.to_numpy().tolist() == [[0, 25], [3600, 30]]
    assert "'oslo_c', 'miami_f'" in refusal(path, read_climate)
    assert read_climate(save("hour,oslo\n0,-5\n1,-6\n")).frame["temperature_c"].tolist() == [-5, -6]
