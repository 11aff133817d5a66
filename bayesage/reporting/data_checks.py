"""Whether the model describes the cells, and whether the tests reach as far as the question."""

import numpy as np
import pandas as pd

from bayesage.forecast.result import Forecast
from bayesage.inference.fit import Fit
from bayesage.reporting.question import telling_years
from bayesage.reporting.verdicts import Check, counted, duration, graded, listed, share
from bayesage.units import DAYS_PER_YEAR

_FEWEST_CELLS, _ODD_CELL, _MOST_OUTLIERS = 5, 3.5, 0.05
_LAW_MISSES, _LAW_FAILS = 0.35, 0.7
_OTHER_LAW = "Compare other laws (`bayesage compare`), and name any column that tells cells apart (--factor)."


def _by_cell(values: pd.Series, rows: pd.DataFrame) -> pd.Series:
    """A cell's check-ups err together, so each cell counts once."""
    return values.groupby(rows["cell"]).mean()


def _coverage(rows: pd.DataFrame) -> Check:
    inside = _by_cell((rows["below"] - 0.5).abs() <= 0.45, rows)
    cover, error = inside.mean(), np.sqrt(0.9 * 0.1 / len(inside))
    return Check(
        "Cells lie within the bands (posterior predictive)",
        graded(caution=cover < 0.87 - 1.5 * error, fail=cover < 0.8 - 2 * error),
        f"{share(cover)} of check-ups lie in the 90 % band of a new cell at their condition. These cells were in the "
        "fit, so this is an easier test than validation.",
        _OTHER_LAW,
    )


def _law_alone(rows: pd.DataFrame, law: str) -> Check:
    """Only the miss beyond the cells' own scatter about their condition is the law's."""
    miss, loss = (np.sqrt(_by_cell((rows["q50"] - other) ** 2, rows).mean()) for other in (rows["law"], 1.0))
    missed = miss / max(loss, 0.005)
    return Check(
        "The law has the right shape",
        graded(caution=missed > _LAW_MISSES, fail=missed > _LAW_FAILS),
        f"On its own, the law {law} misses the fitted curves by {share(missed)} of the loss; the limit is "
        f"{share(_LAW_MISSES)}. The fit corrects for that near the tests, but less so far from them.",
        _OTHER_LAW,
    )


def _residuals(rows: pd.DataFrame) -> Check:
    late = rows[rows["along"] >= rows["along"].quantile(0.75)]
    drift = _by_cell(late["residual"].clip(-4, 4), late)
    limit, mean = 0.4 + 2 / np.sqrt(len(drift)), drift.mean()
    return Check(
        "No drift in the residuals",
        graded(caution=abs(mean) > limit, fail=abs(mean) > 2 * limit),
        f"Late in their tests, cells lie {abs(mean):.2f} standard deviations {'below' if mean < 0 else 'above'} the "
        f"fit on average; the limit is {limit:.2f}.",
        "The fade bends in a way that the law does not. Try a knee (--law power-knee), or `bayesage compare`.",
    )


def _outliers(data: pd.DataFrame, rows: pd.DataFrame) -> Check:
    distance = _by_cell(rows["residual"].abs(), rows).sort_values(ascending=False)
    odd, left_out = distance.index[distance > _ODD_CELL], data["outlier"].astype(bool)
    finding = f"Left out as jumping away from their neighbours: {counted(left_out.sum(), 'check-up')}"
    finding += f", of {listed(data['cell'][left_out].unique())}." if left_out.any() else "."
    finding += f" Far from the others at their condition: {listed(odd) or 'no cell'}."
    return Check(
        "Few outliers",
        graded(caution=max(left_out.mean(), len(odd) / len(distance)) > _MOST_OUTLIERS),
        finding,
        "Look those up in the test log. Remove faults of the equipment, but keep cells that really failed.",
    )


def fit_checks(fit: Fit, replicated: pd.DataFrame) -> list[Check]:
    rows = replicated[~replicated["outlier"].astype(bool)]
    return [_coverage(rows), _law_alone(rows, fit.law), _residuals(rows), _outliers(fit.data, rows)]


def _reach(fit: Fit, forecast: Forecast) -> Check:
    years, lowest = telling_years(forecast), fit._ensemble.scope.min_soh or 0.0
    soh = float(np.interp(years * DAYS_PER_YEAR, forecast.days, forecast.to_frame()["soh_q50"]))
    further, deeper = years / max(forecast.tested_years, 1e-9), (1 - soh) / max(1 - lowest, 1e-3)
    beyond, unseen = further > 1.25, soh < lowest - 0.02
    finding = "The answer lies within the ages that were tested"
    if beyond:
        finding = (
            f"The answer looks {further:.{1 if further < 10 else 0}f} times as far as the tests, which cover "
            f"{duration(forecast.tested_years)} of this use"
        )
    finding += f", {'and' if beyond == unseen else 'but'} "
    finding += (
        f"no cell went below {share(lowest)} health."
        if unseen
        else f"cells were followed down to {share(lowest)} health."
    )
    return Check(
        "The tests reach the answer",
        graded(caution=beyond or unseen, fail=min(further, deeper) > 5),
        finding,
        "The bands widen to allow for this, but cannot foresee a new way of failing. Keep the tests running.",
    )


def evidence_checks(fit: Fit, forecast: Forecast) -> list[Check]:
    cells = fit.data["cell"].nunique()
    few = ", so the spread between cells is mostly assumed" * (cells < _FEWEST_CELLS)
    finding = f"The fit rests on {counted(cells, 'cell')}{few}."
    enough = Check("Enough cells", graded(caution=few), finding, f"Test at least {_FEWEST_CELLS} cells.")
    return [_reach(fit, forecast), enough]
