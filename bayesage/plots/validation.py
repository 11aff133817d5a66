"""Plots that check a model: its priors, its cover on held-out cells, and its rank among laws."""

from typing import TYPE_CHECKING

import numpy as np

from bayesage.plots.style import BLUE, GREY, INK, SKY, fan, new_axes, plain

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


def plot_prior(curves: "pd.DataFrame", checkups: "pd.DataFrame", law: str, ax: "Axes | None") -> "Axes":
    ax, clock = new_axes(ax), curves.columns[0]
    fan(ax, curves[clock], {name: curves[name] for name in curves.columns[1:]}, label="prior, at the typical stress")
    ax.plot(checkups[clock], checkups["soh"], ".", color=INK, markersize=3, alpha=0.5, label="check-ups, at any stress")
    ax.set(xlabel=clock, ylabel="SOH", title=plain(f"What the priors of {law} allow"), xlim=(0, curves[clock].max()))
    ax.legend()
    return ax


def plot_cover(frame: "pd.DataFrame", ax: "Axes | None") -> "Axes":
    ax, rows = new_axes(ax), np.arange(len(frame))
    for band, colour, shift in ((90, BLUE, -0.2), (50, SKY, 0.2)):
        ax.barh(rows + shift, frame[f"cover_{band}"], 0.38, color=colour, label=f"{band} % band")
        ax.axvline(band / 100, color=GREY, linestyle="--", linewidth=1)
    ax.set_yticks(rows, frame["task"])
    ax.set(xlim=(0, 1), ylim=(len(rows) - 0.5, -1.1), xlabel="share of held-out check-ups inside the band")
    ax.legend(ncols=2, loc="upper left")
    return ax


def plot_ranking(frame: "pd.DataFrame", ax: "Axes | None") -> "Axes":
    ax, rows = new_axes(ax), np.arange(len(frame))
    ax.errorbar(frame["behind"], rows, xerr=frame["error"], fmt="o", color=BLUE, ecolor=GREY)
    ax.set_yticks(rows, list(map(plain, frame["law"])))
    ax.set(ylim=(len(rows) - 0.5, -0.5), xlabel="held-out log density behind the best law (less is better)")
    return ax
