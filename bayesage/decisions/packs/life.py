"""The life of a pack, beside that of one of its cells."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayesage.decisions.common.result import Decision, band, layout
from bayesage.decisions.common.sampler import DRAWS, ModelSource, Sampler, life_years
from bayesage.decisions.common.section import Section
from bayesage.decisions.packs.layout import Pack, cells_in, pack_paths
from bayesage.forecast.grid import LONGEST_DEFAULT_YEARS, age_grid, life_grid, round_horizon
from bayesage.forecast.knee import Knee
from bayesage.forecast.life import EndOfLife, first_crossing, quantiles, spoken_band, spoken_soh
from bayesage.forecast.result import checked_soh
from bayesage.limits import check_years
from bayesage.units import DAYS_PER_YEAR
from bayesage.usage.use import Usage, phases_from, stated_years

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_AGES, _VALUES, _LEAST_DRAWS = 33, 24_000_000, 500


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PackForecast(Decision):
    """``life`` is the pack's end of life, and ``cell_life`` that of one cell at the pack's middle temperature.

    `to_frame` holds quantiles of the SOH of both against age.
    """

    use: str
    life: EndOfLife
    cell_life: EndOfLife
    _pack: Pack

    def _facts(self) -> dict[str, Any]:
        life, last = self.life, self._frame.iloc[-1]
        facts = {"use": self.use, **asdict(self._pack), "horizon_years": life.horizon_years, "eol": life.threshold}
        for prefix, one in (("", life), ("cell_", self.cell_life)):
            facts |= {f"{prefix}eol_years": quantiles(one.years), f"{prefix}eol_probability": one.probability}
            facts[f"{prefix}soh_at_horizon"] = {q: last[f"{prefix}soh_{q}"] for q in ("q05", "q50", "q95")}
        return facts

    def summary(self) -> str:
        last, lines = self._frame.iloc[-1], {"Model": self.model, "Use": self.use, "Pack": str(self._pack)}
        lines |= {f"Pack life to SOH {self.life.threshold:g}": str(self.life), "One cell's life": str(self.cell_life)}
        lines[f"Pack SOH at {self.life.horizon_years:.3g} years"] = (
            f"{spoken_band(last['soh_q05'], last['soh_q50'], last['soh_q95'])}; "
            f"one cell {spoken_soh(last['cell_soh_q50'])}"
        )
        return layout(self._marked(lines, "Pack life", "Pack SOH"))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """SOH against age, for the pack and for one cell."""
        from bayesage.plots.decisions import plot_pack

        return plot_pack(
            self._frame,
            ax,
            title=f"{self.model}: {self.use}",
            layout=str(self._pack),
            eol=self.life.threshold,
            horizon_years=self.life.horizon_years,
        )


def forecast_pack(
    model: ModelSource,
    use: Usage | None = None,
    *,
    series: int = 1,
    parallel: int = 1,
    temperature_spread_c: float = 0.0,
    years: float | None = None,
    eol: float = 0.8,
    factors: Mapping[str, str | float] | None = None,
    knee: Knee | None = None,
    draws: int | None = None,
    seed: int = 0,
    **settings: Any,
) -> PackForecast:
    """Forecast a pack, whose weakest group of parallel cells limits the string.

    Args:
        model: A fit, a card, or the name or path of one.
        use: The use of one cell. It and the other keywords are those of `Model.forecast`.
        series: The number of groups in series.
        parallel: The number of cells in each group.
        temperature_spread_c: The hottest cell's temperature minus the coolest's, in °C.
        draws: By default 4,000, or fewer for a large pack.

    Returns:
        A `PackForecast`, with the pack's life beside that of one cell.

    Example:
        ``forecast_pack("sony-lfp", series=96, parallel=2, efc_per_day=1).life``
    """
    sizes = {"series": series, "parallel": parallel, "temperature_spread_c": temperature_spread_c}
    pack, eol, phases = Pack.of(Section.read(sizes, "pack", sizes)), checked_soh(eol), phases_from(use, settings)
    sampler = Sampler.of(model, DRAWS if draws is None else draws, seed, factors, knee)
    if (years := stated_years(phases) if years is None else years) is None:
        trial, days = sampler.at_most(_LEAST_DRAWS).quiet(), life_grid(LONGEST_DEFAULT_YEARS)
        years = round_horizon(life_years(days, trial.cells(trial.expose(phases, days), 1)[:, 0], eol), 0.0)
    days = age_grid(check_years(years) * DAYS_PER_YEAR, _AGES)
    exposed, zones = sampler.expose(phases, days), pack.zones(sampler, phases, days)
    if (differ := sampler.cells_differ(exposed)) and draws is None:
        sampler = sampler.at_most(max(_VALUES / (cells_in(zones) * _AGES), _LEAST_DRAWS))
    pack.remark(sampler, phases)
    sampler.check_floor(eol)
    soh, cell = pack_paths(sampler, zones, differ)[:, 0].astype(float), sampler.cells(exposed, 1)[:, 0]
    life, cell_life = (EndOfLife(eol, years, *first_crossing(days, exposed.efc, paths, eol)) for paths in (soh, cell))
    return PackForecast(
        use=exposed.description,
        life=life,
        cell_life=cell_life,
        _pack=pack,
        _frame=pd.DataFrame({"days": days, "efc": exposed.efc, **band(soh, "soh_"), **band(cell, "cell_soh_")}),
        **sampler.result_fields(),
    )
