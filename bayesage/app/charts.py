"""Charts as Plotly's JSON. The browser draws them, and gives values on hover."""

from collections.abc import Callable, Mapping, Sequence
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from bayesage.app.screen import Chart
from bayesage.forecast.result import Forecast
from bayesage.plots.style import BLUE, COLOURS, GREY, INK, ORANGE, PALE, RED
from bayesage.prepare.readings import evenly
from bayesage.units import DAYS_PER_YEAR

Trace = dict[str, Any]

_MOST_POINTS = 150


def _numbers(values: Any) -> list[float]:
    return np.round(np.asarray(values, float), 4).tolist()


def line(x: Any, y: Any, name: str, colour: str, dash: str = "solid", width: float = 2, **more: Any) -> Trace:
    """Plotly reads markup in a name, so it is escaped."""
    style = {"color": colour, "dash": dash, "width": width}
    return {"x": _numbers(x), "y": _numbers(y), "name": escape(name, False), "mode": "lines", "line": style} | more


def band(x: Any, low: Any, median: Any, high: Any, name: str, colour: str = BLUE) -> list[Trace]:
    fill = {"fill": "tonexty", "fillcolor": f"rgba({','.join(str(part) for part in bytes.fromhex(colour[1:]))},0.18)"}
    return [
        line(x, high, f"{name}, 95 % point", colour, width=0, showlegend=False),
        line(x, low, f"{name}, 5 % point", colour, width=0, showlegend=False, **fill),
        line(x, median, f"{name}: median and 90 % band", colour),
    ]


def chart(traces: Sequence[Trace], x: str, y: str, *, digits: int = 1, y_range: Any = None, **layout: Any) -> Chart:
    axis = {"gridcolor": PALE, "zeroline": False, "automargin": True}
    common = {
        "xaxis": axis | {"title": {"text": x}, "hoverformat": ",.4~r"},
        "yaxis": axis | {"title": {"text": y}, "hoverformat": f",.{digits}f", "range": y_range},
        "margin": {"l": 50, "r": 15, "t": 10, "b": 40},
        "legend": {"orientation": "h", "y": 1, "yanchor": "bottom", "traceorder": "normal"},
        "hovermode": "x unified",
        "hoverlabel": {"namelength": -1},
        "font": {"family": "system-ui, sans-serif", "color": INK},
    }
    return {"data": traces, "layout": common | layout, "label": f"Chart of {y} against {x}"}


def _fan(forecast: Forecast, name: str, colour: str, at: Callable[[Any], Any]) -> list[Trace]:
    frame = forecast.to_frame()
    low, median, high = (100 * frame[f"soh_{q}"] for q in ("q05", "q50", "q95"))
    return band(at(frame["days"] / DAYS_PER_YEAR), low, median, high, name, colour)


def forecasts(now: Forecast, other: Forecast | None = None, names: tuple[str, str] = ("SOH", "Pinned")) -> Chart:
    """Like `Forecast.plot`, it ends 30 points below the end of life."""
    # Two forecasts share an axis of cycles only if neither knows the time.
    at, unit = (now._on_axis, now._axis_unit) if not other or other._undated else (np.asarray, "years")
    pinned = _fan(other, names[1], ORANGE, other._on_axis if unit != "years" else np.asarray) if other else []
    traces, floor, horizon = (
        [*pinned, *_fan(now, names[0], BLUE, at)],
        100 * now.threshold,
        float(at(now.horizon_years)),
    )
    lowest, highest = (find(find(trace["y"]) for trace in traces) for find in (min, max))
    traces.append(line([0, horizon], [floor, floor], "End of life", RED, "dash", 1, hoverinfo="skip"))
    known = {
        "type": "rect",
        "x0": 0,
        "x1": min(float(at(now.tested_years)), horizon),
        "yref": "paper",
        "y0": 0,
        "y1": 1,
    }
    known |= {"fillcolor": PALE, "line": {"width": 0}, "layer": "below", "name": "Ages with data", "showlegend": True}
    shown = [max(min(lowest, floor) - 3, floor - 30, 0), highest + 1]
    return chart(
        traces, f"Age ({unit})", "SOH (%)", y_range=shown, shapes=[known] * bool(np.isfinite(now.tested_years))
    )


def cells(frame: pd.DataFrame, clock: str, groups: pd.Series, marked: Mapping[str, str]) -> Chart:
    """One curve a cell, coloured by its group. The ``marked`` cells are dotted, with that word after their name."""
    colours = {group: COLOURS[number % len(COLOURS)] for number, group in enumerate(groups.unique())}
    traces, seen = [], set()
    for cell, rows in frame[evenly(pd.factorize(frame["cell"])[0], _MOST_POINTS)].groupby("cell", sort=False):
        group, mark = groups[rows.index[0]], marked.get(cell)
        more = {"mode": "lines+markers", "marker": {"size": 5}, "cell": cell}
        more |= {"meta": escape(f"{cell} ({mark})" if mark else cell, False)}
        more |= {"hovertemplate": "%{meta}<br>%{x}: %{y} %<extra></extra>"}
        name, style = (mark, (GREY, "dot", 2.0)) if mark else (str(group), (colours[group], "solid", 1.0))
        more |= {"legendgroup": name, "showlegend": bool(name) and name not in seen and len(colours) <= len(COLOURS)}
        traces.append(line(rows[clock], 100 * rows["soh"], name, *style, **more))
        seen.add(name)
    return chart(traces, f"Age ({clock})", "SOH (%)", hovermode="closest")
