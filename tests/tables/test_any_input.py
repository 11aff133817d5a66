import contextlib
import csv
import io

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tables.any_input import HEADERS, READERS, VALUES, result_or_refusal

from bayesage.errors import InputError
from bayesage.files import read_toml, write_csv
from bayesage.tables import read_checkups

STARTS = [
    ["cell", "days", "soh"],
    ["cycles", "capacity_ah"],
    ["time_s", "soc"],
    ["Date", "Current (A)", "Voltage (V)"],
    [],
]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("any") / "table.csv"


@st.composite
def grids(draw):
    headers = draw(st.sampled_from(STARTS)) + draw(st.lists(st.sampled_from(HEADERS), max_size=3))
    columns = [st.sampled_from(VALUES[:12] if draw(st.integers(0, 3)) else VALUES) for _ in headers]
    return [headers, *draw(st.lists(st.tuples(*columns), max_size=6))]


@settings(max_examples=80)
@given(grids(), st.sampled_from(",;\t"))
def test_any_grid(path, grid, separator):
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(grid)
    path.write_text(text.getvalue(), encoding="utf-8")
    for reader in READERS[:4]:
        result_or_refusal(reader, path)
    result_or_refusal(read_checkups, pd.DataFrame(grid[1:], columns=grid[0]))


@pytest.mark.parametrize("text", ["cycles,capacity_ah\n0,45000\n1,1e-320\n"])
def test_what_the_fuzzer_found(path, text):
    path.write_text(text)
    assert result_or_refusal(read_checkups, path)


@given(st.binary(max_size=200) | st.text(max_size=200).map(str.encode))
def test_any_bytes(path, data):
    path.write_bytes(data)
    for reader in READERS:
        result_or_refusal(reader, path)
    with contextlib.suppress(InputError):
        assert isinstance(read_toml(path), dict)


@given(
    st.lists(
        st.text('aB0 ,;=-"°', min_size=1, max_size=5).map(str.strip).filter(bool), min_size=1, max_size=3, unique=True
    ),
    st.lists(st.floats(0, 1e4), min_size=1, max_size=4, unique=True),
    st.data(),
)
def test_what_is_written_reads_back_in_any_order(path, names, days, data):
    rows = [(name, day, data.draw(st.floats(0.7, 1.04))) for name in sorted(names) for day in sorted(days)]
    frame = pd.DataFrame(rows, columns=["cell", "days", "soh"]).astype({"cell": str})
    write_csv(frame.iloc[data.draw(st.permutations(range(len(frame))))], path)
    pd.testing.assert_frame_equal(read_checkups(path).frame, frame, rtol=1e-11)
