"""Faults that show in a cell's own check-ups, with no model: a dead channel, or a lasting step in capacity."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

# A channel is dead if this many last readings are identical, or if SOH falls in one step to under that.
_FROZEN, _NEARLY_NOTHING = 4, 0.25

# A step is at least this much SOH, and that many times the largest step of three cells in four.
_LEAST_STEP, _UNUSUAL = 0.02, 5.0


def _largest_step(age: np.ndarray, soh: np.ndarray) -> float:
    """The change over one interval that neither the fade before it nor the fade after it accounts for."""
    span, change = np.maximum(np.diff(age), 1e-12), np.diff(soh)
    if len(span) < 3:
        return 0.0
    before, after = (change[1:-1] - (change / span)[side] * span[1:-1] for side in (slice(-2), slice(2, None)))
    steps = np.where(before * after > 0, np.sign(before) * np.minimum(np.abs(before), np.abs(after)), 0.0)
    steps = np.where(steps * change[1:-1] > 0, np.sign(steps) * np.minimum(np.abs(steps), np.abs(change[1:-1])), 0.0)
    return float(steps[np.abs(steps).argmax()])


def channel_faults(rows: pd.DataFrame) -> Iterator[tuple[str, str, str]]:
    """Each faulty cell, its reason and the evidence, from ``rows`` with ``cell``, ``age`` and ``soh`` and no spikes."""
    cells = {cell: (own["age"].to_numpy(), own["soh"].to_numpy()) for cell, own in rows.groupby("cell", sort=False)}
    steps = pd.Series({cell: _largest_step(*curve) for cell, curve in cells.items()})
    # Rounded readings repeat in healthy cells too.
    repeats = pd.Series({cell: np.sum(np.diff(soh) == 0) / max(len(soh) - 1, 1) for cell, (_, soh) in cells.items()})
    for cell, (_, soh) in cells.items():
        frozen = len(soh) >= _FROZEN and np.ptp(soh[-_FROZEN:]) == 0 and repeats.drop(cell).mean() < 0.1
        if frozen:
            yield cell, "dead channel", f"its last {_FROZEN} readings are identical"
        elif soh[-1] < _NEARLY_NOTHING and (np.diff(soh) < -2 * _NEARLY_NOTHING).any():
            yield cell, "dead channel", f"its SOH drops to {soh[-1]:.2f} from one check-up to the next"
        elif abs(steps[cell]) > np.fmax(_LEAST_STEP, _UNUSUAL * steps.drop(cell).abs().quantile(0.75)):
            way = "rises" if steps[cell] > 0 else "drops"
            yield cell, "step", f"its SOH {way} by {100 * abs(steps[cell]):.1f} points at once, and stays there"
