"""Works out the past of a cell that has check-ups, and the use that its forecast continues by default."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesage.errors import InputError
from bayesage.forecast.base import Base, ensemble_of, fitted_checkups
from bayesage.forecast.course import Past
from bayesage.forecast.duty import CYCLING_STRESSES, DUTY_OF, Units, describe_duty, stated_duty
from bayesage.forecast.history import on_model_footing, read_keeping
from bayesage.forecast.paths.batches import on_model_clocks
from bayesage.forecast.paths.ensemble import FITTED, LASTING_VARIANCE, OWN_VARIANCE
from bayesage.forecast.reading_errors import ReadingErrors, remarks_on
from bayesage.forecast.tested import acts, is_outside, tested_range
from bayesage.prepare.clocks import past_intervals
from bayesage.prepare.scope import Scope
from bayesage.remarks import Caution, Concern
from bayesage.tables import ReadOptions, read_checkups
from bayesage.units import DAYS_PER_YEAR, STRESSES
from bayesage.usage.pattern import Remarks
from bayesage.usage.use import Use, flag


@dataclass(frozen=True)
class Continued:
    rows: pd.DataFrame
    past: Past

    @classmethod
    def of(
        cls, model: Base, cell: str | None, history: Any, use: Use, errors: ReadingErrors, remarks: Remarks
    ) -> "Continued":
        """Look up one cell's check-ups, in the fit or in ``history``. The ``use`` converts Ah or km into cycles."""
        scope = ensemble_of(model).scope
        rows = _fitted_rows(model, str(cell)) if history is None else _rows(scope, cell, history, use, remarks)
        if history is not None:
            judged = errors.attached(ensemble_of(model), on_model_clocks(scope, rows))
            remarks.notes.extend(remarks_on(judged, errors))
            rows = rows.assign(**{name: judged[name].to_numpy() for name in ("soh", OWN_VARIANCE, LASTING_VARIANCE)})
        units = Units.of(scope, use)
        efc, km = (units.convert(1.0, units.model, target) or np.nan for target in ("efc", "odometer_km"))
        if "days" not in rows:
            remarks.notes.append("The cell's check-ups have no times, so years count from its last check-up.")
        past = Past(*past_intervals(scope, rows), efc, km)
        for name in STRESSES:
            felt = past.cycling > 0 if name in CYCLING_STRESSES else past.days + past.cycling > 0
            if is_outside(scope, name, past.stress[name][felt]).any():
                remarks.warnings.append(
                    Caution(
                        f"The cell's past {name} is outside the tested range ({tested_range(scope, name)}).",
                        Concern.UNTESTED_STRESS,
                    )
                )
        return cls(rows, past)

    def carried_on(self, scope: Scope, use: Use, remarks: Remarks) -> Use:
        """The use, with what it leaves out taken from the cell's latest check-ups."""
        past, settings, words = self.past, {}, []
        # One interval's pace is noisy, so the duty is that of the last quarter of the cell's life.
        recent = np.cumsum(past.days) > 0.75 * past.days.sum()
        was_stored = not past.cycling[recent if recent.any() else slice(None)].any()
        for name in STRESSES:
            replaced = use.climate is not None if name == "temperature_c" else use.profile is not None
            idle = was_stored and name in CYCLING_STRESSES
            if name in self.rows and acts(scope, name) and not (name in use.stress or replaced or idle):
                settings[name] = float(past.stress[name][-1])
                words.append(f"{name} = {settings[name]:.4g}")
        will_cycle = any(use.stress.get(name) for name in CYCLING_STRESSES)
        unstated = use.profile is None and not stated_duty(use) and use.dod != 0 and not (was_stored and will_cycle)
        if unstated and scope.sees_cycling and recent.any():
            per_day = float(past.cycling[recent].sum() / past.days[recent].sum())
            settings[DUTY_OF[scope.cycle_unit]] = per_day * (DAYS_PER_YEAR if scope.cycle_unit == "odometer_km" else 1)
            words.append(describe_duty(per_day, scope.cycle_unit) if per_day else "no cycling")
        if settings.get("dod") == 0:
            del settings["dod"]
        if not settings:
            return use
        remarks.notes.append(f"The cell carries on as at its latest check-ups: {', '.join(words)}.")
        return replace(use, **settings)  # type: ignore[arg-type]


def _fitted_rows(model: Base, cell: str) -> pd.DataFrame:
    if (data := fitted_checkups(model)) is None:
        raise InputError(
            f"{model.name} holds no cells, so none is called {cell!r}. Give its check-ups as history (--history)."
        )
    if (rows := data[data["cell"] == cell]).empty:
        some = ", ".join(map(repr, data["cell"].unique()[:5]))
        raise InputError(f"The fit has no cell {cell!r}. It has {some} and so on; for another, give --history.")
    return rows.assign(**{FITTED: True})


def _rows(scope: Scope, cell: str | None, history: Any, use: Use, remarks: Remarks) -> pd.DataFrame:
    # Where there is a profile, the reading options are for that file.
    reading = use.reading if use.reading and use.profile is None else ReadOptions()
    checkups = read_keeping(
        read_checkups, history, replace(reading, nominal_ah=reading.nominal_ah or use.nominal_ah), scope.factors
    )
    remarks.notes.extend(checkups.notes)
    remarks.warnings.extend(checkups.warnings)
    checkups = on_model_footing(scope, checkups, remarks)
    frame, names = checkups.frame, list(checkups.frame["cell"].unique())
    if (cell is None and len(names) > 1) or (cell is not None and str(cell) not in names):
        fault = f"holds {len(names):,} cells" if cell is None else f"has no cell {cell!r}"
        some = ", ".join(map(repr, names[:5])) + ", ..." * (len(names) > 5)
        raise InputError(f"{checkups.source} {fault}; choose one with {flag('cell')}: {some}.")
    return frame if cell is None else frame[frame["cell"] == str(cell)]
