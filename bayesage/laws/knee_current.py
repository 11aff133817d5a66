"""Linear fade with an exponential knee, scaled by current, plus storage loss (Baig 2023)."""

import math
from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np

from bayesage.errors import InputError
from bayesage.laws.exposure import Exposure, Loss
from bayesage.laws.law import Law, Scales
from bayesage.laws.priors import Between, LogNormal, Prior
from bayesage.laws.shared import KNEE_LOSS, in_use, loss_prior, require, split, split_priors, window_width
from bayesage.units import SECONDS_PER_DAY


def _swing(stress: Mapping[str, Any], soc_steepness: Any, soc_offset: Any) -> Any:
    """The integral of |sinh(soc_steepness · SOC − soc_offset)| over the SOC travelled in one full cycle."""
    middle = soc_steepness * stress["soc_mean"] - soc_offset
    width = jnp.maximum(jnp.abs(soc_steepness) * window_width(stress["soc_mean"], stress["dod"]), 1e-6)
    low, high = (jnp.sinh(end / 2) for end in (middle - width / 2, middle + width / 2))
    return 4 * (high * jnp.abs(high) - low * jnp.abs(low)) / width


def knee_current(
    exposure: Exposure,
    *,
    capacity_ah: Any,
    fade_per_cycle: Any,
    knee_size: Any,
    knee_rate: Any,
    knee_offset: Any,
    current_ceiling: Any,
    current_rate: Any,
    current_offset: Any,
    storage_rate: Any,
    soc_steepness: Any,
    soc_offset: Any,
    swing_penalty: Any,
) -> Loss:
    """loss Ah = c (fade_per_cycle + knee_size · exp(knee_rate · c − knee_offset)) / current factor
              + ∫ (storage_rate · cosh(u) + swing_penalty · t · |sinh(u)| · |dSOC/dt|) dt

    current factor = current_ceiling − exp(current_rate · I − current_offset);  u = soc_steepness · SOC − soc_offset

    c is in full cycles, I is the discharge current in amperes and t is in seconds. When the current changes, the
    cell carries on from the same cycle count.
    """
    storage, cycling = exposure.storage, exposure.cycling
    strain = jnp.exp(jnp.minimum(current_rate * cycling.c_discharge * capacity_ah - current_offset, 30.0))
    # `check` refuses currents at the pole; the floor keeps a sampler finite beyond it.
    weighted = cycling.steps(1 / jnp.maximum(current_ceiling - strain, 1e-6))
    step, cycles = cycling.steps(), cycling.age

    def bend(c: Any) -> Any:
        return c * knee_size * jnp.exp(jnp.minimum(knee_rate * c - knee_offset, 20.0))

    knee = cycling.accumulate(weighted / jnp.where(step > 0, step, 1.0) * (bend(cycles) - bend(cycles - step)))
    mid_seconds = (storage.age - storage.steps() / 2) * SECONDS_PER_DAY
    resting = storage.steps(storage_rate * SECONDS_PER_DAY * jnp.cosh(soc_steepness * storage.soc_mean - soc_offset))
    swinging = swing_penalty * mid_seconds * cycling.steps(_swing(cycling.stress, soc_steepness, soc_offset))
    return Loss(
        storage=storage.accumulate(resting + swinging) / capacity_ah,
        cycling=cycling.accumulate(fade_per_cycle * weighted) / capacity_ah,
        knee=knee / capacity_ah,
    )


def priors(scales: Scales) -> dict[str, Prior]:
    result = split_priors(scales)
    if scales.days:
        # Held at the printed values where SOC never varies. Real cells depend on SOC far more than those do.
        result["soc_steepness"] = LogNormal(1.0, 0.7, stress=("soc_mean",), neutral=0.4)
        result["gentlest_soc"] = Between(-0.5, 1.0, stress=("soc_mean",), neutral=0.4)
    if scales.efc:
        rate = ("c_discharge",)
        result |= {
            # A knee is as likely to lie past the end of the test as within it.
            "knee_age": LogNormal(1.3 * scales.efc, 0.6),
            "knee_sharpness": LogNormal(10.0, 0.7),
            # The pole's distance above the typical C-rate, and the current factor's e-foldings over that distance:
            # 4.9 and 4.2 as printed. The neutral values leave the current with no effect.
            "pole_margin": LogNormal(6 * max(scales.stress["c_discharge"], 1.0), 0.6, stress=rate, neutral=1e3),
            "current_steepness": LogNormal(1.5, 0.8, stress=rate, neutral=30.0),
        }
    if scales.days and scales.efc:
        result["swing_loss"] = loss_prior(scales, share=0.1, sigma=1.3)
    return result


def coefficients(parameters: Mapping[str, Any], scales: Scales) -> dict[str, Any]:
    # A part whose clock is missing has no parameters and no size; its shape only has to be well defined.
    idle = {"soc_steepness": 0.4, "gentlest_soc": 0.4, "swing_loss": 0.0, "knee_age": 1.0, "knee_sharpness": 1.0}
    p = idle | {"pole_margin": 1e3, "current_steepness": 30.0} | dict(parameters)
    typical, capacity = scales.stress, scales.capacity_ah or 1.0
    seconds, cycles = (scales.days or 1.0) * SECONDS_PER_DAY, scales.efc or 1.0
    stored, cycled = split(p["reference_loss"] * capacity, p, scales)
    per_c_rate = p["current_steepness"] / p["pole_margin"]
    current_factor = -jnp.expm1(-p["current_steepness"])
    steepness, offset = p["soc_steepness"], p["soc_steepness"] * p["gentlest_soc"]
    swing = _swing(typical, steepness, offset) + 0.02 * steepness
    return {
        "capacity_ah": capacity,
        "fade_per_cycle": cycled * current_factor / cycles,
        "knee_size": capacity if scales.efc else 0.0,
        "knee_rate": p["knee_sharpness"] / p["knee_age"],
        "knee_offset": p["knee_sharpness"] - jnp.log(KNEE_LOSS * current_factor / p["knee_age"]),
        "current_ceiling": 1.0,
        "current_rate": per_c_rate / capacity,
        "current_offset": per_c_rate * (typical["c_discharge"] + p["pole_margin"]),
        "storage_rate": stored / (seconds * jnp.cosh(steepness * typical["soc_mean"] - offset)),
        "soc_steepness": steepness,
        "soc_offset": offset,
        "swing_penalty": p["swing_loss"] * capacity / (seconds / 2 * cycles * swing),
    }


def check(exposure: Exposure, coefficients: Mapping[str, Any]) -> None:
    sizes = ["fade_per_cycle", "knee_size", "storage_rate", "swing_penalty"]
    require(coefficients, positive=["capacity_ah", "current_ceiling", "current_rate"], not_negative=sizes)
    c = {name: np.asarray(value).item() for name, value in coefficients.items()}
    pole = (c["current_offset"] + math.log(c["current_ceiling"])) / c["current_rate"] / c["capacity_ah"]
    fastest = in_use(exposure.cycling, exposure.cycling.c_discharge).max(initial=-math.inf)
    # The pole is quoted to five figures, so a current typed from that quote counts as on it.
    if fastest >= pole * (1 - 1e-5):
        amperes = f" ({pole * c['capacity_ah']:.5g} A)" if c["capacity_ah"] != 1 else ""
        raise InputError(
            f"A discharge at {fastest:.4g}C is at or above the pole of the knee-current law, {pole:.4g}C{amperes}, "
            "where its loss is infinite. Lower c_discharge, or use another law."
        )


_PRINTED_ORDER = (
    *("fade_per_cycle", "knee_size", "knee_rate", "knee_offset", "current_ceiling", "current_rate"),
    *("current_offset", "storage_rate", "soc_steepness", "soc_offset", "swing_penalty"),
)

KNEE_CURRENT = Law(
    name="knee-current",
    summary="linear fade with an exponential knee, scaled by current, plus calendar loss",
    source="Baig 2023, Case study in mathematical modelling: batteries",
    function=knee_current,
    priors=priors,
    coefficients=coefficients,
    check=check,
    clocks=("days", "efc"),
    stresses=("soc_mean", "dod", "c_discharge"),
    symbols={"Q0": "capacity_ah"} | {f"alpha{i}": name for i, name in enumerate(_PRINTED_ORDER, 1)},
    rules=("cct",),
)
