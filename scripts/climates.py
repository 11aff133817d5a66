"""Rebuild data/climates.toml from typical years of hourly temperature.

python scripts/climates.py DATA
"""

import sys
from pathlib import Path

import numpy as np
import tomli_w

from bayesage.tables import read_climate
from bayesage.usage.named_climates import BUNDLED

PLACES = {
    "cold": ("Minneapolis", "usage/climate_tmy_hourly.csv", "minneapolis"),
    "temperate": ("northern Italy, near Turin", "as-saved/pvgis_tmy_45_8.csv", None),
    "hot": ("Phoenix", "usage/climate_tmy_hourly.csv", "phoenix"),
}
HEADING = """\
# Written by scripts/climates.py, from typical years: TMY data as distributed with NREL's BLAST-Lite, and PVGIS.
# Each month has its mean, and the amplitude of the daily wave that has the same variance as its hours.

"""

if __name__ == "__main__":
    climates = {}
    for name, (place, file, column) in PLACES.items():
        months = np.array_split(read_climate(Path(sys.argv[1], file), column).frame["temperature_c"].to_numpy(), 12)
        means, swings = np.round([(month.mean(), np.sqrt(2) * month.std()) for month in months], 1).T.tolist()
        climates[name] = {"place": place, "mean_c": means, "swing_c": swings}
    BUNDLED.write_text(HEADING + tomli_w.dumps(climates), encoding="utf-8")
