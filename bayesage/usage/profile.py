"""A use's profile and climate, read and reduced to a pattern."""

from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import numpy as np

from bayesage.errors import InputError
from bayesage.tables import ProfileTable, ReadOptions, read_climate, read_profile
from bayesage.tables.results import Zone
from bayesage.units import SECONDS_PER_DAY
from bayesage.usage.binning import binned
from bayesage.usage.climate import Climate
from bayesage.usage.load import Swing, loaded_trace
from bayesage.usage.logged import logged_trace
from bayesage.usage.named_climates import named_climate
from bayesage.usage.pattern import Pattern, Remarks
from bayesage.usage.spells import cycling_spells, storage_spells
from bayesage.usage.trace import Trace, spoken_time
from bayesage.usage.use import Use, flag

_MOST_SLICES = 384
_CLIMATE_SLOT = 1800.0
_TYPICAL_VOLTS = 3.6
# A load that swings less of the capacity than this in a day is probably a thousand times too small.
_SMALLEST_DUTY = 0.002


@dataclass(frozen=True)
class Reduced:
    """A pattern, whose temperature means nothing unless it ``has_temperature``. ``swing`` is that of a load."""

    pattern: Pattern
    has_temperature: bool
    swing: Swing | None
    name: str
    remarks: Remarks


def reduced(use: Use, capacity_ah: float | None = None) -> Reduced:
    """The pattern of a use with a profile or a climate. ``capacity_ah`` is that of the model's cell.

    With a climate alone, the pattern is a rest at SOC 0.5 through that climate.
    """
    if capacity_ah not in use._memo:
        use._memo[capacity_ah] = _reduce(use, capacity_ah)
    return use._memo[capacity_ah]


def _climate(use: Use, remarks: Remarks) -> tuple[Climate, Zone, str]:
    name = _name(use.climate, "the climate")
    if named := named_climate(use.climate):
        remarks.notes.append(named[1])
        return named[0], Zone(), f"a {name} climate"
    table = read_climate(use.climate, use.climate_column, _for_climate(use))
    remarks.notes.extend(table.notes)
    remarks.warnings.extend(table.warnings)
    climate = Climate.of(table.frame["time_s"].to_numpy(float), table.frame["temperature_c"].to_numpy(float), name)
    return climate, table.zone, f"{name} ({use.climate_column})" if use.climate_column else name


def _reduce(use: Use, capacity_ah: float | None) -> Reduced:
    remarks, climate, name = Remarks(), None, ""
    if use.climate is not None:
        climate, zone, name = _climate(use, remarks)
        if use.profile is None:
            rest = Trace(climate.time, np.full(len(climate.time), 0.5), climate.temperature)
            return Reduced(pattern_of(rest, 0.0)[0], True, None, name, remarks)
    prefer = "power_w" if use.nominal_wh else None
    profile = read_profile(use.profile, use.reading, prefer=prefer, discharge_negative=use.discharge_negative)
    if climate:
        climate = climate.on_clock_of(zone, profile.zone, name, remarks)
    trace, gate, swing, source = _trace(profile, use, capacity_ah, remarks)
    pattern, gated = pattern_of(trace, gate, climate)
    efc = pattern.cycling_per_day * trace.period / SECONDS_PER_DAY
    remarks.notes.append(f"{source} repeats every {spoken_time(trace.period)}, with {efc:.4g} full cycles a repeat.")
    if gated > 0.005 * (efc + gated):
        remarks.notes.append(
            f"{source}: swings of SOC up to {gate:.2g} are taken as noise, not cycles; they are "
            f"{100 * gated / (efc + gated):.3g} % of its movement. Set {flag('noise_gate')} to 0 to count them."
        )
    if trace.temperature is not None and climate:
        remarks.notes.append(f"The temperature is that of {name}; the one in {source} is not used.")
    elif trace.temperature is not None and use.temperature_c is not None:
        remarks.notes.append(f"{source} has its own temperature, so {flag('temperature_c')} is not used.")
    heated = climate is not None or trace.temperature is not None
    return Reduced(pattern, heated, swing, f"{source} in {name}" if climate else source, remarks)


def _for_climate(use: Use) -> ReadOptions:
    """Options that name columns are for the profile, where there is one. Those of notation are for both files."""
    given = use.reading or ReadOptions()
    notation = ReadOptions(decimal=given.decimal, date_order=given.date_order, encoding=given.encoding)
    return (
        notation if use.profile is not None or {*given.columns, *given.units} - {"time_s", "temperature_c"} else given
    )


def _name(given: object, otherwise: str) -> str:
    return Path(given).name if isinstance(given, str | PathLike) else otherwise


def _trace(
    table: ProfileTable, use: Use, capacity_ah: float | None, remarks: Remarks
) -> tuple[Trace, float, Swing | None, str]:
    frame, source = table.frame, _name(use.profile, "the profile")
    remarks.notes.extend(table.notes)
    remarks.warnings.extend(table.warnings)
    time = frame["time_s"].to_numpy(float)
    heat = frame["temperature_c"].to_numpy(float) if "temperature_c" in frame else None
    signal = next(name for name in ("soc", "current_a", "power_w") if name in frame)
    values = frame[signal].to_numpy(float)
    if signal == "soc":
        for name in {"initial_soc", "c_charge", "nominal_wh", "discharge_negative"} & set(use.stated()):
            remarks.notes.append(f"{source} gives SOC, so {flag(name)} is not used.")
        trace, gate = logged_trace(time, values, heat, use.noise_gate, source, remarks)
        return trace, gate, None, source
    size = _size(signal, use, capacity_ah, source, remarks)
    trace, swing = loaded_trace(time, values, heat, size, use, source, remarks)
    if values.any() and swing.size < _SMALLEST_DUTY * min(trace.period / SECONDS_PER_DAY, 1):
        unit, option = ("kW", "nominal_wh") if signal == "power_w" else ("A", "nominal_ah")
        remarks.warnings.append(
            f"{source} moves only {100 * swing.size:.2g} % of the capacity, which is next to no use. Check its unit "
            f"(such as --unit {signal}={unit}) and {flag(option)}."
        )
    return trace, use.noise_gate or 0.0, swing if swing.size > 1e-6 else None, source


def _size(signal: str, use: Use, capacity_ah: float | None, source: str, remarks: Remarks) -> float:
    """The capacity in Ah for a current, or in Wh for a power."""
    option = "nominal_wh" if signal == "power_w" else "nominal_ah"
    if stated := getattr(use, option):
        return stated
    capacity = use.nominal_ah or capacity_ah
    if not capacity:
        raise InputError(f"{source} gives {signal}, which needs the battery's size to become SOC; give {flag(option)}.")
    if signal == "current_a":
        remarks.notes.append(f"{source} is taken to load one cell of {capacity:.4g} Ah, as tested. Set {flag(option)}.")
        return capacity
    remarks.warnings.append(
        f"{source} is taken to load one cell of {capacity:.4g} Ah at an assumed {_TYPICAL_VOLTS} V. Set {flag(option)}."
    )
    return capacity * _TYPICAL_VOLTS


def pattern_of(trace: Trace, gate: float, climate: Climate | None = None) -> tuple[Pattern, float]:
    """The pattern, and the full cycles in one repeat of the trace that the gate took for noise."""
    span = trace.period * (climate.repeats(trace.period) if climate else 1)
    # Within a day the order of events does not matter to a life of years; over the seasons it does.
    slices = int(np.clip(round(span / SECONDS_PER_DAY), 1, _MOST_SLICES))
    slot = min(span / slices, max(_CLIMATE_SLOT, trace.period / 20_000)) if climate else span / slices
    storage, (cycling, gated) = storage_spells(trace, slot), cycling_spells(trace, slot, gate)
    if climate:
        storage, cycling = climate.over(storage, trace.period), climate.over(cycling, trace.period)
    pattern = Pattern(span / SECONDS_PER_DAY, binned(storage, span, slices), binned(cycling, span, slices))
    # The C-rate over time must add up to the cycles that were counted: no more for noise, no less for a jump.
    rate = pattern.storage.stress["c_rate"]
    if (moved := 12 * float(pattern.storage.weights @ rate)) > 0:
        pattern = replace(pattern, storage=pattern.storage.holding(c_rate=rate * pattern.cycling.total / moved))
    return pattern, gated
