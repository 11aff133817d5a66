"""Which law predicts held-out cells best, or the held-out future where there are too few cells."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayesage.inference.mode import find_mode
from bayesage.inference.problem import Mode, Problem

_FOLDS, _FEWEST_CELLS = 3, 4

# A knee extrapolates far more harshly than no knee, so it must earn its place: by this much log density in all, and
# by this much a cell, which one or two odd cells among many cannot give. The future is a smaller and harder test.
_MARGIN, _MARGIN_A_CELL = {"whole cells": 10.0, "the future": 3.0}, 0.25


@dataclass(frozen=True)
class Evidence:
    """The log density of each fold's held-out check-ups, under a law that was fitted without them."""

    law: str
    held_out: str
    folds: tuple[float, ...]
    checkups: int
    cells: int

    @property
    def total(self) -> float:
        return sum(self.folds)


def _folds(used: np.ndarray, names: np.ndarray) -> tuple[str, list[np.ndarray]]:
    """The readings that each fold keeps."""
    if len(used) >= _FEWEST_CELLS:
        # Dealt in the order of their names, the folds are the same for every law, and replicates are kept apart.
        dealt = np.unique(names, return_inverse=True)[1] % _FOLDS
        return "whole cells", [used & (dealt != fold)[:, None] for fold in range(_FOLDS)]
    place, count = np.arange(used.shape[1]), used.sum(axis=1, keepdims=True)
    return "the future", [used & (place < np.maximum(np.floor(share * count), 1)) for share in (0.7, 0.85)]


def evidence(problem: Problem, mode: Mode) -> Evidence:
    held_out, folds = _folds(problem.used, problem.layout.design.cells)
    whole, tails = problem.objective(mode.tails), mode.tails.energy(problem.layout.condition)
    scores = []
    for kept in folds:
        partial = problem.objective(mode.tails, kept)
        z = find_mode(partial, mode.z, mode.root, rounds=1, steps=15)[0]
        score = partial(z)[0] - whole(z)[0] - tails[~kept.any(axis=1)].sum()
        scores.append(float(np.nan_to_num(score, nan=-1e9, neginf=-1e9)))
    hidden = sum(int((problem.used & ~kept).sum()) for kept in folds)
    return Evidence(problem.curve.law.name, held_out, tuple(scores), hidden, len(problem.used))


def choose(found: Sequence[Evidence]) -> tuple[int, str]:
    """Between a law and the same with a knee: the index of the choice, and the reason."""
    plain, kneed = found
    gain, needed = kneed.total - plain.total, max(_MARGIN[plain.held_out], _MARGIN_A_CELL * plain.cells)
    test = f"held-out check-ups ({plain.held_out})"
    if gain > needed:
        return 1, f"Chose the law {kneed.law}: a knee predicts {test} better, by {gain:.1f} in log density."
    return 0, (
        f"Chose the law {plain.law}: a knee does not predict {test} clearly better (gain {gain:.1f} in log density, "
        f"{needed:.1f} needed). The bands still allow for one beyond the tests."
    )
