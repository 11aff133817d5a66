"""How units in service differ from the cells of a model's tests. It is learnt from a fleet's experience."""

from typing import Any, NamedTuple

import numpy as np


class Service(NamedTuple):
    """In service, a unit's loss before any knee is the laboratory loss times ``exp(log_size + spread · z)``.

    Here z is the unit's own standard normal, and both arrays have one value for each draw. ``reading_error`` is the
    standard deviation of a reading of its SOH.
    """

    log_size: np.ndarray
    spread: np.ndarray
    reading_error: float

    def of_draws(self, index: Any) -> "Service":
        return self._replace(log_size=self.log_size[index], spread=self.spread[index])

    def factor(self, z: np.ndarray) -> np.ndarray:
        """The factor on each unit's loss, given its standard normal ``z[draw, unit, 1]``.

        If ``log_size`` has a second axis of candidate sizes, the result has them as its last axis.
        """
        return np.exp(self.log_size.reshape(len(z), 1, -1) + self.spread.reshape(-1, 1, 1) * z)
