"""The report's plots, as the public functions of ``bayesage.plots``.

Those that take ``**use`` take the use and the question as `bayesage.report` does.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayesage.errors import InputError
from bayesage.forecast.result import Forecast
from bayesage.inference.fit import Fit, record_of
from bayesage.inference.replicates import replicates
from bayesage.plots import drivers, fitted, posterior
from bayesage.plots.forecast import plot_end_of_life
from bayesage.reporting import parameters
from bayesage.reporting.findings import Findings
from bayesage.reporting.question import Question
from bayesage.reporting.sampler_checks import SHIFT_LIMIT
from bayesage.terminal import listed
from bayesage.usage.use import phases_from

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _findings(fit: Fit, use: Mapping[str, Any]) -> Findings:
    asked = {name: use[name] for name in ("years", "eol", "factors", "seed") if use.get(name) is not None}
    settings = {name: value for name, value in use.items() if name not in ("use", "years", "eol", "factors", "seed")}
    return Findings(fit, Question(phases_from(use.get("use"), settings), **asked))


def _draws(fit: Fit, name: str) -> Any:
    if name not in record_of(fit).posterior:
        raise InputError(f"The fit has no parameter {name!r}. Choose from {listed(record_of(fit).posterior, 40)}.")
    return record_of(fit).posterior[name]


def _statistic(fit: Fit, name: str) -> Any:
    if not fit.convergence:
        raise InputError("A quick fit ran no sampler, so it has no chains to plot. Fit again with the default method.")
    if name not in record_of(fit).statistics:
        raise InputError(f"The sampler of this fit recorded no {name}, so there is none to plot.")
    return record_of(fit).statistics[name]


def shifts_of(findings: Findings) -> pd.Series:
    return pd.concat([pd.Series({"THE ANSWER": findings.answer_shift}), findings.priors["shift"]])


def cells(fit: Fit) -> "Figure":
    """The check-ups by condition, over the median and 90 % band of a new cell there."""
    return fit.plot()


def fade(forecast: Forecast, *, ax: "Axes | None" = None) -> "Axes":
    """The fan of SOH against age, with the tested ages marked."""
    ax = forecast.plot(ax)
    ax.legend(loc="upper center", bbox_to_anchor=(0.45, -0.2), ncols=3, fontsize="small", frameon=False)
    return ax


def end_of_life(forecast: Forecast, *, ax: "Axes | None" = None) -> "Axes":
    """The probability of having reached the end of life, against age."""
    return plot_end_of_life(forecast.eol(), ax, forecast._on_axis, forecast._axis_unit)


def knee(forecast: Forecast, *, ax: "Axes | None" = None) -> "Axes":
    """The probability of being past a knee, against age."""
    return drivers.plot_knee(forecast, ax)


def causes(forecast: Forecast, *, ax: "Axes | None" = None) -> "Axes":
    """The median loss up to the end of life, split into calendar ageing and cycling."""
    return drivers.plot_causes(forecast, ax)


def stresses(fit: Fit, *, ax: "Axes | None" = None, **use: Any) -> "Axes":
    """The stresses and further factors, ranked by the loss that their tested range adds to a use."""
    ranking = _findings(fit, use).influence.ranking
    if ranking.empty:
        raise InputError("No stress that acts on this use varied in the tests, so there is nothing to rank.")
    return drivers.plot_stresses(ranking, ax)


def uncertainty(fit: Fit, *, ax: "Axes | None" = None, **use: Any) -> "Axes":
    """The forecast's band as each source of uncertainty is added."""
    found = _findings(fit, use).sources
    return drivers.plot_sources(found.shown, found.label, ax)


def predictive(fit: Fit, *, ax: "Axes | None" = None) -> "Axes":
    """The share of check-ups inside a new cell's bands, against what those bands state."""
    return fitted.plot_predictive(replicates(fit, fit.data).rows, ax)


def residuals(fit: Fit, *, ax: "Axes | None" = None) -> "Axes":
    """Each check-up's distance from a new cell's median, with the outliers."""
    return fitted.plot_residuals(replicates(fit, fit.data).rows, ax)


def ranks(fit: Fit, parameter: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
    """Each chain's ranks, which are level if the chains agree. By default, of the parameter with the worst R-hat."""
    _statistic(fit, "diverging")
    assert fit.convergence
    name = parameter or fit.convergence.r_hat_of
    return posterior.plot_ranks(_draws(fit, name), name, ax)


def energy(fit: Fit, *, ax: "Axes | None" = None) -> "Axes":
    """The sampler's range of energy against its steps in energy. The two should look alike."""
    return posterior.plot_energy(_statistic(fit, "energy"), ax)


def priors(fit: Fit, *, ax: "Axes | None" = None) -> "Axes":
    """Each parameter's posterior against its prior."""
    return posterior.plot_priors(parameters.against_priors(fit), ax)


def pair(fit: Fit, names: tuple[str, str] | None = None, *, ax: "Axes | None" = None) -> "Axes":
    """The draws of two parameters; by default, those that the data separate least."""
    chosen = names or parameters.tied_pairs(fit)[["one", "other"]].head(1).to_numpy().ravel()
    if len(draws := {name: _draws(fit, name) for name in chosen}) != 2:
        raise InputError("A pair is two different parameters; name two from `fit.to_frame()`.")
    return posterior.plot_pair(draws, _statistic(fit, "diverging").astype(bool) if fit.convergence else None, ax)


def sensitivity(fit: Fit, *, ax: "Axes | None" = None, **use: Any) -> "Axes":
    """How far the answer and each parameter would move if the priors counted double."""
    return posterior.plot_sensitivity(shifts_of(_findings(fit, use)), SHIFT_LIMIT, ax)
