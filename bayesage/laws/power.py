"""The general laws: a power of time plus a power of cycling, with a break-in, and the same with a knee."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from bayesage.laws import knee
from bayesage.laws.exposure import Exposure, Loss, array_module
from bayesage.laws.law import Law, Scales
from bayesage.laws.priors import Fixed, LogNormal, Normal, Prior
from bayesage.laws.shared import power_of_age, require, split, split_priors
from bayesage.units import DAYS_PER_YEAR, STRESSES, ZERO_CELSIUS_K

_GAS_CONSTANT = 8.31446
_UNIT_EFC = 1000.0
_STORAGE = ("activation_energy", "soc_slope", "soc_curvature")
STORAGE_PARAMETERS = ("time_exponent", *_STORAGE)
_CYCLING = (
    *("cycling_activation_energy", "cycling_temperature_curvature", "cycling_soc_slope"),
    *("dod_exponent", "charge_exponent", "discharge_exponent", "cold_charging"),
)


def _warmth(temperature_c: Any) -> Any:
    return (1 / (25 + ZERO_CELSIUS_K) - 1 / (temperature_c + ZERO_CELSIUS_K)) / _GAS_CONSTANT


def _storage_stress(stress: Mapping[str, Any], energy: Any, slope: Any, curvature: Any) -> Any:
    soc = stress["soc_mean"] - 0.5
    return energy * _warmth(stress["temperature_c"]) + slope * soc + curvature * soc**2


def _plating(temperature_c: Any, c_charge: Any) -> Any:
    """Near zero for a slow or warm charge. Beyond about 0.8C at 25 °C, 15 K colder counts as e times as fast.

    It grows as a square, so tests that only touch its edge cannot show that a frost is harmless.
    """
    xp = array_module(temperature_c, c_charge)
    return knee.softplus(2 * (xp.log(c_charge + 0.2) - (temperature_c - 25) / 15), xp) ** 2 / 8


def _cycling_stress(stress: Mapping[str, Any], *coefficients: Any) -> Any:
    energy, curvature, slope, depth, charge, discharge, cold = coefficients
    xp = array_module(*stress.values())
    # The offsets keep a stored cell's zeros finite, and slow cycles from looking infinitely gentle.
    return (
        energy * _warmth(stress["temperature_c"])
        + curvature * ((stress["temperature_c"] - 25) / 20) ** 2
        + slope * (stress["soc_mean"] - 0.5)
        + depth * xp.log((stress["dod"] + 0.02) / 1.02)
        + charge * xp.log((stress["c_charge"] + 0.2) / 1.2)
        + discharge * xp.log((stress["c_discharge"] + 0.2) / 1.2)
        + cold * (_plating(stress["temperature_c"], stress["c_charge"]) - _plating(25.0, 1.0))
    )


def power(
    exposure: Exposure,
    *,
    storage_loss: Any,
    time_exponent: Any,
    activation_energy: Any,
    soc_slope: Any,
    soc_curvature: Any = 0.0,
    cycling_loss: Any,
    cycle_exponent: Any,
    cycling_activation_energy: Any,
    cycling_temperature_curvature: Any = 0.0,
    cycling_soc_slope: Any,
    dod_exponent: Any,
    charge_exponent: Any,
    discharge_exponent: Any,
    cold_charging: Any = 0.0,
    break_in: Any = 0.0,
    break_in_per_day: Any = 0.0,
    break_in_per_efc: Any = 0.0,
) -> Loss:
    """loss = storage_loss · f · years^time_exponent + cycling_loss · g · (efc / 1000)^cycle_exponent + early

    ln f  = activation_energy · w + soc_slope · (SOC − 0.5) + soc_curvature · (SOC − 0.5)²
    ln g  = cycling_activation_energy · w + cycling_temperature_curvature · ((°C − 25) / 20)²
            + cycling_soc_slope · (SOC − 0.5) + dod_exponent · ln((DOD + 0.02) / 1.02)
            + charge_exponent · ln((C + 0.2) / 1.2) + discharge_exponent · ln((C + 0.2) / 1.2)
            + cold_charging · (p − p at 25 °C and 1C), p = softplus(2 ln(C of charge + 0.2) − 2 (°C − 25) / 15)² / 8
    early = break_in · (1 − exp(−break_in_per_day · days − break_in_per_efc · efc))

    w = (1/298.15 K − 1/T) / R, and energies are in J/mol. Both factors are 1 at 25 °C, SOC 0.5, full depth and 1C.
    A negative break-in is an early rise in capacity.
    """
    days, efc = exposure.storage, exposure.cycling
    f = _storage_stress(days.stress, activation_energy, soc_slope, soc_curvature)
    g = _cycling_stress(
        efc.stress,
        *(cycling_activation_energy, cycling_temperature_curvature, cycling_soc_slope),
        *(dod_exponent, charge_exponent, discharge_exponent, cold_charging),
    )
    storage = power_of_age(days, storage_loss / DAYS_PER_YEAR**time_exponent, f, time_exponent)
    cycling = power_of_age(efc, cycling_loss / _UNIT_EFC**cycle_exponent, g, cycle_exponent)
    by_days, by_efc = break_in_per_day * days.age, break_in_per_efc * efc.age
    settled = -break_in * array_module(by_days).expm1(-by_days - by_efc) / (by_days + by_efc + 1e-12)
    return Loss(storage + settled * by_days, cycling + settled * by_efc)


def power_knee(exposure: Exposure, *, knee_onset: Any, knee_width: Any, knee_steepness: Any, **slow: Any) -> Loss:
    """The `power` law, whose fade speeds up once it has cost ``knee_onset`` of the capacity.

    loss = slow + knee_steepness · knee_width · softplus((slow − knee_onset) / knee_width − ln knee_steepness),
    less that term's value when new.
    """
    loss = power(exposure, **slow)
    return loss._replace(knee=knee.bend(loss.total, knee_onset, knee_width, knee_steepness))


def _priors(scales: Scales) -> dict[str, Prior]:
    """A fit starts from these, and puts what other studies showed in their place."""

    def effect(mean: float, sd: float, stress: str) -> Prior:
        return Normal(mean, sd, stress=(stress,), covers=True)

    storage = {
        # Diffusion through the SEI gives 0.5, and storage tests seldom stray far from it.
        "time_exponent": LogNormal(0.55, 0.2),
        # Of the loss, not of its rate: a rate's 50 to 60 kJ/mol under a square root.
        "activation_energy": effect(30e3, 15e3, "temperature_c"),
        "soc_slope": effect(0.8, 0.8, "soc_mean"),
        "soc_curvature": Normal(0.0, 0.5, stress=("soc_mean",)),
    }
    cycling = {
        "cycle_exponent": LogNormal(0.75, 0.25),
        # Either sign: heat grows the SEI, and cold plates lithium.
        "cycling_activation_energy": effect(7.5e3, 20e3, "temperature_c"),
        "cycling_temperature_curvature": Normal(0.0, 0.1, stress=("temperature_c",)),
        "cycling_soc_slope": effect(0.3, 0.8, "soc_mean"),
        "dod_exponent": effect(0.3, 0.4, "dod"),
        "charge_exponent": effect(0.25, 0.5, "c_charge"),
        "discharge_exponent": effect(0.1, 0.3, "c_discharge"),
        # Plating needs cold and a fast charge together, and never helps.
        "cold_charging": LogNormal(0.5, 0.6, stress=("temperature_c", "c_charge"), covers=True),
    }
    early = {
        # The anode's overhang and the first SEI move capacity either way, early in a test.
        "break_in": Normal(0.0, 0.15 * scales.loss),
        # Its time, as a share of the test. Tables hardly tell it from the exponent, so NUTS stalls if it is free.
        "break_in_share": Fixed(0.04),
    }
    return split_priors(scales) | (storage if scales.days else {}) | (cycling if scales.efc else {}) | early


def _coefficients(parameters: Mapping[str, Any], scales: Scales) -> dict[str, Any]:
    """Nothing here branches on the scales, so that one compiled likelihood can take those of any table."""
    p = dict.fromkeys((*_STORAGE, *_CYCLING), 0.0) | {"time_exponent": 0.5, "cycle_exponent": 1.0} | dict(parameters)
    xp = array_module(*p.values())
    timed, cycled = scales.days > 0, scales.efc > 0
    days, efc = xp.where(timed, scales.days, 1.0), xp.where(cycled, scales.efc, 1.0)
    storage, cycling = split(p["reference_loss"], p, scales)
    storage_stress = _storage_stress(scales.stress, *(p[name] for name in _STORAGE))
    cycling_stress = _cycling_stress(scales.stress, *(p[name] for name in _CYCLING))
    return p | {
        "storage_loss": storage * xp.exp(-storage_stress) * (DAYS_PER_YEAR / days) ** p["time_exponent"],
        "cycling_loss": cycling * xp.exp(-cycling_stress) * (_UNIT_EFC / efc) ** p["cycle_exponent"],
        # The break-in comes within weeks however little a cell is cycled, so it runs on days where there are any.
        "break_in_per_day": xp.where(timed, 1 / (p["break_in_share"] * days), 0.0),
        "break_in_per_efc": xp.where(timed, 0.0, 1 / (p["break_in_share"] * efc)),
    }


def _knee_priors(scales: Scales) -> dict[str, Prior]:
    # Published knees set in anywhere from 2 to 25 points of loss, and multiply the fade several times.
    shape = (LogNormal(0.12, 0.8), LogNormal(0.02, 0.7), LogNormal(8.0, 0.7))
    return _priors(scales) | dict(zip(knee.NAMES, shape, strict=True))


def _check(exposure: Exposure, coefficients: Mapping[str, Any]) -> None:
    positive = ["time_exponent", "cycle_exponent", *(name for name in knee.NAMES if name in coefficients)]
    require(coefficients, positive, ["storage_loss", "cycling_loss", "break_in_per_day", "break_in_per_efc"])


POWER = Law(
    name="power",
    summary="a power of time plus a power of cycling, with all five stresses and a break-in",
    function=power,
    priors=_priors,
    coefficients=_coefficients,
    check=_check,
    clocks=("days", "efc"),
    stresses=STRESSES,
)

POWER_KNEE = replace(
    POWER,
    name="power-knee",
    summary="the power law, with a knee at a level of loss",
    function=power_knee,
    priors=_knee_priors,
    before_knee=POWER,
)

# These two also run on NumPy, and take any table's scales in one compiled likelihood.
GENERAL_LAWS = (POWER, POWER_KNEE)
