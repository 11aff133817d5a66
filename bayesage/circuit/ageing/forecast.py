"""A forecast of SOH under a repeating profile of power or current, through the circuit."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesage.circuit.ageing.coupling import couple
from bayesage.circuit.ageing.duty import Duty
from bayesage.circuit.model.cell import Cell
from bayesage.circuit.simulation import Demand
from bayesage.errors import InputError
from bayesage.forecast.base import ensemble_of
from bayesage.forecast.grid import forecast_grid
from bayesage.forecast.life import EndOfLife, first_crossing, percent
from bayesage.forecast.model import Model
from bayesage.forecast.result import Forecast
from bayesage.forecast.tested import tested_until
from bayesage.units import DAYS_PER_YEAR
from bayesage.usage.trace import period_of, spoken_time, usual_step

_SMALL_TOP_UP = 0.05
_TYPICAL_GROWTH_LIMIT = 2.0


def duty_of(cell: Cell, demand: Demand, initial_soc: float, c_charge: float) -> Duty:
    """Charging stops at full, and the last charge of a repeat stops at the SOC that the next starts from."""
    time, seconds = demand.table.frame["time_s"].to_numpy(float), demand.seconds
    seconds[-1] = period_of(time, usual_step(time, demand.table.source), True) - (time[-1] - time[0])
    last_discharge = np.r_[-1, np.flatnonzero((demand.values > 0) & (seconds > 0))][-1]
    ceiling = np.where(np.arange(len(time)) > last_discharge, initial_soc, 1.0)
    rows = pd.DataFrame({"seconds": seconds, "demand": demand.values, "ceiling": ceiling, "waiting": False})
    return Duty.of(cell, rows, demand.temperature_c, power=demand.power, initial_soc=initial_soc, c_charge=c_charge)


def forecast_ageing(
    model: Model, duty: Duty, source: str, *, years: float, eol: float, draws: int | None, **options: Any
) -> Forecast:
    if np.isinf(duty.needed_soh(1.0)):
        raise InputError(
            f"{source}: even a new cell cannot deliver this from an SOC of {duty.initial_soc:g} without running "
            f"empty or below {duty.cell.volts[0]:g} V. Give the demand on one cell; `bayesage circuit simulate` "
            "shows where it fails."
        )
    days = forecast_grid(0.0, years * DAYS_PER_YEAR, np.zeros(0))
    found = couple(model, duty, days, draws=draws, **options)
    notes, warnings, efc = found.remarks.notes, found.remarks.warnings, found.timeline.efc
    period = spoken_time(duty.steps.seconds.sum())
    notes.append(f"{source} repeats every {period}, each time from an SOC of {duty.initial_soc:g}.")
    if abs(found.top_up) > 1e-3:
        side, remedy = ("below", "charge") if found.top_up > 0 else ("above", "discharge")
        (notes if abs(found.top_up) < _SMALL_TOP_UP else warnings).append(
            f"{source} leaves a new cell {abs(found.top_up):.3g} {side} its starting SOC, so each repeat ends with "
            f"a {remedy} at {duty.c_charge:g}C. Set --c-charge, or add rows for the real charging."
        )
    crossing = first_crossing(days, efc, found.soh - found.needed, 0.0)
    unserved = EndOfLife(float(found.needed[:, 0].max()), years, *crossing)
    if unserved.probability >= 0.01:
        warnings.append(
            f"By the horizon {percent(unserved.probability)} of cells run empty or reach their voltage limit under "
            "this demand. From then on the forecast gives them only what they can deliver."
        )
    result = Forecast(
        model=model.name,
        use=f"{source} through the circuit",
        threshold=eol,
        days=days,
        efc=efc,
        paths=found.soh,
        knee_probability=found.paths.past_knee[:, 0].mean(axis=0),
        storage_share=np.median(found.paths.storage_share, axis=0),
        outside_tested=found.outside,
        tested_years=tested_until(ensemble_of(model).scope, days, found.timeline.cycling) / DAYS_PER_YEAR,
        unserved=unserved,
        notes=(*model.notes, *notes),
        warnings=(*model.warnings, *warnings),
        _point=draws is None,
    )
    if found.growth is None:
        return result
    return replace(result, resistance_paths=found.growth, resistance_threshold=_TYPICAL_GROWTH_LIMIT)
