"""One picture for each decision. ``frame`` is the table that the decision's ``to_frame`` gives."""

from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from bayesage.plots.style import BLUE, COLOURS, GREY, INK, ORANGE, RED, fan, finish, names_down, new_axes
from bayesage.units import DAYS_PER_YEAR

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_BAND = ("q05", "q50", "q95")
_UNITS_SHOWN = 20


def _in_full(ax: "Axes") -> None:
    """Whole years along the bottom, and amounts with separators instead of an exponent in the corner."""
    ax.locator_params(axis="x", integer=True)
    ax.yaxis.set_major_formatter("{x:,.12g}")


def _soh_axes(ax: "Axes", threshold: float, horizon: float) -> None:
    ax.axhline(threshold, color=RED, linewidth=1, linestyle="--", label=f"end of life, {threshold:g}")
    low, high = ax.get_ylim()
    ax.set(xlim=(0, horizon), ylim=(max(low, threshold - 0.25, 0.0), min(high, 1.05)))
    ax.set(xlabel="Age (years)", ylabel="State of health")


def plot_warranty(
    frame: "pd.DataFrame",
    ax: "Axes | None",
    *,
    title: str,
    mean: float,
    reserve: float,
    confidence: float,
    shortfall: float,
) -> "Axes":
    """The fleet's cost so far, year by year, with the reserve and the expected shortfall."""
    ax = new_axes(ax)
    years, so_far = np.r_[0, frame["year"]], {q: np.r_[0, frame[f"cost_so_far_{q}"]] for q in (*_BAND, "mean")}
    fan(ax, years, so_far)
    ax.plot(years, so_far["mean"], color=INK, linewidth=1.2, label=f"mean, {mean:,.0f}")
    label = f"reserve at {100 * confidence:g} %, {reserve:,.0f}"
    ax.axhline(reserve, color=RED, linewidth=1.2, linestyle="--", label=label)
    ax.axhline(shortfall, color=RED, linewidth=1.2, linestyle=":", label=f"expected shortfall, {shortfall:,.0f}")
    top = max(shortfall, so_far["q95"][-1], mean) or 1.0
    ax.set(xlim=(0, years[-1]), ylim=(-0.02 * top, 1.45 * top), xlabel="Years from the first sale")
    ax.set_ylabel("Cost of claims so far")
    _in_full(ax)
    return finish(ax, title, "upper left")


def plot_pack(
    frame: "pd.DataFrame", ax: "Axes | None", *, title: str, layout: str, eol: float, horizon_years: float
) -> "Axes":
    """SOH against age, for the pack and for one cell."""
    ax = new_axes(ax)
    for prefix, colour, name in (("cell_soh_", ORANGE, "one cell"), ("soh_", BLUE, f"pack of {layout}")):
        fan(ax, frame["days"] / DAYS_PER_YEAR, {q: frame[prefix + q] for q in _BAND}, colour=colour, label=name)
    _soh_axes(ax, eol, horizon_years)
    return finish(ax, f"{title} (median and 90 % band)", "lower left")


def plot_storage(frame: "pd.DataFrame", ax: "Axes | None", *, title: str) -> "Axes":
    """Energy at the end of each year, against the guaranteed table."""
    ax = new_axes(ax)
    years = frame["year"]
    ax.fill_between(years, frame["p90_kwh"], frame["p10_kwh"], color=BLUE, alpha=0.15, lw=0, label="P90 to P10")
    ax.plot(years, frame["p50_kwh"], ".-", color=BLUE, linewidth=1.8, label="P50")
    ax.plot(years, frame["p90_kwh"], color=BLUE, linewidth=1, linestyle="--", label="P90")
    ax.plot(years, frame["guaranteed_kwh"], "_", color=RED, markersize=12, markeredgewidth=2, label="guaranteed")
    ax.set(xlabel="End of year", ylabel="Energy (kWh)")
    _in_full(ax)
    return finish(ax, title, "best")


def plot_uses(
    days: np.ndarray,
    bands: Mapping[str, Mapping[str, np.ndarray]],
    ax: "Axes | None",
    *,
    title: str,
    median_years: Mapping[str, float | None],
    eol: float,
    horizon_years: float,
) -> "Axes":
    """SOH against age under each use. A median life of None lies beyond the horizon."""
    ax = new_axes(ax)
    for (name, median), colour in zip(median_years.items(), cycle(c for c in COLOURS if c != RED)):
        lasts = f"over {horizon_years:g}" if median is None else f"{median:.3g}"
        fan(ax, days / DAYS_PER_YEAR, bands[name], colour=colour, label=f"{name}: {lasts} years")
    _soh_axes(ax, eol, horizon_years)
    return finish(ax, f"{title} (median and 90 % band)", "lower left")


def plot_plan(frame: "pd.DataFrame", ax: "Axes | None", *, title: str, most_narrowing: float) -> "Axes":
    """The expected narrowing of each candidate, best at the top."""
    ax = new_axes(ax, (7.0, min(1.8 + 0.4 * len(frame), 30.0)))
    error = 100 * frame["narrowing_error"]
    ax.barh(frame.index, 100 * frame["narrowing"], 0.6, xerr=error, color=BLUE, label="expected, ± Monte Carlo error")
    ax.axvline(100 * most_narrowing, color=GREY, linestyle="--", linewidth=1, label="with perfect knowledge")
    names_down(ax, frame["name"])
    ax.set(xlim=(0, 101), ylim=(len(frame) + 0.5, -0.6), xlabel="Narrowing of the band of life (%)")
    return finish(ax, title, "lower left")


def plot_fleet(
    frame: "pd.DataFrame", ax: "Axes | None", *, model: str, units: int, eol: float, horizon_years: float
) -> "Axes":
    """The remaining life of the riskiest units."""
    frame = frame.head(_UNITS_SHOWN)
    ax = new_axes(ax, (7.0, 2.0 + 0.2 * len(frame)))
    low, median, high = (frame[f"remaining_years_{q}"].fillna(horizon_years) for q in _BAND)
    ax.hlines(frame.index, low, high, color=BLUE, alpha=0.35, linewidth=5, label="90 % band")
    ax.plot(median, frame.index, "o", color=BLUE, markersize=5, clip_on=False, label="median")
    names = frame["cell"].str[:28]
    if "claim_probability" in frame:
        names = names + frame["claim_probability"].map(lambda share: f" (claim {100 * share:.0f} %)")
    names_down(ax, names)
    cut = f", cut off at {horizon_years:g}" if high.max() >= horizon_years else ""
    ax.set(xlim=(0, 1.05 * high.max() or 1.0), xlabel=f"Years left to SOH {eol:g}{cut}")
    return finish(ax, f"{model}: the {len(frame)} riskiest of {units:,} units", "upper right")
