"""An ODE in C-rate, SOC and SOH for time-domain models of grid batteries (Truelove 2023)."""

import math
from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp

from bayesage.laws.exposure import Exposure, Loss, safe_power
from bayesage.laws.law import Law, Scales
from bayesage.laws.priors import Between, LogNormal, Normal, Prior
from bayesage.laws.shared import require, split, split_priors, window_width
from bayesage.units import STRESSES, ZERO_CELSIUS_K

GAS_CONSTANT = 8.31446

# Three-point Gauss-Legendre, as shares of a cycle's depth about its mean SOC.
_WINDOW = ((-math.sqrt(0.15), 5 / 18), (0.0, 8 / 18), (math.sqrt(0.15), 5 / 18))


def _log_rate(c: Mapping[str, Any], temperature_c: Any, soc: Any) -> Any:
    barrier = c["activation_energy"] - c["barrier_drop"] * jnp.expm1(c["barrier_curvature"] * soc)
    return 2 * (c["soc_effect"] * soc - barrier / (GAS_CONSTANT * (temperature_c + ZERO_CELSIUS_K)))


def _per_cycle(c: Mapping[str, Any], stress: Mapping[str, Any]) -> Any:
    """The integral of C^rate_exponent over a full cycle, which takes 1/C hours each way."""
    return sum(jnp.maximum(stress[way], 0.01) ** (c["rate_exponent"] - 1) for way in ("c_charge", "c_discharge"))


def sei_ode(
    exposure: Exposure,
    *,
    scale: Any,
    activation_energy: Any,
    soc_effect: Any,
    barrier_drop: Any,
    barrier_curvature: Any,
    rate_effect: Any,
    rate_exponent: Any,
) -> Loss:
    """dSOH/dt = −(1 + rate_effect · C^rate_exponent) / (2 SOH) · (scale · exp[soc_effect · SOC − barrier / (R T)])²

    barrier = activation_energy − barrier_drop · (exp(barrier_curvature · SOC) − 1)

    Time is in hours and energies in J/mol. SOH² falls by an integral that does not depend on SOH, so no solver is
    needed. The part in C is counted cycle by cycle, over each cycle's SOC window, so rests do not dilute it.
    """
    c = {
        "activation_energy": activation_energy,
        "soc_effect": soc_effect,
        "barrier_drop": barrier_drop,
        "barrier_curvature": barrier_curvature,
        "rate_exponent": rate_exponent,
    }

    def rate(temperature_c: Any, soc: Any) -> Any:
        return jnp.exp(jnp.minimum(2 * jnp.log(scale) + _log_rate(c, temperature_c, soc), 30.0))

    storage, cycling = exposure.storage, exposure.cycling
    width = window_width(cycling.soc_mean, cycling.dod)
    in_window = sum(weight * rate(cycling.temperature_c, cycling.soc_mean + at * width) for at, weight in _WINDOW)
    stored = storage.integral(24 * rate(storage.temperature_c, storage.soc_mean))
    cycled = cycling.integral(rate_effect * _per_cycle(c, cycling.stress) * in_window)
    # 1 − SOH = (1 − SOH²) / (1 + SOH), which also shares the loss between its two causes.
    soh = safe_power(1 - stored - cycled, 0.5)
    return Loss(storage=stored / (1 + soh), cycling=cycled / (1 + soh))


def priors(scales: Scales) -> dict[str, Prior]:
    soc = ("soc_mean",)
    result = split_priors(scales) | {
        # The law squares the Arrhenius term: 35 kJ/mol is 2.6 times the fade for 10 °C, and the printed 53 is 4.2.
        "activation_energy": LogNormal(35e3, 0.5, stress=("temperature_c",), covers=True),
        # The logarithm of the fade when full over that when empty, 1.4 as printed.
        "full_to_empty": Normal(1.0, 1.2, stress=soc),
        # The barrier's drop from empty to full, over what is left of it, so that heat always speeds the fade. The
        # printed card has 0.012 with a curvature of 2; the paper's Table 2.3 has 0.3 with about 4.
        "relative_drop": LogNormal(0.025, 1.0, stress=soc),
        "barrier_curvature": Between(0.2, 5.0, stress=soc, neutral=2.0),
    }
    if scales.efc:
        # At 1, wear follows throughput whatever the rate; at 2 it follows ohmic heat.
        result["rate_exponent"] = LogNormal(1.0, 0.3, stress=("c_discharge",), neutral=1.0)
    return result


def coefficients(parameters: Mapping[str, Any], scales: Scales) -> dict[str, Any]:
    c, typical = {"rate_exponent": 1.0, **parameters}, scales.stress
    thermal = GAS_CONSTANT * (typical["temperature_c"] + ZERO_CELSIUS_K)
    drop = c["activation_energy"] * c["relative_drop"] / (1 + c["relative_drop"])
    c["barrier_drop"] = drop / jnp.expm1(c["barrier_curvature"])
    c["soc_effect"] = c["full_to_empty"] / 2 - drop / thermal
    # 1 − SOH² is twice a small loss, and stays useful as a measure past the end of life.
    stored, cycled = split(2 * c["reference_loss"], c, scales)
    cycle_hours = scales.efc * _per_cycle(c, typical)
    if scales.days or not scales.efc:
        per_hour = stored / (24 * (scales.days or 1.0))
        c["rate_effect"] = cycled / (per_hour * cycle_hours) if scales.efc else 0.0
    else:
        # Without days, only scale² · rate_effect is identified.
        per_hour, c["rate_effect"] = cycled / cycle_hours, 1.0
    c["scale"] = jnp.exp((jnp.log(per_hour) - _log_rate(c, typical["temperature_c"], typical["soc_mean"])) / 2)
    return c


SEI_ODE = Law(
    name="sei-ode",
    summary="an ODE in C-rate, SOC and SOH for time-domain models of grid batteries",
    source="Truelove 2023, Battery degradation modelling for implementation in PGMcpp",
    function=sei_ode,
    priors=priors,
    coefficients=coefficients,
    check=lambda exposure, c: require(c, positive=["scale", "rate_exponent"], not_negative=["rate_effect"]),
    clocks=("days", "efc"),
    stresses=STRESSES,
    symbols={
        "B0": "scale",
        "Ea0": "activation_energy",
        "r": "soc_effect",
        "a": "barrier_drop",
        "s": "barrier_curvature",
        "alpha": "rate_effect",
        "beta": "rate_exponent",
    },
    rules=("cap",),
)
