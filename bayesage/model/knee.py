"""The unseen knee: a knee that most tested cells have not reached. A cell may have one, at a loss of its own.

    ln onset ~ Normal(ln unseen_knee_onset − slopes · stress, unseen_knee_spread)

A tested cell either shows its onset, or shows that the onset lies later (it is censored). So tests without a knee push
the estimate later, and a first knee brings it forward. Only cycle loss counts toward the onset.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.special

from bayesage.laws.knee import bend, unbend

# An onset is the corner that the eye finds in a curve, at this many times the loss where the fade first doubles.
CORNER = 1.5

# The bend's width as a share of that loss, and the spread of the logarithm of steepness between cells.
WIDTH, STEEPNESS_SPREAD = 0.12, 0.4

# The logarithm of a steepness that was read from a cell's curve is this uncertain.
STEEPNESS_ERROR = 0.6

# An onset that no path reaches.
_NEVER = 100.0


@dataclass(frozen=True)
class UnseenKnee:
    """Draws of the knee's parameters, with the draw as the first axis. ``slopes`` has one column for each stress.

    A new cell gets no knee before ``reach``, the loss that the tests covered. No cell gets one before ``earliest``,
    which the user can set. ``tested_share`` is the part of the tested cells' loss that came from cycling; if it is 0,
    all loss counts toward the onset. ``spared`` is the share of cells that never get this knee, either because their
    make has none, or because their knee came within the tests and is already in the fitted curve.
    """

    onset: np.ndarray
    spread: np.ndarray
    steepness: np.ndarray
    slopes: np.ndarray
    spared: np.ndarray
    tested_share: np.ndarray
    reach: float
    earliest: float

    PER_DRAW = ("onset", "spread", "steepness", "slopes", "spared", "tested_share")


def censored_log_density(log_onset: Any, mean: Any, sd: Any, log_limit: Any, xp: Any, special: Any) -> Any:
    """The log density of each cell's onset. A ``log_onset`` of 0 marks a cell that showed no knee up to its limit."""
    seen = log_onset < 0
    z = (xp.where(seen, log_onset, log_limit) - mean) / sd
    beyond = xp.log(special.erfc(z / np.sqrt(2)) / 2 + 1e-300)
    return xp.where(seen, -(z**2) / 2 - xp.log(sd * np.sqrt(2 * np.pi)), beyond)


def onset_beyond(
    survived: Any, log_median: Any, spread: Any, spared: Any, z: Any, special: Any = scipy.special, xp: Any = np
) -> Any:
    """The onset of a cell with the standard normal ``z``, given that it has ``survived`` that loss with no knee."""
    surviving = spared + (1 - spared) * special.ndtr((log_median - xp.log(survived)) / spread)
    tiny = xp.finfo(surviving.dtype).tiny
    later_share = (surviving * special.ndtr(-z) - spared) / xp.maximum(1 - spared, 1e-6)
    onset = xp.exp(log_median - spread * special.ndtri(xp.maximum(later_share, tiny)))
    return xp.where(later_share < 0, _NEVER, xp.maximum(onset, survived))


def _shape(onset: Any, steepness: Any) -> tuple[Any, Any, Any]:
    return onset / CORNER, WIDTH * onset / CORNER, steepness


class CellKnee(NamedTuple):
    """The knee of a cell that has ``survived`` some loss without one.

    It has the same curve as the law ``power-knee``. That curve bends gradually, so the cell may already be in its first
    part. ``start`` and ``slope`` place the cell on the curve without a jump in its loss or its rate.
    """

    survived: Any
    onset: Any
    steepness: Any
    start: Any
    slope: Any

    @classmethod
    def of(cls, survived: Any, onset: Any, steepness: Any, xp: Any = np) -> "CellKnee":
        return cls(survived, onset, steepness, *unbend(survived, *_shape(onset, steepness), xp))

    def loss(self, slow: Any, xp: Any = np) -> Any:
        """What the knee adds to a slow loss, which is nothing up to the loss survived."""
        further, shape = xp.maximum(slow - self.survived, 0.0), _shape(self.onset, self.steepness)
        return (self.slope - 1) * further + bend(self.slope * further, *shape, xp, self.start)
