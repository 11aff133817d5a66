"""Check-ups against the fit: by condition, as a calibration curve, and as residuals."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesage.plots.style import BLUE, GREY, INK, RED, new_axes, new_figure, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from bayesage.inference.replicates import Condition

_MOST_PANELS, _POOLED_PANELS = 80, 12
# Beyond this many marks a vector figure gets heavy, so they are drawn as an image inside it.
_MOST_MARKS = 120


def panels(conditions: Sequence["Condition"]) -> list[list["Condition"]]:
    """One panel a condition. Field data can have a condition for every unit, and there neighbours share a panel."""
    each = 1 if len(conditions) <= _MOST_PANELS else -(-len(conditions) // _POOLED_PANELS)
    groups = []
    for clock in dict.fromkeys(condition.clock for condition in conditions):
        alike = [condition for condition in conditions if condition.clock == clock]
        groups += [alike[first : first + each] for first in range(0, len(alike), each)]
    return groups


def panel_layout(count: int) -> tuple[int, tuple[float, float]]:
    """The number of columns for that many panels, and the size of each."""
    return (1, (4.8, 3.2)) if count == 1 else (3, (3.3, 2.3)) if count <= 12 else (5, (2.0, 1.6))


def panel_title(group: Sequence["Condition"]) -> str:
    cells = sum(condition.checkups["cell"].nunique() for condition in group)
    span = group[0].label if len(group) == 1 else f"{len(group)} conditions, from {group[0].label}"
    return f"{span} ({cells:,})"


def _joined(rows: pd.DataFrame, column: str, of: str) -> tuple[np.ndarray, ...]:
    """Many curves as one line with gaps, which draws far faster than a line for each."""
    breaks = np.flatnonzero(rows[of].to_numpy()[1:] != rows[of].to_numpy()[:-1]) + 1
    return tuple(np.insert(rows[name].to_numpy(float), breaks, np.nan) for name in ("age", column))


def plot_panel(group: Sequence["Condition"], ax: "Axes | None" = None) -> "Axes":
    """Check-ups, over the median and the 90 % band of a new cell. Pooled conditions show their medians alone."""
    ax, rows = new_axes(ax), pd.concat([condition.checkups for condition in group])
    bands = pd.concat([condition.band.assign(condition=index) for index, condition in enumerate(group)])
    kept, odd, cells = rows[~rows["outlier"]], rows[rows["outlier"]], rows["cell"].nunique()
    if len(group) == 1:
        ax.fill_between(bands["age"], bands["q05"], bands["q95"], color=BLUE, alpha=0.22, linewidth=0)
    style: dict[str, Any] = {"color": INK, "alpha": 0.8 if cells <= 12 else 0.4, "rasterized": len(kept) > _MOST_MARKS}
    marker = "" if len(kept) > 60 * cells else "o"
    ax.plot(*_joined(kept, "soh", "cell"), marker=marker, markersize=2.2, markeredgewidth=0, linewidth=0.4, **style)
    ax.plot(*_joined(bands, "q50", "condition"), color=BLUE, linewidth=1.5 if len(group) == 1 else 0.5)
    if len(odd):
        ax.plot(odd["age"], odd["soh"], "x", color=RED, markersize=4, rasterized=len(odd) > _MOST_MARKS)
    low, high = rows["soh"].min(), max(rows["soh"].max(), 1.0)
    margin = max(high - low, 0.01)
    ax.set(xlabel=group[0].clock, ylim=(low - 0.2 * margin, high + 0.06 * margin))
    small = ax.bbox.width < 2.2 * ax.figure.dpi
    ax.locator_params("x", nbins=3 if small else 6, steps=[1, 2, 5, 10])
    ax.locator_params("y", nbins=5 if small else 7, steps=[1, 2, 5, 10])
    return ax


def plot_cells(conditions: Sequence["Condition"]) -> "Figure":
    groups = panels(conditions)
    columns, (width, height) = panel_layout(len(groups))
    rows = -(-len(groups) // (columns := min(columns, len(groups))))
    figure = new_figure((1.15 * width * columns + 0.3, (height + 0.45) * rows))
    for index, group in enumerate(groups, 1):
        title = textwrap.wrap(panel_title(group), int(13 * width), max_lines=3, placeholder="…")
        ax = plot_panel(group, figure.add_subplot(rows, columns, index))
        ax.set_title("\n".join(map(plain, title)), loc="left", fontsize="small")
    figure.supylabel("State of health", fontsize="medium")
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
