"""The knee that most of the tested cells have not reached. A cell has none, or one at a level of loss of its own:

    ln onset ~ Normal(ln unseen_knee_onset − slopes · stress, unseen_knee_spread)

A tested cell either showed its onset or censors it, so tests without a knee push it later, and a first sign brings it
forward. Only cycling brings a knee on: it comes when a cell's cycle loss is what the tested cells' was at that onset.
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
    """Draws of the knee's parameters, each led by the draw; ``slopes`` has one column a stress.

    A new cell gets none before ``reach``, the loss that the tests cover, and no cell gets one before ``earliest``.
    ``tested_share`` is the part of the tested cells' loss that came from cycling; 0 says that all loss counts.
    ``spared`` is the share of cells that get none: all of them where the make has no knee, and otherwise those whose
    knee came within the tests, since the law and its errors already bend for them.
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
    """Of each cell's knee. ``log_onset`` is 0 for a cell that showed none up to its limit."""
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
    """The knee of a cell that has ``survived`` some loss without it.

    It is the bend of `power-knee`. The cell may be in its first part already, and goes on from there at its own rate:
    ``start`` and ``slope`` are what `unbend` gives for the loss survived.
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
