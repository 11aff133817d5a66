"""The quadratic regression that Gao and Lei (2023) try and reject, kept as a baseline."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp

from bayesage.laws.calendar import SOURCE
from bayesage.laws.exposure import Exposure, Loss
from bayesage.laws.law import Law, Scales
from bayesage.laws.priors import Normal, Prior
from bayesage.laws.shared import own_age, uncentre

# In the order of b1 to b10, by the variables that each multiplies: SOC, temperature and days.
_TERMS = {
    "soc": (0,),
    "temperature": (1,),
    "days": (2,),
    "soc_squared": (0, 0),
    "temperature_squared": (1, 1),
    "days_squared": (2, 2),
    "soc_temperature": (0, 1),
    "soc_days": (0, 2),
    "temperature_days": (1, 2),
    "intercept": (),
}


def quadratic_baseline(
    exposure: Exposure,
    *,
    soc: Any,
    temperature: Any,
    days: Any,
    soc_squared: Any,
    temperature_squared: Any,
    days_squared: Any,
    soc_temperature: Any,
    soc_days: Any,
    temperature_days: Any,
    intercept: Any,
) -> Loss:
    """SOH % = intercept + a full quadratic in SOC %, °C and days

    It need not start at 100 %, and turns round outside its data. Under changing stress, the terms without days are
    averaged over the life so far.
    """
    clock = exposure.storage
    s, t, age = 100 * clock.soc_mean, clock.temperature_c, clock.age
    level = intercept + s * (soc + soc_squared * s + soc_temperature * t) + t * (temperature + temperature_squared * t)
    first_level = jnp.mean(level) if clock.binned else level
    mean_level = jnp.where(age > 0, clock.integral(level) / jnp.where(age > 0, age, 1.0), first_level)
    drift = clock.integral(days + soc_days * s + temperature_days * t) + days_squared * age**2
    return Loss(storage=1 - (mean_level + drift) / 100)


def priors(scales: Scales) -> dict[str, Prior]:
    """Each term is a loss for 25 points of SOC, 10 °C or the typical final age, and as large as the table's loss."""
    size = max(scales.loss, 1e-3)
    result: dict[str, Prior] = {"reference_loss": Normal(size, size), "starting_loss": Normal(0, size / 4)}
    for name, term in _TERMS.items():
        if name not in ("days", "intercept"):
            stress = tuple(("soc_mean", "temperature_c")[i] for i in sorted(set(term) - {2}))
            result[f"{name}_term"] = Normal(0, size if 2 in term else size / 4, stress=stress)
    return result


def coefficients(parameters: Mapping[str, Any], scales: Scales) -> dict[str, Any]:
    p, typical = dict(parameters), scales.stress
    p["intercept_term"] = p["starting_loss"] - 1
    p["days_term"] = p["reference_loss"] - p["starting_loss"] - p["days_squared_term"]
    centre, unit = (100 * typical["soc_mean"], typical["temperature_c"], 0), (25, 10, own_age(scales, "days"))
    weights = -100 * uncentre(list(_TERMS.values()), centre, unit) @ jnp.array([p[f"{name}_term"] for name in _TERMS])
    return dict(zip(_TERMS, weights, strict=True))


QUADRATIC_BASELINE = Law(
    name="quadratic-baseline",
    summary="a quadratic regression on SOC, temperature and days; a baseline, unfit to extrapolate",
    source=SOURCE,
    function=quadratic_baseline,
    priors=priors,
    coefficients=coefficients,
    clocks=("days",),
    stresses=("temperature_c", "soc_mean"),
    symbols={f"b{i}": name for i, name in enumerate(_TERMS, 1)},
    rules=("cct",),
)
