"""What the priors say before any fitting."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayesage.forecast.paths.ensemble import Ensemble
from bayesage.inference.draws import Coefficients
from bayesage.inference.setup import Priors, PriorsFile, chosen_priors, read_for_fit, set_up
from bayesage.laws import Exposure, Fixed, Law
from bayesage.tables import Checkups, ReadOptions, Source
from bayesage.terminal import table_text
from bayesage.units import QUANTILES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DRAWS = 800


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PriorPreview:
    """The priors for fitting a table. ``curves`` holds quantiles of the SOH that they give at its typical stress."""

    law: str
    curves: pd.DataFrame
    notes: tuple[str, ...]
    _frame: pd.DataFrame
    _checkups: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """Each parameter that can be overridden, with its prior and that prior's quantiles."""
        return self._frame.copy()

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The prior curves, over the check-ups."""
        from bayesage.plots.validation import plot_prior

        return plot_prior(self.curves, self._checkups, self.law, ax)

    def __repr__(self) -> str:
        return table_text(self._frame, float_format="{:.3g}".format, index_names=False)


def preview_priors(
    data: "Source | Checkups",
    *,
    law: str | Law | None = None,
    priors: Priors | None = None,
    chemistry: str | None = None,
    cell_kind: str | None = None,
    priors_file: PriorsFile = None,
    leave_out: Sequence[str] = (),
    factors: Sequence[str] = (),
    reading: ReadOptions | None = None,
) -> PriorPreview:
    """Show the priors that `fit` would use, before any sampling. The arguments are those of `fit`.

    Returns:
        A `PriorPreview`, with quantiles of each prior and the SOH curves that they allow.

    Example:
        ``preview_priors("checkups.csv").plot()``
    """
    factors = [factors] if isinstance(factors, str) else factors
    learnt = chosen_priors(priors_file, leave_out, chemistry, cell_kind)
    setup = set_up(read_for_fit(data, factors, reading), law=law, priors=priors, factors=factors, learnt=learnt)
    specification, named = setup.specification, setup.specification.law
    design, levels = specification.layout.design, list(QUANTILES.values())
    free = {name: prior for name, prior in specification.priors.items() if not isinstance(prior, Fixed)}
    frame = pd.DataFrame([p.at_z(ndtri(levels)) for p in free.values()], list(free), list(QUANTILES))
    frame.insert(0, "prior", [str(prior) for prior in free.values()])

    z = np.random.default_rng(0).standard_normal((_DRAWS, len(free)))
    coefficients = Coefficients(specification)(specification.values(z))
    scales, share = design.scales, np.linspace(0, 2, 41)
    steps = [np.diff(share * age, prepend=0.0) for age in (scales.days, scales.efc)]
    exposure = Exposure.of_intervals(steps[0], steps[1], {name: np.full(41, v) for name, v in scales.stress.items()})
    soh = Ensemble(named, coefficients, design.scope).paths(exposure).soh[:, 0]
    clock, index = (design.scope.cycle_unit, 1) if scales.efc else ("days", 0)
    curves = pd.DataFrame(
        {clock: np.cumsum(steps[index]), **dict(zip(QUANTILES, np.quantile(soh, levels, axis=0), strict=True))}
    )
    ages = design.at_readings(np.cumsum((design.exposure.storage, design.exposure.cycling)[index].step, axis=1))
    seen = pd.DataFrame({clock: ages[design.used], "soh": design.soh[design.used]})
    return PriorPreview(
        law=named.name, curves=curves, notes=tuple(setup.notes), _frame=frame.rename_axis("parameter"), _checkups=seen
    )
