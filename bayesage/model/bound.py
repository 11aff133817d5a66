"""Binds the JAX likelihood to one table, which it holds as padded arrays."""

from typing import Any

import numpy as np

from bayesage.laws import Fixed
from bayesage.laws.registry import BUILT_IN
from bayesage.model.arrays import Padding, Program, arrays_of, slots
from bayesage.model.gaussian import Weights
from bayesage.model.layout import INDUCING, MOST_CONDITIONS
from bayesage.model.likelihood import Observed
from bayesage.model.shapes import SHARED
from bayesage.model.specification import Specification


class Likelihood:
    """The likelihood of one table.

    ``observed`` holds the check-ups and the knees as PyMC sees them, with no padding.
    """

    def __init__(self, specification: Specification) -> None:
        self.specification, self.program = specification, Program.of(specification)
        self.arrays, self.padding = arrays_of(specification), Padding.of(specification.layout)
        design, knees, priors = specification.layout.design, specification.knees, specification.priors
        logarithms = (
            np.nan_to_num(np.log([knees.onset, knees.steepness])) if knees else np.zeros((2, len(design.cells)))
        )
        self.observed = Observed(design.soh[design.used], *logarithms)
        # Counted from 1, so that 0 is a reading that was not made.
        self.places = self.padding.by_reading(
            np.cumsum(design.used).reshape(design.used.shape) * design.used, "constant"
        )

        names, absent = zip(*slots(specification), strict=True)
        self.selection = (np.array(specification.free)[:, None] == np.array(names)).astype(float)
        fixed = {name: prior.at if isinstance(prior, Fixed) else 0.0 for name, prior in priors.items()}
        self._fixed = np.array([fixed.get(name, value) for name, value in zip(names, absent, strict=True)])

    def name(self, function: str) -> str | None:
        """The key for the cache of compiled code. A user's law has none, because its code may change between runs."""
        return f"{function} {self.program}" if self.program.law in BUILT_IN else None

    def values(self, free: Any) -> Any:
        """The vector of all parameters, from ``free[..., parameter]``."""
        return self._fixed + free @ self.selection

    def padded_soh(self, soh: Any, xp: Any = np) -> Any:
        return xp.append(np.nan, soh)[self.places]

    def padded(self, observed: Observed) -> Observed:
        return Observed(self.padded_soh(observed.soh), *map(self.padding.flat, observed[1:]))

    def unpadded_soh(self, soh: np.ndarray) -> np.ndarray:
        made = self.places > 0
        return soh[made][np.argsort(self.places[made])]

    @staticmethod
    def normals(random: np.random.Generator, *draws: int) -> Weights:
        return Weights(*(random.standard_normal((*draws, rows, SHARED)) for rows in (2 + INDUCING, MOST_CONDITIONS)))
