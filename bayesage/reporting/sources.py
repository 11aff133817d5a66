"""Where a forecast's uncertainty comes from, and what would narrow it most."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesage.forecast.base import ensemble_of
from bayesage.forecast.expose import expose
from bayesage.forecast.life import first_crossing
from bayesage.forecast.model import Model
from bayesage.forecast.result import Forecast
from bayesage.reporting.question import Question, telling_years
from bayesage.reporting.words import rounded
from bayesage.units import DAYS_PER_YEAR

# Near the data the coefficients and the law's fitted error offset each other, so apart both would look too large.
REMEDIES = {
    "What the tests leave unknown": "Test more cells, at conditions close to this use, and keep them running longer.",
    "The law's error beyond the tests": "Keep the tests running longer, and add one at this use if there is none.",
    "Spread between cells": "Screen the cells more tightly, or forecast each from its own check-ups. More tests would "
    "measure this spread, but not shrink it.",
    "A knee not yet seen": "Run a few cells on to the end of life, to see whether and when their fade speeds up.",
}
_DRAWS, _POINTS = 4000, 128

# Lives are followed this far past the horizon, so that a band that runs off the chart still has a width.
_OVERRUN, _MOST_UNENDED = 10.0, 0.03


@dataclass(frozen=True)
class Sources:
    """The outcome is the life in ``unit``. Where too many lives are too long to follow, it is the loss at
    `telling_years`.

    Each row of ``table`` has the outcome's quantiles with the sources so far, and the share by which the whole band
    would be ``narrower`` without that source alone. ``outcome`` holds the draws with all sources, on a scale that
    makes them roughly normal and on which the widths are taken. A life beyond ``limit`` is not shown.
    """

    of_life: bool
    table: pd.DataFrame
    outcome: np.ndarray
    limit: float
    unit: str

    @property
    def label(self) -> str:
        if self.table["q95"].max() > self.limit:
            return f"Life ({self.unit}, up to {rounded(self.limit)})"
        return f"Life ({self.unit})" if self.of_life else "Loss (points of SOH)"

    @property
    def shown(self) -> pd.DataFrame:
        return self.table.assign(**self.table[["q05", "q50", "q95"]].clip(upper=self.limit))

    @property
    def largest(self) -> pd.Series:
        return self.table.iloc[self.table["narrower"].argmax()]


def sources(model: Model, question: Question, forecast: Forecast) -> Sources:
    """Switch the sources on in turn, on the same draws. Each one's part is the change that it makes, draw by draw."""
    told, horizon = telling_years(forecast), forecast.horizon_years
    ages = np.sort(np.r_[0.0, told, np.geomspace(told / 30, _OVERRUN * horizon, _POINTS - 2)])
    exposed = expose(model, question.phases, ages * DAYS_PER_YEAR)
    # A loss that stopped at the whole capacity would hide what each source adds to it.
    whole = replace(ensemble_of(model).take(_DRAWS), floor=-np.inf)
    smooth = whole.without_unseen_knee()
    steps = ((replace(smooth, quiet=True), False), (smooth, False), (smooth, True), (whole, True))
    soh = np.array([question.soh(one, exposed.exposure, spread=spread) for one, spread in steps])
    lives = np.array([first_crossing(exposed.days, exposed.efc, paths, question.eol)[0] for paths in soh])
    of_life = bool(told < horizon and np.isinf(lives[-1]).mean() < _MOST_UNENDED)
    lives = np.minimum(lives, ages[-1])
    if forecast._undated:
        lives = np.interp(lives * DAYS_PER_YEAR, exposed.days, exposed.efc)
    values = lives if of_life else 100 * (1 - soh[..., np.searchsorted(ages, told)])
    # Sources multiply, so they are taken apart on a logarithmic scale; this one also takes a gain in capacity.
    unit = max(0.1 * float(np.median(np.abs(values[-1]))), 1e-9)
    scaled = np.arcsinh(values / unit)
    parts = np.diff(scaled, axis=0, prepend=np.median(scaled[0]))
    widths = np.ptp(np.quantile(np.vstack([scaled[-1] - parts, scaled[-1]]), [0.05, 0.95], axis=1), axis=0)
    table = pd.DataFrame(np.quantile(values, [0.05, 0.5, 0.95], axis=1).T, columns=["q05", "q50", "q95"])
    table = table if of_life else table.clip(upper=100.0)
    table.insert(0, "source", list(REMEDIES))
    table["narrower"] = np.clip(1 - widths[:-1] / max(widths[-1], 1e-12), 0.0, 1.0)
    limit = float(forecast._on_axis(horizon)) if of_life else np.inf
    return Sources(of_life, table, scaled[-1], limit, forecast._axis_unit)
