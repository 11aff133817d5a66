"""Storage loss from SOC, temperature and time (Gao and Lei 2023)."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp

from bayesage.laws.exposure import Exposure, Loss
from bayesage.laws.law import Law, Scales
from bayesage.laws.priors import LogNormal, Normal, Prior
from bayesage.laws.shared import in_use, loss_prior, own_age, power_of_age, require

SOURCE = "Gao and Lei 2023, Semi-empirical ageing model development of traction battery, MSc thesis, Chalmers"


def _log_stress(temperature_c: Any, soc: Any, soc_exponent: Any, activation_energy: Any) -> Any:
    # 8.314 and 273 are as printed; the published coefficients hang on them.
    soc_percent = jnp.where(soc > 0, 100 * soc, 1.0)
    return soc_exponent * jnp.log(soc_percent) - activation_energy / (8.314 * (temperature_c + 273))


def arrhenius_calendar(
    exposure: Exposure, *, scale: Any, soc_exponent: Any, time_exponent: Any, activation_energy: Any
) -> Loss:
    """loss % = scale · (SOC %)^soc_exponent · days^time_exponent · exp(−activation_energy / (8.314 (°C + 273)))

    The activation energy is in J/mol. The law gives no loss at all at SOC 0, which real cells contradict.
    """
    clock = exposure.storage
    log_stress = _log_stress(clock.temperature_c, clock.soc_mean, soc_exponent, activation_energy)
    ages = (clock.soc_mean > 0) | (soc_exponent == 0)
    return Loss(storage=power_of_age(clock, scale / 100 * ages, log_stress, time_exponent))


def priors(scales: Scales) -> dict[str, Prior]:
    return {
        "reference_loss": loss_prior(scales),
        # The three published cells have 0.3, 1.0 and 3.6.
        "soc_exponent": Normal(0.7, 1.0, stress=("soc_mean",)),
        # Diffusion through the SEI gives 0.5, and a limiting reaction 1.
        "time_exponent": LogNormal(0.65, 0.4),
        # Two of the published cells have 45 and 56 kJ/mol; the third, at 113, is two deviations out.
        "activation_energy": LogNormal(40e3, 0.5, stress=("temperature_c",), covers=True),
    }


def coefficients(parameters: Mapping[str, Any], scales: Scales) -> dict[str, Any]:
    p, typical = parameters, scales.stress
    log_stress = _log_stress(
        typical["temperature_c"], max(typical["soc_mean"], 0.05), p["soc_exponent"], p["activation_energy"]
    )
    log_shape = log_stress + p["time_exponent"] * jnp.log(own_age(scales, "days"))
    return {**p, "scale": 100 * p["reference_loss"] * jnp.exp(-log_shape)}


def check(exposure: Exposure, coefficients: Mapping[str, Any]) -> None:
    require(coefficients, positive=["time_exponent"], not_negative=["scale"])


def caution(exposure: Exposure) -> str | None:
    soc = in_use(exposure.storage, exposure.storage.soc_mean)
    # Where SOC never varies its exponent is held at zero, and cells stored empty age like any others.
    if (soc <= 0).any() and (soc > 0).any():
        return (
            "This law gives no calendar loss at SOC 0, so it cannot describe the cells that were stored empty. "
            "The power and sei-ode laws can."
        )
    return None


ARRHENIUS_CALENDAR = Law(
    name="arrhenius-calendar",
    summary="calendar ageing from SOC, temperature and time",
    source=SOURCE,
    function=arrhenius_calendar,
    priors=priors,
    coefficients=coefficients,
    check=check,
    caution=caution,
    clocks=("days",),
    stresses=("temperature_c", "soc_mean"),
    symbols={"b1": "scale", "b2": "soc_exponent", "b3": "time_exponent", "b4": "activation_energy"},
)
