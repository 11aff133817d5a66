"""What the rows mean: cells, clocks, stress and conditions."""

import numpy as np
import pandas as pd
import pytest

from bayesage.tables import ReadOptions, iter_checkups, read_checkups, read_query
from bayesage.tables.checkups import chunks


def said(table, words):
    return any(words in note for note in table.notes)


@pytest.mark.parametrize(
    "table",
    [
        "cell,days,soh|A,0,1",
        "cell,days,soh|A,400,0.93",
        "cell,cycles,soh|A,1,1|A,2,0.99",
        "cell,cycles,soh,dod|C,1,1,1|h,1,1,1",
        "cell,cycles,soh|A,0,1.08|A,1,1.1|A,2,0.5|A,3,0.2",
        "cell,days,soh|1,0,1|2,0,1|3,0,1",
        "cell,days,efc,soh,soc_mean,dod,c_charge,c_discharge|A,0,0,1,0,0,0,0|A,9,0,0.99,1,0,0,0",
        "cell,days,soh|A,0,1|A,0,1.001|A,5,0.99|A,5,0.991",
        "cell,days,cycles,soh,capacity_ah|A,0,0,0.97,280|A,9,0,0.96,279|A,20,0,0.95,278",
        "cell,days,soh,temperature_c,dod,c_charge|Mean,0,1,-20,0.005,0.01|Mean,40000,0.9,80,1,20",
    ],
)
def test_a_valid_table_is_not_altered(read, save, table):
    expected = pd.read_csv(save(table.replace("|", "\n")), dtype={"cell": str})
    pd.testing.assert_frame_equal(read(table).frame, expected, check_dtype=False, check_exact=True)


def test_percent_kelvin_and_mah_are_converted_with_notes(read):
    table = read("days,capacity_ah,temperature_c,soc_mean|0,2900,298.15,10|9,2871,298.15,90")
    assert table.frame.iloc[1, 1:].tolist() == pytest.approx([9, 0.99, 2.871, 25, 0.9])
    assert all(said(table, unit) for unit in ("mAh", "kelvin", "percent"))
    assert table.capacity_ah == 2.9


def test_storage_alone_has_zero_cycles(read):
    assert read("days,cycles,capacity_ah|0,0,2|30,0,1.98|60,0,1.96").frame["soh"].tolist() == [1, 0.99, 0.98]


def test_capacity_can_recover_and_outliers_stay_for_the_fit(read):
    for values in ([1, 0.97, 0.98, 0.96], [0.90, 0.90, 1.05, 0.89]):
        rows = "|".join(f"{cycle},{value}" for cycle, value in enumerate(values))
        assert read("cycles,soh|" + rows).frame["soh"].tolist() == values
        assert read("cycles,capacity_ah|" + rows).frame["capacity_ah"].tolist() == values


def test_seconds_and_days_give_the_same_table(read):
    pd.testing.assert_frame_equal(read("time_s,soh|0,1|8640000,0.9").frame, read("days,soh|0,1|100,0.9").frame)


@pytest.mark.parametrize(
    ("rows", "capacities"),
    [
        ("1,1|2,1.99|3,2.97", [1, 0.99, 0.98]),
        ("1,1|11,10.9|21,20.7", [1, 0.99, 0.98]),
        ("3,3|4,3.99|5,4.97|6,5.94", [0.99, 0.98, 0.97]),
    ],
)
def test_cumulative_capacity_is_differenced(read, rows, capacities):
    table = read("cycles,capacity_ah|" + rows)
    assert table.frame["capacity_ah"].tolist() == pytest.approx(capacities)
    assert said(table, "cumulative")


def test_a_missed_counter_reset_is_flagged(read):
    table = read("cycles,capacity_ah|1,1|2,2|3,0.99|4,0.98")
    assert table.frame["soh"].tolist() == [1, 0.99, 0.98]
    assert said(table, "row 3") and said(table, "counter reset")


def test_an_incomplete_first_cycle_is_not_the_reference(read):
    table = read("cycles,capacity_ah|1,0.4|2,2|3,2.002|4,1.98")
    assert table.frame["soh"].tolist() == pytest.approx([1, 1.001, 0.99])
    assert said(table, "row 2")


@pytest.mark.parametrize(
    "table",
    [
        "cycles,soh|1,1|2,0.99|3,0.98|1,0.97|2,0.96",
        "cell,cycles,capacity_ah|A,1,1|A,2,0.99|A,3,0.98|A,1,0.97|A,2,0.96",
        "cell,days,cycles,soh|A,1,1,1|A,2,2,0.99|A,3,3,0.98|A,4,1,0.97|A,5,2,0.96",
        "days,cycles,soh|1,1,1|2,2,0.99|3,3,0.98|4,1,0.97|5,2,0.96",
    ],
)
def test_a_restarting_cycle_count_names_the_row(refusal, table):
    assert "row 5: cycles" in refusal(table)


def test_dropped_rows_are_counted_and_named(read):
    table = read("cell,days,soh|A,0,1|A,5,|A,9,n/a|A,,0.9|A,12,0|A,20,0.8")
    assert table.frame["days"].tolist() == [0, 20]
    assert said(table, "2 rows (3, 4): no soh") and said(table, "row 5: no days") and said(table, "row 6")


def test_a_cell_that_lacks_its_first_capacity_borrows_the_others(read):
    table = read("cell,cycles,capacity_ah|A,0,2|A,200,1.9|B,0,2|B,200,1.9|C,0,|C,200,1.9|C,400,1.8")
    assert table.frame["soh"].tolist()[-2:] == [0.95, 0.9]
    assert said(table, "'C'")


def test_a_given_soh_outranks_the_nominal_capacity(read):
    table = read("days,soh,capacity_ah|0,1,2.9|9,0.9,2.61", nominal_ah=3)
    assert (table.frame["soh"].tolist(), table.capacity_ah) == ([1, 0.9], 3)


def test_stored_and_cycled_cells_in_one_table(read):
    table = read(
        "cell,days,cycles,soh,temperature_c,soc_mean,dod,c_charge|"
        "S,0,,1,25,0.9,,|S,90,,0.99,25,0.9,,|C,0,,1,,,,|C,90,500,0.9,45,,0.8,C/2"
    )
    columns = ["cycles", "temperature_c", "soc_mean", "dod", "c_charge"]
    assert table.frame[columns].to_numpy().tolist() == [
        [0, 45, 0.5, 0.8, 0.5],
        [500, 45, 0.5, 0.8, 0.5],
        [0, 25, 0.9, 0, 0],
        [0, 25, 0.9, 0, 0],
    ]
    assert said(table, "stored")


def test_cycled_cells_without_days(read, refusal):
    rows = "|S,0,,1,,|S,90,,0.99,,|C,,0,1,1,1|C,,120,0.9,1,1"
    assert read("cell,days,efc,soh,c_charge,c_discharge" + rows).frame["days"].tolist() == [0, 10, 0, 90]
    assert "--column days=none" in refusal("cell,days,efc,soh,x,y" + rows)


def test_a_stress_is_never_invented(read):
    head = "cell,days,soh,temperature_c|A,0,1,25|A,9,0.9,25|B,0,1,|B,9,0.9,"
    few, most = read(head + "|C,0,1,45|C,9,0.8,45"), read(head + "|C,0,1,|C,9,0.8,")
    assert set(few.frame["cell"]) == {"A", "C"} and said(few, "'B'")
    assert "temperature_c" not in most.frame and said(most, "2 of 3 cells")


def test_a_condition_merged_over_several_cells(read):
    table = read("Temp,cell,days,soh|25,A,0,1|,,9,0.9|,B,0,1|,,9,0.9|45,C,0,1|,,9,0.8")
    assert table.frame["temperature_c"].tolist() == [25] * 4 + [45] * 2


def test_a_window_gives_depth_and_mean(read):
    frame = read("cycles,soh,SOC min (%),SOC max (%),C-rate|0,1,20,90,2").frame
    assert frame.iloc[0, 3:].tolist() == [0.55, 0.7, 2, 2]
    frame = read("cell,days,soh,SOC|A,0,1,20-90 %|B,0,1,50").frame
    assert frame[["soc_mean", "dod"]].to_numpy().tolist() == [[0.55, 0.7], [0.5, 0]]


def test_a_stored_cell_is_not_taken_for_records_of_one_cycle(read):
    assert read("days,cycles,Capacity (Ah)|0,0,2|100,0,1.5|200,0,1").frame["soh"].tolist() == [1, 0.75, 0.5]


def test_rows_without_a_cell_column(read):
    random = np.random.default_rng(0)
    survey = pd.DataFrame({"id": range(40), "age_months": random.uniform(1, 50, 40), "soh": random.uniform(0.9, 1, 40)})
    assert read(survey).frame["cell"].nunique() == 40
    assert read(survey.assign(odometer_km=random.uniform(0, 1e5, 40)).sort_values("age_months")).frame["cell"].is_unique
    assert read(survey.round({"age_months": -1}).assign(temperature_c=[10, 25] * 20)).frame["cell"].is_unique
    assert read(survey, rows="one-cell").frame["cell"].nunique() == 1
    shuffled = survey.assign(soh=1 - survey["age_months"] / 500 + random.normal(0, 0.002, 40))
    assert read(shuffled).frame["cell"].nunique() == 1
    assert read("temperature_c,days,soh|25,0,1|25,9,0.99|45,0,1|45,9,0.9").frame["cell"].nunique() == 2
    assert read("temperature_c,days,soh|25,0,1|25,9,0.99|45,18,0.95").frame["cell"].nunique() == 1


def test_kept_columns_are_numbers_or_text(read):
    table = "cell;days;soh;Batch;Pressure (kPa);oven|A;0;1;007;1,5;25|A;9;0,9;;1,5;25"
    frame = read(table, keep=["Batch", "pressure", "oven"], columns={"temperature_c": "oven"}).frame
    assert frame.iloc[1, 3:].to_dict() == {"temperature_c": 25, "Batch": "007", "pressure": 1.5, "oven": 25}


@pytest.mark.parametrize(
    "conditions",
    [
        "Sample,Temperature (°F),Lab\ng1c1,77,x\nG2C1,113,y\nG3C1,140,y\n",
        "file,oven temperature,Lab\nG1C1.csv,25,x\nG2C1.csv,45,y\n",
        "Group#,temperature_c,Lab\n2,45,y\n1,25,x\n",
    ],
)
def test_conditions_join_by_cell_or_group(read, save, conditions):
    table = read("cell,days,soh|G1C1,0,1|G2C1,0,1", conditions=save(conditions), keep=["Lab"])
    assert table.frame[["temperature_c", "Lab"]].to_numpy().tolist() == [[25, "x"], [45, "y"]]


def test_conditions_on_another_sheet_by_a_shared_column(read, workbook):
    book = workbook(
        Data=[["cell", "protocol", "days", "soh"], ["A", "hot", 0, 1], ["B", "mild", 0, 1]],
        Plan=[["Protocol", "Temp (°C)"], ["mild", 25], ["hot", 45]],
    )
    assert read(book, conditions=book).frame["temperature_c"].tolist() == [45, 25]


def test_conditions_that_conflict_or_do_not_join(read, refusal, save):
    table, plan = "cell,days,soh|A,0,1", save("cell,stage,temperature_c\nA,1,25\nA,2,45\n")
    assert "--where stage=1" in refusal(table, conditions=plan)
    assert read(table, conditions=plan, where={"stage": 2}).frame["temperature_c"][0] == 45
    assert "'A'" in refusal(table, conditions=save("cell,temperature_c\nB,25\n"))


def test_a_query_keeps_its_rows_as_written(read):
    query = read("Cell,Age (weeks),note,Temp|NA,2,x,25|007,1,,45|NA,1,'=1+1,|NA,1,y,25||End of table", read_query)
    assert query.frame.to_numpy().tolist() == [["NA", 14, 25], ["007", 7, 45], ["NA", 7, 25], ["NA", 7, 25]]
    assert query.original.to_dict("list") == {
        "Cell": ["NA", "007", "NA", "NA"],
        "Age (weeks)": ["2", "1", "1", "1"],
        "note": ["x", "", "=1+1", "y"],
        "Temp": ["25", "45", "", "25"],
    }


def test_a_query_of_one_column_or_a_frame(read):
    assert read("days|365|10|365", read_query).frame.to_numpy().tolist() == [["cell", 365], ["cell", 10], ["cell", 365]]
    assert len(read("cell,days|min,1|mean,2|max,3", read_query).frame) == 3
    frame = pd.DataFrame({"days": [9, 1], "cell": [7, 8]}, index=[5, 3])
    pd.testing.assert_frame_equal(read_query(frame).original, frame.reset_index(drop=True))


def test_a_query_whose_rows_cannot_be_one_cell(read):
    for table in ("days,temperature_c|365,25|365,45", "days,odometer_km|100,9000|200,5000"):
        assert read(table, read_query).frame["cell"].is_unique


@pytest.mark.parametrize(
    "rows", ["A,1,25|A,,25|A,3,25", "A,1,25|B,2,|A,3,25", "A,1,25|B,,|A,3,25", "A,1,25|B,soon,|A,3,25"]
)
def test_a_query_refuses_what_it_would_have_to_drop(refusal, rows):
    assert "row 3" in refusal("cell,days,temperature_c|" + rows, read_query)


@pytest.mark.parametrize("shelf", [50, 10_000])
def test_chunks_hold_whole_cells_in_any_order_of_rows(tmp_path, monkeypatch, shelf):
    monkeypatch.setattr(chunks, "SHELF_ROWS", shelf)
    monkeypatch.setattr("bayesage.tables.files.text.BLOCK_CHARACTERS", 1000)
    fleet = pd.DataFrame([(f"u{n}", d, 100 - d * n / 50, n / 2) for n in range(60) for d in range(5)])
    fleet.columns = ["cell", "days", "soh", "soc_mean"]
    fleet.assign(soc_mean=fleet["soc_mean"].round()).sample(frac=1, random_state=0).to_csv(
        tmp_path / "f.csv", index=False
    )
    parts = [part.frame for part in iter_checkups(tmp_path / "f.csv", cells=7)]
    assert max(part["cell"].nunique() for part in parts) == 7
    assert sum(part["cell"].nunique() for part in parts) == 60
    pd.testing.assert_frame_equal(pd.concat(parts, ignore_index=True), read_checkups(tmp_path / "f.csv").frame)


@pytest.mark.parametrize(
    ("header", "keep"), [("formation_temperature", ()), ("drying_temperature", ["drying_temperature"])]
)
def test_a_temperature_of_manufacture_is_not_that_of_the_test(header, keep):
    table = pd.DataFrame({"cycles": [0, 100], "soh": [1, 0.95], header: 45})
    assert "temperature_c" not in read_checkups(table, ReadOptions(keep=keep)).frame
