"""One curve of BLAST-Lite's Sony LFP model, as JSON. It runs in BLAST-Lite's own environment.

python blast_curve.py PROFILE.csv YEARS (TEMPERATURE_C | CLIMATE.csv COLUMN)
"""

import json
import sys
import time

import numpy as np
import pandas as pd
from blast.models import Lfp_Gr_SonyMurata3Ah_Battery

YEAR_S = 365 * 86_400


def main(path: str, years: str, temperature: str, column: str | None = None) -> None:
    profile = pd.read_csv(path)
    seconds, soc = (profile["time_s"] - profile["time_s"][0]).to_numpy(float), profile["soc"].to_numpy(float)
    if column:
        # BLAST-Lite takes one table, so a short profile is tiled to the climate's year.
        soc = np.tile(soc, round(YEAR_S / seconds[-1]))
        seconds = np.arange(len(soc)) * seconds[1]
        climate = pd.read_csv(temperature)
        heat = np.interp(seconds, climate["hour"] * 3600.0, climate[column], period=YEAR_S)
    else:
        heat = np.full(len(soc), float(temperature))
    started = time.perf_counter()
    cell = Lfp_Gr_SonyMurata3Ah_Battery()
    cell.simulate_battery_life({"Time_s": seconds, "SOC": soc, "Temperature_C": heat}, threshold_time=float(years))
    took = time.perf_counter() - started

    def at_end(values: np.ndarray) -> float:
        return float(np.interp(float(years) * 365.25, cell.stressors["t_days"], values))

    soh, storage = at_end(cell.outputs["q"]), at_end(cell.states["qLoss_LLI_t"])
    result = {"soh": soh, "storage": storage, "cycling": 1 - soh - storage, "efc": at_end(cell.stressors["efc"])}
    print(json.dumps(result | {"seconds": took}))


if __name__ == "__main__":
    main(*sys.argv[1:])
