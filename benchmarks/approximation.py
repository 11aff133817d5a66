"""The default and quick methods against full NUTS, by what a user would read off a forecast.

python benchmarks/approximation.py TABLE.csv [TABLE.csv ...]

For a new cell at each tested condition, at the end of its test and at five times that age: the gap between the
medians as a share of the exact 90 % band's width, and the ratio of the widths. Each is the median over conditions.
"""

import sys
import time
from pathlib import Path

import numpy as np

import bayesage
from bayesage.units import CLOCKS, STRESSES


def main(tables: list[str]) -> None:
    for table in tables:
        frame = bayesage.read_checkups(table).frame
        clocks, stresses = (list(frame.columns.intersection(names)) for names in (CLOCKS, STRESSES))
        ends = frame.groupby("cell").last().drop_duplicates(stresses)[clocks + stresses].reset_index()
        ends["cell"] = "new " + ends["cell"]
        queries = {k: ends.assign(**{clock: k * ends[clock] for clock in clocks}) for k in (1, 5)}
        law, bands = None, {}
        for method in ("default", "quick", "exact"):
            started = time.perf_counter()
            fit = bayesage.fit(table, law=law, method=method, draws=300 if method == "exact" else None)
            law = fit.law
            print(f"{Path(table).stem} {method}: {time.perf_counter() - started:.0f} s, {law}, {fit.convergence}")
            bands[method] = {k: fit.predict(query) for k, query in queries.items()}
        for method in ("default", "quick"):
            for k in queries:
                ours, exact = bands[method][k], bands["exact"][k]
                width = exact.soh_q95 - exact.soh_q05
                shift, ratio = (ours.soh_q50 - exact.soh_q50).abs() / width, (ours.soh_q95 - ours.soh_q05) / width
                print(
                    f"  {method} at {k} x: shift {np.nanmedian(shift):.3f}, width {np.nanmedian(ratio):.2f}", flush=True
                )


if __name__ == "__main__":
    main(sys.argv[1:])
