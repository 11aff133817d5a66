"""The private fields that fits and cards share, and the functions through which other modules read them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesage.forecast.paths.ensemble import Ensemble
from bayesage.laws import Scales


class Origin(NamedTuple):
    """The sampled parameters behind an ensemble's draws, which mean what they do under these scales."""

    parameters: Mapping[str, np.ndarray]
    scales: Scales


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Base:
    name: str
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    _ensemble: Ensemble
    _resistance: Ensemble | None = None
    _origin: Origin | None = None

    def _checkups(self) -> pd.DataFrame | None:
        return None

    def _generic(self) -> Ensemble | None:
        """What other makes of its chemistry do. A paper's card, which must stay as printed, has none."""
        return None


def ensemble_of(model: Base) -> Ensemble:
    return model._ensemble


def resistance_of(model: Base) -> Ensemble | None:
    """Its paths' "SOH" is 2 less the resistance over its initial value, so 0.5 is a growth of 50 %."""
    return model._resistance


def origin_of(model: Base) -> Origin | None:
    return model._origin


def generic_of(model: Base) -> Ensemble | None:
    return model._generic()


def fitted_checkups(model: Base) -> pd.DataFrame | None:
    return model._checkups()
