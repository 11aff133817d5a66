"""Cells of Luh and Blank 2024 on a drive cycle (WLTP), forecast from their cells in storage and at constant stress.

python benchmarks/drive_cycles.py DATA

The rival is the measured curve of the nearest constant-stress cell, day for day. The last column is our error when the
forecast is told to cycle as often as that cell, which is up to twice as often as the drive cycle does.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayesage
from bayesage.units import STRESSES

CELL_WH, FLOOR, YEARS, RESTING = 10.8, 0.75, 1.7, 0.1


def one_trip(demand: pd.DataFrame, test: pd.Series) -> pd.DataFrame:
    """A charge through the test's window of SOC, the drive cycle until that is used up, and a rest."""
    watts = demand["power_w"][(demand["part"] == "extra_high") | ("extra" not in test["use"])].to_numpy()
    bottom = test["soc_mean"] - test["dod"] / 2
    used = -np.resize(watts, 60 * len(watts)).cumsum() / (3600 * CELL_WH)
    driving = test["dod"] - used[np.maximum.accumulate(used) <= test["dod"]]
    soc = np.r_[np.arange(0, test["dod"], test["c_charge"] / 3600), driving]
    soc = np.pad(soc, (0, int(len(soc) * RESTING / (1 - RESTING))))
    return pd.DataFrame({"time_s": np.arange(len(soc)), "soc": np.minimum(bottom + soc, 1)})


def scored(fit: bayesage.Fit, cycled: pd.DataFrame, demand: pd.DataFrame, cell: pd.DataFrame) -> pd.Series:
    test, cell, ends = cell.iloc[0], cell.query("days > 0 and soh >= @FLOOR"), cycled.groupby("cell").last()
    stress = {**test[list(STRESSES[:4])], "c_discharge": ends["c_discharge"].min()}
    nearest = (ends[list(stress)] - pd.Series(stress)).abs().sum(axis=1).idxmin()
    twin, duty = cycled[cycled["cell"] == nearest], ends["efc"][nearest] / ends["days"][nearest]

    def misses(curve: pd.DataFrame, column: str) -> pd.Series:
        return 100 * (np.interp(cell["days"], curve["days"], curve[column]) - cell["soh"])

    ours = fit.forecast(profile=one_trip(demand, test), temperature_c=test["temperature_c"], years=YEARS).to_frame()
    low, median, high = (misses(ours, f"soh_q{level}") for level in ("05", "50", "95"))
    columns = {"bias": median, "error": median.abs(), "rival": misses(twin, "soh").abs()}
    columns |= {"cover": (low <= 0) & (high >= 0), "width": high - np.maximum(low, 100 * (FLOOR - cell["soh"]))}
    as_twin = fit.forecast(efc_per_day=duty, years=YEARS, **stress).to_frame()
    return pd.DataFrame(columns | {"as_twin": misses(as_twin, "soh_q50").abs()}).mean()


def main(data: Path) -> None:
    stored, cycled = (pd.read_csv(data / f"checkups/luh2024-{kind}.csv") for kind in ("storage", "cycling"))
    demand, driven = (pd.read_csv(data / f"benchmarks/luh2024_wltp_{name}.csv") for name in ("power", "cells"))
    fit = bayesage.fit(pd.concat([stored.assign(**dict.fromkeys(("efc", *STRESSES[2:]), 0.0)), cycled]))
    cells = pd.DataFrame({name: scored(fit, cycled, demand, cell) for name, cell in driven.groupby("cell")}).T
    print(cells.round(2), cells.mean().round(2).to_dict(), sep="\n")
    print(f"Our error is {cells['error'].mean() / cells['rival'].mean():.2f} times the rival's.")


if __name__ == "__main__":
    warnings.simplefilter("ignore", bayesage.BayesageWarning)
    main(Path(sys.argv[1]))
