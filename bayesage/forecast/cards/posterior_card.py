"""The ``[posterior]`` table of a card: joint draws of the coefficients, and a fit's scatter where there is one."""

import base64
import math
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from bayesage.errors import InputError
from bayesage.forecast.draws.arrays import AXES, ensemble_of, scatter_arrays
from bayesage.forecast.draws.ensemble import RESISTANCE_FLOOR, Ensemble
from bayesage.forecast.fields import Fields, is_number
from bayesage.forecast.scope import Scope
from bayesage.laws import Law, Scales, get_law
from bayesage.units import STRESSES

# Effects are shares of the loss, for which three digits are plenty, and they are nearly all of the bytes.
_TYPES = {"common": "<f2", "nearby": "<f2", "local": "<f2"}


def _lists(draws: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """A coefficient that is the same in every draw is written once."""
    return {
        name: [float(f"{value:.9g}") for value in (values if np.ptp(values) > 0 else values[:1])]
        for name, values in draws.items()
    }


def table_of(
    ensemble: Ensemble,
    origin: tuple[Mapping[str, np.ndarray], Scales] | None = None,
    resistance: Ensemble | None = None,
) -> dict[str, Any]:
    """``origin`` is a fit's sampled parameters and their scales, which let the card serve as a prior."""
    table: dict[str, Any] = {"coefficients": _lists(ensemble.coefficients)}
    if origin:
        table |= {
            "parameters": _lists(origin[0]),
            "scales": {k: v for k, v in asdict(origin[1]).items() if v is not None},
        }
    if ensemble.scatter:
        table["scatter"] = {
            name: {
                "shape": list(a.shape),
                "base64": base64.b64encode(a.astype(_TYPES.get(name, "<f8")).tobytes()).decode(),
            }
            for name, a in scatter_arrays(ensemble.scatter).items()
        }
    return table | ({"resistance": {"law": resistance.law.name, **table_of(resistance)}} if resistance else {})


def _draws(table: Fields) -> dict[str, np.ndarray]:
    for name, values in table.values.items():
        if not isinstance(values, list) or not values or not all(is_number(v) and math.isfinite(v) for v in values):
            table.refuse(name, "a list of numbers, one a draw")
    count = max(map(len, table.values.values()), default=0)
    return {name: np.array(v * count if len(v) == 1 else v, float) for name, v in table.values.items()}


def _array(table: Fields, name: str) -> np.ndarray:
    packed = table.table(name).only(("shape", "base64"))
    try:
        flat = np.frombuffer(base64.b64decode(packed.values["base64"], validate=True), _TYPES.get(name, "<f8"))
        return flat.reshape(packed.values["shape"]).astype(float)
    except (KeyError, TypeError, ValueError, OverflowError):
        raise InputError(
            f"{table.where}: {table.prefix}{name} is damaged. Restore the card, or export it again."
        ) from None


def ensemble_from_table(law: Law, scope: Scope, table: Mapping[str, Any], where: str) -> Ensemble:
    posterior = Fields(table, where, "posterior.")
    scatter = posterior.only(("coefficients", "parameters", "scales", "scatter", "resistance", "law")).table("scatter")
    arrays = {name: _array(scatter, name) for name in scatter.only(AXES).values}
    return ensemble_of(law, scope, _draws(posterior.table("coefficients")), arrays, where)


def resistance_from_table(scope: Scope, table: Mapping[str, Any], where: str) -> Ensemble | None:
    own = Fields(table, where, "posterior.").table("resistance")
    if not own.values:
        return None
    return replace(ensemble_from_table(get_law(own.text("law")), scope, own.values, where), floor=RESISTANCE_FLOOR)


def origin_of(card: Mapping[str, Any], where: str) -> tuple[dict[str, np.ndarray], Scales] | None:
    posterior = Fields(card, where).table("posterior")
    if "parameters" not in posterior.values:
        return None
    scales = posterior.table("scales")
    days, efc, loss = (scales.number(name, 0) for name in ("days", "efc", "loss"))
    stress = {name: scales.table("stress").number(name) for name in STRESSES}
    return _draws(posterior.table("parameters")), Scales(days, efc, loss, stress, scales.optional("capacity_ah"))
