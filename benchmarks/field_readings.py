"""The band of true SOH from histories with the errors of a BMS, which are simulated and added to real lab cells.

python benchmarks/field_readings.py TABLE.csv [TABLE.csv ...]

Two thirds of the cells are fitted. Each of the others is seen at up to 8 check-ups, to a third, two thirds and the end
of its test, as a fleet. The truth is the lab's own reading at the last of them.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayesage
from bayesage.prepare.readings import evenly

# Standard deviations of the noise, of the offset and of one step, and the step to which readings are rounded.
ERRORS = {
    "none": (0, 0, 0, 1e-6),
    "rounded": (0.003, 0, 0, 0.01),
    "noisy": (0.015, 0, 0, 1e-6),
    "offset": (0.01, 0.01, 0, 0.01),
    "recalibrated": (0.01, 0.01, 0.02, 0.01),
}


def histories(cells: pd.DataFrame) -> pd.DataFrame:
    along = cells.groupby("cell").cumcount() / cells.groupby("cell")["cell"].transform("size")
    parts = [cells[along < end / 3].assign(cell=lambda rows, end=end: rows["cell"] + f"/{end}") for end in (1, 2, 3)]
    rows = pd.concat(parts, ignore_index=True)
    return rows[evenly(pd.factorize(rows["cell"])[0], 8)].reset_index(drop=True)


def as_a_bms_reads(rows: pd.DataFrame, noise: float, offset: float, step: float, digits: float) -> pd.DataFrame:
    random, unit, place = np.random.default_rng(0), pd.factorize(rows["cell"])[0], rows.groupby("cell").cumcount()
    offsets, steps = random.standard_normal((2, unit.max() + 1))[:, unit]
    stepped = place >= random.integers(1, 8, unit.max() + 1)[unit]
    error = noise * random.standard_normal(len(rows)) + offset * offsets + step * steps * stepped
    read = ((rows["soh"] + error) / digits).round() * digits
    return rows.assign(soh=rows["soh"].where(place == 0, read.clip(upper=1 if noise else None)))


def scores(fit: bayesage.Model, held: pd.DataFrame) -> list[dict[str, object]]:
    rows, found = histories(held[held["soh"] > 0.7].drop(columns="capacity_ah", errors="ignore")), []
    truth = rows.groupby("cell")["soh"].last()
    for name, errors in ERRORS.items():
        band = bayesage.rank_fleet(fit, as_a_bms_reads(rows, *errors)).to_frame().set_index("cell").loc[truth.index]
        cover, width = truth.between(band["soh_q05"], band["soh_q95"]), band["soh_q95"] - band["soh_q05"]
        misses = {"error": band["soh_q50"] - truth, "last_reading": band["last_soh"] - truth}
        points = {key: 100 * values.abs().mean() for key, values in (misses | {"width": width}).items()}
        found.append({"errors": name, "cover": cover.mean(), **points})
    return found


def main(tables: list[str]) -> None:
    warnings.simplefilter("ignore", bayesage.BayesageWarning)
    rows = []
    for table in tables:
        frame = bayesage.read_checkups(table).frame
        held = frame["cell"].isin(np.random.default_rng(0).permutation(frame["cell"].unique())[::3])
        rows += [row | {"table": Path(table).stem} for row in scores(bayesage.fit(frame[~held]), frame[held])]
    print(pd.DataFrame(rows).round(2).to_string(index=False))
    print(pd.DataFrame(rows).groupby("errors", sort=False).mean(numeric_only=True).round(2))


if __name__ == "__main__":
    main(sys.argv[1:])
