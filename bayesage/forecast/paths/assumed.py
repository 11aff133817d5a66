"""Updates a paper's card with one cell's check-ups. Such a card has no fitted cell spread, so one is assumed."""

import numpy as np

from bayesage.forecast.paths.conditioning import CellPrior, Readings, condition
from bayesage.forecast.paths.draws import Cells
from bayesage.forecast.paths.route import by_unit

ASSUMED_WEIGHTS, ASSUMED_NOISE = 25, 0.003

# The cell may differ from the law by this share of its loss, and wander as much again by its last reading.
_SPREAD = 0.1

# It wanders until it has lost this many times as much as at that reading, which is taken as at least that loss.
_WANDERS_FOR, _LEAST_LOSS = 2.0, 0.005


def condition_assumed(
    loss: np.ndarray, readings: Readings, cells: Cells, random: np.random.Generator | None
) -> np.ndarray:
    typical = np.maximum.accumulate(np.abs(np.median(loss, axis=0)), axis=-1)
    reach = np.maximum(readings.at(typical).max(axis=1, keepdims=True), _LEAST_LOSS)
    typical = typical + 0 * reach
    stretch = _WANDERS_FOR / (ASSUMED_WEIGHTS - 2)
    passed = np.clip(typical / reach - stretch * np.arange(ASSUMED_WEIGHTS - 2)[:, None, None], 0, stretch)
    walk = _SPREAD * reach * passed / np.sqrt(stretch)
    shapes = np.concatenate([walk, [_SPREAD * typical], [ASSUMED_NOISE * (typical > 0)]])
    prior = CellPrior(
        loadings=readings.at(shapes).transpose(1, 0, 2),
        sd=np.ones((1, 1, ASSUMED_WEIGHTS)),
        noise=np.full((1, 1, 1), ASSUMED_NOISE),
        factor=np.ones(len(reach)),
        slope=np.ones(readings.used.shape),
    )
    update = condition(readings, 1 - readings.soh - readings.at(loss), loss, prior, cells, random)
    return loss + update.shift + by_unit(update.weights, shapes.transpose(1, 0, 2))
