"""Living, sleeping and dead capacity, with and without a knee (Andrenacci, Vellucci and Sglavo 2021)."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp

from bayesage.laws.chain import Chain
from bayesage.laws.exposure import Clock, Exposure, Loss
from bayesage.laws.law import Law, Scales
from bayesage.laws.priors import LogNormal, Normal, Prior
from bayesage.laws.shared import KNEE_LOSS, own_age, require
from bayesage.units import STRESSES, ZERO_CELSIUS_K

SOURCE = "Andrenacci et al. 2021, The battery life estimation of a battery under different stress conditions"

# One step is a cycle of 20 % depth.
STEPS_PER_EFC = 5
SLEEPING = 1.1
_EFFECTS = ("activation_temperature", "soc_effect", "dod_effect", "charge_effect", "discharge_effect")


def _log_pace(stress: Mapping[str, Any], effects: list[Any]) -> Any:
    values = [-1 / (stress["temperature_c"] + ZERO_CELSIUS_K), *(stress[name] for name in STRESSES[1:])]
    return sum(effect * value for effect, value in zip(effects, values, strict=True))


def _steps(clock: Clock, pace_offset: Any, effects: list[Any]) -> Any:
    return clock.steps(STEPS_PER_EFC * jnp.exp(jnp.minimum(pace_offset + _log_pace(clock.stress, effects), 30.0)))


def markov(
    exposure: Exposure,
    *,
    death_rate: Any,
    wake_rate: Any,
    living: Any = 1.005,
    sleeping: Any = SLEEPING,
    pace_offset: Any = 0.0,
    activation_temperature: Any = 0.0,
    soc_effect: Any = 0.0,
    dod_effect: Any = 0.0,
    charge_effect: Any = 0.0,
    discharge_effect: Any = 0.0,
) -> Loss:
    """living ← living (1 − death_rate) + wake_rate · sleeping;  sleeping ← sleeping (1 − wake_rate)

    SOH is the living capacity, and may rise at first. A full cycle is five steps, times a pace that is 1 as printed:

    pace = exp(pace_offset − activation_temperature / T + soc_effect · SOC + dod_effect · DOD
               + charge_effect · C_charge + discharge_effect · C_discharge)
    """
    effects = [activation_temperature, soc_effect, dod_effect, charge_effect, discharge_effect]
    steps = _steps(exposure.cycling, pace_offset, effects)
    return Loss(cycling=1 - Chain(exposure.cycling, steps, death_rate, wake_rate, living, sleeping).without_knee())


def markov_knee(
    exposure: Exposure,
    *,
    knee_rate: Any,
    death_rate: Any,
    wake_rate: Any,
    knee_step: Any,
    knee_sharpness: Any,
    living: Any = 1.005,
    sleeping: Any = SLEEPING,
    pace_offset: Any = 0.0,
    activation_temperature: Any = 0.0,
    soc_effect: Any = 0.0,
    dod_effect: Any = 0.0,
    charge_effect: Any = 0.0,
    discharge_effect: Any = 0.0,
) -> Loss:
    """The markov law, with a death rate at step n of knee_rate · (n / knee_step)^knee_sharpness + death_rate

    Only knee_rate / knee_step^knee_sharpness is identified. A fit puts knee_step where the knee has cost 5 %.
    """
    effects = [activation_temperature, soc_effect, dod_effect, charge_effect, discharge_effect]
    steps = _steps(exposure.cycling, pace_offset, effects)
    chain = Chain(exposure.cycling, steps, death_rate, wake_rate, living, sleeping)
    steady = chain.without_knee()
    return Loss(cycling=1 - steady, knee=steady - chain.with_knee(knee_rate, knee_step, knee_sharpness))


def priors(scales: Scales) -> dict[str, Prior]:
    size = max(scales.loss, 1e-3)
    return {
        # Minus the logarithm of SOH at the typical age, knee aside. It is negative while a cell still gains capacity.
        "reference_fade": Normal(size, size + 0.02),
        # wake_rate times the typical age, which bends the curve: 0.4 to 1.1 over the published cells' whole lives.
        "waking": LogNormal(0.3, 1.0),
        # The paper fits each condition alone. Letting stress set the pace lets one fit hold several.
        "activation_temperature": Normal(2000, 3000, stress=("temperature_c",)),
        "soc_effect": Normal(0.0, 1.5, stress=("soc_mean",)),
        "dod_effect": Normal(0.7, 1.5, stress=("dod",)),
        "charge_effect": Normal(0.15, 0.4, stress=("c_charge",)),
        "discharge_effect": Normal(0.1, 0.3, stress=("c_discharge",)),
    }


def knee_priors(scales: Scales) -> dict[str, Prior]:
    # A knee is as likely to lie past the end of the test as within it. The published sharpnesses run from 9 to 44.
    knee = {"knee_age": LogNormal(1.3 * own_age(scales, "efc"), 0.6), "knee_sharpness": LogNormal(10.0, 0.7)}
    return priors(scales) | knee


def coefficients(parameters: Mapping[str, Any], scales: Scales) -> dict[str, Any]:
    p, steps = parameters, STEPS_PER_EFC * own_age(scales, "efc")
    # Data fix the balance of death and waking far better than either. Equation 7 is nearly a quadratic in
    # exp(−deaths / 2), which gives the deaths that leave the stated capacity.
    left, woken = jnp.exp(-p["reference_fade"]), SLEEPING * p["waking"] * jnp.exp(-p["waking"] / 2)
    deaths = 2 * jnp.log((woken + jnp.sqrt(woken**2 + 4 * left)) / (2 * left))
    rounding = 0.002
    return {
        **p,
        "death_rate": rounding * jax.nn.softplus(deaths / rounding) / steps,
        "wake_rate": p["waking"] / steps,
        # A fit measures each cell's initial capacity, so the curve itself starts at 1.
        "living": 1.0,
        "sleeping": SLEEPING,
        "pace_offset": -_log_pace(scales.stress, [p[name] for name in _EFFECTS]),
    }


def knee_coefficients(parameters: Mapping[str, Any], scales: Scales) -> dict[str, Any]:
    step = STEPS_PER_EFC * parameters["knee_age"]
    knee = {"knee_step": step, "knee_rate": KNEE_LOSS * (parameters["knee_sharpness"] + 1) / step}
    return coefficients(parameters, scales) | knee


_RATES = ("death_rate", "wake_rate", "sleeping")
_SYMBOLS = {"b": "death_rate", "c": "wake_rate", "fl0": "living", "fs0": "sleeping"}

MARKOV = Law(
    name="markov",
    summary="living, sleeping and dead capacity with constant transitions",
    source=SOURCE,
    function=markov,
    priors=priors,
    coefficients=coefficients,
    check=lambda exposure, c: require(c, ["living"], _RATES),
    clocks=("efc",),
    stresses=STRESSES,
    symbols=_SYMBOLS,
    rules=("cap",),
)

MARKOV_KNEE = Law(
    name="markov-knee",
    summary="the same chain with a death rate that grows with age",
    source=SOURCE,
    function=markov_knee,
    priors=knee_priors,
    coefficients=knee_coefficients,
    check=lambda exposure, c: require(c, ["living", "knee_step", "knee_sharpness"], ["knee_rate", *_RATES]),
    clocks=("efc",),
    stresses=STRESSES,
    symbols=_SYMBOLS | {"a": "knee_rate", "d": "knee_step", "e": "knee_sharpness"},
    rules=("cap",),
)
