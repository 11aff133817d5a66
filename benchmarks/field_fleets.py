"""The cards of products in service, rebuilt without a fleet and scored on it, beside the trade's rule of thumb.

python benchmarks/field_fleets.py DATA

DATA is as for scripts/service_cards.py. A card is told only each unit's age, and its distance or cycles. The rule is a
loss of 2.3 points a year, give or take a half, read with an error of 1.5 points. The score is the card's quantile loss
over the rule's, so under 1 is better.
"""

import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from bayesage.units import DAYS_PER_YEAR, QUANTILES
from bayesage.validation.scores import COLUMNS, band_scores

build = runpy.run_path(str(Path(__file__).parents[1] / "scripts/service_cards.py"))["build"]


def rule_of_thumb(days: np.ndarray) -> np.ndarray:
    random = np.random.default_rng(0)
    loss = 0.023 * days[:, None] / DAYS_PER_YEAR * random.lognormal(0, 0.5, 4000)
    return np.quantile(1 - loss + random.normal(0, 0.015, 4000), list(QUANTILES.values()), axis=1).T


def main(data: Path) -> None:
    for name, fleet in pd.read_csv(data / "field/readings.csv").query("days >= 365").groupby("fleet"):
        # Every source on that maker goes, such as Tesla's own report with the survey of its cars.
        card = build(data, (name.split("-")[0],), (fleet["card"].iloc[0],))[1][fleet["card"].iloc[0]]
        query = fleet[["days", "odometer_km", "efc"]].dropna(axis=1).assign(cell=range(len(fleet)))
        ours = card.predict(query)[COLUMNS].to_numpy()
        found, rule = (band_scores(fleet, bands) for bands in (ours, rule_of_thumb(fleet["days"].to_numpy())))
        print(
            f"{name}, {fleet['cell'].nunique()} units: score {found['quantile_score'] / rule['quantile_score']:.2f}, "
            f"cover {found['cover_90']:.2f}, bias {100 * (ours[:, 2] - fleet['soh']).mean():+.1f}, "
            f"width {found['width_90']:.1f}",
            flush=True,
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
