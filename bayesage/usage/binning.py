"""Spells pooled into a few hundred bins of stress, so that a forecast's cost does not depend on the rows."""

import numpy as np

from bayesage.usage.pattern import Bins
from bayesage.usage.spells import Spells, coordinate

BINS = 256
# Bins are not cut finer than this spread, in the units of `coordinate`.
_FINE_ENOUGH = 0.01


def binned(spells: Spells, period: float, slices: int) -> Bins:
    """Each bin's stress is the weighted mean of its spells. Rests never share a bin with movement."""
    names = [name for name in spells.values if name not in ("time", "lasts")]
    if not len(spells.amount):
        return Bins.single(0.0, dict.fromkeys(names, 0.5))
    stress = Spells(spells.amount, {name: spells.values[name] for name in names})
    group = stress.alike()
    fine = stress.pooled(group)
    moving = fine.values.get("c_rate", np.zeros(len(fine.amount))) > 0
    points = np.stack([coordinate(name, values) for name, values in fine.values.items()])
    label = _split(points, fine.amount, np.unique(moving, return_inverse=True)[1])
    bins = fine.pooled(label)
    count = len(bins.amount)
    when = np.minimum((spells.values["time"] % period / period * slices).astype(int), slices - 1)
    amount = np.bincount(when * count + label[group], spells.amount, slices * count).reshape(slices, count)
    return Bins(amount, bins.values)


def _split(points: np.ndarray, weight: np.ndarray, label: np.ndarray) -> np.ndarray:
    """Cut the bins that hold the most variance in two, at their mean along their widest axis, up to `BINS`."""
    while (count := label.max() + 1) < BINS:
        total = np.bincount(label, weight)
        offset = points - np.stack([np.bincount(label, weight * axis) / total for axis in points])[:, label]
        squares = np.stack([np.bincount(label, weight * axis**2) for axis in offset])
        widest, worst = squares.argmax(axis=0), squares.max(axis=0)
        worst[worst < total * _FINE_ENOUGH**2] = 0.0
        if not worst.any():
            break
        chosen = np.argsort(-worst, kind="stable")[: min(BINS - count, np.sum(worst > worst.max() / 4))]
        new = np.zeros(count, int)
        new[chosen] = count + np.arange(len(chosen))
        above = offset[widest[label], np.arange(len(label))] > 0
        label = np.where(above & (new[label] > 0), new[label], label)
    return label
