"""4,000 draws beside one curve of BLAST-Lite, for 20 years of the frequency-reserve profile at 25 °C.

    python benchmarks/profile_speed.py BLAST_PYTHON [--data FOLDER] [--model MODEL]

BLAST_PYTHON is an interpreter that has blast-lite==1.1.1. Each figure is the best of --runs, taken in turn.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

# The call is timed from a table in memory to the summary, as BLAST-Lite's is. Imports count in the whole process.
CALLS = """
import json, sys, time
import pandas as pd
import bayesage
import bayesage.forecast.run
model, profile = bayesage.load(sys.argv[1]), pd.read_csv(sys.argv[2])
times = []
for seed in range(2):
    started = time.perf_counter()
    model.forecast(profile=profile, temperature_c=25, years=20, draws=4000, seed=seed).to_dict()
    times.append(time.perf_counter() - started)
print(json.dumps(times))
"""


def timed(command: list[str], cache: str) -> tuple[float, str]:
    started = time.perf_counter()
    done = subprocess.run(
        command, check=True, capture_output=True, text=True, env=os.environ | {"BAYESAGE_CACHE": cache}
    )
    return time.perf_counter() - started, done.stdout


def one_run(blast_python: str, model: str, profile: str) -> dict[str, float]:
    ours = [sys.executable, "-m", "bayesage", "forecast", model, "--profile", profile]
    ours += ["--temperature-c", "25", "--years", "20", "--json"]
    with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryDirectory() as other:
        whole, text = timed([blast_python, str(Path(__file__).with_name("blast_curve.py")), profile, "20", "25"], cache)
        times = {"BLAST-Lite, call": json.loads(text)["seconds"], "BLAST-Lite, process": whole}
        for state in ("cold", "warm"):
            first, later = json.loads(timed([sys.executable, "-c", CALLS, model, profile], other)[1])
            times[f"first call, {state} cache"] = first
            times[f"process, {state} cache"] = timed(ours, cache)[0]
    return times | {"later call": later}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("blast_python")
    parser.add_argument("--data", type=Path, default=os.environ.get("BAYESAGE_REAL_DATA"))
    parser.add_argument("--model", default="sony-lfp")
    parser.add_argument("--runs", type=int, default=3)
    given = parser.parse_args()
    if given.data is None:
        parser.error("give --data or set BAYESAGE_REAL_DATA")
    profile = str(given.data / "usage" / "soc_frequency_reserve_year.csv")
    runs = [one_run(given.blast_python, given.model, profile) for _ in range(given.runs)]
    best = {name: min(run[name] for run in runs) for name in runs[0]}
    print("| bayesage, 4,000 draws | seconds | BLAST-Lite, one curve | ratio |\n|---|---|---|---|")
    for name in sorted(name for name in best if not name.startswith("BLAST")):
        theirs = best["BLAST-Lite, process" if name.startswith("process") else "BLAST-Lite, call"]
        print(f"| {name} | {best[name]:.2f} | {theirs:.1f} | {best[name] / theirs:.3f} |")


if __name__ == "__main__":
    main()
