"""One picture for each question about a running life test."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from bayesage.plots.style import BLUE, COLOURS, GREY, INK, ORANGE, PALE, RED, finish, names_down, new_axes, plain
from bayesage.terminal import shortened

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_MOST_NAMED, _MOST_DRAWN = 6, 300


def plot_ratios(pairs: "pd.DataFrame", margin: float, ax: "Axes | None", *, title: str) -> "Axes":
    ax = new_axes(ax, (7.0, min(2.0 + 0.4 * len(pairs), 12)))
    low, median, high = (pairs[f"life_ratio_{q}"] for q in ("q05", "q50", "q95"))
    ax.axvspan(1 / (1 + margin), 1 + margin, color=PALE, label=f"within {100 * margin:g} %")
    ax.axvline(1, color=INK, linewidth=1)
    ax.errorbar(median, range(len(pairs)), xerr=[median - low, high - median], fmt="o", color=BLUE, label="90 % band")
    names_down(ax, [f"{b} over {a}" for a, b in zip(pairs["a"], pairs["b"], strict=True)])
    ax.set(xlabel="Ratio of typical lives", ylim=(len(pairs) - 0.4, -1.1))
    return finish(ax, title, "upper right", columns=2)


def plot_further(further: "pd.DataFrame", lengths: Sequence[str], ax: "Axes | None", *, title: str) -> "Axes":
    ax, places = new_axes(ax), np.arange(len(further))
    for shift, column, colour, label in (
        (-0.2, "settled", BLUE, "it is settled"),
        (0.2, "reversed", ORANGE, "it flips"),
    ):
        bars = ax.bar(places + shift, 100 * further[f"chance_{column}"], 0.38, color=colour, label=label)
        ax.bar_label(bars, fmt="{:.0f}", fontsize="small")
    ax.set_xticks(places, [length.replace(" (", "\n(") for length in lengths])
    ax.set(xlabel="Further testing", ylabel="Chance (%)", ylim=(0, 122), yticks=range(0, 101, 20))
    ax.grid(axis="x", visible=False)
    return finish(ax, title, "upper left", columns=2)


def plot_odd_cells(
    checkups: "pd.DataFrame", clock: str, unit: str, reasons: Mapping[str, str], ax: "Axes | None"
) -> "Axes":
    ax, cells = new_axes(ax), dict(list(checkups.groupby("cell", sort=False)))
    for number, cell in enumerate([cell for cell in cells if cell not in reasons][:_MOST_DRAWN]):
        label = "the other cells" if number == 0 else None
        ax.plot(cells[cell][clock], cells[cell]["soh"], ".-", color=GREY, alpha=0.4, linewidth=0.7, ms=2, label=label)
    odd = [cell for cell in reasons if cell in cells]
    for number, (cell, colour) in enumerate(zip(odd, cycle((RED, *COLOURS[:3], *COLOURS[4:])))):
        label = plain(f"{shortened(cell)}: {reasons[cell]}") if number < _MOST_NAMED else None
        ax.plot(
            cells[cell][clock], cells[cell]["soh"], ".-", color=colour if label else INK, linewidth=1.4, label=label
        )
    ax.set(xlabel=f"Age ({unit})", ylabel="State of health")
    return finish(ax, "Odd cells" if reasons else "No cell is odd", "lower left")


def plot_new_checkups(rows: "pd.DataFrame", ax: "Axes | None") -> "Axes":
    ax, places, outside = new_axes(ax), np.arange(1, len(rows) + 1), (rows["outside"] != "").to_numpy()
    low, read, high = (100 * (rows[name] - rows["soh_q50"]).to_numpy(float) for name in ("soh_q05", "soh", "soh_q95"))
    ax.bar(places, high - low, 0.8, low, color=BLUE, alpha=0.2, label="the forecast's 90 % band")
    ax.plot(places[~outside], read[~outside], ".", color=INK, label="inside")
    ax.plot(places[outside], read[outside], "x", color=RED, label="outside")
    ax.locator_params(axis="x", integer=True)
    ax.use_sticky_edges = False
    ax.margins(y=0.2)
    ax.set(xlabel="New check-ups, in order of cell", ylabel="SOH less its forecast (points)")
    return finish(ax, "New check-ups against the earlier fit", "upper center", columns=3)
