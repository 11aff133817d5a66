"""A table as it was read, for the eye to catch what no rule does."""

from typing import TYPE_CHECKING, Any

import numpy as np

from bayesage.plots.style import BLUE, COLOURS, new_axes, new_figure, plain
from bayesage.units import CLOCKS, SECONDS_PER_DAY

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LABELS = {
    "days": "Age (days)",
    "efc": "Equivalent full cycles",
    "throughput_ah": "Throughput (Ah)",
    "cycles": "Cycles",
    "odometer_km": "Distance (km)",
    "soc": "SOC",
    "current_a": "Current (A)",
    "power_w": "Power (W)",
    "voltage_v": "Voltage (V)",
    "temperature_c": "Temperature (°C)",
    "ah": "Counter (Ah)",
    "speed_mps": "Speed (m/s)",
    "grade": "Grade",
}
_MOST_POINTS = 20_000


def _title(ax: "Axes", source: str, facts: str) -> None:
    figure: Any = ax.figure
    figure.suptitle(f"{plain(source[-60:])}: {facts}", fontsize="medium")


def checkups(frame: Any, source: str) -> "Axes":
    """SOH against the first two clocks that advance, with a line for each cell."""
    clocks = [clock for clock in CLOCKS if clock in frame]
    clocks = ([clock for clock in clocks if frame[clock].any()] or clocks)[:2]
    names, cell = np.unique(frame["cell"].to_numpy(str), return_inverse=True)
    few = len(names) <= len(COLOURS)
    axes = new_figure((4.0 + 3.0 * len(clocks), 4.2)).subplots(1, len(clocks), sharey=True, squeeze=False)[0]
    for ax, clock in zip(axes, clocks, strict=True):
        new_axes(ax).set_xlabel(_LABELS[clock])
        # Many cells share each colour, so that a fleet is six lines and not thousands.
        for number, colour in enumerate(COLOURS[: len(names)]):
            own = cell % len(COLOURS) == number
            breaks = np.flatnonzero(np.diff(cell[own])) + 1
            age, soh = (np.insert(frame[key].to_numpy(float)[own], breaks, np.nan) for key in (clock, "soh"))
            style = {"markersize": 4 if len(frame) < 300 else 1.5, "linewidth": 1.0 if few else 0.5}
            large = len(frame) > _MOST_POINTS
            ax.plot(age, soh, "o-", color=colour, label=plain(names[number][:30]), rasterized=large, **style)
    axes[0].set_ylabel("SOH")
    axes[0].ticklabel_format(axis="y", useOffset=False)
    if few and len(names) > 1:
        axes[0].legend(frameon=False)
    facts = f"{len(frame):,} check-up{'s' * (len(frame) > 1)} of {len(names):,} cell{'s' * (len(names) > 1)}"
    if "capacity_ah" in frame:
        # A capacity that is wrong by a constant factor leaves no mark on SOH.
        facts += f"; SOH 1 is {'about ' * (len(names) > 1)}{(frame['capacity_ah'] / frame['soh']).median():.4g} Ah"
    _title(axes[0], source, facts)
    return axes[0]


def _extremes(values: np.ndarray) -> np.ndarray:
    """Few enough rows to draw, among them the highest and the lowest of every stretch."""
    size = -(-2 * len(values) // _MOST_POINTS)
    stretches = values[: len(values) // size * size].reshape(-1, size)
    starts = size * np.arange(len(stretches))
    return np.unique(np.r_[0, starts + stretches.argmin(axis=1), starts + stretches.argmax(axis=1), len(values) - 1])


def series(frame: Any, source: str) -> "Axes":
    """Each signal against time, one above another."""
    signals, time = [key for key in frame.columns if key != "time_s"], frame["time_s"].to_numpy(float)
    span = time[-1] - time[0]
    unit, seconds = (
        ("days", SECONDS_PER_DAY) if span > 4 * SECONDS_PER_DAY else ("hours", 3600) if span > 7200 else ("s", 1)
    )
    axes = new_figure((8.0, 1.6 + 1.9 * len(signals))).subplots(len(signals), sharex=True, squeeze=False)[:, 0]
    for ax, signal in zip(axes, signals, strict=True):
        values = frame[signal].to_numpy(float)
        rows = _extremes(values)
        # A load holds until the next row.
        strokes = "steps-post" if signal in ("current_a", "power_w") else "default"
        marker = "o" if len(rows) < 100 else None
        new_axes(ax).set_ylabel(_LABELS[signal])
        ax.plot(time[rows] / seconds, values[rows], color=BLUE, linewidth=0.8, drawstyle=strokes, marker=marker, ms=3)
    axes[-1].set_xlabel(f"Time ({unit})")
    _title(axes[0], source, f"{len(frame):,} rows over {span / seconds:.4g} {unit}")
    return axes[0]
