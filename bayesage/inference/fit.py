"""A fit: the posterior of a law on a user's check-ups."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesage.errors import InputError
from bayesage.forecast.draws.ensemble import FITTED
from bayesage.forecast.draws.kernels import LEVELS, along_age
from bayesage.forecast.model import Model
from bayesage.inference.choice import Evidence
from bayesage.inference.convergence import Convergence
from bayesage.laws import Prior, Scales, Shrunk
from bayesage.units import QUANTILES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bayesage.forecast.cards.card import Card


@dataclass(frozen=True, eq=False, kw_only=True)
class Record:
    """How a fit came about, and its draws by chain. ``z`` is each parameter on the scale of its prior, ``parameters``
    are those behind the draws that forecast, and ``tails`` the variance factor of each fitted cell."""

    method: str
    seed: int
    source: str
    data_sha256: str
    command: str
    versions: Mapping[str, str]
    priors: Mapping[str, Prior]
    overrides: Mapping[str, str]
    scales: Scales
    evidence: tuple[Evidence, ...]
    posterior: Mapping[str, np.ndarray]
    z: Mapping[str, np.ndarray]
    statistics: Mapping[str, np.ndarray]
    parameters: Mapping[str, np.ndarray]
    tails: np.ndarray
    seconds: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Model):
    """A law fitted to check-ups.

    ``data`` is the table as it was understood, with an ``outlier`` column. ``convergence`` holds the worst R-hat and
    effective sample size, and the divergences; it is None for the method ``quick``.
    """

    data: pd.DataFrame
    convergence: Convergence | None
    _record: Record

    @property
    def law(self) -> str:
        return self._ensemble.law.name

    @cached_property
    def idata(self) -> Any:
        """The draws as ArviZ holds them: an ``InferenceData`` before ArviZ 1, and a ``DataTree`` since."""
        from bayesage.inference.store import arviz_groups
        from bayesage.inference.versions import as_arviz

        return as_arviz(arviz_groups(self))

    @cached_property
    def model(self) -> Any:
        """The PyMC model: the priors, and the law and its likelihood as one JAX operation."""
        from bayesage.inference.pymc_model import pymc_model

        return pymc_model(self)

    def to_frame(self) -> pd.DataFrame:
        """Quantiles of each coefficient, then of the spreads, which are shares of the loss at the end of a typical
        test, and of the noise, in SOH. ``kept`` says whether a shrunk term's 90 % interval leaves out zero."""
        scatter, record = self._ensemble.scatter, self._record
        assert scatter
        variance = dict(zip(LEVELS, (scatter.sizes**2 @ along_age(np.ones(1), np.ones(1)))[..., 0].T, strict=True))
        law = {*self._ensemble.law.names, *record.parameters}
        draws = {name: values for name, values in record.posterior.items() if name in law} | {
            "cell_spread": np.sqrt(variance["cell"]),
            "law_error": np.sqrt(variance["nearby"] + variance["condition"]),
            "noise": np.hypot(scatter.noise[:, 0], scatter.noise[:, 1] * record.scales.loss),
        }
        rows = {name: np.quantile(values, list(QUANTILES.values())) for name, values in draws.items()}
        frame = pd.DataFrame.from_dict(rows, orient="index", columns=list(QUANTILES)).rename_axis("coefficient")
        frame["prior"] = [str(record.priors[name]) if name in record.parameters else "" for name in frame.index]
        shrunk = [name for name in record.parameters if isinstance(record.priors[name], Shrunk)]
        frame["kept"] = (frame["q05"] * frame["q95"] > 0).astype("boolean").where(frame.index.isin(shrunk))
        return frame

    def plot(self) -> "Figure":
        """The check-ups by condition, over the median and the 90 % band of a new cell there."""
        from bayesage.inference.replicates import replicates
        from bayesage.plots.fitted import plot_cells

        return plot_cells(replicates(self).conditions)

    def save(self, path: str | PathLike[str]) -> None:
        """Write one NetCDF file, which ArviZ opens too."""
        from bayesage.inference.store import write_fit

        write_fit(self, path)

    def to_card(
        self,
        *,
        source: str | None = None,
        cell: str = "",
        caveats: tuple[str, ...] = (),
        score: Mapping[str, Any] | None = None,
    ) -> "Card":
        """A card with this fit's joint uncertainty, cell spread and law error, and none of its check-ups."""
        from bayesage.inference.export import card_from

        source = source or f"A fit to {self.data['cell'].nunique():,} cells."
        return card_from(self, source=source, cell=cell, caveats=caveats, score=score)

    def _checkups_of(self, cell: str) -> pd.DataFrame:
        rows = self.data[self.data["cell"] == cell]
        if rows.empty:
            some = ", ".join(map(repr, self.data["cell"].unique()[:5]))
            raise InputError(f"The fit has no cell {cell!r}. It has {some} and so on; for another, give --history.")
        return rows.assign(**{FITTED: True})

    def _checkups(self) -> pd.DataFrame:
        return self.data

    def __repr__(self) -> str:
        size = f"{len(self.data):,} check-ups of {self.data['cell'].nunique():,} cells"
        lines = [f"Fit({self.law} on {size}; {self.convergence or 'normal approximation'})"]
        return "\n".join(lines + [f"warning: {warning}" for warning in self.warnings])
