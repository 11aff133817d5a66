"""A fit: the posterior of a law on a user's check-ups."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesage.forecast.model import Model
from bayesage.forecast.paths.ensemble import Ensemble
from bayesage.formats.card import Card, generic_ensemble
from bayesage.inference.export import card_from
from bayesage.inference.record import Record
from bayesage.inference.replicates import replicates
from bayesage.inference.sampler.convergence import Convergence
from bayesage.inference.sampler.versions import as_arviz
from bayesage.inference.storing import arviz_groups, write_fit
from bayesage.model.bound import Likelihood
from bayesage.model.parameters import is_variance
from bayesage.tables import Checkups
from bayesage.units import QUANTILES

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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

    @property
    def excluded(self) -> tuple[str, ...]:
        """The cells that were left out with ``exclude``."""
        return self._record.excluded

    @cached_property
    def idata(self) -> Any:
        """The draws as ArviZ holds them: an ``InferenceData`` before ArviZ 1, and a ``DataTree`` since."""
        return as_arviz(arviz_groups(self._record, self.data))

    @cached_property
    def model(self) -> Any:
        """The PyMC model, as `build` gives it for this fit's table and priors."""
        from bayesage.inference.setup import set_up
        from bayesage.model.pymc_model import pymc_model

        record, scope = self._record, self._ensemble.scope
        checkups = Checkups(self.data.drop(columns="outlier"), (), record.source, scope.capacity_ah)
        options: dict[str, Any] = {"prior_from": record.lender, "factors": list(scope.factors), "learnt": record.learnt}
        specification = set_up(checkups, law=self._ensemble.law, priors=record.overrides, **options).specification
        return pymc_model(Likelihood(specification.having(record.priors)))

    def to_frame(self) -> pd.DataFrame:
        """Quantiles of each coefficient, of the spread between cells, of the law's error and of the noise.

        The spread and the error are shares of the loss at the end of a typical test, and the noise is in SOH. For a
        coefficient with a shrinkage prior, ``kept`` says whether its 90 % interval excludes zero.
        """
        effects, record = self._ensemble.effects, self._record
        assert effects
        main = effects.main
        of_law = [name for name in (*record.parameters, *self._ensemble.law.names) if not is_variance(name)]
        draws = {name: values for name, values in record.posterior.items() if name in of_law} | {
            "cell_spread": effects.cell.sd_at_end(effects.knots),
            "law_error": np.hypot(*(level.sd_at_end(main.knots) for level in (main.unexplained, main.new_condition))),
            "noise": effects.reading_noise,
        }
        rows = {name: np.quantile(values, list(QUANTILES.values())) for name, values in draws.items()}
        frame = pd.DataFrame.from_dict(rows, orient="index", columns=list(QUANTILES)).rename_axis("coefficient")
        frame["prior"] = [str(record.priors[name]) if name in record.z and name in of_law else "" for name in rows]
        frame["kept"] = pd.Series(record.shrunk_terms_kept(), dtype="boolean")
        return frame

    def plot(self) -> "Figure":
        """The check-ups by condition, over the median and the 90 % band of a new cell there."""
        from bayesage.plots.fitted import plot_cells

        return plot_cells(replicates(self, self.data).conditions)

    def save(self, path: str | PathLike[str]) -> None:
        """Write one NetCDF file, which ArviZ opens too."""
        write_fit(path, self, self._record, self.data, self.convergence)

    def to_card(
        self,
        *,
        source: str | None = None,
        cell: str = "",
        caveats: tuple[str, ...] = (),
        score: Mapping[str, Any] | None = None,
    ) -> Card:
        """A card with this fit's joint uncertainty, cell spread and law error, and none of its check-ups."""
        source = source or f"A fit to {self.data['cell'].nunique():,} cells."
        return card_from(self, source=source, cell=cell, caveats=caveats, score=score)

    def _checkups(self) -> pd.DataFrame:
        return self.data

    def _generic(self) -> Ensemble:
        return generic_ensemble(self._ensemble.scope.chemistry)

    def __repr__(self) -> str:
        size = f"{len(self.data):,} check-ups of {self.data['cell'].nunique():,} cells"
        lines = [f"Fit({self.law} on {size}; {self.convergence or 'normal approximation'})"]
        return "\n".join(lines + [f"warning: {warning}" for warning in self.warnings])


def record_of(fit: Fit) -> Record:
    return fit._record


def with_command(fit: Fit, command: str) -> Fit:
    """The fit, with the command line that made it on record."""
    return replace(fit, _record=replace(fit._record, command=command))
