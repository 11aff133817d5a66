"""How good a forecast of held-out check-ups was."""

import numpy as np
import pandas as pd

from bayesage.forecast.base import ensemble_of
from bayesage.forecast.paths.batches import continue_cells, on_model_clocks
from bayesage.forecast.paths.ensemble import FITTED
from bayesage.inference.fit import Fit
from bayesage.units import CLOCKS, QUANTILES

LEVELS = np.array(list(QUANTILES.values()))
COLUMNS = [f"soh_{name}" for name in QUANTILES]

# Life is sought up to this many times a cell's true life.
_LONGEST = 8.0


def band_scores(truth: pd.DataFrame, quantiles: np.ndarray) -> dict[str, float]:
    """Cover, and errors in points of SOH. Every cell weighs the same, however many check-ups it has."""
    weight = 1 / truth.groupby("cell")["soh"].transform("size").to_numpy()
    miss = 100 * (truth["soh"].to_numpy()[:, None] - quantiles)
    by_row = {
        "cover_50": (miss[:, 1] >= 0) & (miss[:, 3] <= 0),
        "cover_90": (miss[:, 0] >= 0) & (miss[:, 4] <= 0),
        "width_90": miss[:, 0] - miss[:, 4],
        "mae": np.abs(miss[:, 2]),
        "rmse": miss[:, 2] ** 2,
        "quantile_score": 2 * np.maximum(LEVELS * miss, (LEVELS - 1) * miss).mean(axis=1),
    }
    scores = {name: float(np.average(values, weights=weight)) for name, values in by_row.items()}
    return {"cells": truth["cell"].nunique(), "checkups": len(truth), **scores, "rmse": scores["rmse"] ** 0.5}


def _at_end_of_life(rows: pd.DataFrame, eol: float) -> pd.Series:
    """A cell's row at the moment of crossing, with its clocks interpolated."""
    after = int(np.argmax(rows["soh"].to_numpy() < eol))
    before, row = rows.iloc[max(after - 1, 0)], rows.iloc[after].copy()
    part = (before["soh"] - eol) / max(before["soh"] - row["soh"], 1e-12) if after else 1.0
    for name in rows.columns.intersection(CLOCKS):
        row[name] = before[name] + part * (row[name] - before[name])
    return row


def life_scores(fit: Fit, truth: pd.DataFrame, eol: float, seed: int) -> dict[str, float]:
    """The median size of the error of the predicted life, as a share of the true life, and the 90 % band's cover."""
    whole = pd.concat([fit.data[fit.data["cell"].isin(truth["cell"])], truth])
    ends = pd.DataFrame([_at_end_of_life(rows, eol) for _, rows in whole.groupby("cell")]).infer_objects()
    ratio = np.geomspace(0.25, _LONGEST, 41)
    ensemble = ensemble_of(fit).take(400)
    asked = on_model_clocks(ensemble.scope, ends).iloc[np.repeat(np.arange(len(ends)), len(ratio))]
    asked[["days", "cycling"]] *= np.tile(ratio, len(ends))[:, None]
    known = on_model_clocks(ensemble.scope, fit.data.assign(**{FITTED: 1.0}))
    dead = np.zeros(len(asked))
    for batch in continue_cells(ensemble, asked, known, seed=seed):
        dead[batch.rows] = (batch.soh < eol).mean(axis=0)
    dead = np.maximum.accumulate(dead.reshape(len(ends), -1), axis=1)
    median = np.array([np.interp(0.5, row + 1e-9 * ratio, ratio) for row in dead])
    rank = np.array([np.interp(1.0, ratio, row) for row in dead])
    return {
        "life_error": float(np.median(np.abs(median - 1))),
        "life_cover_90": float((abs(rank - 0.5) <= 0.45).mean()),
    }
