"""The private fields that fits and cards share, and the functions through which other modules read them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesage.forecast.paths.ensemble import Ensemble
from bayesage.laws import Scales


class Origin(NamedTuple):
    """The sampled parameters that an ensemble's coefficients were computed from.

    A parameter such as ``reference_loss`` is defined at a table's typical age and stress, which ``scales`` records.
    """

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
        """The generic card for this model's chemistry. It is None for a paper's card, which must stay as printed."""
        return None


def ensemble_of(model: Base) -> Ensemble:
    return model._ensemble


def resistance_of(model: Base) -> Ensemble | None:
    """The ensemble for resistance. It stores resistance as an SOH of 2 − R/R0, so 0.5 means a growth of 50 %."""
    return model._resistance


def origin_of(model: Base) -> Origin | None:
    return model._origin


def generic_of(model: Base) -> Ensemble | None:
    return model._generic()


def fitted_checkups(model: Base) -> pd.DataFrame | None:
    return model._checkups()
