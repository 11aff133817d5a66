"""Rainflow counting by the four-point rule (Amzallag et al. 1994), on arrays.

A *leg* is a monotone run of SOC between two turning points. Each leg carries *traits*, such as its C-rate and its
temperature, as means weighted by the charge moved, so a rest adds nothing to them.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

# A pass over the arrays pays while it closes this share of the legs. A long spiral closes one cycle a pass.
_WORTHWHILE = 0.02


class Legs(NamedTuple):
    """Leg ``i`` runs from ``level[i]`` to ``level[i + 1]`` and has ``traits[:, i]``."""

    level: np.ndarray
    traits: np.ndarray


class Cycles(NamedTuple):
    """Whole cycles between two levels, with the traits of the rising and of the falling half."""

    low: np.ndarray
    high: np.ndarray
    rising: np.ndarray
    falling: np.ndarray


def legs_of(level: np.ndarray, traits: np.ndarray) -> Legs:
    """Join consecutive steps that go the same way, across any rests between them."""
    change = np.diff(level)
    moving = np.flatnonzero(change)
    if not len(moving):
        return Legs(level[:1], traits[:, :0])
    rises = change[moving] > 0
    first = np.flatnonzero(np.r_[True, rises[1:] != rises[:-1]])
    return Legs(np.r_[level[moving[first]], level[-1]], _means(traits[:, moving], np.abs(change[moving]), first))


def joined(parts: Sequence[Legs]) -> Legs:
    """Runs of legs, each of which starts where the one before ends, as one."""
    level = np.concatenate([part.level[:-1] for part in parts] + [parts[-1].level[-1:]])
    return legs_of(level, np.hstack([part.traits for part in parts]))


def count(legs: Legs) -> tuple[Cycles, Legs]:
    """The cycles that close within the legs, and the residue: the half cycles that are left."""
    found: list[Cycles] = []
    while True:
        size = np.abs(np.diff(legs.level))
        inner = _every_other(1 + np.flatnonzero((size[1:-1] <= size[:-2]) & (size[1:-1] <= size[2:])))
        if len(inner) and len(inner) < _WORTHWHILE * len(size):
            cycles, legs = _count_in_turn(legs)
            return _together([*found, cycles]), legs
        found.append(_cycles_at(legs, inner))
        if not len(inner):
            return _together(found), legs
        size[inner + 1] -= size[inner]
        size[inner] = 0.0
        kept = np.ones(len(legs.level), bool)
        kept[inner] = kept[inner + 1] = False
        legs = Legs(legs.level[kept], _means(legs.traits, size, np.flatnonzero(kept[:-1])))


def close(residue: Legs, next_repeat: Callable[[np.ndarray], np.ndarray]) -> Cycles:
    """The cycles of a residue that ends where it starts, and repeats. ``next_repeat`` moves traits on by a repeat."""
    top = int(np.argmax(residue.level))
    after = Legs(residue.level[top:], residue.traits[:, top:])
    before = Legs(residue.level[: top + 1], next_repeat(residue.traits[:, :top]))
    cycles, largest = count(joined([after, before]))
    return _together([cycles, _cycles_at(largest, np.arange(0, len(largest.level) - 2, 2))])


def _means(traits: np.ndarray, weight: np.ndarray, first: np.ndarray) -> np.ndarray:
    return np.add.reduceat(traits * weight, first, axis=1) / np.add.reduceat(weight, first)


def _every_other(index: np.ndarray) -> np.ndarray:
    """Equal legs side by side are the same cycle, so only every other one of a run may close."""
    starts = np.diff(index, prepend=-2) != 1
    return index[(index - np.maximum.accumulate(np.where(starts, index, 0))) % 2 == 0]


def _cycles_at(legs: Legs, index: np.ndarray) -> Cycles:
    return _paired(legs.level[index], legs.level[index + 1], legs.traits[:, index], legs.traits[:, index + 1])


def _paired(start: np.ndarray, turn: np.ndarray, out: np.ndarray, back: np.ndarray) -> Cycles:
    up = turn > start
    return Cycles(np.minimum(start, turn), np.maximum(start, turn), np.where(up, out, back), np.where(up, back, out))


def _together(parts: Sequence[Cycles]) -> Cycles:
    return Cycles(*(np.concatenate(column, axis=-1) for column in zip(*parts, strict=True)))


def _count_in_turn(legs: Legs) -> tuple[Cycles, Legs]:
    """The same rule with a stack, which is linear however the cycles nest."""
    width = len(legs.traits)
    level, traits, closed = [float(legs.level[0])], [], []
    for end, trait in zip(legs.level[1:].tolist(), legs.traits.T.tolist(), strict=True):
        level.append(end)
        traits.append(trait)
        while len(level) > 3:
            a, b, c, d = level[-4:]
            first, inner, last = abs(b - a), abs(c - b), abs(d - c)
            if inner > first or inner > last:
                break
            closed.append([b, c, *traits[-2], *traits[-1]])
            share = (last - inner) / (first + last - inner)
            traits[-3:] = [[x + share * (y - x) for x, y in zip(traits[-3], traits[-1], strict=True)]]
            del level[-3:-1]
    table = np.reshape(closed, (-1, 2 + 2 * width)).T
    cycles = _paired(table[0], table[1], table[2 : 2 + width], table[2 + width :])
    return cycles, Legs(np.array(level), np.reshape(traits, (-1, width)).T)
