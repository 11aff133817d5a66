"""The forecast's fan, and the distribution of end of life."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesage.plots.style import BLUE, GREY, INK, PALE, RED, fan, new_axes, plain
from bayesage.units import DAYS_PER_YEAR, QUANTILES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bayesage.forecast.life import EndOfLife
    from bayesage.forecast.result import Forecast


def _three_figures(age: float) -> str:
    return f"{float(f'{age:.3g}'):,g}"


def plot_forecast(forecast: "Forecast", ax: "Axes | None" = None) -> "Axes":
    """SOH against age, with its bands, the end of life, and the ages that the tests covered."""
    ax, frame, life = new_axes(ax), forecast.to_frame(), forecast.eol()
    at, unit = forecast._on_axis, forecast._axis_unit
    ages, horizon = at(frame["days"] / DAYS_PER_YEAR), at(forecast.horizon_years)
    bands = {"q50": frame["soh"]} if "soh" in frame else {name: frame[f"soh_{name}"] for name in QUANTILES}
    fan(ax, ages, bands, label="central curve" if "soh" in frame else None)
    if np.isfinite(forecast.tested_years):
        tested = "tested ages" + ", at other stress" * (max(forecast.outside_tested.values()) > 0.5)
        ax.axvspan(0, min(at(forecast.tested_years), horizon), color=PALE, alpha=0.8, lw=0, zorder=0, label=tested)
    if forecast.age_years:
        ax.axvline(at(forecast.age_years), color=GREY, linewidth=1, linestyle=":", label="last check-up")
    ax.axhline(life.threshold, color=RED, linewidth=1, linestyle="--", label=f"end of life, {life.threshold:g}")
    if life.q05 is not None:
        span = at([life.q05, life.q95 or forecast.horizon_years])
        ax.plot(span, [life.threshold] * 2, color=RED, linewidth=3, solid_capstyle="butt")
    if life.q50 is not None:
        where = (median := at(life.q50), life.threshold)
        ax.plot(*where, "o", color=RED, markeredgecolor="white")
        side, shift = ("right", (-6, -14)) if median > 0.8 * horizon else ("left", (6, 6))
        ax.annotate(f"{_three_figures(median)} {unit}", where, shift, textcoords="offset points", ha=side, color=RED)
    lowest = min(float(band.min()) for band in bands.values())
    highest = max(float(band.max()) for band in bands.values())
    ax.set_ylim(max(min(lowest, life.threshold) - 0.03, life.threshold - 0.3, 0.0), max(highest, 1.0) + 0.01)
    ax.set(xlim=(0, horizon), xlabel=f"Age ({unit})", ylabel="State of health")
    ax.set_title(plain(f"{forecast.model}: {forecast.use}"), loc="left", fontsize="medium", color=INK, wrap=True)
    ax.legend(loc="lower left", fontsize="small", framealpha=0.85, edgecolor="none")
    return ax


def plot_end_of_life(
    life: "EndOfLife", ax: "Axes | None" = None, at: Callable[[Any], Any] = np.asarray, unit: str = "years"
) -> "Axes":
    """The probability of having reached the threshold, against age. ``at`` turns years into ``unit``."""
    ax, horizon = new_axes(ax), float(at(life.horizon_years))
    reached = at(np.sort(life.years[np.isfinite(life.years)]))
    share = 100 * np.arange(len(reached) + 1) / len(life.years)
    ax.step(np.r_[0, reached, horizon], np.r_[share, share[-1]], where="post", color=BLUE, linewidth=1.8)
    for percent, years in ((5, life.q05), (50, life.q50), (95, life.q95)):
        if years is not None and len(life.years) > 1:
            where = (age := float(at(years)), percent)
            ax.plot(*where, "o", color=BLUE, markeredgecolor="white")
            side, shift = ("right", (-8, 2)) if age > 0.7 * horizon else ("left", (8, -8))
            ax.annotate(f"{percent} % by {_three_figures(age)}", where, shift, textcoords="offset points", ha=side)
    what = f"SOH {life.threshold:g}" if life.threshold <= 1 else f"{life.threshold:g} × initial resistance"
    ax.set(xlim=(0, horizon), ylim=(-2, 102), xlabel=unit.capitalize(), ylabel=f"Probability of reaching {what} (%)")
    return ax
