"""Time and peak memory of a whole forecast from a CSV of one row a second, up to a year of them (simulated use).

python benchmarks/profile_rows.py [--model MODEL] [--signal soc|current_a] [--days 36.5 365]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow
import pyarrow.csv


def write_profile(path: Path, days: float, signal: str) -> int:
    """Daily and quicker swings with a sensor's noise on them, which reverses at most rows: the costliest case."""
    rows, random = round(days * 86_400), np.random.default_rng(0)
    schema = pyarrow.schema([("time_s", "int64"), (signal, "float64"), ("temperature_c", "float64")])
    with pyarrow.csv.CSVWriter(path, schema) as writer:
        for start in range(0, rows, 1_000_000):
            seconds = np.arange(start, min(start + 1_000_000, rows))
            day = 2 * np.pi * seconds / 86_400
            if signal == "soc":
                values = 0.5 + 0.3 * np.sin(day) + 0.05 * np.sin(16 * day) + random.normal(0, 3e-4, len(day))
            else:
                values = 0.2 * np.cos(2 * day) + np.diff(random.normal(0, 1, len(day) + 1))
            heat = 22 + 8 * np.sin(day / 365) + 4 * np.sin(day)
            writer.write_table(pyarrow.table([seconds, values.round(5), heat.round(2)], schema=schema))
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="sony-lfp")
    parser.add_argument("--signal", choices=["soc", "current_a"], default="soc")
    parser.add_argument("--days", type=float, nargs="+", default=[36.5, 365])
    given = parser.parse_args()
    print("| rows | seconds | CPU seconds | peak GB |\n|---|---|---|---|")
    for days in given.days:
        with tempfile.TemporaryDirectory() as folder:
            rows = write_profile(path := Path(folder) / "profile.csv", days, given.signal)
            command = [sys.executable, "-m", "bayesage", "forecast", given.model, "--profile", str(path)]
            started = time.perf_counter()
            child = subprocess.Popen([*command, "--nominal-ah", "3", "--years", "20"], stdout=subprocess.DEVNULL)
            _, status, used = os.wait4(child.pid, 0)
            if status:
                sys.exit("the forecast failed")
        peak = used.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
        print(f"| {rows:,} | {time.perf_counter() - started:.1f} | {used.ru_utime + used.ru_stime:.1f} | {peak:.2f} |")


if __name__ == "__main__":
    main()
