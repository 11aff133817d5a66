"""Simulation-based calibration of the default fit, on simulated tables of 12 cells at six conditions.

python benchmarks/calibration.py stored|cycled [RUNS]
"""

import sys

import numpy as np
import pandas as pd
from scipy.stats import kstest

import bayesage
from bayesage.validation.self_check import calibration_ranks

STORED = [{"days": 400, "temperature_c": t, "soc_mean": s} for t in (25, 40, 50) for s in (0.3, 0.9)]
CYCLED = [{"efc": 1000, "temperature_c": t, "dod": d} for t in (10, 25, 40) for d in (0.4, 0.9)]


def stored() -> pd.DataFrame:
    return bayesage.simulate(bayesage.card("hahn-calendar"), STORED, cells=2, checkups=9)


def cycled() -> pd.DataFrame:
    """Two of the cells show a knee, so that the model has an onset and a steepness to observe."""
    table = bayesage.simulate(bayesage.card("samsung-50e"), CYCLED, cells=2, checkups=9)
    return table.assign(soh=table["soh"] - (table.index < 18) * 1.2e-4 * np.maximum(table["efc"] - 750, 0))


def main(kind: str, runs: int) -> None:
    ranks = calibration_ranks({"stored": stored, "cycled": cycled}[kind](), runs)
    print("| quantity | mean rank | in the 50 % interval | in the 90 % interval | p (uniform) |\n|---|---|---|---|---|")
    for name, rank in ranks.items():
        inside = [np.mean(np.abs(rank - 0.5) <= half) for half in (0.25, 0.45)]
        print(
            f"| {name} | {rank.mean():.2f} | {inside[0]:.2f} | {inside[1]:.2f} | {kstest(rank, 'uniform').pvalue:.3f} |"
        )


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]) if len(sys.argv) > 2 else 200)
