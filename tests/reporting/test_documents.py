import numpy as np
import openpyxl
import pytest
from handmade import handmade

import bayesage

USE = {"temperature_c": 25, "soc_mean": 0.5, "efc_per_day": 1}
PLANT = {"installed_kwh": 1000, "guaranteed_kwh": 850, "years": 8, "supplier_soh": [0.95, 0.9], "usage": USE}


@pytest.fixture(scope="module")
def model():
    return handmade(storage=0.03, cycling=0.04, unknown=0.2, spread=0.05)


def test_a_guarantee_has_its_levels_its_sources_and_what_moves_it(model, tmp_path):
    result = bayesage.storage_guarantee(model, PLANT, draws=400)
    bayesage.document(result, html=tmp_path / "a.html", xlsx=tmp_path / "a.xlsx")
    page, book = (tmp_path / "a.html").read_text(encoding="utf-8"), openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert all(words in page for words in ("Calendar ageing", "Supplier", "What moves the answer most", "kWh P99"))
    assert "://" not in page
    rows = np.array(list(book["Energy by year"].values)[1:], float)
    np.testing.assert_allclose(rows[:, 2], result.to_frame().p50_kwh)
    assert (np.diff(rows[:, 2:5]) < 0).all(), "P50, P90 and P99 fall in turn"


def test_the_name_of_a_region_stays_text(model, markup, tmp_path):
    usages = [USE | {"name": name, "share": 0.5} for name in (markup, "=1+1")]
    result = bayesage.warranty(model, {"years": 8, "floor": 0.85, "units": 100, "usage": usages}, draws=200)
    bayesage.document(result, html=tmp_path / "a.html", xlsx=tmp_path / "a.xlsx")
    assert "<img src=x" not in (page := (tmp_path / "a.html").read_text(encoding="utf-8")) and "&lt;img src=x" in page
    cells = [cell for sheet in openpyxl.load_workbook(tmp_path / "a.xlsx") for row in sheet.rows for cell in row]
    assert any("=1+1" in str(cell.value) for cell in cells) and all(cell.data_type != "f" for cell in cells)


def test_an_absurd_remedy_is_out_of_reach_and_a_collapse_is_not_given_as_a_figure():
    result = bayesage.storage_guarantee(handmade(storage=0.03, cycling=0.45, unknown=0.3), PLANT, draws=400)
    assert result.remedies["overbuild"] is None and result.out_of_reach["overbuild"]
    assert "out of reach" in result.summary() and "below 500" in result.summary()


def test_a_wrong_name_is_refused_before_the_work(run, tmp_path):
    ran = run("warranty", "ev-pack", "car", "--html", tmp_path / "reserve.pdf")
    assert ran.code == 2 and "must end in .html" in ran.err and not list(tmp_path.iterdir())
