"""Fills in every stress and the duty that one phase of a use leaves out, from the model's defaults."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bayesage.forecast.blind_spots import unseen_clocks
from bayesage.forecast.duty import CYCLING_STRESSES, Units, assumed_duty, describe_duty, stated_duty
from bayesage.forecast.tested import acts, reference, settle
from bayesage.prepare.scope import Scope
from bayesage.remarks import Caution, Concern
from bayesage.units import DAYS_PER_YEAR, STRESSES
from bayesage.usage.load import Swing
from bayesage.usage.pattern import Pattern, Remarks
from bayesage.usage.profile import reduced
from bayesage.usage.use import Use, flag

# A cycle may seem to pass empty or full by this much, as rounded set points do.
_OVERHANG = 0.01

# The range within which thermal management keeps a pack while it is in use.
_MANAGED_C = (15.0, 35.0)

_SPOKEN = {
    "temperature_c": "{:.3g} °C",
    "soc_mean": "SOC {:.3g}",
    "dod": "DOD {:.3g}",
    "c_charge": "{:.3g}C charge",
    "c_discharge": "{:.3g}C discharge",
}


@dataclass(frozen=True)
class Stage:
    """One phase of use, with every stress filled in, and with its cycling counted in the model's unit.

    ``varying`` names the stresses that come from a profile or a climate. ``swing`` is the range of SOC that a profile
    of current or power covers.
    """

    pattern: Pattern
    efc_per_unit: float
    km_per_unit: float
    description: str
    varying: tuple[str, ...] = ()
    swing: Swing | None = None

    @property
    def dynamic(self) -> bool:
        """Whether its cycles come from a profile."""
        return "dod" in self.varying

    def varied(self, duty: float, warmer_c: float) -> "Stage":
        storage, cycling = (
            bins.holding(temperature_c=bins.stress["temperature_c"] + warmer_c)
            for bins in (self.pattern.storage, self.pattern.cycling)
        )
        storage = storage.holding(c_rate=storage.stress["c_rate"] * duty)
        return replace(self, pattern=replace(self.pattern, storage=storage, cycling=cycling.scaled(duty)))


def stage_of(scope: Scope, use: Use, remarks: Remarks) -> Stage:
    stage = _constant(scope, use, remarks) if use.profile is None else _profile(scope, use, remarks)
    if use.heating_c:
        stage = _heated(stage, use.heating_c, remarks)
    is_car = use.km_per_year is not None or use.km_per_efc is not None
    if use.thermal_management == "active" or (is_car and use.thermal_management is None):
        stage = _managed(stage, remarks) if acts(scope, "temperature_c") else stage
    duty = stage.pattern.cycling_per_day
    unseen_clocks(scope, duty > 0, remarks, idle=duty < scope.least_duty)
    return stage


def _managed(stage: Stage, remarks: Remarks) -> Stage:
    """Apply thermal management. It limits the temperature only during cycling, since a parked pack is not cooled."""
    cycling = stage.pattern.cycling
    kept = np.clip(cycling.stress["temperature_c"], *_MANAGED_C)
    if not cycling.weights @ np.abs(kept - cycling.stress["temperature_c"]):
        return stage
    remarks.notes.append(
        f"The pack is heated or cooled to between {_MANAGED_C[0]:g} and {_MANAGED_C[1]:g} °C while it charges or "
        f"discharges. If it is not, set {flag('thermal_management')} to none."
    )
    return replace(stage, pattern=replace(stage.pattern, cycling=cycling.holding(temperature_c=kept)))


def _heated(stage: Stage, at_1c: float, remarks: Remarks) -> Stage:
    """Heat goes as the square of the current, and the cell is taken to follow it at once."""
    storage, cycling = stage.pattern.storage, stage.pattern.cycling
    rise = at_1c * (cycling.stress["c_charge"] ** 2 + cycling.stress["c_discharge"] ** 2) / 2
    storage = storage.holding(temperature_c=storage.stress["temperature_c"] + at_1c * storage.stress["c_rate"] ** 2)
    cycling = cycling.holding(temperature_c=cycling.stress["temperature_c"] + rise)
    usual = float(cycling.weights @ rise) / (cycling.total or 1.0)
    remarks.notes.append(f"Under load the cell is {usual:.2g} °C warmer on average, by {flag('heating_c')}.")
    varying = tuple(dict.fromkeys(("temperature_c", *stage.varying)))
    return replace(stage, pattern=replace(stage.pattern, storage=storage, cycling=cycling), varying=varying)


def _constant(scope: Scope, use: Use, remarks: Remarks) -> Stage:
    units = Units.of(scope, use)
    if stated := stated_duty(use):
        per_day, unit, name = stated
        if scope.sees_cycling:
            per_day, unit = units.for_model(per_day, unit, flag(name)), units.model
    else:
        (per_day, note), unit = assumed_duty(scope, use, units), units.model
        remarks.notes.extend([note] if note else [])
    fixed = STRESSES if use.climate is None else STRESSES[1:]
    stress = settle(scope, use.stress | (_to_fit(scope, use, remarks) if per_day else {}), fixed, per_day > 0, remarks)
    efc, km = (units.convert(1.0, unit, target) for target in ("efc", "odometer_km"))
    if per_day > 0:
        remarks.warnings.extend(_impossible(use, per_day * (efc or 0.0)))
    pattern = Pattern.constant(stress, per_day, per_day * (efc or 0.0))
    words = _words(scope, {n: v for n, v in stress.items() if per_day > 0 or n not in CYCLING_STRESSES})
    if per_day > 0 or scope.sees_cycling:
        words.append(describe_duty(per_day, unit) if per_day > 0 else "no cycling")
    if use.climate is not None:
        climate = reduced(use)
        remarks.notes.extend(climate.remarks.notes)
        remarks.warnings.extend(climate.remarks.warnings)
        days = climate.pattern.storage.holding(**{n: float(v[0]) for n, v in pattern.storage.stress.items()})
        pattern, words = Pattern(climate.pattern.days, days, days.scaled(per_day)), [climate.name, *words]
    varying = tuple(name for name in STRESSES if name not in fixed)
    return Stage(pattern, efc or np.nan, km or np.nan, ", ".join(words) or "as tested", varying)


def _to_fit(scope: Scope, use: Use, remarks: Remarks) -> dict[str, float]:
    """If only one of depth and mean SOC is stated, adjust the other's default so that the cycle stays within 0 to 1."""
    if (use.soc_mean is None) == (use.dod is None):
        return {}
    if use.soc_mean is not None:
        name, value = "dod", min(reference(scope, "dod"), 2 * min(use.soc_mean, 1 - use.soc_mean))
    else:
        half = (use.dod or 0.0) / 2
        name, value = "soc_mean", min(max(reference(scope, "soc_mean"), half), 1 - half)
    if abs(value - reference(scope, name)) < _OVERHANG:
        return {}
    fault = f"With the default {name} of {reference(scope, name):.3g}, a cycle would not fit between empty and full"
    if not acts(scope, name) or value < _OVERHANG:
        remarks.warnings.append(Caution(f"{fault}. Check the use, and state {flag(name)}.", Concern.IMPOSSIBLE_USE))
        return {}
    remarks.notes.append(f"{fault}, so {flag(name)} is taken as {value:.3g}.")
    return {name: value}


def _impossible(use: Use, efc_per_day: float) -> Iterator[str]:
    """Warn of stated values that no cell could follow together.

    Test reports often have such values, so it is no error.
    """
    if use.soc_mean is not None and use.dod is not None and abs(use.soc_mean - 0.5) + use.dod / 2 > 0.5 + _OVERHANG:
        yield Caution(
            f"A cycle of dod = {use.dod:g} around soc_mean = {use.soc_mean:g} does not fit between empty and full.",
            Concern.IMPOSSIBLE_USE,
        )
    hours = efc_per_day * sum(1 / rate for rate in (use.c_charge, use.c_discharge) if rate)
    if hours > 25:
        yield Caution(
            f"The {efc_per_day:.3g} full cycles of one day take {hours:.0f} hours at the stated C-rates.",
            Concern.IMPOSSIBLE_USE,
        )


def _profile(scope: Scope, use: Use, remarks: Remarks) -> Stage:
    found = reduced(use, scope.capacity_ah)
    remarks.notes.extend(found.remarks.notes)
    remarks.warnings.extend(found.remarks.warnings)
    pattern, words = found.pattern, [found.name]
    storage = pattern.storage.holding(**{name: reference(scope, name) for name in CYCLING_STRESSES})
    cycling = pattern.cycling
    if scope.sees_cycling and cycling.total > 0:
        remarks.notes.append(
            "Leave a margin for a profile: on real drive cycles, forecasts from tests at constant stress have had too "
            "narrow a band, and most often too hopeful a median."
        )
    varying: tuple[str, ...] = STRESSES
    if not found.has_temperature:
        # A stated temperature that the model cannot answer is reported with the rest of the profile, not refused.
        if use.temperature_c is not None and not acts(scope, "temperature_c"):
            heat = {"temperature_c": use.temperature_c}
        else:
            heat, varying = settle(scope, use.stress, STRESSES[:1], True, remarks), STRESSES[1:]
        storage, cycling = storage.holding(**heat), cycling.holding(**heat)
        words += _words(scope, heat)
    if use.km_per_year is not None and pattern.cycling_per_day > 0:
        use = replace(use, km_per_efc=max(use.km_per_year / DAYS_PER_YEAR / pattern.cycling_per_day, 1e-3))
    # A load's `nominal_ah` is the size of the user's battery, which may be a pack of the tested cells.
    units = Units.of(scope, replace(use, nominal_ah=None) if scope.capacity_ah else use)
    per_efc = units.for_model(1.0, "efc", "A profile") if scope.sees_cycling and cycling.total > 0 else 1.0
    km = (units.convert(1.0, "efc", "odometer_km") or np.nan) / per_efc
    pattern = Pattern(pattern.days, storage, cycling.scaled(per_efc))
    return Stage(pattern, 1 / per_efc, km, ", ".join(words), varying, found.swing)


def _words(scope: Scope, stress: dict[str, float]) -> list[str]:
    return [_SPOKEN[name].format(v) for name, v in stress.items() if acts(scope, name) or name in scope.ranges]
