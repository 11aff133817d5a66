"""A quadratic stress surface times a power of Ah throughput (Cheon 2024)."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp

from bayesage.laws.exposure import Exposure, Loss
from bayesage.laws.law import Law, Scales
from bayesage.laws.priors import LogNormal, Prior, Shrunk
from bayesage.laws.shared import loss_prior, own_age, power_of_age, require, uncentre

_VARIABLES = ("c_charge", "c_discharge", "soc_mean", "dod")

# In the order of the thesis's beta0 to beta14, by the variables that each multiplies.
_TERMS = {
    "constant": (),
    "charge": (0,),
    "discharge": (1,),
    "soc": (2,),
    "dod": (3,),
    "charge_discharge": (0, 1),
    "charge_soc": (0, 2),
    "charge_dod": (0, 3),
    "discharge_soc": (1, 2),
    "discharge_dod": (1, 3),
    "soc_dod": (2, 3),
    "charge_squared": (0, 0),
    "discharge_squared": (1, 1),
    "soc_squared": (2, 2),
    "dod_squared": (3, 3),
}


def throughput(
    exposure: Exposure,
    *,
    capacity_ah: Any,
    exponent: Any,
    constant: Any,
    charge: Any = 0.0,
    discharge: Any = 0.0,
    soc: Any = 0.0,
    dod: Any = 0.0,
    charge_discharge: Any = 0.0,
    charge_soc: Any = 0.0,
    charge_dod: Any = 0.0,
    discharge_soc: Any = 0.0,
    discharge_dod: Any = 0.0,
    soc_dod: Any = 0.0,
    charge_squared: Any = 0.0,
    discharge_squared: Any = 0.0,
    soc_squared: Any = 0.0,
    dod_squared: Any = 0.0,
    soft_floor: Any = 0.0,
) -> Loss:
    """loss % = f · (Ah charged)^exponent

    f is a full quadratic in the charge and discharge currents (amperes), mean SOC and DOD (fractions). Below
    soft_floor it bends smoothly towards zero, so that no stress adds capacity.
    """
    clock = exposure.cycling
    i, j, s, d = clock.c_charge * capacity_ah, clock.c_discharge * capacity_ah, clock.soc_mean, clock.dod
    f = (
        constant
        + i * (charge + charge_squared * i + charge_discharge * j + charge_soc * s + charge_dod * d)
        + j * (discharge + discharge_squared * j + discharge_soc * s + discharge_dod * d)
        + s * (soc + soc_squared * s + soc_dod * d)
        + d * (dod + dod_squared * d)
    )
    low = f < soft_floor
    f = jnp.where(low, soft_floor * (soft_floor / jnp.where(low, 2 * soft_floor - f, 1.0)), f)
    return Loss(cycling=power_of_age(clock, f / 100, exponent * jnp.log(capacity_ah), exponent))


def priors(scales: Scales) -> dict[str, Prior]:
    """Each term is a share of the table's loss, for the typical current (at least 1C) or 50 points of SOC or DOD.

    As shares of the fitted loss, the terms would drag that loss down, since a smaller one leaves them more room.
    Two levels of a stress cannot tell its slope from its square, so slopes are shrunk less and win the tie.
    """
    terms: dict[str, Prior] = {
        f"{name}_term": Shrunk(0.3 if len(term) == 1 else 0.03, stress=tuple(_VARIABLES[i] for i in sorted(set(term))))
        for name, term in _TERMS.items()
        if term
    }
    # The thesis finds 0.8, between diffusion's 0.5 and a steady 1.
    return {"reference_loss": loss_prior(scales), "exponent": LogNormal(0.75, 0.4), **terms}


def coefficients(parameters: Mapping[str, Any], scales: Scales) -> dict[str, Any]:
    size, capacity = loss_prior(scales).median, scales.capacity_ah or 1.0
    p = {"constant_term": parameters["reference_loss"] / size, **parameters}
    typical = 100 * size * (capacity * own_age(scales, "efc")) ** -p["exponent"]
    charge, discharge, soc, dod = (scales.stress[name] for name in _VARIABLES)
    centre = (charge * capacity, discharge * capacity, soc, dod)
    unit = (max(charge, 1.0) * capacity, max(discharge, 1.0) * capacity, 0.5, 0.5)
    shares = uncentre(list(_TERMS.values()), centre, unit) @ jnp.array([p[f"{name}_term"] for name in _TERMS])
    surface = dict(zip(_TERMS, typical * shares, strict=True))
    return surface | {
        "capacity_ah": capacity,
        "exponent": p["exponent"],
        "soft_floor": typical * p["constant_term"] / 5,
    }


THROUGHPUT = Law(
    name="throughput",
    summary="a quadratic stress surface times a power of Ah throughput",
    source="Cheon 2024, Development of empirical model for Li-ion batteries and application to dynamic aging pattern",
    function=throughput,
    priors=priors,
    coefficients=coefficients,
    check=lambda exposure, c: require(c, positive=["capacity_ah", "exponent"], not_negative=["soft_floor"]),
    clocks=("efc",),
    stresses=_VARIABLES,
    symbols={f"beta{i}": name for i, name in enumerate(_TERMS)} | {"f": "constant", "alpha": "exponent"},
)
