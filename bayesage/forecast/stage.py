"""One phase of a use, settled against a model: nothing in it is left unstated."""

from dataclasses import dataclass, field, replace

import numpy as np

from bayesage.errors import InputError
from bayesage.forecast.duty import Units, assumed_duty, describe_duty, stated_duty
from bayesage.forecast.scope import Scope
from bayesage.forecast.tested import Remarks, settle, share_outside, unseen_clocks
from bayesage.units import STRESSES
from bayesage.usage.pattern import Pattern
from bayesage.usage.use import Use, flag


@dataclass(frozen=True)
class Stage:
    """A pattern whose cycling is in the model's unit, and what one of that unit is in full cycles and in km."""

    pattern: Pattern
    efc_per_unit: float = np.nan
    km_per_unit: float = np.nan
    description: str = ""
    outside: dict[str, float] = field(default_factory=dict)

    def varied(self, duty: float, warmer_c: float) -> "Stage":
        storage, cycling = (
            bins.holding(temperature_c=bins.stress["temperature_c"] + warmer_c)
            for bins in (self.pattern.storage, self.pattern.cycling)
        )
        storage = storage.holding(c_rate=storage.stress["c_rate"] * duty)
        return replace(self, pattern=replace(self.pattern, storage=storage, cycling=cycling.scaled(duty)))


def stage_of(scope: Scope, use: Use, remarks: Remarks) -> Stage:
    if use.profile is not None or use.climate is not None:
        raise InputError("Profiles are not read yet.")
    units = Units.of(scope, use)
    if stated := stated_duty(use):
        per_day, unit, name = stated
        if scope.sees_cycling:
            per_day, unit = units.for_model(per_day, unit, flag(name)), units.model
    else:
        (per_day, note), unit = assumed_duty(scope, use, units), units.model
        remarks.notes.extend([note] if note else [])
    stress = settle(scope, use.stress, STRESSES, per_day > 0, remarks)
    unseen_clocks(scope, per_day > 0, remarks)
    efc, km = (units.convert(1.0, unit, target) for target in ("efc", "odometer_km"))
    pattern = Pattern.constant(stress, per_day, per_day * (efc or 0.0))
    outside = share_outside(scope, pattern, (), remarks)
    return Stage(pattern, efc or np.nan, km or np.nan, describe_duty(per_day, unit), outside)
