"""The sampler's draws: how the chains mixed, and how the posterior stands to the priors."""

from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesage.plots.drivers import label_rows
from bayesage.plots.style import BLUE, COLOURS, GREY, INK, ORANGE, PALE, RED, new_axes, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def rows_size(rows: int) -> tuple[float, float]:
    return 4.8, 1.1 + 0.21 * max(rows, 4)


def plot_ranks(draws: np.ndarray, name: str, ax: "Axes | None" = None) -> "Axes":
    """For each chain of ``draws[chain, draw]``, a histogram of its ranks among all draws."""
    ax, edges = new_axes(ax), np.linspace(0, 100, min(20, draws.shape[1]) + 1)
    ranks = 100 * (pd.Series(draws.ravel()).rank().to_numpy().reshape(draws.shape) - 0.5) / draws.size
    counts = np.array([np.histogram(chain, edges)[0] for chain in ranks]) / (draws.shape[1] / (len(edges) - 1))
    scale = 0.9 / max(counts.max(), 1.6)
    for chain, (count, colour) in enumerate(zip(counts, cycle(COLOURS))):
        ax.stairs(chain + scale * count, edges, baseline=chain, fill=True, color=colour, alpha=0.7)
    ax.hlines(np.arange(len(draws)) + scale, 0, 100, color=INK, linewidth=0.8, linestyle="--")
    ax.set_yticks(np.arange(len(draws)) + scale / 2, [str(chain + 1) for chain in range(len(draws))])
    ax.set(xlim=(0, 100), xlabel=f"Rank of {plain(name)} (%)", ylabel="Chain")
    ax.grid(False)
    return ax


def plot_energy(energy: np.ndarray, ax: "Axes | None" = None) -> "Axes":
    ax = new_axes(ax)
    levels, jumps = (energy - energy.mean(axis=1, keepdims=True)).ravel(), np.diff(energy).ravel()
    edges = np.histogram_bin_edges(np.r_[levels, jumps], 40)
    for values, colour, label in ((levels, BLUE, "range to cover"), (jumps, ORANGE, "covered in a step")):
        ax.stairs(np.histogram(values, edges, density=True)[0], edges, fill=True, color=colour, alpha=0.5, label=label)
    ax.set(xlabel="Energy, about its mean", yticks=[])
    ax.legend(loc="upper right", fontsize="small", frameon=False)
    return ax


def plot_priors(table: pd.DataFrame, ax: "Axes | None" = None) -> "Axes":
    """Each parameter's 90 % interval, on the scale where its prior is a standard normal."""
    ax, rows = new_axes(ax, rows_size(len(table))), range(len(table))
    ax.barh(rows, 2 * 1.645, left=-1.645, height=0.7, color=PALE, edgecolor=GREY, linewidth=0.3, label="prior")
    ax.hlines(rows, table["z05"], table["z95"], color=BLUE, linewidth=2.5, label="posterior")
    ax.plot(table["z50"], rows, "o", color=BLUE, markersize=4.5, markeredgecolor="white", markeredgewidth=0.6)
    label_rows(ax, table.index, 34)
    ax.set_xlabel("Prior standard deviations")
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, fontsize="small", frameon=False, borderaxespad=0)
    return ax


def plot_sensitivity(shifts: pd.Series, limit: float, ax: "Axes | None" = None) -> "Axes":
    ax = new_axes(ax, rows_size(len(shifts)))
    ax.barh(range(len(shifts)), shifts, height=0.6, color=[RED if abs(shift) > limit else BLUE for shift in shifts])
    for side in (-limit, limit):
        ax.axvline(side, color=GREY, linewidth=1, linestyle="--")
    label_rows(ax, shifts.index, 34)
    ax.set_xlabel("Shift if priors count double\n(standard deviations)")
    return ax


def plot_pair(draws: Mapping[str, np.ndarray], diverging: np.ndarray | None, ax: "Axes | None" = None) -> "Axes":
    ax, ((across, x), (up, y)) = new_axes(ax), draws.items()
    ax.plot(x.ravel(), y.ravel(), "o", color=BLUE, markersize=2.2, markeredgewidth=0, alpha=0.35, rasterized=True)
    if diverging is not None and diverging.any():
        ax.plot(x[diverging], y[diverging], "x", color=RED, markersize=4, label="divergence", rasterized=True)
        ax.legend(fontsize="small", frameon=False)
    ax.set(xlabel=plain(across), ylabel=plain(up))
    ax.locator_params(nbins=5)
    return ax
