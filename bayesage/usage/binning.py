"""Spells pooled into a few hundred bins of stress, so that a forecast's cost does not depend on the rows."""

import numpy as np

from bayesage.usage.pattern import Bins
from bayesage.usage.spells import Spells, coordinate

# Each group of spells becomes two bins.
_GROUPS = 128
# Bins are not cut finer than this spread, in the units of `coordinate`.
_FINE_ENOUGH = 0.01


def binned(spells: Spells, period: float, slices: int) -> Bins:
    """Bins with the mean and the variance of the spells in them. Rests never share a bin with movement."""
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
    spread = _spread(fine, bins, label)
    if not any(values.any() for values in spread.values()):
        return Bins(amount, bins.values)
    pairs = {name: np.r_[mean - spread[name], mean + spread[name]] for name, mean in bins.values.items()}
    return Bins(np.tile(amount / 2, 2), pairs)


def _spread(fine: Spells, bins: Spells, label: np.ndarray) -> dict[str, np.ndarray]:
    """Each group's standard deviation in each stress, signed, and cut short where it would leave the group's range.

    Rates of ageing curve with stress, so a group's mean alone is biased. Two bins, this far either side of it, also
    keep its variance. The signs vary from group to group, so that the pairs do not tie one stress to another.
    """
    spread, number = {}, np.arange(len(bins.amount))
    for axis, (name, values) in enumerate(fine.values.items()):
        offset, below, above = values - bins.values[name][label], np.zeros(len(number)), np.zeros(len(number))
        np.maximum.at(below, label, -offset)
        np.maximum.at(above, label, offset)
        deviation = np.sqrt(np.bincount(label, fine.amount * offset**2) / bins.amount)
        spread[name] = np.minimum(deviation, np.minimum(below, above)) * (-1.0) ** (number >> axis)
    return spread


def _split(points: np.ndarray, weight: np.ndarray, label: np.ndarray) -> np.ndarray:
    """Cut the bins that hold the most variance in two, at their mean along their widest axis, up to `_GROUPS`."""
    while (count := label.max() + 1) < _GROUPS:
        total = np.bincount(label, weight)
        offset = points - np.stack([np.bincount(label, weight * axis) / total for axis in points])[:, label]
        squares = np.stack([np.bincount(label, weight * axis**2) for axis in offset])
        widest, worst = squares.argmax(axis=0), squares.max(axis=0)
        worst[worst < total * _FINE_ENOUGH**2] = 0.0
        if not worst.any():
            break
        chosen = np.argsort(-worst, kind="stable")[: min(_GROUPS - count, np.sum(worst > worst.max() / 4))]
        new = np.zeros(count, int)
        new[chosen] = count + np.arange(len(chosen))
        above = offset[widest[label], np.arange(len(label))] > 0
        label = np.where(above & (new[label] > 0), new[label], label)
    return label
