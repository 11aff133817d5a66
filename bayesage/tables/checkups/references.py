"""Reference cycles among the ageing cycles of a summary, where no current or voltage tells them apart."""

import numpy as np
import pandas as pd

from bayesage.tables.cyclers.choice import CHOSEN
from bayesage.tables.cyclers.partial import outgrown, set_charge
from bayesage.tables.reading import Reading, count

# The usual capacity is the median of this many cycles, so a check-up may hold up to half as many.
_WINDOW = 9
# A reference cycle stands above it by this share, and by this many usual steps from cycle to cycle.
_ABOVE, _STEPS = 0.02, 8
_FEWEST_OCCASIONS = 3
# Cycles that give less than this share of a reference cycle are shallow, and do not measure the capacity.
_SHALLOW = 0.8


def _references(size: np.ndarray, cycles: np.ndarray) -> tuple[np.ndarray, bool]:
    """The cycles that stand out on a schedule, if any, and whether the others are shallow."""
    usual = pd.Series(np.pad(size, _WINDOW // 2, "symmetric")).rolling(_WINDOW).median().to_numpy()[_WINDOW - 1 :]
    height = size / usual - 1
    high = height > max(_ABOVE, _STEPS * np.median(np.abs(np.diff(size)) / size[1:]))
    first, last = (np.flatnonzero(np.diff(high, prepend=False, append=False)).reshape(-1, 2) - [0, 1]).T
    if len(first) < _FEWEST_OCCASIONS:
        return np.zeros(len(size), bool), False
    spacing, inner = np.diff(cycles[first]), last[last < len(size) - 1]
    scheduled = np.mean(np.abs(spacing / np.median(spacing) - 1) < 0.25) > 0.6
    # What a cell regains in a rest fades over several cycles, while the gain of a slow discharge ends with it.
    abrupt = np.median((size[inner] - size[inner + 1]) / (size[inner] - usual[inner])) > 0.7
    return high & scheduled & abrupt, bool(np.median(usual[high] / size[high]) < _SHALLOW)


def _not_capacities(size: np.ndarray) -> np.ndarray:
    """Cycles that move a set charge, or far less than a later one. A few small cycles are outliers, and stay."""
    # A capacity above those of the new cell is more likely a counter that missed a reset.
    small = outgrown(size, size < 1.1 * size[:_WINDOW].max())
    small &= small.mean() > 1 / 3
    return small | plateau.same if (plateau := set_charge(size)) else small


def one_kind_of_cycle(frame: pd.DataFrame, measure: str, reading: Reading) -> pd.DataFrame:
    """``frame`` is sorted by cell and age. Only a cell with a row for nearly every cycle is looked at."""
    asked = reading.options.discharges
    if "cycles" not in frame or measure == "soh" or asked in ("full", "all"):
        return frame
    by_cell = frame.groupby("cell", sort=False)
    every = (by_cell["cycles"].diff() == 1).groupby(frame["cell"], sort=False).transform("mean") > 0.8
    summarised = frame[CHOSEN].isna() if CHOSEN in frame else True
    long = by_cell["cycles"].transform("size") > _WINDOW
    references, others, partial = np.zeros((3, len(frame)), bool)
    for _, rows in frame[every & long & summarised].groupby("cell", sort=False):
        if asked != "ageing" and (own := _not_capacities(rows[measure].to_numpy())).any():
            partial[rows.index[own]] = True
            continue
        high, shallow = _references(rows[measure].to_numpy(), rows["cycles"].to_numpy())
        if high.any() and (asked == "reference" or (shallow and asked is None)):
            others[rows.index[~high]] = True
        else:
            references[rows.index[high]] = True
    if references.any():
        reading.note(
            f"Took the ageing cycles, and left out {reading.rows(frame, references)} that stand above them at regular "
            "intervals, as slow reference discharges do; --discharges reference takes those instead, and "
            "--discharges all keeps both."
        )
    if others.any():
        reading.note(
            f"Took the reference cycles that stand out at regular intervals, and left out the "
            f"{count(int(others.sum()), 'smaller cycle')} between them; --discharges ageing takes those instead, and "
            "--discharges all keeps both."
        )
    if partial.any():
        reading.note(
            f"Took the reference cycles, and left out {reading.rows(frame, partial)} that cannot be capacities: they "
            "move the same charge while the cell ages, or the cell gave far more later. --discharges ageing takes "
            "those instead, and --discharges all keeps both."
        )
    return frame[~(references | others | partial)].reset_index(drop=True)
