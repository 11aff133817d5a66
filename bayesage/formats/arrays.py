"""An ensemble as named arrays, which is how both a fit file and a card hold it."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any, get_type_hints

import numpy as np

from bayesage.errors import InputError
from bayesage.forecast.paths.ensemble import Ensemble
from bayesage.laws import Law
from bayesage.model.effects import LawError, Level, RandomEffects
from bayesage.model.knee import UnseenKnee
from bayesage.model.mean import TERMS
from bayesage.model.time_scale import STRESS_AXES, TimeScale
from bayesage.prepare.factors import axis_names
from bayesage.prepare.scope import Scope
from bayesage.units import STRESSES

Axes = Mapping[str, tuple[str, ...]]

_ERROR_LEVELS = ("new_condition", "unexplained", "later")

# The axes of every array. The names are the format, so they never change. Those of the law's first error have the
# prefix `error0_`, and so on.
ERROR_AXES: Axes = {
    "term": (),
    "frozen": (),
    "ticket": ("path",),
    "time_scale_centre": ("stress",),
    "time_scale_pace": ("clock",),
    "time_scale_slopes": ("clock", "stress"),
    "time_scale_full_share": (),
    "time_scale_centres": ("centre", "axis"),
    "time_scale_correction": ("centre",),
    "time_scale_exponent": (),
    "time_scale_loss": (),
    "time_scale_varies": ("axis",),
    "time_scale_feature_slopes": ("factor",),
    "knots": ("knot",),
    "basis": ("weight", "knot"),
    "conditions": ("condition", "axis"),
    "inducing": ("inducing_point", "axis"),
    **{f"{level}_shapes": (f"{level}_shape", "knot") for level in _ERROR_LEVELS},
    **{f"{level}_sd": ("path", f"{level}_shape") for level in _ERROR_LEVELS},
    "shorter": ("condition",),
    "common": ("path", "weight"),
    "trend": ("path", "weight"),
    "nearby": ("path", "inducing_point", "nearby_weight"),
    "local": ("path", "condition", "weight"),
    "lengths": ("path", "axis"),
    "warp": ("path",),
}
EFFECT_AXES: Axes = {
    "knots": ("knot",),
    "cell_shapes": ("cell_shape", "knot"),
    "cell_sd": ("path", "cell_shape"),
    "spread": ("condition",),
    "anchored": (),
    "recovery": (),
    "noise": ("path", "source"),
    "initial": ("path",),
    "pace": ("path", "factor"),
    "delay": ("path", "factor"),
}
KNEE_AXES: Axes = {
    **dict.fromkeys(("knee_onset", "knee_spread", "knee_steepness", "knee_spared", "knee_tested_share"), ("path",)),
    "knee_slopes": ("path", "stress"),
    **dict.fromkeys(("knee_reach", "knee_earliest"), ()),
}
_POSITIVE = (
    *("spread", "lengths", "warp", "shorter", "time_scale_exponent", "time_scale_loss"),
    *("knee_onset", "knee_spread", "knee_steepness", "knee_reach", "knee_earliest"),
)
_BOUNDED = {"ticket": 100_000, "knee_spared": 1, "knee_tested_share": 1}
_MOST_KNOTS = 500


def _flat(whole: Any, prefix: str = "") -> dict[str, np.ndarray]:
    """The arrays of a dataclass or a `Level`, with those of its parts under their names."""
    arrays: dict[str, np.ndarray] = {}
    for name in whole._fields if isinstance(whole, Level) else [field.name for field in fields(whole)]:
        part = getattr(whole, name)
        if isinstance(part, Level | TimeScale | UnseenKnee):
            arrays |= _flat(part, f"{prefix}{name}_")
        elif name == "errors":
            for index, error in enumerate(part):
                arrays |= _flat(error, f"error{index}_")
        elif part is not None:
            value = TERMS.index(part) if name == "term" else part
            arrays[prefix + name] = np.asarray(value, None if np.ndim(value) else float)
    return arrays


def effect_arrays(effects: RandomEffects) -> dict[str, np.ndarray]:
    return _flat(effects)


def axes_of(name: str) -> tuple[str, ...]:
    """In a file, where each error has axes of its own."""
    prefix, _, own = name.partition("_")
    if not prefix.startswith("error"):
        return {**EFFECT_AXES, **KNEE_AXES}[name]
    return tuple(axis if axis == "path" else f"{prefix}_{axis}" for axis in ERROR_AXES[own])


def fault_of(arrays: Mapping[str, np.ndarray], expected: Axes, factors: int, draws: int) -> str | None:
    """What is wrong with the arrays, if anything."""
    sizes = {"stress": len(STRESSES), "clock": 2, "source": 3, "path": draws, "factor": factors}
    sizes["axis"] = STRESS_AXES + factors
    for name, axes in expected.items():
        if name not in arrays:
            return f"{name} is missing"
        array = arrays[name]
        fits = array.ndim == len(axes) and all(
            sizes.setdefault(a, n) == n for a, n in zip(axes, array.shape, strict=True)
        )
        if not fits or (array.size == 0 and not {"factor", "centre"} & set(axes)):
            return f"{name} has the wrong shape"
        outside = name in _BOUNDED and ((array < 0) | (array > _BOUNDED[name])).any()
        if not np.isfinite(array).all() or (name in _POSITIVE and (array <= 0).any()) or outside:
            return f"{name} has impossible values"
    if sizes["knot"] > _MOST_KNOTS or (np.diff(arrays["knots"]) <= 0).any() or arrays["knots"][0] < 0:
        return "its knots are out of order"
    return "its weights disagree" if sizes.get("nearby_weight", 0) > sizes.get("weight", 0) else None


def damaged(where: str, fault: str) -> InputError:
    return InputError(f"{where}: the posterior is damaged: {fault}. Restore the file, or make it again.")


def _built(kind: Any, arrays: Mapping[str, np.ndarray], prefix: str = "", **given: Any) -> Any:
    """The inverse of `_flat`."""
    for name, part in get_type_hints(kind).items():
        if name in given:
            continue
        if part in (Level, TimeScale):
            given[name] = _built(part, arrays, f"{prefix}{name}_")
        else:
            given[name] = part(arrays[prefix + name]) if part in (float, bool) else arrays[prefix + name]
    return kind(**given)


def _error(arrays: Mapping[str, np.ndarray], prefix: str, factors: int, draws: int, where: str) -> LawError:
    """An error that came from a lender has none of the further factors."""
    own = {name.removeprefix(prefix): values for name, values in arrays.items() if name.startswith(prefix)}
    fault = fault_of(own, ERROR_AXES, factors * bool(np.size(own.get("time_scale_feature_slopes", ()))), draws)
    if fault or own["term"] not in range(len(TERMS)):
        raise damaged(where, prefix + (fault or "term is not known"))
    return _built(LawError, own, term=TERMS[int(own["term"])])


def _effects(arrays: Mapping[str, np.ndarray], scope: Scope, draws: int, where: str, added: str) -> RandomEffects:
    factors, has_knee = len(axis_names(scope)), KNEE_AXES.keys() & arrays.keys()
    if fault := fault_of(arrays, {**EFFECT_AXES, **(KNEE_AXES if has_knee else {})}, factors, draws):
        raise damaged(where, fault)
    count = max(sum(name.endswith("_term") for name in arrays), 1)
    errors = tuple(_error(arrays, f"error{index}_", factors, draws, where) for index in range(count))
    whole_or_apart = {error.term for error in errors} - {added} in ({"whole"}, {"calendar", "cycle"})
    if not whole_or_apart or len(arrays["spread"]) != len(errors[-1].conditions):
        raise damaged(where, "the law's errors do not go together")
    return _built(RandomEffects, arrays, errors=errors, knee=_built(UnseenKnee, arrays, "knee_") if has_knee else None)


def ensemble_from_arrays(
    law: Law,
    scope: Scope,
    coefficients: Mapping[str, np.ndarray],
    arrays: Mapping[str, np.ndarray],
    where: str,
    added: str = "",
) -> Ensemble:
    """With no ``arrays``, the ensemble has no effects. ``added`` is the term of any supplement."""
    if set(coefficients) != set(law.names):
        differ = ", ".join(sorted(set(coefficients) ^ set(law.names)))
        raise InputError(
            f"{where} was made with another form of the law {law.name}: the coefficients differ in {differ}. "
            "Use the law as it was then, or fit again."
        )
    first = coefficients[law.names[0]]
    if first.ndim != 1 or not first.size or any(values.shape != first.shape for values in coefficients.values()):
        raise damaged(where, "its coefficients are not lists of one length")
    if not all(np.isfinite(values).all() for values in coefficients.values()):
        raise damaged(where, "a coefficient is not finite")
    effects = _effects(arrays, scope, len(first), where, added) if arrays else None
    return Ensemble(law, {name: coefficients[name] for name in law.names}, scope, effects)
