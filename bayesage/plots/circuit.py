"""Figures of a circuit, a simulated voltage and a route study."""

from itertools import cycle
from typing import TYPE_CHECKING, Any

from bayesage.plots.style import COLOURS, RED, fan, new_axes, new_figure

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _band(frame: "pd.DataFrame", name: str, scale: float = 1.0) -> dict[str, Any]:
    middle = name if name in frame else f"{name}_q50"
    return {"q05": scale * frame[f"{name}_q05"], "q50": scale * frame[middle], "q95": scale * frame[f"{name}_q95"]}


def plot_curves(frame: "pd.DataFrame") -> "Figure":
    figure = new_figure((11.0, 3.6))
    volts, ohms, seconds = (new_axes(ax) for ax in figure.subplots(1, 3))
    fan(volts, frame["soc"], _band(frame, "ocv_v"), label="OCV")
    for k, colour in enumerate(COLOURS[:3]):
        if f"r{k}_ohm" in frame:
            fan(ohms, frame["soc"], _band(frame, f"r{k}_ohm", 1e3), colour=colour, label=f"R{k}")
        if f"tau{k}_s" in frame:
            fan(seconds, frame["soc"], _band(frame, f"tau{k}_s"), colour=colour, label=f"τ{k}")
    for ax, label in ((volts, "Open-circuit voltage (V)"), (ohms, "Resistance (mΩ)"), (seconds, "Time constant (s)")):
        ax.set(xlabel="SOC", ylabel=label, ylim=(None if ax is volts else 0, None))
        ax.legend(frameon=False)
    figure.suptitle("Medians and 90 % bands")
    return figure


def plot_voltage(frame: "pd.DataFrame", ax: "Axes | None" = None) -> "Axes":
    ax = new_axes(ax)
    minutes = (frame["time_s"] - frame["time_s"].iloc[0]) / 60
    fan(ax, minutes, _band(frame, "voltage_v"))
    ax.lines[-1].set_linewidth(0.7)
    if (limited := frame["limit"] != "none").any():
        ax.plot(minutes[limited], frame["voltage_v"][limited], ".", color=RED, markersize=3, label="at a limit")
    ax.set(xlabel="Time (minutes)", ylabel="Simulated voltage (V)")
    ax.legend(frameon=False, loc="lower left")
    return ax


def plot_routes(frame: "pd.DataFrame") -> "Figure":
    """Routes differ by less than their bands, which they share, so the lower row shows the differences alone."""
    figure = new_figure((12.0, 6.6))
    axes = [[new_axes(ax) for ax in row] for row in figure.subplots(2, 3, sharex=True)]
    causes = {"loss_storage": "Calendar loss", "loss_cycling": "Cycling loss"}
    means = frame.groupby("visit")[[f"{name}_q50" for name in causes]].transform("mean")
    styles: Any = zip(cycle(COLOURS), cycle(("-", "-", (0, (4, 3)), (0, (4, 3)))))
    for (route, rows), (colour, dashes) in zip(frame.groupby("route", sort=False), styles, strict=False):
        for column, name in enumerate(causes):
            fan(axes[0][column], rows["visit"], _band(rows, name, 100), colour=colour, label=str(route))
            excess = rows[f"{name}_q50"] - means.loc[rows.index, f"{name}_q50"]
            axes[1][column].plot(rows["visit"], 100 * excess, color=colour)
        fan(axes[0][2], rows["visit"], _band(rows, "soh"), colour=colour, label=str(route))
        driven = rows[rows["visit"] > 0]
        axes[1][2].plot(driven["visit"], driven["best_probability"], color=colour)
        # Routes often coincide, and dashes let the one beneath show.
        for ax in figure.axes:
            ax.lines[-1].set_linestyle(dashes)
    for column, label in enumerate(causes.values()):
        axes[0][column].set_ylabel(f"{label} (% of capacity)")
        axes[1][column].set(xlabel="Visits", ylabel="Less the routes' mean (points)")
    axes[0][2].set_ylabel("SOH")
    axes[1][2].set(xlabel="Visits", ylabel="Probability of being best", ylim=(-0.03, 1.03))
    axes[0][0].legend(frameon=False)
    figure.suptitle("Medians and 90 % bands")
    return figure
