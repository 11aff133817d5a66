"""Encodes the further factors that a user names, such as the batch, as numeric covariates."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesage.errors import InputError
from bayesage.prepare.scope import Scope
from bayesage.remarks import Caution, Concern


def is_categorical(known: tuple[Any, ...]) -> bool:
    return isinstance(known[0], str)


def axis_names(scope: Scope) -> list[tuple[str, str]]:
    """The factor of each axis, and the name of its coefficient: one for a number, one a level for a category."""
    return [
        (name, f"pace[{name}={level}]" if is_categorical(known) else f"pace[{name}]")
        for name, known in scope.factors.items()
        for level in (known if is_categorical(known) else known[:1])
    ]


def is_feature(scope: Scope) -> np.ndarray:
    """For each axis."""
    return np.array([factor in scope.features for factor, _ in axis_names(scope)], bool)


def feature_sd(scope: Scope) -> float:
    """Of a feature's effect on the logarithm of pace. However many there are, they are allowed as much between them."""
    return float(max(len(scope.features), 1) ** -0.5)


def knee_names(scope: Scope) -> list[str]:
    """For each axis, the name of its effect on the logarithm of the knee's onset."""
    return [name.replace("pace", "knee", 1) for _, name in axis_names(scope)]


def factor_axes(scope: Scope, values: Mapping[str, Any] | None, strict: bool = True) -> np.ndarray:
    """A number runs from −1 to 1 over its tested range; a level is 1 on its own axis. NaN is an unknown level."""
    values = {name: value for name, value in (values or {}).items() if value == value and value is not None}
    if unknown := sorted(set(values) - set(scope.factors)):
        known = f"its factors are {', '.join(scope.factors)}" if scope.factors else "it was fitted without --factor"
        raise InputError(f"The model has no factor {unknown[0]!r}: {known}.")
    axes: list[float] = []
    for name, span in scope.factors.items():
        value = values.get(name)
        if is_categorical(span):
            if strict and value is not None and str(value) not in span:
                raise InputError(
                    f"The factor {name} has no level {value!r}. Choose from {', '.join(map(str, span))}, or leave "
                    "it out for a mix of them."
                )
            axes += [float(level == str(value)) if str(value) in span else np.nan for level in span]
            continue
        low, high = map(float, span)
        try:
            number = (low + high) / 2 if value is None else float(value)
        except (TypeError, ValueError):
            number = np.nan
        if not np.isfinite(number):
            raise InputError(f"The factor {name} is {value!r}; it must be a number (tested: {low:g} to {high:g}).")
        axes.append((2 * number - low - high) / (high - low))
    return np.array(axes)


def factor_remarks(scope: Scope, values: Mapping[str, Any] | None) -> tuple[list[str], list[str]]:
    """Notes on the factors that were left out, and warnings for numbers beyond their tested range."""
    notes, warnings = [], []
    for name, span in scope.factors.items():
        if name in scope.features and name not in (values or {}):
            warnings.append(
                f"{name} is not given, so the band is for a cell in the middle of its tested range, and is too narrow "
                "for a cell picked at random. Give it with --factor, or fit without it."
            )
        elif name not in (values or {}):
            taken = "any of the tested levels" if is_categorical(span) else "the middle of its tested range"
            notes.append(f"The factor {name} is not given, so it is taken as {taken}.")
        elif not is_categorical(span) and values and not float(span[0]) <= float(values[name]) <= float(span[1]):
            warnings.append(
                Caution(
                    f"{name} = {values[name]} is outside the tested range ({span[0]:g} to {span[1]:g}).",
                    Concern.UNTESTED_STRESS,
                )
            )
    return notes, warnings


def drawn_axes(scope: Scope, axes: np.ndarray, draws: int) -> np.ndarray:
    """``[unit, draw, axis]`` from ``[unit, axis]``, with the draws taking the levels in turn where one is unknown."""
    turns = [
        np.arange(draws)[:, None] * len(span) // draws == np.arange(len(span))
        if is_categorical(span)
        else np.zeros((draws, 1))
        for span in scope.factors.values()
    ]
    return np.where(np.isnan(axes[:, None]), np.hstack([np.zeros((draws, 0)), *turns]), axes[:, None])
