"""Check-ups against the fit: by condition, as a calibration curve, and as residuals."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesage.plots.style import BLUE, COLOURS, GREY, INK, RED, new_axes, new_figure, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from bayesage.inference.replicates import Condition

_MOST_PANELS, _POOLED_PANELS, _USUAL_IN_A_PANEL = 18, 6, 3
# Beyond this many marks a vector figure gets heavy, so they are drawn as an image inside it.
_MOST_MARKS = 400


def panels(conditions: Sequence["Condition"]) -> list[list["Condition"]]:
    """Conditions in groups that share a pair of axes: as few in each as the number of panels allows."""
    each = 1 if len(conditions) <= 6 else max(_USUAL_IN_A_PANEL, -(-len(conditions) // _MOST_PANELS))
    if each > len(COLOURS):
        each = -(-len(conditions) // _POOLED_PANELS)
    groups = []
    for clock in dict.fromkeys(condition.clock for condition in conditions):
        alike = [condition for condition in conditions if condition.clock == clock]
        groups += [[alike[i] for i in part] for part in np.array_split(range(len(alike)), -(-len(alike) // each))]
    return groups


def panel_size(groups: Sequence[Sequence["Condition"]]) -> tuple[float, float]:
    most = max(map(len, groups))
    return (3.5, 2.35 + 0.16 * (most if most <= len(COLOURS) else 1)) if len(groups) > 1 else (4.8, 3.4)


def _draw_checkups(ax: "Axes", rows: pd.DataFrame, colour: str) -> None:
    kept, cells = rows[~rows["outlier"]], rows["cell"].nunique()
    breaks = np.flatnonzero(kept["cell"].to_numpy()[1:] != kept["cell"].to_numpy()[:-1]) + 1
    age, soh = (np.insert(kept[name].to_numpy(float), breaks, np.nan) for name in ("age", "soh"))
    dense = len(kept) > 60 * cells
    style = {"color": colour, "alpha": 0.9 if cells <= 12 else 0.45, "rasterized": len(kept) > _MOST_MARKS}
    ax.plot(age, soh, marker="" if dense else "o", markersize=2.2, markeredgewidth=0, linewidth=0.5, **style)  # type: ignore[arg-type]
    if len(odd := rows[rows["outlier"]]):
        ax.plot(odd["age"], odd["soh"], "x", color=INK, markersize=4, rasterized=len(odd) > _MOST_MARKS)


def _shortened(text: str, most: int = 52) -> str:
    return plain(text if len(text) <= most else text[: most - 1] + "…")


def plot_panel(group: Sequence["Condition"], ax: "Axes | None" = None) -> "Axes":
    """Each condition's check-ups, over the median and the 90 % band of a new cell at that condition."""
    ax, rows = new_axes(ax), pd.concat([condition.checkups for condition in group])
    if len(group) > len(COLOURS):
        _draw_checkups(ax, rows, BLUE)
        medians = np.vstack([np.vstack([condition.band[["age", "q50"]], [np.nan, np.nan]]) for condition in group])
        label = _shortened(f"medians of {len(group)}, from {group[0].label}")
        ax.plot(*medians.T, color=GREY, linewidth=0.5, zorder=1, rasterized=True, label=label)
    else:
        for condition, colour in zip(group, COLOURS, strict=False):
            band, cells = condition.band, condition.checkups["cell"].nunique()
            ax.fill_between(band["age"], band["q05"], band["q95"], color=colour, alpha=0.2, linewidth=0)
            _draw_checkups(ax, condition.checkups, colour)
            label = f"{_shortened(condition.label)} ({cells})"
            ax.plot(band["age"], band["q50"], color=INK if cells > 12 else colour, linewidth=1.3, label=label)
    low, high = rows["soh"].min(), max(rows["soh"].max(), 1.0)
    margin = max(high - low, 0.01)
    ax.set(xlabel=f"Age ({group[0].clock})", ylabel="State of health", ylim=(low - 0.15 * margin, high + 0.06 * margin))
    ax.locator_params(nbins=5)
    compact = {"frameon": False, "borderaxespad": 0, "handlelength": 1, "labelspacing": 0.2, "handletextpad": 0.5}
    ax.legend(loc="lower left", bbox_to_anchor=(-0.17, 1.01), fontsize="small", **compact)
    return ax


def plot_cells(conditions: Sequence["Condition"]) -> "Figure":
    groups = panels(conditions)
    columns, (width, height) = min(len(groups), 3), panel_size(groups)
    rows = -(-len(groups) // columns)
    figure = new_figure((1.15 * width * columns, 1.1 * height * rows))
    for index, group in enumerate(groups, 1):
        plot_panel(group, figure.add_subplot(rows, columns, index))
    return figure


def plot_predictive(rows: pd.DataFrame, ax: "Axes | None" = None) -> "Axes":
    """The share of check-ups inside a new cell's band, against that band's stated probability."""
    ax, levels = new_axes(ax), np.linspace(0, 1, 21)
    kept = rows[~rows["outlier"].astype(bool)]
    inside = pd.DataFrame(np.abs(kept["below"].to_numpy()[:, None] - 0.5) < levels / 2)
    ax.plot([0, 100], [0, 100], color=GREY, linewidth=1, linestyle="--", label="as stated")
    found = 100 * inside.groupby(kept["cell"].to_numpy()).mean().mean()
    ax.plot(100 * levels, found, color=BLUE, linewidth=1.8, label="found")
    ax.text(97, 4, "below the line: bands too narrow", ha="right", color=GREY, fontsize="small")
    ax.set(xlim=(0, 100), ylim=(0, 101), xlabel="A new cell's band (%)", ylabel="Check-ups inside it (%)")
    ax.legend(loc="upper left", fontsize="small", frameon=False)
    return ax


def plot_residuals(rows: pd.DataFrame, ax: "Axes | None" = None) -> "Axes":
    """Each check-up's distance from a new cell's median, along its test. Those far off are drawn at the edge."""
    ax, odd = new_axes(ax), rows["outlier"].astype(bool)
    along, residual = 100 * rows["along"], rows["residual"].clip(-6, 6)
    ax.axhspan(-1.645, 1.645, color=BLUE, alpha=0.12, linewidth=0, label="90 % band")
    many = len(rows) > _MOST_MARKS
    ax.plot(along[~odd], residual[~odd], "o", color=BLUE, ms=2.5, mew=0, alpha=0.35 if many else 0.8, rasterized=many)
    tenths = pd.DataFrame({"along": along, "residual": residual})[~odd].groupby(np.ceil(along[~odd] / 10)).median()
    ax.plot(tenths["along"], tenths["residual"], color=INK, linewidth=1.3, label="median")
    if odd.any():
        ax.plot(along[odd], residual[odd], "x", color=RED, markersize=4, label="left out")
    ax.set(xlabel="Way through the test (%)", ylabel="Residual (standard deviations)", ylim=(-6.4, 6.4))
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, fontsize="small", frameon=False, borderaxespad=0)
    return ax
