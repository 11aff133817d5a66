"""The knee that most of the tested cells have not reached. Every cell has one, at a level of loss of its own:

    ln onset ~ Normal(ln unseen_knee_onset − slopes · stress, unseen_knee_spread)

A tested cell either showed its onset or censors it, so tests without a knee push it later, and a first sign brings it
forward. All loss counts toward the onset, but only cycling brings a knee out: its loss is multiplied by a ``share``,
which is 1 for a cell that is cycled as hard as in the tests, and 0 in storage.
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


@dataclass(frozen=True)
class UnseenKnee:
    """Draws of the knee's parameters, each led by the draw; ``slopes`` has one column a stress.

    A new cell gets none before ``reach``, the loss that the tests cover, and no cell gets one before ``earliest``.
    ``tested_share`` is the part of the tested cells' ageing that came from cycling; 0 says that all ageing counts.
    """

    onset: np.ndarray
    spread: np.ndarray
    steepness: np.ndarray
    slopes: np.ndarray
    reach: float
    earliest: float
    tested_share: float

    PER_DRAW = ("onset", "spread", "steepness", "slopes")


def censored_log_density(log_onset: Any, mean: Any, sd: Any, log_limit: Any, xp: Any, special: Any) -> Any:
    """Of each cell's knee. ``log_onset`` is 0 for a cell that showed none up to its limit."""
    seen = log_onset < 0
    z = (xp.where(seen, log_onset, log_limit) - mean) / sd
    beyond = xp.log(special.erfc(z / np.sqrt(2)) / 2 + 1e-300)
    return xp.where(seen, -(z**2) / 2 - xp.log(sd * np.sqrt(2 * np.pi)), beyond)


def onset_beyond(
    survived: Any, log_median: Any, spread: Any, z: Any, special: Any = scipy.special, xp: Any = np
) -> Any:
    """The onset of a cell with the standard normal ``z``, given that it has ``survived`` that loss with no knee."""
    surviving = special.ndtr((log_median - xp.log(survived)) / spread)
    later = -special.ndtri(xp.maximum(surviving * special.ndtr(-z), xp.finfo(surviving.dtype).tiny))
    return xp.maximum(xp.exp(log_median + spread * later), survived)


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
