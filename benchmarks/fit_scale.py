"""Time and peak memory of the default fit as the simulated cells grow tenfold, at 100 check-ups a cell.

python benchmarks/fit_scale.py
"""

import os
import subprocess
import sys
import tempfile
import time

import bayesage

PLAN = [{"days": 600, "temperature_c": t, "soc_mean": s} for t in (25, 32, 40, 45, 50) for s in (0.3, 0.5, 0.7, 0.9)]


def main() -> None:
    for cells in (100, 1000):
        with tempfile.TemporaryDirectory() as folder:
            table = bayesage.simulate(bayesage.card("hahn-calendar"), PLAN, cells=cells // len(PLAN), checkups=100)
            table.to_csv(f"{folder}/cells.csv", index=False)
            command = [sys.executable, "-m", "bayesage", "fit", f"{folder}/cells.csv", "--out", f"{folder}/fit.nc"]
            started, environment = time.perf_counter(), os.environ | {"BAYESAGE_CACHE": folder}
            process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=environment)
            memory = os.wait4(process.pid, 0)[2].ru_maxrss / 1e6
            seconds, summary = time.perf_counter() - started, process.stdout.readline().decode().strip()
            print(f"{cells} simulated cells: {seconds:.1f} s, {memory:.2f} GB | {summary}", flush=True)


if __name__ == "__main__":
    main()
