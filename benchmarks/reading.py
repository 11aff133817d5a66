"""Time and peak memory of the table readers, on simulated files of one size and of ten times that.

    python benchmarks/reading.py [--quick]

Each case runs in a fresh process. `--quick` divides the sizes by ten. Needs Linux, and about 2 GB of temporary space.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

CHILD = """
import json, sys, time
from bayesage import tables
start, cpu = time.perf_counter(), time.process_time()
read = getattr(tables, sys.argv[1])(sys.argv[2])
rows = sum(len(part.frame) for part in ([read] if hasattr(read, "frame") else read))
peak = next(int(line.split()[1]) for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(json.dumps([rows, time.perf_counter() - start, time.process_time() - cpu, peak / 1024]))
"""


def profile(rows: int) -> pa.Table:
    time_s = np.arange(rows)
    day = np.sin(time_s * (2 * np.pi / 86_400))
    return pa.table({"time_s": time_s, "soc": (0.5 + 0.4 * day).round(5), "temperature_c": (20 + 5 * day).round(2)})


def histories(rows: int) -> pa.Table:
    """Ten check-ups a cell, in order of age, so that each cell's rows are spread through the whole file."""
    age, cell = np.divmod(np.arange(rows), rows // 10)
    soh = (1 - 0.01 * np.sqrt(age) * (1 + cell % 7 / 10)).round(5)
    return pa.table({"cell": cell, "days": 90 * age, "efc": 60 * age, "soh": soh, "temperature_c": 15 + cell % 20})


def records(rows: int) -> pa.Table:
    """A cycler's log at 10 s a record: 1,000 records a cycle, with a counter that starts again at each step."""
    record = np.arange(rows)
    cycle, place = np.divmod(record, 1000)
    step = np.searchsorted([450, 500, 950], place, side="right")
    done = (place - np.array([0, 450, 500, 950])[step] + 1) / 450
    way, capacity = np.array([1, 0, -1, 0])[step], 2.5 - 0.5 * cycle / cycle[-1]
    soc = np.choose(step, [done, 1, 1 - done, 0])
    columns = {
        "Data Point": record + 1,
        "Test Time (s)": 10 * record,
        "Cycle Index": cycle + 1,
        "Step Index": step + 1,
        "Step Type": pa.array(["CC Chg", "Rest", "CC DChg", "Rest"]).take(step),
        "Current (A)": (way * capacity / 1.25).round(5),
        "Voltage (V)": (3 + 1.2 * soc).round(4),
        "Capacity (Ah)": (np.abs(way) * done * capacity).round(6),
        "Temperature (C)": (25 + soc).round(2),
    }
    return pa.table(columns)


def wide_sheet(cells: int) -> pa.Table:
    """Twenty check-ups, with a column for each cell."""
    efc = 50 * np.arange(20)
    fade = {f"cell {cell}": (1 - 0.004 * np.sqrt(efc) * (1 + cell % 7 / 10)).round(5) for cell in range(cells)}
    return pa.table({"efc": efc, **fade})


def time_to_check(table: pa.Table, path: Path) -> float:
    pyarrow.csv.write_csv(table, path)
    times = []
    for _ in range(3):
        start = time.perf_counter()
        subprocess.run([sys.executable, "-m", "bayesage", "check", path], check=True, capture_output=True)
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def main() -> None:
    shrink = 10 if "--quick" in sys.argv else 1
    cases = [
        (profile, 3_200_000, [("read_profile", "csv"), ("read_profile", "parquet")]),
        (records, 1_000_000, [("read_checkups", "csv")]),
        (histories, 100_000, [("read_checkups", "csv"), ("iter_checkups", "csv")]),
    ]
    print("table      reader         file         rows in    rows out  wall s  CPU s  peak MB")
    with tempfile.TemporaryDirectory() as folder:
        for make, usual, readers in cases:
            for size in (usual // shrink, 10 * usual // shrink):
                table = make(size)
                pyarrow.csv.write_csv(table, f"{folder}/table.csv")
                if make is profile:
                    pyarrow.parquet.write_table(table, f"{folder}/table.parquet")
                del table
                for reader, suffix in readers:
                    output = subprocess.check_output([sys.executable, "-c", CHILD, reader, f"{folder}/table.{suffix}"])
                    rows, wall, cpu, peak = json.loads(output)
                    case = f"{make.__name__:<10} {reader:<14} {suffix:<8} {size:>11,} {rows:>11,}"
                    print(f"{case} {wall:>7.1f} {cpu:>6.1f} {peak:>8.0f}", flush=True)
        for name, table in (("5,000 rows", histories(5000)), ("a wide sheet of 4,000 cells", wide_sheet(4000))):
            seconds = time_to_check(table, Path(folder, "checked.csv"))
            print(f"bayesage check on {name}, start to finish, median of 3: {seconds:.2f} s")


if __name__ == "__main__":
    main()
