"""The time to price a million units, and the time and memory to rank a fleet. All cells are simulated.

python benchmarks/decisions_scale.py [--histories 10000 100000] [--draws 100] [--scheduler ADDRESS]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd

CAR = {"temperature_c": 30, "soc_mean": 0.5, "km_per_year": 15_000, "km_per_efc": 350}
PLAIN = {"years": 8, "floor": 0.7, "units": 1_000_000, "cost_per_claim": 5000, "usage": [CAR]}


def write_fit(path: Path) -> None:
    import bayesage
    from bayesage.laws import get_law

    stresses = [{"temperature_c": heat, "soc_mean": soc} for heat in (15, 30, 45) for soc in (0.4, 0.8)]
    plan = [stress | {"days": 700, "efc": efc} for stress in stresses for efc in (0, 1000)]
    truth = dict.fromkeys(get_law("power").names, 0.0) | {"storage_loss": 0.03, "cycling_loss": 0.05}
    truth |= {"time_exponent": 0.5, "cycle_exponent": 1.0, "activation_energy": 35e3}
    bayesage.fit(bayesage.simulate("power", plan, coefficients=truth, cell_spread=0.1)).save(path)


def time_warranties(path: Path) -> None:
    import bayesage

    car = tomllib.loads(bayesage.example_terms()["car"]) | {"units": 1_000_000}
    cases = {
        "one use": PLAIN,
        "packs of 96 by 2": PLAIN | {"pack": {"series": 96, "parallel": 2, "temperature_spread_c": 4}},
        "the example `car`": car,
    }
    for name, terms in cases.items():
        fit, start, cpu = bayesage.load(path), time.perf_counter(), time.process_time()
        result = bayesage.warranty(fit, terms)
        print(
            f"a million units, {name}: {time.perf_counter() - start:.1f} s ({time.process_time() - cpu:.1f} s of CPU), "
            f"{result.draws} draws, claim probability {result.claim_probability:.4f}"
        )


def write_histories(path: Path, units: int, checkups: int = 8) -> None:
    random = np.random.default_rng(0)
    for start in range(0, units, 10_000):
        count = min(10_000, units - start)
        days = random.uniform(200, 2000, (count, 1)) * np.linspace(0, 1, checkups)
        efc = days * random.uniform(0.1, 1, (count, 1))
        loss = random.lognormal(0, 0.15, (count, 1)) * (0.03 * np.sqrt(days / 365) + 0.05 * efc / 1000)
        soh = 1 - loss + random.normal(0, 0.002, days.shape) * (days > 0)
        names = np.repeat([f"simulated-{start + n}" for n in range(count)], checkups)
        rows = pd.DataFrame({"cell": names, "days": days.ravel(), "efc": efc.ravel(), "soh": soh.ravel()})
        rows.assign(temperature_c=25, soc_mean=0.5).round(4).to_csv(path, mode="a", header=not start, index=False)


def time_fleet(folder: Path, units: int, options: list[str]) -> None:
    histories, terms, out = folder / f"{units}.csv", folder / "terms.toml", folder / "ranked.csv"
    write_histories(histories, units)
    terms.write_text("years = 8\nfloor = 0.8\n")
    command = [sys.executable, "-m", "bayesage", "fleet", folder / "fit.nc", histories, "--terms", terms, "--out", out]
    start = time.perf_counter()
    process = subprocess.Popen(command + options, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    seconds, peak = time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    if status or len(pd.read_csv(out, usecols=["cell"])) != units:
        sys.exit("the fleet command failed")
    print(f"{units:,} histories: {seconds:.0f} s ({usage.ru_utime + usage.ru_stime:.0f} s of CPU), peak {peak:.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--histories", type=int, nargs="*", default=[10_000, 100_000])
    parser.add_argument("--draws", default="100", help="for each history; time grows in proportion")
    parser.add_argument("--scheduler")
    parser.add_argument("--price", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.price:
        write_fit(arguments.price)
        time_warranties(arguments.price)
        return
    options = ["--draws", arguments.draws] + ["--scheduler", arguments.scheduler] * bool(arguments.scheduler)
    with tempfile.TemporaryDirectory() as folder:
        # A child's peak memory starts at its parent's, so this process stays small.
        subprocess.run([sys.executable, __file__, "--price", Path(folder) / "fit.nc"], check=True)
        for units in arguments.histories:
            time_fleet(Path(folder), units, options)


if __name__ == "__main__":
    main()
