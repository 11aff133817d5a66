"""Whether the model describes the cells, and whether the tests reach as far as the question."""

import numpy as np
import pandas as pd

from bayesage.decisions.life_test.odd_cells import OddCells
from bayesage.forecast.base import ensemble_of
from bayesage.forecast.model import Model
from bayesage.forecast.result import Forecast
from bayesage.inference.fit import Fit, record_of
from bayesage.reporting.question import telling_years
from bayesage.reporting.track_record import TrackRecord, track_record
from bayesage.reporting.verdicts import Check, graded
from bayesage.reporting.words import share, spoken_age
from bayesage.terminal import counted, listed
from bayesage.units import DAYS_PER_YEAR
from bayesage.validation.holdout import Validation

_FEWEST_CELLS, _MOST_OUTLIERS = 5, 0.05
_LAW_MISSES, _LAW_FAILS = 0.35, 0.7
_HOPELESS_COVER = 0.5

# In times the tested age or loss: what still counts as within the tests, and what is too far to trust unchecked.
_WITHIN, _FAR = 1.25, 5.0

# The width of the 90 % band, in points of SOH: up to what a plan can absorb, and beyond what any decision can.
_NARROW, _USELESS = 10.0, 50.0
_OTHER_LAW = "Compare other laws (bayesage compare), and name any column that tells cells apart (--factor)."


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
        f"The bands are too narrow: the 90 % band holds only {share(cover)} of the check-ups.",
    )


def _law_alone(rows: pd.DataFrame, law: str, extrapolates: bool) -> Check:
    """The fit corrects the law near the tests, so a miss matters most to an answer that lies beyond them."""
    miss, loss = (np.sqrt(_by_cell((rows["q50"] - other) ** 2, rows).mean()) for other in (rows["law"], 1.0))
    missed, limit = miss / max(loss, 0.005), _LAW_MISSES if extrapolates else _LAW_FAILS
    return Check(
        "The law is close enough for this answer",
        graded(caution=missed > limit, fail=extrapolates and missed > _LAW_FAILS),
        f"On its own, the law {law} misses the fitted curves by {share(missed)} of the loss. The fit corrects for that "
        f"near the tests; for an answer {'beyond' if extrapolates else 'within'} them the limit is {share(limit)}.",
        _OTHER_LAW,
        "The ageing law describes these cells poorly, which matters most beyond the tests.",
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
        "The fade bends in a way that the law does not. Try a knee (--law power-knee), or compare other laws.",
        f"Late in their tests the cells do {'worse' if mean < 0 else 'better'} than the fit says.",
    )


def _outliers(data: pd.DataFrame, odd_cells: OddCells | None) -> Check:
    odd, left_out = odd_cells.cells if odd_cells else (), data["outlier"].astype(bool)
    jumps = f"{counted(left_out.sum(), 'check-up')}, of {listed(data['cell'][left_out].unique())}"
    finding = f"Left out as jumping away from their neighbours: {jumps if left_out.any() else 'none'}."
    finding += (
        f" {odd_cells.headline}" if odd_cells else " For odd cells in a table this large, run `bayesage odd-cells`."
    )
    return Check(
        "Few outliers",
        graded(caution=max(left_out.mean(), len(odd) / data["cell"].nunique()) > _MOST_OUTLIERS),
        finding,
        "Look those up in the test log. Remove faults of the equipment, but keep cells that really failed.",
        f"Outliers: {counted(left_out.sum(), 'check-up')} and {counted(len(odd), 'whole cell')}.",
    )


def fit_checks(fit: Fit, replicated: pd.DataFrame, forecast: Forecast, odd_cells: OddCells | None) -> list[Check]:
    rows = replicated[~replicated["outlier"].astype(bool)]
    extrapolates = (
        _further(forecast) > _WITHIN or _deeper(fit, forecast)[1] or max(forecast.outside_tested.values()) > 0.5
    )
    return [_coverage(rows), _law_alone(rows, fit.law, extrapolates), _residuals(rows), _outliers(fit.data, odd_cells)]


def _further(forecast: Forecast) -> float:
    return telling_years(forecast) / max(forecast.tested_years, 1e-9)


def _deeper(fit: Fit, forecast: Forecast) -> tuple[float, bool]:
    """The answer's loss over the greatest that was tested, and whether it is clearly greater."""
    soh = float(np.interp(telling_years(forecast) * DAYS_PER_YEAR, forecast.days, forecast.to_frame()["soh_q50"]))
    lowest = ensemble_of(fit).scope.min_soh or 0.0
    return (1 - soh) / max(1 - lowest, 1e-3), soh < lowest - 0.02


def record_for(fit: Fit, forecast: Forecast) -> TrackRecord | None:
    record = record_of(fit)
    return track_record(record.learnt, ensemble_of(fit).scope.kind, record.scales.loss, max(_further(forecast), 1.0))


def record_in_words(fit: Fit, forecast: Forecast) -> str:
    if _further(forecast) <= _WITHIN:
        return "The answer lies within the tested ages."
    return str(record_for(fit, forecast) or "These priors have no track record for forecasts beyond the tests.")


def _reach(fit: Fit, forecast: Forecast) -> Check:
    """Beyond the tested ages, the verdict is that of the track record."""
    scope, further, (deeper, unseen) = ensemble_of(fit).scope, _further(forecast), _deeper(fit, forecast)
    lowest, verdict = scope.min_soh or 0.0, graded(caution=unseen)
    finding = "The answer lies beyond the wear that was seen." if unseen else "The answer lies within the tested ages."
    if further > _WITHIN:
        finding = (
            f"This forecast goes {further:.{1 if further < 10 else 0}f} times as far as the tests, which cover "
            f"{spoken_age(scope, forecast, forecast.tested_years)} of this use."
        )
        record = record_for(fit, forecast)
        unchecked = record is None or record.too_far
        verdict = "fail" if unchecked and min(further, deeper) > _FAR else record.verdict if record else "caution"
    depth = "No cell went below" if lowest > forecast.threshold else "Cells were followed down to"
    finding += f" {depth} {share(np.floor(100 * lowest) / 100)} health."
    return Check(
        "The tests are long enough for this forecast",
        verdict,
        f"{finding} {record_in_words(fit, forecast)}" if further > _WITHIN else finding,
        "The bands widen to allow for this, but cannot foresee a new way of failing. Keep the tests running.",
        finding,
    )


def width_check(model: Model, forecast: Forecast) -> Check:
    frame, years = forecast.to_frame(), telling_years(forecast)
    points = 100 * float(np.interp(years * DAYS_PER_YEAR, forecast.days, frame["soh_q95"] - frame["soh_q05"]))
    age = spoken_age(ensemble_of(model).scope, forecast, years)
    finding = f"At {age}, the 90 % band is {points:.0f} points of SOH wide."
    return Check(
        "The band is narrow enough to act on",
        graded(caution=points > _NARROW, fail=points > _USELESS),
        f"{finding} Up to {_NARROW:g} points passes, and over {_USELESS:g} fails.",
        "Plan on the low edge of the band. To narrow it, test for longer or closer to your use.",
        f"The band is wide. {finding}",
    )


def evidence_checks(fit: Fit, forecast: Forecast) -> list[Check]:
    cells = fit.data["cell"].nunique()
    few = ", so the spread between cells is mostly assumed" * (cells < _FEWEST_CELLS)
    finding = f"The fit rests on {counted(cells, 'cell')}{few}."
    enough = Check("Enough cells", graded(caution=few), finding, f"Test at least {_FEWEST_CELLS} cells.", finding)
    return [_reach(fit, forecast), width_check(fit, forecast), enough]


def validation_check(validation: Validation) -> Check:
    scores = validation.to_frame()
    poorest = scores.iloc[int(scores["cover_90"].argmin())]
    held = f"the 90 % band held {share(poorest['cover_90'])} of the hidden check-ups"
    return Check(
        "The bands hold on hidden check-ups",
        graded(caution=validation.warnings, fail=poorest["cover_90"] < _HOPELESS_COVER),
        f"At worst, in the task {poorest['task']}, {held}.",
        "Do not rely on the bands for that kind of forecast. Compare other laws, or test for longer.",
        f"In a trial with part of the data hidden ({poorest['task']}), {held}.",
    )
