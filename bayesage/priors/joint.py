"""The multivariate normal prior that a fit takes from an earlier fit (the *lender*), with that fit's error."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesage.laws import LogNormal, Prior
from bayesage.priors.given import unconstrained


@dataclass(frozen=True, eq=False)
class JointPrior:
    """The ``priors`` are normal or log-normal, and their correlation has the lower triangular ``root``.

    The lender's error at the new readings was correlated with them too. It adds ``error[cell, term, 0, reading]`` to
    ``asinh(loss / warp)``, plus ``error[cell, term, 1 + i, reading]`` for each standard deviation that parameter ``i``
    lies from its centre.
    """

    priors: Mapping[str, Prior]
    root: np.ndarray
    error: np.ndarray
    warp: float

    def is_logged(self, name: str) -> bool:
        return isinstance(self.priors.get(name), LogNormal)

    def standardised(self, name: str, value: Any, xp: Any) -> Any:
        centre, unit = unconstrained(self.priors[name])
        return ((xp.log(value) if self.is_logged(name) else value) - centre) / unit

    def error_by(self, names: Sequence[str]) -> np.ndarray:
        """The ``error`` as a constant, then a slope on each named parameter or on its logarithm."""
        change = np.zeros((1 + len(names), 1 + len(self.priors)))
        change[0, 0] = 1.0
        for index, (name, prior) in enumerate(self.priors.items(), 1):
            centre, unit = unconstrained(prior)
            change[[0, 1 + names.index(name)], index] = -centre / unit, 1 / unit
        return change @ self.error

    def given_earlier(self, name: str) -> tuple[dict[str, float], float]:
        """In standard deviations: a parameter's slope on each one before it, and what they leave open."""
        index = list(self.priors).index(name)
        slopes = np.linalg.solve(self.root[:index, :index].T, self.root[index, :index])
        return dict(zip(self.priors, slopes, strict=False)), float(self.root[index, index])
