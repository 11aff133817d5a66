"""Cycling loss from temperature, depth, C-rates, mean SOC and full cycles (Gao and Lei 2023)."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np

from bayesage.errors import InputError
from bayesage.laws.calendar import SOURCE
from bayesage.laws.exposure import Exposure, Loss
from bayesage.laws.law import Law, Scales
from bayesage.laws.priors import Between, LogNormal, Normal, Prior
from bayesage.laws.shared import in_use, loss_prior, own_age, power_of_age, require
from bayesage.units import STRESSES, ZERO_CELSIUS_K


def _bracket(soc_mean: Any, soc_effect: Any, reference_soc_percent: Any) -> Any:
    return 1 - soc_effect * 100 * soc_mean * (1 - 100 * soc_mean / reference_soc_percent)


def stress_cycling(
    exposure: Exposure,
    *,
    scale: Any,
    activation_temperature: Any,
    dod_effect: Any,
    charge_effect: Any,
    discharge_effect: Any,
    cycle_exponent: Any,
    soc_effect: Any,
    reference_temperature_k: Any,
    reference_soc_percent: Any,
) -> Loss:
    """loss % = scale · exp(stress) · EFC^cycle_exponent · [1 − soc_effect · SOC (1 − SOC / reference_soc_percent)]

    stress = −activation_temperature (1/T − 1/reference_temperature_k) + dod_effect · DOD
             + charge_effect · C_charge + discharge_effect · C_discharge

    T is in kelvin; DOD and mean SOC are in percent.
    """
    clock = exposure.cycling
    log_stress = (
        -activation_temperature * (1 / (clock.temperature_c + ZERO_CELSIUS_K) - 1 / reference_temperature_k)
        + dod_effect * 100 * clock.dod
        + charge_effect * clock.c_charge
        + discharge_effect * clock.c_discharge
    )
    bracket = _bracket(clock.soc_mean, soc_effect, reference_soc_percent)
    return Loss(cycling=power_of_age(clock, scale / 100 * bracket, log_stress, cycle_exponent))


def priors(scales: Scales) -> dict[str, Prior]:
    return {
        "reference_loss": loss_prior(scales),
        # Cold can cost as much as heat in cycling, so no prior can stand in for a test at a second temperature.
        "activation_temperature": Normal(2000, 3000, stress=("temperature_c",)),
        # These four hold all three published cells within about two deviations.
        "dod_effect": Normal(0.01, 0.015, stress=("dod",)),
        "charge_effect": Normal(0.15, 0.4, stress=("c_charge",)),
        "discharge_effect": Normal(0.05, 0.3, stress=("c_discharge",)),
        "cycle_exponent": LogNormal(0.75, 0.4),
        # The bracket is proportional to 1 + soc_curvature (SOC − gentlest_soc)², which cannot be negative.
        "soc_curvature": LogNormal(2.0, 1.5, stress=("soc_mean",)),
        "gentlest_soc": Between(0.01, 1.0, stress=("soc_mean",), neutral=0.5),
    }


def coefficients(parameters: Mapping[str, Any], scales: Scales) -> dict[str, Any]:
    p, typical = parameters, scales.stress
    curvature, gentlest = p["soc_curvature"], p["gentlest_soc"]
    soc_effect = 2 * curvature * gentlest / (1 + curvature * gentlest**2) / 100
    log_shape = (
        p["dod_effect"] * 100 * typical["dod"]
        + p["charge_effect"] * typical["c_charge"]
        + p["discharge_effect"] * typical["c_discharge"]
        + p["cycle_exponent"] * jnp.log(own_age(scales, "efc"))
        + jnp.log(_bracket(typical["soc_mean"], soc_effect, 200 * gentlest))
    )
    return {
        **p,
        "scale": 100 * p["reference_loss"] * jnp.exp(-log_shape),
        "soc_effect": soc_effect,
        "reference_soc_percent": 200 * gentlest,
        "reference_temperature_k": typical["temperature_c"] + ZERO_CELSIUS_K,
    }


def check(exposure: Exposure, coefficients: Mapping[str, Any]) -> None:
    require(coefficients, positive=["cycle_exponent"], not_negative=["scale"])
    kelvin, percent, effect = (
        np.asarray(coefficients[name]).item()
        for name in ("reference_temperature_k", "reference_soc_percent", "soc_effect")
    )
    if not 180 <= kelvin <= 430:
        raise InputError(f"Tref (reference_temperature_k) is {kelvin:g}. Give it in kelvin: 25 °C is 298.15.")
    if percent <= 1:
        raise InputError(f"mSOCref (reference_soc_percent) is {percent:g}. Give it in percent: half full is 50.")
    soc = in_use(exposure.cycling, exposure.cycling.soc_mean)
    bracket = _bracket(soc, effect, percent)
    if (bracket < 0).any():
        raise InputError(
            f"The bracket 1 - b7 mSOC (1 - mSOC / mSOCref) is negative ({bracket.min():.3g}) at a mean SOC of "
            f"{soc[bracket.argmin()]:.3g} with mSOCref = {percent:g}, so cycling would add capacity. "
            + (f"An mSOCref under {4 / effect:.4g} keeps it positive at every SOC." if effect > 0 else "Raise b7.")
        )


STRESS_CYCLING = Law(
    name="stress-cycling",
    summary="cycling loss from temperature, DOD, C-rates, mean SOC and full cycles",
    source=SOURCE,
    function=stress_cycling,
    priors=priors,
    coefficients=coefficients,
    check=check,
    clocks=("efc",),
    stresses=STRESSES,
    symbols={
        "b1": "scale",
        "b2": "activation_temperature",
        "b3": "dod_effect",
        "b4": "charge_effect",
        "b5": "discharge_effect",
        "b6": "cycle_exponent",
        "b7": "soc_effect",
        "Tref": "reference_temperature_k",
        "mSOCref": "reference_soc_percent",
    },
)
