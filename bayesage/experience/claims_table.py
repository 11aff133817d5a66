"""A table of sales and claims by month, and the claims that a curve of failure against age would give it."""

from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from bayesage.errors import InputError
from bayesage.tables.series.monthly import read_monthly
from bayesage.units import DAYS_PER_YEAR

_DAYS_PER_MONTH = DAYS_PER_YEAR / 12


@dataclass(frozen=True)
class ClaimsTable:
    """The units sold, and the claims made on units of any age, in each month from the first."""

    sales: np.ndarray
    claims: np.ndarray

    @property
    def oldest_days(self) -> float:
        return (len(self.sales) - np.argmax(self.sales > 0) - 0.5) * _DAYS_PER_MONTH

    @property
    def _year_ends(self) -> np.ndarray:
        """Months are summed in years, counted back from the last, since claims come in seasons and in batches."""
        return np.arange(len(self.sales) - 1, -1, -12)[::-1]

    @property
    def by_year(self) -> np.ndarray:
        return np.diff(self.claims.cumsum()[self._year_ends], prepend=0.0)

    def weights(self, days: np.ndarray) -> np.ndarray:
        """``[age, year]``: turns the share of units that has failed by each of those ages into each year's claims.

        Units are sold in the middle of their month, and claim no more after the last age.
        """
        ages = (self._year_ends[:, None] - np.arange(len(self.sales)) + 0.5) * _DAYS_PER_MONTH
        so_far = [np.interp(ages, np.r_[0.0, days], only) @ self.sales for only in np.eye(1 + len(days))[1:]]
        return np.diff(so_far, prepend=0.0)


def read_claims(source: Any, where: str) -> ClaimsTable:
    if not isinstance(source, PathLike | pd.DataFrame):
        raise InputError(f"{where}: claims is {source!r:.40}; give the name of a file with month, sales and claims.")
    table = ClaimsTable(*read_monthly(source, ("sales", "claims")))
    if not table.sales.any() or (table.claims.cumsum() > table.sales.cumsum()).any():
        raise InputError(f"{where}: the table has no sales, or more claims than units sold so far. Check its columns.")
    return table
