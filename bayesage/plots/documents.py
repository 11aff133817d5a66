"""The pictures of a document for a lender or an auditor."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesage.plots.style import BLUE, GREEN, INK, ORANGE, RED, new_axes

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


def plot_soh_levels(
    years: Any, levels: Mapping[str, Any], supplier: Any, floor: float | None, lowest: float, ax: "Axes | None" = None
) -> "Axes":
    """SOH at each level of confidence, with any supplier's curve and floor. The axis stops at the ``lowest`` SOH."""
    ax = new_axes(ax)
    for (name, soh), style in zip(levels.items(), ("-", "--", ":"), strict=True):
        ax.plot(years, soh, style, color=BLUE, linewidth=1.8 if style == "-" else 1.2, label=name)
    if supplier is not None:
        ax.plot(years, supplier, ".-", color=ORANGE, label="supplier")
    if floor is not None:
        ax.axhline(floor, color=RED, linewidth=1, label=f"floor, {floor:g}")
    ax.set(ylim=(max(ax.get_ylim()[0], lowest), 1.0), xlabel="End of year", ylabel="State of health")
    ax.locator_params(axis="x", integer=True)
    ax.legend(loc="lower left", fontsize="small", framealpha=0.85, edgecolor="none")
    return ax


def plot_sensitivity(table: "pd.DataFrame", own: float, label: str, ax: "Axes | None" = None) -> "Axes":
    """For each input, bars from the answer as priced to the answer under a milder and a harsher value."""
    ax, places = new_axes(ax), np.arange(len(table))
    for side, colour, shift in (("milder", GREEN, -0.18), ("harsher", RED, 0.18)):
        ax.barh(places + shift, table[f"if_{side}"] - own, 0.36, left=own, color=colour, label=side)
    ax.axvline(own, color=INK, linewidth=1)
    ax.set_yticks(places, table["input"])
    ax.set(ylim=(len(table) - 0.4, -0.6), xlabel=label)
    ax.use_sticky_edges = False
    ax.grid(axis="y", visible=False)
    ax.locator_params(axis="x", nbins=3)
    ax.xaxis.set_major_formatter("{x:,.12g}")
    ax.legend(loc="best", fontsize="small", framealpha=0.85, edgecolor="none")
    return ax
