"""Public files, byte for byte as their authors saved them."""

import numpy as np
import pandas as pd
import pytest

from bayesage.tables import read_climate, read_profile, read_pulses, read_speed
from bayesage.units import CLOCKS, STRESSES

TABLES = ["naumann2018", "naumann2020", "kuzhiyil2024", "stroebl2024", "isu-ilcc", "baumhofer2014", "severson2019"]


@pytest.fixture
def saved(real_data):
    return real_data / "as-saved"


@pytest.mark.parametrize("name", [*(f"checkups/{n}" for n in [*TABLES, "tongji-nca"]), "other/geslin2024"])
def test_tables_in_our_columns_are_unchanged(read, real_data, name):
    path = real_data / f"{name}.csv"
    table = read(path)
    assert not table.warnings
    frame, expected = table.frame, pd.read_csv(path).dropna(subset="soh").drop_duplicates()
    expected = expected.sort_values(["cell", *(c for c in CLOCKS if c in expected)], ignore_index=True)
    assert set(frame) >= {"cell", "soh", *CLOCKS, *STRESSES} & set(expected)
    pd.testing.assert_frame_equal(frame, expected[frame.columns], check_dtype=False, rtol=1e-12)


def test_a_survey_and_a_second_life(read, real_data):
    survey = read(real_data / "other/tesla-model3-survey.csv").frame
    assert survey["cell"].nunique() == 960
    assert survey.iloc[0, 1:].tolist() == pytest.approx([20.9 * 365.25 / 12, 96, 22521, 0.945])
    used = read(real_data / "other/uconn-second-life.csv")
    assert len(used.frame) == 1278 and (used.frame.groupby("cell")["soh"].first() == 1).all()
    assert any("near age zero" in note for note in used.notes)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_geisbauer(read, saved, suffix):
    frame = read(saved / f"geisbauer_NMC_Data.{suffix}").frame
    assert frame["cell"].nunique() == 15 and set(frame["soc_mean"]) == {0.2, 0.5, 1}
    assert frame[frame["cell"] == "7"]["soh"].iloc[1] == pytest.approx(2.45274474 / 2.49419444)


@pytest.mark.parametrize("columns", [{}, {"capacity_ah": "qdis", "days": "t", "cell": "cellID"}])
def test_conditions_by_group(read, saved, real_data, columns):
    table = read(saved / "NMC_data.csv", columns=columns, conditions=saved / "cycling_conditions_wo_DoD.csv")
    expected = read(real_data / "checkups/isu-ilcc.csv").frame.drop(columns=["temperature_c", "dod"])
    pd.testing.assert_frame_equal(table.frame, expected, rtol=1e-6)
    assert table.capacity_ah is None


def test_files_with_no_header(read, refusal, saved, real_data):
    for name in ("TP_z01_01.csv", "cell10.csv"):
        assert "--column" in refusal(saved / name)
    assert len(read(saved / "cell10.csv", columns={"cycles": 1, "capacity_ah": 2}).frame) == 1015
    options = {"columns": {"throughput_ah": 1, "capacity_ah": 2}, "conditions": saved / "experiments_meta.csv"}
    assert "--where stage=1" in refusal(saved / "TP_z01_01.csv", **options)
    frame = read(saved / "TP_z01_01.csv", where={"stage": 1}, **options).frame
    expected = read(real_data / "checkups/stroebl2024.csv", where={"cell": "S1_TP_z01_01"}).frame
    pd.testing.assert_frame_equal(frame.iloc[:, 1:], expected.iloc[:, 1:], rtol=1e-6)


def test_a_wide_sheet(read, saved, real_data):
    keys = ["temperature_c", "soc_mean", "days"]
    frame, expected = (
        read(path).frame.sort_values(keys)[[*keys, "soh", "capacity_ah"]]
        for path in (saved / "naumann_DischargeCapacity.xlsx", real_data / "checkups/naumann2018.csv")
    )
    np.testing.assert_allclose(frame, expected, rtol=1e-6)


def test_arbin_records(read, saved):
    totals = [0, 1.046424, 2.097873, 3.151867, 4.201567, 5.243565, 6.285195, 7.326074]
    np.testing.assert_allclose(read(saved / "CS2_36_10_04_10.xlsx").frame["capacity_ah"], np.diff(totals), atol=2e-6)


def test_luh_and_blank(read, saved):
    frame = read(saved / "cell_eocv2_P016_1_S15_C11.csv").frame
    assert len(frame) == 23 and frame["soh"].is_monotonic_decreasing
    second = frame.iloc[1][["days", "capacity_ah", "temperature_c", "soc_mean"]]
    assert second.tolist() == pytest.approx([7.12, 2.921139, 40, 1], rel=1e-3)


def test_series_are_unchanged(real_data):
    for reader, pattern in (
        (read_profile, "usage/soc_*"),
        (read_speed, "usage/speed_*"),
    ):
        for path in real_data.glob(pattern):
            pd.testing.assert_frame_equal(reader(path).frame, pd.read_csv(path), check_dtype=False)
    slow = pd.read_csv(path := real_data / "circuit/c20_ocv_25c.csv")
    pd.testing.assert_frame_equal(read_pulses(path).frame, slow.assign(current_a=-slow["current_a"]))
    assert len(read_climate(real_data / "usage/climate_tmy_hourly.csv", "phoenix_c").frame) == 8760


@pytest.mark.parametrize(
    ("name", "options", "capacities"),
    [
        ("maccor_001.txt", {}, [4.544, 4.354, 4.284, 3.543]),
        ("maccor_001.txt", {"discharges": "all"}, [0.638, 4.544, 4.354, 4.284, 3.543]),
        ("neware_uio.csv", {}, [4.368e-3, 4.332e-3]),
        ("neware_uio.csv", {"discharges": "all"}, [5.086e-3, 4.368e-3, 4.332e-3, 3.642e-3, 3.315e-3]),
        ("novonix_example.csv", {}, [4.654]),
        ("neware_test.ndax", {}, [0.6255e-3]),
    ],
)
def test_cyclers_records(read, saved, name, options, capacities):
    if name.endswith(".ndax"):
        pytest.importorskip("fastnda")
    assert read(saved / name, **options).frame["capacity_ah"].tolist() == pytest.approx(capacities, rel=5e-4)


@pytest.mark.parametrize(
    ("name", "ends"),
    [("723170TYA.CSV", [10, 2.2]), ("NLD_Amsterdam062400_IWEC.epw", [5.1, 5.5]), ("pvgis_tmy_45_8.csv", [2.04, 2.1])],
)
def test_typical_years(saved, name, ends):
    table = read_climate(saved / name)
    assert table.frame["time_s"].tolist() == list(range(0, 8760 * 3600, 3600))
    assert table.frame["temperature_c"].iloc[[0, -1]].tolist() == ends and not table.warnings
