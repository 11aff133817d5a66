"""Runs a forecast: it chooses the horizon, simulates the paths, and collects the notes and warnings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesage.errors import InputError
from bayesage.forecast.base import Base, ensemble_of, resistance_of
from bayesage.forecast.continued import Continued
from bayesage.forecast.course import Course, Timeline
from bayesage.forecast.expose import exposed
from bayesage.forecast.fade import at_own_fade, central_fade, needed_soh
from bayesage.forecast.gentler import gentler_is_worse
from bayesage.forecast.grid import LONGEST_DEFAULT_YEARS, forecast_grid, round_horizon
from bayesage.forecast.life import EndOfLife, first_crossing, lowest_known_soh, percent
from bayesage.forecast.paths.ensemble import LASTING_VARIANCE, OWN_VARIANCE, Ensemble, Paths
from bayesage.forecast.reading_errors import ReadingErrors
from bayesage.forecast.result import NONE_STORED, Forecast, checked_growth, checked_soh
from bayesage.forecast.tested import below_tested_soh
from bayesage.laws import Rule
from bayesage.limits import check_draws, check_years, checked_seed
from bayesage.prepare.factors import factor_remarks
from bayesage.remarks import Caution, Concern
from bayesage.units import DAYS_PER_YEAR
from bayesage.usage.pattern import Remarks
from bayesage.usage.use import Use, flag, stated_years


def drawn(ensemble: Ensemble, draws: int, point: bool) -> Ensemble:
    return ensemble.point() if point else ensemble.take(check_draws(draws))


def forecast(
    model: Base,
    phases: Sequence[Use],
    *,
    years: float | None,
    eol: float,
    eol_resistance: float | None,
    cell: str | None,
    history: Any,
    errors: ReadingErrors,
    factors: Mapping[str, str | float] | None,
    rule: Rule | None,
    draws: int,
    point: bool,
    seed: int,
) -> Forecast:
    """See `Model.forecast`."""
    eol, ensemble, remarks = checked_soh(eol), drawn(ensemble_of(model), draws, point), Remarks()
    years = None if years is None else check_years(years)
    growth = None if eol_resistance is None else checked_growth(eol_resistance)
    if growth and resistance_of(model) is None:
        raise InputError(
            f"{model.name} has no model of resistance; leave out {flag('eol_resistance')}, or fit check-ups that have "
            "a resistance_mohm column."
        )
    known = None if cell is None and history is None else Continued.of(model, cell, history, phases[0], errors, remarks)
    if known:
        phases = [known.carried_on(ensemble.scope, phases[0], remarks), *phases[1:]]
    course = Course.of(ensemble.law, ensemble.scope, phases, remarks, rule=rule, past=known.past if known else None)
    options = {"seed": checked_seed(seed), "factors": factors, "known": known.rows if known else None}
    run = _to_horizon(course, ensemble, options, eol, years, stated_years(phases), remarks)
    own = {name: known.rows[name].iloc[-1] for name in ensemble.scope.factors if known and name in known.rows}
    notes, warnings = factor_remarks(ensemble.scope, own | dict(factors or {}))
    remarks.notes.extend([*notes, *[NONE_STORED] * bool(ensemble.tested.least_duty)])
    remarks.notes.extend(gentler_is_worse(ensemble, run.timeline.exposure))
    remarks.warnings.extend(warnings)
    whole, soh = exposed(course, run.timeline, remarks), run.paths.soh[:, 0]
    unserved = _unserved(course, run, remarks)
    below_tested_soh(ensemble.scope, eol, "End of life at SOH", remarks)
    resistance = None
    if growth and (grown := resistance_of(model)):
        resistance = _resistance(drawn(grown, draws, point), run, options)
    # Rows of no length are dropped: the check-up at age zero, and the first row after the past.
    rows = np.flatnonzero(np.r_[True, (np.diff(whole.days) > 0) | (np.diff(whole.cycling) > 0)])
    unit = ensemble.scope.cycle_unit
    return Forecast(
        model=model.name,
        use=whole.description,
        threshold=eol,
        days=whole.days[rows],
        efc=whole.efc[rows],
        paths=soh[:, rows] if len(rows) < len(whole.days) else soh,
        knee_probability=run.paths.past_knee[:, 0].mean(axis=0)[rows],
        storage_share=np.median(run.paths.storage_share[:: max(1, len(soh) // 500)], axis=0)[rows],
        outside_tested=_outside(course, run.days),
        tested_years=whole.tested_days / DAYS_PER_YEAR,
        age_years=float(course.starts[0] / DAYS_PER_YEAR) if known else None,
        unserved=unserved,
        resistance_paths=None if resistance is None else resistance[:, rows],
        resistance_threshold=growth,
        notes=tuple(dict.fromkeys([*model.notes, *remarks.notes])),
        warnings=tuple(dict.fromkeys([*model.warnings, *remarks.warnings])),
        _point=point,
        _undated=not ensemble.scope.sees_storage and bool(whole.efc[-1] > 0),
        _lowest_soh=lowest_known_soh(ensemble.scope),
        _now=int(np.searchsorted(rows, len(course.past), side="right")) - 1,
        _other_clock=None if unit == "efc" else (unit, whole.cycling[rows]),
    )


@dataclass(frozen=True)
class _Run:
    """One simulation. ``days`` are the future ages, while ``timeline`` and ``paths`` also include the cell's past."""

    days: np.ndarray
    timeline: Timeline
    paths: Paths

    def crossing(self, floor: Any) -> tuple[np.ndarray, np.ndarray]:
        return first_crossing(self.timeline.days, self.timeline.efc, self.paths.soh[:, 0], floor)


def _to_horizon(
    course: Course,
    ensemble: Ensemble,
    options: Mapping[str, Any],
    eol: float,
    years: float | None,
    phase_years: float | None,
    remarks: Remarks,
) -> _Run:
    age, last_change = course.starts[[0, -1]] / DAYS_PER_YEAR
    if years is not None and years <= age:
        raise InputError(
            f"{flag('years')} is {years:g}, but the cell is {age:.3g} years old; give the age to forecast to."
        )
    if years is not None and phase_years is not None and years > age + phase_years + 1e-9:
        remarks.notes.append(f"The last phase goes on past its stated end, to the horizon of {years:g} years.")
    if years is not None or phase_years is not None:
        return _run(course, ensemble, options, years or check_years(age + (phase_years or 0.0), "The phases' length"))
    longest = check_years(last_change + LONGEST_DEFAULT_YEARS, "The phases' length")
    run = _run(course, ensemble, options, longest)
    ahead = round_horizon(run.crossing(eol)[0] - last_change, last_change / 4)
    return run if ahead == LONGEST_DEFAULT_YEARS else _run(course, ensemble, options, last_change + ahead)


def _run(course: Course, ensemble: Ensemble, options: Mapping[str, Any], years: float) -> _Run:
    days = forecast_grid(course.starts[0], years * DAYS_PER_YEAR, course.starts[1:], len(course.past))

    def under(fade: np.ndarray | None) -> _Run:
        timeline = course.timeline(days, fade)
        return _Run(days, timeline, ensemble.paths(timeline.exposure, **options))

    run = under(central_fade(course, days, ensemble, **options))
    if not course.fades or len(ensemble) == 1:
        return run
    first = run.paths.soh[:, 0]
    run = under(np.median(first, axis=0))
    own = at_own_fade(first, run.paths.soh[:, 0], lambda _, guide: under(guide).paths.soh[:, 0])
    return replace(run, paths=replace(run.paths, soh=own[:, None]))


def _unserved(course: Course, run: _Run, remarks: Remarks) -> EndOfLife | None:
    if not course.fades:
        return None
    needed = np.r_[np.full(len(course.past), -np.inf), needed_soh(course, run.days)]
    life = EndOfLife(float(needed.max()), run.days[-1] / DAYS_PER_YEAR, *run.crossing(needed))
    remarks.notes.append(
        f"The load needs {100 * life.threshold:.3g} % of the new capacity; its swing of SOC grows as the cell fades."
    )
    if life.probability >= 0.01:
        when = "" if life.q50 is None else f", typically from {life.q50:.3g} years"
        who = "The cell" if len(life.years) == 1 else f"By the horizon {percent(life.probability)} of cells"
        remarks.warnings.append(
            Caution(
                f"{who} can no longer serve the load in full{when}. From then on the forecast cuts every swing to "
                "what the cell holds, and the rest of the load goes unserved.",
                Concern.IMPOSSIBLE_USE,
            )
        )
    return life


def _resistance(ensemble: Ensemble, run: _Run, options: Mapping[str, Any]) -> np.ndarray:
    """Paths of resistance divided by its initial value. A cell's own readings are used if they start from new."""
    rows = options["known"]
    if rows is not None and "resistance_mohm" in rows and (ohms := rows["resistance_mohm"]).notna().all():
        rows = rows.assign(soh=2 - ohms / ohms.iloc[0], **{OWN_VARIANCE: np.nan, LASTING_VARIANCE: np.nan})
    else:
        rows = None
    return 2 - ensemble.paths(run.timeline.exposure, **{**options, "known": rows}).soh[:, 0]


def _outside(course: Course, days: np.ndarray) -> dict[str, float]:
    """The share of the time and of the cycling ahead that lies outside the tested range, over all phases."""
    time = np.array([spent[-1] for spent in course.spent(days)])
    weights = {"time": time, "cycling": time * [stage.pattern.cycling_per_day for stage in course.stages]}
    return {
        name: float(weight @ [shares[name] for shares in course.outside] / weight.sum()) if weight.any() else 0.0
        for name, weight in weights.items()
    }
