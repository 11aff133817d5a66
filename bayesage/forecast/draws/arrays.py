"""An ensemble as named arrays, which is how both a fit file and a card hold it."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from bayesage.errors import InputError
from bayesage.forecast.draws.ensemble import Ensemble
from bayesage.forecast.draws.factors import axis_names
from bayesage.forecast.draws.kernels import LEVELS, SHAPES
from bayesage.forecast.draws.scatter import Scatter
from bayesage.forecast.draws.yardstick import Yardstick
from bayesage.forecast.scope import Scope
from bayesage.laws import Law

# The axes of every array. The names are the format, so they never change.
AXES = {
    "yardstick_centre": ("stress",),
    "yardstick_pace": ("clock",),
    "yardstick_slopes": ("clock", "stress"),
    "yardstick_full_share": (),
    "yardstick_centres": ("condition", "axis"),
    "yardstick_correction": ("condition",),
    "yardstick_exponent": (),
    "yardstick_loss": (),
    "knots": ("knot",),
    "tested": (),
    "basis": ("knot", "weight"),
    "projector": ("weight", "knot"),
    "sites": ("condition", "axis"),
    "inducing": ("inducing_site", "axis"),
    "spread": ("condition",),
    "reached": ("condition", "loss_and_age"),
    "anchored": (),
    "recovery": (),
    "knee_chance": ("clock",),
    "sizes": ("set", "level", "shape"),
    "noise": ("set", "source"),
    "lengths": ("set", "axis"),
    "common": ("path", "weight"),
    "nearby": ("path", "inducing_site", "nearby_weight"),
    "local": ("path", "condition", "weight"),
    "warp": ("path",),
    "initial": ("path",),
    "growth": ("path",),
    "pace": ("path", "factor"),
}
_POSITIVE = ("spread", "sizes", "noise", "lengths", "warp", "yardstick_exponent", "yardstick_loss")
_SCALAR_TYPES: dict[str, Any] = {"tested": int, "anchored": bool}


def scatter_arrays(scatter: Scatter) -> dict[str, np.ndarray]:
    own = {field.name: getattr(scatter, field.name) for field in fields(scatter)}
    own |= {f"yardstick_{field.name}": getattr(scatter.yardstick, field.name) for field in fields(Yardstick)}
    return {name: np.asarray(own[name], float if not AXES[name] else None) for name in AXES}


def _check(arrays: Mapping[str, np.ndarray], scope: Scope, draws: int) -> str | None:
    """What is wrong with the arrays, if anything."""
    factors = len(axis_names(scope))
    sizes = {"stress": 5, "clock": 2, "loss_and_age": 2, "level": len(LEVELS), "shape": len(SHAPES), "source": 3}
    sizes |= {"path": draws, "factor": factors, "axis": 6 + factors}
    for name, axes in AXES.items():
        if name not in arrays:
            return f"{name} is missing"
        array = arrays[name]
        fits = array.ndim == len(axes) and all(
            sizes.setdefault(a, n) == n for a, n in zip(axes, array.shape, strict=True)
        )
        if not fits or (array.size == 0 and name != "pace"):
            return f"{name} has the wrong shape"
        if not np.isfinite(array).all() or (name in _POSITIVE and (array <= 0).any()):
            return f"{name} has impossible values"
    if (
        not 1 < arrays["tested"] < sizes["knot"] <= 500
        or (np.diff(arrays["knots"]) <= 0).any()
        or arrays["knots"][0] < 0
    ):
        return "its knots are out of order"
    return "its draws and sets disagree" if draws % sizes["set"] or sizes["nearby_weight"] > sizes["weight"] else None


def ensemble_of(
    law: Law, scope: Scope, coefficients: Mapping[str, np.ndarray], arrays: Mapping[str, np.ndarray], where: str
) -> Ensemble:
    """With no ``arrays``, the ensemble has no scatter."""
    fault = None
    if set(coefficients) != set(law.names):
        differ = ", ".join(sorted(set(coefficients) ^ set(law.names)))
        raise InputError(
            f"{where} was made with another form of the law {law.name}: the coefficients differ in {differ}. "
            "Use the law as it was then, or fit again."
        )
    if len({v.shape for v in coefficients.values()}) > 1 or any(
        v.ndim != 1 or not v.size for v in coefficients.values()
    ):
        fault = "its coefficients are not lists of one length"
    elif not all(np.isfinite(values).all() for values in coefficients.values()):
        fault = "a coefficient is not finite"
    elif arrays:
        fault = _check(arrays, scope, len(coefficients[law.names[0]]))
    if fault:
        raise InputError(f"{where}: the posterior is damaged: {fault}. Restore the file, or make it again.")
    scatter = None
    if arrays:
        own: dict[str, Any] = {
            name: arrays[name] if axes else _SCALAR_TYPES.get(name, float)(arrays[name]) for name, axes in AXES.items()
        }
        yardstick = Yardstick(**{field.name: own.pop(f"yardstick_{field.name}") for field in fields(Yardstick)})
        scatter = Scatter(yardstick=yardstick, **own)
    return Ensemble(law, {name: coefficients[name] for name in law.names}, scope, scatter)
