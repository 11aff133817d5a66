"""Discharges that cannot be the cell's capacity, whatever voltages they ran between.

Two facts find them. A cell does not regain much capacity, and a measurement of capacity falls as the cell ages.
Every array here has one value for each discharge of one cell, in order of time.
"""

from typing import NamedTuple

import numpy as np

# A discharge below this share of a comparable one is partial.
PARTIAL = 0.7
# Discharges move the same charge if they are within this many standard deviations, between these two shares.
_SAME_SDS, _SAME = 4.0, (0.003, 0.04)
_FEWEST_CYCLES = 5
# A capacity check gives this share more than such cycles, and the checks show ageing if they lose this share.
_CHECK_ABOVE, _CHECKS_FADE = 0.015, 0.02
# Capacity that changes by less than this share, or by less than three standard errors, shows no fade.
_NO_FADE = 0.002
# A difference in voltage counts from this share of the window.
_OTHER_VOLTAGE = 0.02


def outgrown(size: np.ndarray, trusted: np.ndarray) -> np.ndarray:
    """The discharges that a far larger ``trusted`` one follows, and any more of their kind after the last of those."""
    small = size < PARTIAL * np.maximum.accumulate((size * trusted)[::-1])[::-1]
    if small.sum() > 2:
        start = np.flatnonzero(small)[-1] + 1
        their_size, latest = 1.1 * size[small][-20:].max(), size[start]
        for at in range(start, len(size)):
            small[at] = size[at] <= their_size and size[at] < PARTIAL * latest
            latest = latest if small[at] else size[at]
    return small


class Plateau(NamedTuple):
    """The discharges that moved the ``same`` charge from first to last, and those that moved a ``larger`` one."""

    same: np.ndarray
    larger: np.ndarray


def _ends(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first third and the last."""
    third = -(-len(values) // 3)
    return values[:third], values[-third:]


def _plateau(size: np.ndarray) -> Plateau | None:
    """The most common size of discharge, if it shows no fade beyond its scatter."""
    if len(size) < _FEWEST_CYCLES:
        return None
    logs = np.log(size)
    steps, ordered = np.diff(logs), np.sort(logs)
    # The median absolute deviation of a step is 0.95 standard deviations of one discharge.
    scatter = np.median(np.abs(steps - np.median(steps))) / 0.95
    band = np.clip(_SAME_SDS * scatter, *_SAME)
    neighbours = np.searchsorted(ordered, ordered + band) - np.searchsorted(ordered, ordered - band)
    level = np.median(ordered[neighbours == neighbours.max()])
    same = np.abs(logs - level) <= band
    if same.sum() < max(_FEWEST_CYCLES, len(size) / 5):
        return None
    early, late = _ends(logs[same])
    error = min(scatter, band / _SAME_SDS) * np.sqrt(2 / len(early))
    flat = abs(early.mean() - late.mean()) < max(_NO_FADE, 3 * error)
    # Real scatter has long tails, which must not be left over as capacities.
    larger = logs > level + max(band, _CHECK_ABOVE)
    return Plateau(~larger & (logs > level - 2 * band), larger) if flat else None


def _checks_fade(size: np.ndarray, rate: np.ndarray, plateau: Plateau) -> bool:
    """Whether larger discharges at one rate, before the plateau and after most of it, show that the cell aged."""
    places = np.flatnonzero(plateau.same)
    early, late = _ends(places)
    for one in np.unique(rate[plateau.larger]):
        checks = np.flatnonzero(plateau.larger & (rate == one))
        before, after = checks[checks < early[-1]], checks[checks > late[0]]
        if len(before) and len(after):
            fade = 1 - size[after[-1]] / size[before[-1]]
            if fade > _CHECKS_FADE + 2 * abs(1 - size[late].mean() / size[early].mean()):
                return True
    return False


def _margin(low: np.ndarray, top: np.ndarray) -> float:
    return float(_OTHER_VOLTAGE * np.median(top - low))


def _stop_short(low: np.ndarray, top: np.ndarray, plateau: Plateau) -> bool:
    """Whether the plateau's discharges end at a voltage that sinks, or span less of it than larger ones do."""
    window, margin = top - low, _margin(low, top)
    early, late = _ends(low[plateau.same])
    sinks = np.quantile(late, 0.75) < np.quantile(early, 0.25) - margin
    narrower = plateau.larger.any() and np.median(window[plateau.same]) < np.median(window[plateau.larger]) - margin
    return bool(sinks or narrower)


def set_charge(
    size: np.ndarray, rate: np.ndarray | None = None, volts: tuple[np.ndarray, np.ndarray] | None = None
) -> Plateau | None:
    """The cycles that stop after a set charge or time, such as 80 % of the rated capacity, if there are any.

    They give the same charge however old the cell is. So does a cell that has not aged, and they are told from it by
    the larger discharges around them, or by their lowest and highest ``volts``. ``rate`` numbers each one's current.
    """
    if (plateau := _plateau(size)) is None:
        return None
    rate = np.zeros(len(size)) if rate is None else rate
    aged = _checks_fade(size, rate, plateau)
    if volts is None:
        return plateau if aged else None
    if not aged and not _stop_short(*volts, plateau):
        return None
    # A slightly larger discharge that ends as high as the plateau's do is one of them.
    low = volts[0]
    ends_high = low >= np.interp(np.arange(len(low)), np.flatnonzero(plateau.same), low[plateau.same]) - _margin(*volts)
    strays = plateau.larger & ends_high & (size < 1.05 * size[plateau.same].max()) & np.isin(rate, rate[plateau.same])
    return Plateau(plateau.same | strays, plateau.larger & ~strays)
