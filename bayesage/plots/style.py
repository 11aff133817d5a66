"""The colours and the few strokes that every figure shares."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9"
INK, GREY, PALE = "#222222", "#6B6B6B", "#EBEBEB"
COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY)
STORAGE, CYCLING = GREEN, ORANGE


def plain(text: object) -> str:
    """A user's text, escaped so that it is neither read as mathematics nor left out of a legend."""
    escaped = "".join(c if c.isprintable() else " " for c in str(text)).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def new_figure(size: tuple[float, float] = (7.0, 4.2)) -> "Figure":
    """A figure that needs no display.

    Where the user has imported pyplot, or works in a notebook, it is a pyplot figure, so that it shows as usual.
    """
    import sys

    if "matplotlib.pyplot" in sys.modules or "ipykernel" in sys.modules:
        from matplotlib import pyplot

        return pyplot.figure(figsize=size, layout="constrained")
    from matplotlib.figure import Figure

    return Figure(figsize=size, layout="constrained")


def new_axes(ax: "Axes | None" = None, size: tuple[float, float] = (7.0, 4.2)) -> "Axes":
    """The given axes, or those of a new figure, in the house style."""
    if ax is None:
        ax = new_figure(size).add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color=PALE, linewidth=0.8)
    ax.set_axisbelow(True)
    return ax


def fan(ax: "Axes", x: Any, quantiles: Mapping[str, Any], *, colour: str = BLUE, label: str | None = None) -> None:
    """The median ``q50`` as a line, inside the bands ``q05`` to ``q95`` and ``q25`` to ``q75`` where they are given.

    With a ``label`` the legend gets that one entry; without, one for the median and one for each band.
    """
    ax.plot(x, quantiles["q50"], color=colour, linewidth=1.8, label="median" if label is None else plain(label))
    for low, high, alpha, name in (("q25", "q75", 0.28, "50 % band"), ("q05", "q95", 0.15, "90 % band")):
        if low in quantiles and high in quantiles:
            entry = name if label is None else None
            ax.fill_between(x, quantiles[low], quantiles[high], color=colour, alpha=alpha, linewidth=0, label=entry)


def finish(ax: "Axes", title: str, legend: str, columns: int = 1) -> "Axes":
    ax.set_title(plain(title), loc="left", fontsize="medium", color=INK, wrap=True)
    ax.legend(loc=legend, ncols=columns, fontsize="small", framealpha=0.85, edgecolor="none")  # type: ignore[call-overload]
    return ax


def names_down(ax: "Axes", names: Any) -> None:
    ax.set_yticks(range(len(names)), [plain(name if len(name) <= 40 else f"{name[:39]}…") for name in names])
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.grid(axis="y", visible=False)
