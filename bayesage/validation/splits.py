"""Ways of hiding part of a check-up table from a fit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesage.units import CYCLE_CLOCKS, STRESSES

TASKS = {
    "new-cell": "the whole life of a third of the cells, from the others",
    "update": "the rest of those cells' lives, given their first third",
    "new-condition": "the cells at a quarter of the conditions, from the other conditions",
    "future": "the second half of every cell's test, from the first",
    "random-15": "15 % of the check-ups, picked at random (Gao and Lei 2023); neighbours make this the easiest test",
    "early-0.95": "every cell's life, from the check-ups down to SOH 0.95 (Andrenacci et al. 2021)",
    "early-0.90": "every cell's life, from the check-ups down to SOH 0.90 (Andrenacci et al. 2021)",
}


@dataclass(frozen=True)
class Question:
    task: str
    truth: pd.DataFrame
    history: pd.DataFrame | None = None


@dataclass(frozen=True)
class Split:
    """One fit, and what it is asked."""

    train: pd.DataFrame
    questions: tuple[Question, ...]


def main_clock(frame: pd.DataFrame) -> str:
    """The clock that runs for the most cells, with cycling before days."""
    running = {name: (frame.groupby("cell")[name].max() > 0).sum() for name in (*CYCLE_CLOCKS, "days") if name in frame}
    return max(running, key=lambda name: running[name])


def _conditions(frame: pd.DataFrame) -> pd.Series:
    """A number for each cell, which the cells that end at one stress share."""
    last, stresses = frame.groupby("cell").last(), [name for name in STRESSES if name in frame]
    return last.groupby(stresses).ngroup() if stresses else pd.Series(0, last.index)


def share_of_test(frame: pd.DataFrame) -> pd.Series:
    """Each row's age over the typical length of the tests at its condition. A share of the cell's own test would give
    away how long it lasts."""
    age = frame[main_clock(frame)]
    typical = age.groupby(frame["cell"]).last().groupby(_conditions(frame)).transform("median")
    return age / frame["cell"].map(typical)


def splits_of(frame: pd.DataFrame, tasks: list[str], eol: float, seed: int) -> tuple[list[Split], dict[str, str]]:
    """The splits for those tasks, and why each of the others cannot be run on this table."""
    random, clock, cell = np.random.default_rng(seed), main_clock(frame), frame["cell"]
    condition, share = _conditions(frame), share_of_test(frame)
    aged = (cell.duplicated() | ~cell.duplicated(keep=False)) & (frame[clock] > 0)

    held = cell.isin(random.choice(condition.index, len(condition) // 3, replace=False))
    unseen = cell.map(condition).isin(random.choice(condition.unique(), condition.nunique() // 4, replace=False))
    picked = aged & (random.random(len(frame)) < 0.15)
    later = Question("update", frame[held & (share > 1 / 3) & cell.duplicated()], frame[held & (share <= 1 / 3)])
    found = [
        Split(frame[~held], (Question("new-cell", frame[held & aged]), later)),
        Split(frame[~unseen], (Question("new-condition", frame[unseen & aged]),)),
        Split(frame[share <= 0.5], (Question("future", frame[share > 0.5]),)),
        Split(frame[~picked], (Question("random-15", frame[picked]),)),
    ]
    worn = frame["soh"].lt(eol).groupby(cell).transform("any")
    for level in (0.95, 0.90):
        early = ~frame["soh"].lt(level).groupby(cell).cummax().groupby(cell).shift(fill_value=False).astype(bool)
        found.append(Split(frame[early], (Question(f"early-{level:.2f}", frame[~early & worn]),)))

    needs = {
        "new-cell": "three cells",
        "update": "three cells with several check-ups",
        "new-condition": "four conditions",
    }
    needs |= {task: f"cells that go below SOH {eol:g}" for task in TASKS if task.startswith("early")}
    splits = [
        Split(split.train, asked)
        for split in found
        if (asked := tuple(q for q in split.questions if q.task in tasks and len(q.truth)))
    ]
    ready = {question.task for split in splits for question in split.questions}
    return splits, {task: f"it needs {needs.get(task, 'more check-ups')}" for task in tasks if task not in ready}
