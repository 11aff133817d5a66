"""How units in service differ from the cells of a model's tests. It is learnt from a fleet's experience."""

from typing import Any, NamedTuple

import numpy as np


class Service(NamedTuple):
    """A unit's loss before any knee is that of the tests times ``exp(log_size + spread · z)``, where z is its own
    standard normal. Both lead with the draw. ``reading_error`` is the standard deviation of a reading of its SOH."""

    log_size: np.ndarray
    spread: np.ndarray
    reading_error: float

    def of_draws(self, index: Any) -> "Service":
        return self._replace(log_size=self.log_size[index], spread=self.spread[index])

    def factor(self, z: np.ndarray) -> np.ndarray:
        """``[draw, unit, 1]``, from ``z`` of that shape. An update tries several sizes at once, along the last axis."""
        return np.exp(self.log_size.reshape(len(z), 1, -1) + self.spread.reshape(-1, 1, 1) * z)
