"""Whole `bayesage fit` processes, and the manual's `pm.sample` example, beside a plain PyMC script.

python benchmarks/fit_speed.py [BASELINE.py] [TABLE.csv ...]

By default the baseline is plain_model.py, and the tables are three that `bayesage datasets` fetches. A *first* fit has
no compiled code. A fit of a *new table* has the code that was compiled for another one, so give at least two.
"""

import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import bayesage

PUBLIC = ("naumann2018", "stroebl2024", "isu-ilcc")
MANUAL = Path(__file__).parents[1] / "docs/pymc-user.md"


def timed(*arguments: object, **environment: str) -> tuple[float, str]:
    started, command = time.perf_counter(), [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, check=True, capture_output=True, text=True, env=os.environ | environment)
    return time.perf_counter() - started, done.stdout


def fetched(name: str, folder: Path) -> Path:
    bayesage.dataset(name).frame.to_csv(folder / f"{name}.csv", index=False)
    return folder / f"{name}.csv"


def pymc_example(table: Path) -> str:
    (example,) = (code for code in re.findall(r"```python\n(.*?)```", MANUAL.read_text(), re.S) if "pm.sample" in code)
    return f"import bayesage, pymc as pm\n{example.replace('checkups.csv', table.as_posix())}print(repr(fit))"


def main(paths: list[Path], folder: Path) -> None:
    baseline = next((path for path in paths if path.suffix == ".py"), Path(__file__).with_name("plain_model.py"))
    tables = [path for path in paths if path != baseline] or [fetched(name, folder) for name in PUBLIC]
    plain = []
    for table in tables:
        seconds, said = timed(baseline, table)
        plain.append(seconds)
        print(f"plain PyMC, {table.stem}: {seconds:.1f} s | {' '.join(said.split())}", flush=True)
    for label, shift in (("first fit", 0), ("new table", 1)):
        ratios = []
        for index, table in enumerate(tables):
            command = ("-m", "bayesage", "fit", table, "--out", folder / "fit.nc")
            seconds, said = timed(*command, BAYESAGE_CACHE=str(folder / tables[index - shift].stem))
            ratios.append(plain[index] / seconds)
            print(f"{label}, {table.stem}: {seconds:.1f} s | {said.splitlines()[0]}", flush=True)
        print(f"{label}: {np.exp(np.log(ratios).mean()):.1f} times as fast (geometric mean)")
    seconds, said = timed("-c", pymc_example(tables[0]))
    print(f"pm.sample, {tables[0].stem}: {seconds:.1f} s | {said.splitlines()[0]}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main([Path(argument) for argument in sys.argv[1:]], Path(scratch))
