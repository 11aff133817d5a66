"""How far each draw of a model misses a statement, if its loss were larger or smaller by each of a range of factors.

Every result is in standard deviations, and is positive where the draw is gloomier than the statement.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from bayesage.experience.statements import Experience
from bayesage.forecast.base import Base
from bayesage.forecast.expose import expose
from bayesage.forecast.paths.ensemble import Ensemble
from bayesage.forecast.paths.service import Service

# The logarithms of those factors, and the coarser ones at which cells are simulated.
LOG_SIZES, _SIMULATED = np.linspace(-2.4, 2.4, 161), np.linspace(-3.0, 3.0, 25)
_CELLS = 12

# However many units there are, a count is trusted to a fifth: claims come late, and not every weak unit is found.
_COUNT_ERROR = 0.2

# A table of claims is simulated at these shares of its oldest age, and interpolated to those.
_CLAIM_AGES, _FINE_AGES = np.array([0.03, 0.1, 0.25, 0.45, 0.7, 1.0]), np.linspace(0.04, 1.0, 25)
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)


@dataclass(frozen=True)
class Candidates:
    """Draws of a ``model`` in service, among which the statements choose."""

    model: Base
    ensemble: Ensemble
    service: Service
    seed: int

    def _losses(self, statement: Experience, days: float) -> np.ndarray:
        """``[draw, cell, size]``, before the spread between units, which is the same as a change of size."""
        sizes = Service(self.service.log_size[:, None] + _SIMULATED, 0 * self.service.spread, 0.0)
        exposure = expose(self.model, statement.use, np.full(len(_SIMULATED), days)).exposure
        return 1 - replace(self.ensemble, service=sizes).paths(exposure, cells=_CELLS, seed=self.seed).soh

    def _share_below(self, statement: Experience, days: float) -> np.ndarray:
        """``[draw, size]``: the share of units below the statement's SOH."""
        loss = self._losses(statement, days)
        step = np.maximum(np.diff(loss), 1e-12)
        needed = _SIMULATED[0] + np.clip((1 - statement.soh - loss[..., :-1]) / step, 0, 1) @ np.diff(_SIMULATED)
        spread = self.service.spread[:, None]
        return np.mean([ndtr((LOG_SIZES - of_cell[:, None]) / spread) for of_cell in needed.T], axis=0)

    def _mean_loss(self, statement: Experience) -> np.ndarray:
        """``[draw, size]``, of the units that are still in use."""
        loss, most = self._losses(statement, statement.days), 1 - statement.soh
        in_use = loss < most
        sizes = LOG_SIZES[:, None] + self.service.spread[:, None, None] * _NODES
        total, count = (
            np.array([np.interp(at, _SIMULATED, row) for at, row in zip(sizes, part.mean(axis=1), strict=True)])
            @ _WEIGHTS
            for part in (loss * in_use, in_use)
        )
        return np.asarray((total + 1e-9 * most) / (count + 1e-9))

    def _claims(self, statement: Experience) -> np.ndarray:
        """``[draw, size, year]``. The probit of the share that has failed is nearly straight in log age."""
        assert statement.claims
        shares = np.stack([self._share_below(statement, age * statement.days) for age in _CLAIM_AGES], axis=-1)
        probit = ndtri(shares.clip(1e-12, 1 - 1e-12))
        between = np.array(
            [np.interp(np.log(_FINE_AGES), np.log(_CLAIM_AGES), one) for one in np.eye(len(_CLAIM_AGES))]
        )
        return np.maximum(ndtr(probit @ between) @ statement.claims.weights(_FINE_AGES * statement.days), 0.0)

    def misses(self, statement: Experience) -> np.ndarray:
        """``[draw, size, figure]``"""
        if statement.mean_soh is not None:
            stated = 1 - statement.mean_soh
            of_sample = stated * float(np.median(self.service.spread)) / np.sqrt(statement.units)
            return ((self._mean_loss(statement) - stated) / np.hypot(self.service.reading_error, of_sample))[..., None]
        if statement.claims:
            miss = _evened(self._claims(statement)) - _evened(statement.claims.by_year)
        else:
            units, below = statement.units, statement.below or 0.0
            expected = units * self._share_below(statement, statement.days)[..., None]
            fewer_below = below <= units / 2
            miss = (
                _evened(expected) - _evened(below)
                if fewer_below
                else _evened(units - below) - _evened(units - expected)
            )
        return np.maximum(miss, 0.0) if statement.any_cause else miss


def _evened(count: np.ndarray | float) -> np.ndarray:
    """A negative binomial count, on the scale on which its standard deviation is 1 (Anscombe 1948)."""
    return np.asarray(2 / _COUNT_ERROR * np.arcsinh(_COUNT_ERROR * np.sqrt(np.maximum(count, 0) + 3 / 8)))
