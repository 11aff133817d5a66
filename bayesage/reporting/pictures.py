"""The page's plots, as images inside it.

Each is narrow enough to read on a phone, and the page sets them side by side where there is room. An SVG in an
``img`` can run no script and fetch nothing, whatever text it holds.
"""

import base64
import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from bayesage.forecast.base import ensemble_of
from bayesage.inference.fit import record_of
from bayesage.plots import drivers, fitted, posterior
from bayesage.reporting import figures
from bayesage.reporting.findings import Findings
from bayesage.reporting.sampler_checks import SHIFT_LIMIT

if TYPE_CHECKING:
    from bayesage.decisions.warranty.cost import Warranty
    from bayesage.validation.holdout import Validation

_SIZE = (4.8, 3.2)
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "bayesage", "font.size": 10.0, "font.sans-serif": ["DejaVu Sans"]}


@dataclass(frozen=True)
class Picture:
    source: str
    width: int
    height: int


def picture(draw: Callable[..., Any], size: tuple[float, float] = _SIZE, panel: bool = False) -> Picture:
    """A ``panel`` is one of many small ones. It has fixed margins, which line up and take half the time."""
    from matplotlib import style
    from matplotlib.figure import Figure

    settings, (width, height) = _STYLE | {"font.size": 8.0 if panel else 10.0}, size
    # The browser supplies the letters that Matplotlib's font lacks, so its warnings about them do not apply.
    with style.context(["default", settings]), warnings.catch_warnings(action="ignore"):
        figure, file = Figure(figsize=size, layout=None if panel else "constrained"), io.BytesIO()
        if panel:
            figure.subplots_adjust(0.46 / width, 0.4 / height, 1 - 0.17 / width, 1 - 0.06 / height)
        draw(ax=(ax := figure.add_subplot()))
        # The caption says it, and wraps better.
        ax.set_title("", loc="left")
        figure.savefig(file, format="svg", dpi=170, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    source = f"data:image/svg+xml;base64,{base64.b64encode(file.getvalue()).decode()}"
    return Picture(source, int(96 * width), int(96 * height))


def cell_pictures(findings: Findings) -> tuple[int, list[tuple[str, Picture]]]:
    """The number of columns, and each panel with its title."""
    groups = fitted.panels(findings.replicates.conditions)
    columns, size = fitted.panel_layout(len(groups))
    return columns, [(fitted.panel_title(one), picture(partial(fitted.plot_panel, one), size, True)) for one in groups]


def pictures(findings: Findings, warranty: "Warranty | None", validation: "Validation | None") -> dict[str, Picture]:
    fit, forecast, rows, ranking = findings.fit, findings.forecast, findings.replicates.rows, findings.influence.ranking
    scope, tall = ensemble_of(fit).scope, posterior.rows_size(len(findings.priors) + 1)
    plots: dict[str, Any] = {
        "fade": partial(figures.fade, forecast),
        "end_of_life": partial(figures.end_of_life, forecast),
        "knee": partial(figures.knee, forecast),
        "causes": scope.sees_storage and scope.sees_cycling and partial(figures.causes, forecast),
        "stresses": len(ranking) and partial(drivers.plot_stresses, ranking),
        "uncertainty": partial(drivers.plot_sources, findings.sources.shown, findings.sources.label),
        "predictive": partial(fitted.plot_predictive, rows),
        "residuals": partial(fitted.plot_residuals, rows),
        "ranks": fit.convergence and partial(figures.ranks, fit),
        "energy": "energy" in record_of(fit).statistics and partial(figures.energy, fit),
        "priors": partial(posterior.plot_priors, findings.priors),
        "sensitivity": partial(posterior.plot_sensitivity, figures.shifts_of(findings), SHIFT_LIMIT),
        "pair": len(findings.pairs) and partial(figures.pair, fit),
        "warranty": warranty and warranty.plot,
        "validation": validation and validation.plot,
    }
    sizes = {
        "priors": tall,
        "validation": (4.8, 4.4),
        "sensitivity": tall,
        "stresses": (4.8, 1.2 + 0.4 * len(ranking)),
        "uncertainty": (4.8, 2.6),
    }
    return {name: picture(draw, sizes.get(name, _SIZE)) for name, draw in plots.items() if draw}
