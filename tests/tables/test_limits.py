"""Files past a limit, and files that are not tables, are refused in words."""

import cProfile
import pstats
import subprocess
import sys
import zipfile

import pandas as pd
import pytest

from bayesage import limits

TABLE = "days,soh\n0,1\n1,0.99\n2,0.98\n3,0.97\n"
CAPPED = """
import resource, sys
import pyarrow.compute, python_calamine
from bayesage.errors import InputError
from bayesage.tables import read_checkups
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
used = int(open("/proc/self/statm").read().split()[5]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_DATA, (used + 1_500_000_000,) * 2)
for path in sys.argv[1:]:
    try:
        read_checkups(path)
    except InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")
def test_past_the_real_limits_under_a_cap_on_memory_and_time(save, tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    with open(huge := save(TABLE), "r+b") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    book = openpyxl.Workbook()
    book.active["A1"], book.active["ZZ1000000"] = "days", 1
    book.save(tmp_path / "stray.xlsx")
    archive = zipfile.ZipFile(tmp_path / "packed.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1)
    with archive, archive.open("xl/workbook.xml", "w") as part:
        for _ in range(limits.MAX_UNPACKED_BYTES // 10**7 + 1):
            part.write(bytes(10**7))
    paths = [
        huge,
        save(b"days,soh" + b"\n" * (limits.MAX_ROWS + 10)),
        save("a," * limits.MAX_COLUMNS + "\n"),
        save("a" * 4 * limits.MAX_LINE_BYTES),
        tmp_path / "stray.xlsx",
        tmp_path / "packed.xlsx",
    ]
    ran = subprocess.run([sys.executable, "-c", CAPPED, *paths], capture_output=True, text=True)
    assert ["over the limit" in line for line in ran.stdout.splitlines()] == [True] * len(paths), ran.stderr


def test_the_other_limits(refusal, save, tmp_path, monkeypatch):
    pd.read_csv(save(TABLE, "cells/a.csv")).to_parquet(tmp_path / "cells/b.parquet")
    for name, source in (
        ("MAX_ROWS", tmp_path / "cells/b.parquet"),
        ("MAX_ROWS", pd.read_csv(save(TABLE))),
        ("MAX_FILES", tmp_path / "cells"),
        ("MAX_VALUES", TABLE),
    ):
        with monkeypatch.context() as patch:
            patch.setattr(limits, name, 1)
            assert "over the limit" in refusal(source)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"PK\x03\x04broken", "damaged"),
        (b"\xd0\xcf\x11\xe0broken", "damaged"),
        (b"PAR1broken", "damaged"),
        (b"\x1f\x8b\x08", "unpack"),
        (b"\x89HDF\r\n", "NetCDF"),
        (b"NEWARE20240101\x00", "export"),
        (bytes(range(256)), "not a table"),
    ],
)
def test_what_is_not_a_table(refusal, save, content, words):
    assert words in refusal(save(content))


def test_paths(refusal, tmp_path):
    assert "no such file" in refusal(tmp_path / "a.csv")
    assert "no CSV" in refusal(tmp_path)
    assert "give a path" in refusal({"days": [0]})


def test_the_work_on_a_wide_sheet_grows_with_its_cells(read):
    def calls(cells):
        text = "|".join(["days," + ",".join(f"K{n}" for n in range(cells)), "0" + ",2" * cells, "9" + ",1.9" * cells])
        with cProfile.Profile() as profile:
            assert len(read(text).frame) == 2 * cells
        return pstats.Stats(profile).total_calls

    calls(10)
    assert calls(800) < 5 * calls(200)
