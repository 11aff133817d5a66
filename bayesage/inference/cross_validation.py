"""How well a law predicts held-out cells, or the held-out future where there are too few cells."""

import numpy as np

from bayesage.inference.density import Density
from bayesage.inference.record import LogScore
from bayesage.inference.sampler.mode import find_mode

_FOLDS, _FEWEST_CELLS = 3, 4

# Each fold of the future keeps this share of every cell's check-ups.
_KEPT_SHARES = (0.7, 0.85)


def _folds(used: np.ndarray, names: np.ndarray) -> tuple[str, list[np.ndarray]]:
    """The readings that each fold keeps."""
    if len(used) >= _FEWEST_CELLS:
        # Dealt in the order of their names, the folds are the same for every law, and replicates are kept apart.
        dealt = np.unique(names, return_inverse=True)[1] % _FOLDS
        return "whole cells", [used & (dealt != fold)[:, None] for fold in range(_FOLDS)]
    place, count = np.arange(used.shape[1]), used.sum(axis=1, keepdims=True)
    return "the future", [used & (place < np.maximum(np.floor(share * count), 1)) for share in _KEPT_SHARES]


def log_score(density: Density) -> LogScore:
    design, observed = density.specification.layout.design, density.likelihood.observed
    held_out, folds = _folds(design.used, design.cells)
    mode, root = density.mode(whole := density.objective(observed))
    scores = []
    for kept in folds:
        partial = density.objective(observed._replace(soh=np.where(kept[design.used], observed.soh, np.nan)))
        z = find_mode(partial, mode, root, rounds=1, steps=15)[0]
        scores.append(float(np.nan_to_num(partial(z)[0] - whole(z)[0], nan=-1e9, neginf=-1e9)))
    hidden = sum(int((design.used & ~kept).sum()) for kept in folds)
    return LogScore(density.specification.law.name, held_out, tuple(scores), hidden, len(design.used))
