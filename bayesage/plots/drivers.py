"""What drives a forecast: the knee, the two kinds of loss, the stresses, and the sources of uncertainty."""

import textwrap
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesage.plots.style import BLUE, CYCLING, GREY, INK, PURPLE, STORAGE, new_axes, plain
from bayesage.units import DAYS_PER_YEAR

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bayesage.forecast.result import Forecast


def label_rows(ax: "Axes", names: Iterable[object], width: int = 22) -> None:
    """One row a name, from the top down."""
    wrapped = [textwrap.wrap(str(name), width, max_lines=3, placeholder="…") for name in names]
    ax.set_yticks(range(len(wrapped)), ["\n".join(map(plain, lines)) for lines in wrapped], fontsize="small")
    ax.set_ylim(max(len(wrapped), 1) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.grid(False, axis="y")


def plot_knee(forecast: "Forecast", ax: "Axes | None" = None) -> "Axes":
    ax, at = new_axes(ax), forecast._on_axis
    ax.plot(at(forecast.days / DAYS_PER_YEAR), 100 * forecast.knee_probability, color=PURPLE, linewidth=1.8)
    if (life := forecast.eol().q50) is not None:
        ax.axvline(at(life), color=GREY, linewidth=1, linestyle=":", label="median end of life")
        ax.legend(loc="upper left", fontsize="small", frameon=False)
    ax.set(xlim=(0, at(forecast.horizon_years)), xlabel=f"Age ({forecast._axis_unit})")
    ax.set(ylim=(-2, 102), ylabel="Cells past a knee (%)")
    return ax


def plot_causes(forecast: "Forecast", ax: "Axes | None" = None) -> "Axes":
    ax, frame, life = new_axes(ax), forecast.to_frame(), forecast.eol().q50
    years, parts = frame["days"] / DAYS_PER_YEAR, [100 * frame["loss_storage"], 100 * frame["loss_cycling"]]
    shown = years <= (np.inf if life is None else 1.05 * life + years[1])
    ages, parts = forecast._on_axis(years[shown]), [part[shown] for part in parts]
    labels = ["calendar ageing", "cycling"]
    ax.stackplot(ages, *parts, colors=[STORAGE, CYCLING], labels=labels, alpha=0.8, linewidth=0)
    ax.set(xlim=(0, ages.max()), xlabel=f"Age ({forecast._axis_unit})", ylabel="Median loss (points of SOH)")
    ax.legend(loc="upper left", fontsize="small", frameon=False, reverse=True)
    return ax


def plot_stresses(ranking: pd.DataFrame, ax: "Axes | None" = None) -> "Axes":
    ax, rows = new_axes(ax), range(len(ranking))
    ax.barh(rows, 100 * ranking["q50"], height=0.5, color=BLUE, alpha=0.75)
    ax.hlines(rows, 100 * ranking["q05"], 100 * ranking["q95"], color=INK, linewidth=1.3)
    ax.axvline(0, color=GREY, linewidth=0.8)
    label_rows(ax, ranking["stress"])
    ax.set_xlabel("Extra loss, harshest against gentlest\n(points of SOH, with 90 % band)")
    return ax


def plot_sources(sources: pd.DataFrame, label: str, ax: "Axes | None" = None) -> "Axes":
    ax, rows = new_axes(ax), range(len(sources))
    ax.barh(rows, sources["q95"] - sources["q05"], left=sources["q05"], height=0.5, color=BLUE, alpha=0.45)
    ax.plot(sources["q50"], rows, "|", color=INK, markersize=16)
    label_rows(ax, [("+ " if row else "") + name for row, name in enumerate(sources["source"])], 20)
    ax.set_xlim(min(0.0, sources["q05"].min()), 1.05 * sources["q95"].max())
    ax.set_xlabel(f"{label},\nmedian and 90 % band")
    return ax
