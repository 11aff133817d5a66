"""The sum of Gao and Lei's (2023) storage and cycling laws, fitted jointly."""

from collections.abc import Mapping
from typing import Any

from bayesage.laws import calendar, cycling
from bayesage.laws.exposure import Exposure, Loss
from bayesage.laws.law import Law, Scales
from bayesage.laws.priors import Prior
from bayesage.laws.shared import split, split_priors
from bayesage.units import STRESSES


def calendar_cycling(
    exposure: Exposure,
    *,
    storage_scale: Any,
    soc_exponent: Any,
    time_exponent: Any,
    activation_energy: Any,
    cycling_scale: Any,
    activation_temperature: Any,
    dod_effect: Any,
    charge_effect: Any,
    discharge_effect: Any,
    cycle_exponent: Any,
    soc_effect: Any,
    reference_temperature_k: Any,
    reference_soc_percent: Any,
) -> Loss:
    """loss = arrhenius-calendar + stress-cycling

    Storage loss goes on while the cell cycles. The two do not interact.
    """
    stored = calendar.arrhenius_calendar(
        exposure,
        scale=storage_scale,
        soc_exponent=soc_exponent,
        time_exponent=time_exponent,
        activation_energy=activation_energy,
    )
    cycled = cycling.stress_cycling(
        exposure,
        scale=cycling_scale,
        activation_temperature=activation_temperature,
        dod_effect=dod_effect,
        charge_effect=charge_effect,
        discharge_effect=discharge_effect,
        cycle_exponent=cycle_exponent,
        soc_effect=soc_effect,
        reference_temperature_k=reference_temperature_k,
        reference_soc_percent=reference_soc_percent,
    )
    return Loss(storage=stored.storage, cycling=cycled.cycling)


def priors(scales: Scales) -> dict[str, Prior]:
    stored = calendar.priors(scales) if scales.days or not scales.efc else {}
    return stored | (cycling.priors(scales) if scales.efc else {}) | split_priors(scales)


def coefficients(parameters: Mapping[str, Any], scales: Scales) -> dict[str, Any]:
    # A part whose clock is missing has no parameters and no size; its shape only has to be well defined.
    idle = {name: prior.neutral for name, prior in (calendar.priors(scales) | cycling.priors(scales)).items()}
    p = idle | {"time_exponent": 1.0, "cycle_exponent": 1.0} | dict(parameters)
    storage_loss, cycling_loss = split(p["reference_loss"], p, scales)
    stored = calendar.coefficients(p | {"reference_loss": storage_loss}, scales)
    cycled = cycling.coefficients(p | {"reference_loss": cycling_loss}, scales)
    return stored | cycled | {"storage_scale": stored["scale"], "cycling_scale": cycled["scale"]}


def check(exposure: Exposure, coefficients: Mapping[str, Any]) -> None:
    calendar.check(exposure, {**coefficients, "scale": coefficients["storage_scale"]})
    cycling.check(exposure, {**coefficients, "scale": coefficients["cycling_scale"]})


CALENDAR_CYCLING = Law(
    name="calendar-cycling",
    summary="the sum of arrhenius-calendar and stress-cycling, fitted jointly",
    source=calendar.SOURCE,
    function=calendar_cycling,
    priors=priors,
    coefficients=coefficients,
    check=check,
    caution=calendar.caution,
    clocks=("days", "efc"),
    stresses=STRESSES,
    symbols={"Tref": "reference_temperature_k", "mSOCref": "reference_soc_percent"},
)
