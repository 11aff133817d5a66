"""A forecast: paths of true SOH, and what follows from them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesage.errors import InputError
from bayesage.forecast.blind_spots import blind_spot, mark
from bayesage.forecast.life import EndOfLife, first_crossing, percent, quantiles, spoken_band, spoken_soh, spoken_years
from bayesage.remarks import with_remarks
from bayesage.units import DAYS_PER_YEAR, QUANTILES
from bayesage.usage.use import checked_number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NONE_STORED = "No tested cell was stored, so the split between calendar and cycle ageing is a rough one."


def checked_soh(threshold: Any) -> float:
    return checked_number("eol", threshold, 0.01, 0.9999, "give the SOH at end of life as a fraction, such as 0.8")


def checked_growth(threshold: Any) -> float:
    return checked_number("eol_resistance", threshold, 1.0001, 20, "give a multiple of the initial value, such as 1.5")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Forecast:
    """What a cell will do under a use.

    ``paths[draw, i]`` is true SOH at the age ``days[i]``, after ``efc[i]`` full cycles (NaN where nothing converts the
    duty to cycles). ``resistance_paths``, where resistance was fitted, is resistance over its initial value.
    ``knee_probability[i]`` is the share of draws past a knee, and ``storage_share[i]`` the median share of the loss
    that is put down to calendar ageing.

    ``age_years`` is the age of a continued cell at its last check-up, and None for a new cell. ``tested_years`` is the
    age at which the use passes the longest test. ``outside_tested`` is the share of the ``time`` and of the
    ``cycling`` at a stress outside the tested range. ``unserved``, for a profile of current or power, is the time
    until the cell is too small for it.
    """

    model: str
    use: str
    threshold: float
    days: np.ndarray
    efc: np.ndarray
    paths: np.ndarray
    knee_probability: np.ndarray
    storage_share: np.ndarray
    outside_tested: Mapping[str, float]
    tested_years: float
    age_years: float | None = None
    unserved: EndOfLife | None = None
    resistance_paths: np.ndarray | None = None
    resistance_threshold: float | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    _point: bool = False
    _undated: bool = False
    _now: int = 0
    _lowest_soh: float = 0.0
    _other_clock: tuple[str, np.ndarray] | None = None

    @property
    def horizon_years(self) -> float:
        return round(float(self.days[-1]) / DAYS_PER_YEAR, 12)

    def _on_axis(self, years: Any) -> Any:
        """An age as plots show it. A model with no clock of days knows only the cycles, so those are shown."""
        return np.interp(np.multiply(years, DAYS_PER_YEAR), self.days, self.efc) if self._undated else years

    @property
    def _axis_unit(self) -> str:
        return "full cycles" if self._undated else "years"

    def eol(self, threshold: float | None = None) -> EndOfLife:
        """The age at which SOH first falls to ``threshold``, by default the forecast's own."""
        floor = self.threshold if threshold is None else checked_soh(threshold)
        return EndOfLife(floor, self.horizon_years, *first_crossing(self.days, self.efc, self.paths, floor))

    def remaining(self, threshold: float | None = None) -> EndOfLife:
        """Like `eol`, but counted from the cell's last check-up. It is zero for a draw that is already there."""
        life, age, efc = self.eol(threshold), self.age_years or 0.0, self.efc[self._now]
        years, cycles = np.maximum(life.years - age, 0.0), np.maximum(life.efc - efc, 0.0)
        return replace(life, horizon_years=life.horizon_years - age, years=years, efc=cycles)

    def eol_resistance(self, threshold: float | None = None) -> EndOfLife:
        """The age at which resistance first reaches ``threshold`` times its initial value."""
        if self.resistance_paths is None or self.resistance_threshold is None:
            raise InputError(
                "This forecast has no resistance; ask for it with eol_resistance, as in eol_resistance=1.5."
            )
        growth = self.resistance_threshold if threshold is None else checked_growth(threshold)
        crossing = first_crossing(self.days, self.efc, 2 - self.resistance_paths, 2 - growth)
        return EndOfLife(growth, self.horizon_years, *crossing)

    @cached_property
    def _frame(self) -> pd.DataFrame:
        columns = {"days": self.days, "efc": self.efc} | dict([self._other_clock] if self._other_clock else [])
        columns |= self._bands("soh", self.paths)
        loss = 1 - columns["soh" if self._point else "soh_q50"]
        columns |= {"loss_storage": loss * self.storage_share, "loss_cycling": loss * (1 - self.storage_share)}
        columns["knee_probability"] = self.knee_probability
        if self.resistance_paths is not None:
            columns |= self._bands("resistance", self.resistance_paths)
        return pd.DataFrame(columns)

    def _bands(self, name: str, paths: np.ndarray) -> dict[str, np.ndarray]:
        if self._point:
            return {name: paths[0]}
        # Sorting rows that lie together in memory is several times quicker than np.quantile down the columns.
        ordered = np.sort(np.ascontiguousarray(paths.T), axis=1)
        low, part = np.divmod(np.array(list(QUANTILES.values())) * (len(paths) - 1), 1)
        below, above = (ordered[:, np.minimum(low + up, len(paths) - 1).astype(int)] for up in (0, 1))
        return dict(zip((f"{name}_{q}" for q in QUANTILES), (below + part * (above - below)).T, strict=True))

    def to_frame(self) -> pd.DataFrame:
        """One row an age, the last being the horizon: quantiles of true SOH, and the median loss by cause."""
        return self._frame.copy()

    def to_dict(self) -> dict[str, Any]:
        """The summary that ``--json`` prints. None stands for a quantile that lies beyond the horizon."""
        life, last = self.eol(), self._frame.iloc[-1]
        result: dict[str, Any] = {
            "format_version": 1,
            "model": self.model,
            "use": self.use,
            "horizon_years": self.horizon_years,
            "draws": len(self.paths),
            "eol": self.threshold,
            "eol_years": quantiles(life.years),
            "eol_efc": quantiles(life.efc),
            "eol_probability": life.probability,
            "soh_at_horizon": {q: float(last["soh" if self._point else f"soh_{q}"]) for q in QUANTILES},
            "loss_at_horizon": {cause: float(last[f"loss_{cause}"]) for cause in ("storage", "cycling")},
            "storage_share": float(np.interp(life.q50 or np.inf, self.days / DAYS_PER_YEAR, self.storage_share)),
            "knee_probability": float(self.knee_probability[-1]),
            "outside_tested": dict(self.outside_tested),
            "blind_spot": blind_spot(self.warnings),
        }
        if self.age_years is not None:
            left = self.remaining()
            result |= {"age_years": self.age_years, "remaining_years": quantiles(left.years)}
            result["remaining_efc"] = quantiles(left.efc)
        if self.resistance_threshold is not None:
            result |= {"eol_resistance": self.resistance_threshold} | _entries("eol_resistance", self.eol_resistance())
        if self.unserved:
            result |= _entries("unserved", self.unserved)
        return result | {"notes": list(self.notes), "warnings": list(self.warnings)}

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The fan of SOH against age, with end of life and the tested ages marked."""
        from bayesage.plots.forecast import plot_forecast

        return plot_forecast(self, ax)

    def _lines(self) -> dict[str, str]:
        facts, life, marked = self.to_dict(), self.eol(), mark(self.warnings)
        soh, stored = facts["soh_at_horizon"], round(100 * facts["storage_share"])
        lines = {"Model": self.model, "Use": self.use, f"Life to SOH {self.threshold:g}": f"{life}{marked}"}
        if facts["eol_efc"]["q50"]:
            lines["In full cycles"] = _in_cycles(facts["eol_efc"], self._point)
        if self.age_years is not None:
            lines[f"Left from age {self.age_years:.3g}"] = str(self.remaining())
        if self.resistance_threshold is not None:
            lines[f"Life to {self.resistance_threshold:g} × resistance"] = str(self.eol_resistance())
        if self.unserved:
            lines["Serves the load for"] = str(self.unserved)
        band = spoken_band(soh["q05"], soh["q50"], soh["q95"], self._lowest_soh)
        at_horizon = spoken_soh(soh["q50"], self._lowest_soh) if self._point else band
        lines[f"SOH at {spoken_years(self.horizon_years)}"] = f"{at_horizon}{marked}"
        if self.knee_probability[-1] > 0 and not self._point:
            lines["Past a knee by then"] = percent(self.knee_probability[-1])
        rough = " [rough: no cell was stored]" if NONE_STORED in self.notes else ""
        lines["Cause of the loss"] = f"{stored} % calendar ageing, {100 - stored} % cycling{rough}"
        if shares := [
            f"{100 * share:.0f} % of the {of}" for of, share in self.outside_tested.items() if share >= 0.005
        ]:
            lines["Outside the known range"] = ", ".join(shares)
        return lines

    def summary(self) -> str:
        """The forecast in a few lines, without its notes and warnings."""
        width = max(map(len, lines := self._lines())) + 2
        return "\n".join(f"{label + ':':<{width}}{text}" for label, text in lines.items())

    def __repr__(self) -> str:
        return with_remarks(self.summary(), self.notes, self.warnings)


def _entries(name: str, life: EndOfLife) -> dict[str, Any]:
    return {f"{name}_years": quantiles(life.years), f"{name}_probability": life.probability}


def _in_cycles(cycles: Mapping[str, float | None], point: bool) -> str:
    high = "beyond the horizon" if cycles["q95"] is None else f"{cycles['q95']:,.0f}"
    return f"{cycles['q50']:,.0f}" + ("" if point else f" (90 % band: {cycles['q05']:,.0f} to {high})")
