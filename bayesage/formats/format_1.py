"""All that exists only for format 1: its fits and fitted cards, migrated to the arrays of format 2.

Format 1 held forty *sets* of variances, of seven kernels at four levels, which its draws used in turn.
Every drawn effect carries over exactly. What is drawn afresh in a forecast becomes normal, with the mean covariance
scaled to each set. Its unseen knee was a guess, and gives way to one that rises with loss beyond the tests.
"""

import base64
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesage.errors import InputError
from bayesage.formats.arrays import damaged, fault_of
from bayesage.formats.fields import Fields, is_number
from bayesage.formats.format_2 import AXES
from bayesage.laws import Law, LogNormal
from bayesage.model.kernels import leading_shapes
from bayesage.model.likelihood import NOISE_FLOOR
from bayesage.model.shapes import since_tests
from bayesage.prepare.design import LEAST_LOSS
from bayesage.prepare.factors import axis_names
from bayesage.prepare.scope import Scope
from bayesage.units import STRESSES

_LEVELS = ("common", "nearby", "condition", "cell")
_KERNELS = ("size", "tilt", "walk", "early", "trend", "late", "smooth")
RETIRED_PARAMETERS = {"noise_relative", *(f"{level}_{kernel}" for level in _LEVELS for kernel in _KERNELS)}

_KEPT = ("knots", "sites", "inducing", "spread", "anchored", "recovery", "warp", "initial", "pace")
_YARDSTICK = ("centre", "pace", "slopes", "full_share", "centres", "correction", "exponent", "loss")
_AXES = {
    **{f"yardstick_{name}": AXES[f"time_scale_{name}"] for name in _YARDSTICK},
    **{name: AXES[name] for name in (*_KEPT, "common", "nearby", "local")},
    "tested": (),
    "basis": ("knot", "weight"),
    "projector": ("weight", "knot"),
    "reached": ("condition", "loss_and_age"),
    "knee_chance": ("clock",),
    "sizes": ("set", "level", "shape"),
    "noise": ("set", "source"),
    "lengths": ("set", "axis"),
}
_CELL_RANK, _LATER_RANK = 24, 12

# Fixed here, so that an old file's answers do not move when the priors are learnt again.
_KNEE = {"knee_onset": LogNormal(0.2, 0.5), "knee_spread": LogNormal(0.3, 0.3), "knee_steepness": LogNormal(6.0, 0.5)}

# Cells and new conditions were Student-t. Normals this many times as wide have the same bands.
_CELL_WIDENS, _CONDITION_WIDENS = 1.13, 0.88


def _kernels(knots: np.ndarray) -> np.ndarray:
    """``[kernel, knot, knot]``, as format 1 defined them."""

    def matern(distance: np.ndarray) -> np.ndarray:
        return (1 + np.sqrt(3) * np.abs(distance)) * np.exp(-np.sqrt(3) * np.abs(distance))

    log, aged = np.log((knots + 0.03) / 1.03), np.log1p(knots)
    early, trend = 2 / np.sqrt(1 + knots / 0.05), 1.8 * np.tanh(aged / 1.8)
    return np.array(
        [
            np.ones((len(knots), len(knots))),
            np.outer(log, log),
            np.minimum.outer(log, log) + np.log(1.03 / 0.03),
            np.outer(early, early),
            np.outer(trend, trend),
            2 * np.outer(trend, trend) * matern(np.subtract.outer(aged, aged) / 0.5),
            matern(np.subtract.outer(log, log) / 1.5),
        ]
    )


def _covariances(old: Mapping[str, np.ndarray]) -> np.ndarray:
    """``[level, set, knot, knot]``."""
    kernels, mean = _kernels(old["knots"]), old["projector"][0] / old["projector"][0].sum()
    centring = np.eye(len(mean)) - mean
    centred = np.array([kernels[0], *(centring @ kernels[1:] @ centring.T)])
    return np.array([np.tensordot(old["sizes"][:, i] ** 2, kernels if i else centred, 1) for i in range(len(_LEVELS))])


def _root(covariance: np.ndarray, rank: int) -> np.ndarray:
    return leading_shapes(covariance, 1 / np.maximum(np.diag(covariance), 1e-12), rank)


def _level(covariances: np.ndarray, rank: int, knots: slice, sets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shapes of the mean covariance, and each draw's standard deviations, by its set's variance at those knots."""
    variance = np.diagonal(covariances, axis1=1, axis2=2)[:, knots].mean(axis=1) + 1e-300
    return _root(covariances.mean(axis=0), rank), np.sqrt(variance / variance.mean())[sets, None] * np.ones(rank)


def _knee(old: Mapping[str, np.ndarray], scope: Scope) -> dict[str, Any]:
    z = np.random.default_rng(0).standard_normal((len(_KNEE), len(old["warp"])))
    z[:, 0] = 0.0
    drawn = {name: prior.at_z(row) for (name, prior), row in zip(_KNEE.items(), z, strict=True)}
    # The central curve had no knee, and keeps none.
    drawn["knee_steepness"][0] = 1e-12
    timed_cycling = not scope.sees_cycling and old["knee_chance"][0] == old["knee_chance"][1]
    return drawn | {
        "knee_slopes": np.zeros((z.shape[1], len(STRESSES))),
        "knee_reach": max(old["reached"][:, 0].max(), LEAST_LOSS),
        "knee_earliest": LEAST_LOSS,
        "knee_tested_share": float(not timed_cycling),
    }


def migrated_effects(
    old: Mapping[str, np.ndarray], law: Law, scope: Scope, where: str, resistance: bool = False
) -> dict[str, np.ndarray]:
    if not old:
        return {}
    fault = fault_of(old, _AXES, len(axis_names(scope)), np.size(old.get("warp", 0)))
    if fault or old["sizes"].shape[1:] != (len(_LEVELS), len(_KERNELS)) or not 1 < old["tested"] < len(old["knots"]):
        raise damaged(where, fault or "its kernels or knots are not those of format 1")
    knots, tested, count = len(old["knots"]), int(old["tested"]), old["basis"].shape[1]
    sets, within = np.arange(len(old["warp"])) % len(old["sizes"]), slice(tested)
    covariances, change = _covariances(old), since_tests(knots, tested)
    new: dict[str, Any] = {name: old[name] for name in _KEPT}
    new |= {f"time_scale_{name}": old[f"yardstick_{name}"] for name in _YARDSTICK}
    # Every further factor was part of the condition, and none moved the knee.
    unmoved = np.zeros_like(old["pace"])
    new |= {"time_scale_in_site": unmoved[0] + 1, "time_scale_feature_slopes": unmoved[0], "delay": unmoved}

    # Beyond the tests an effect went on as its set expected it to. Each later knot becomes a weight of its own.
    new["basis"] = np.vstack([old["basis"].T, np.eye(knots)[tested:]])
    left_open, of_weights = np.zeros(covariances.shape[1:]), {}
    for name, covariance in zip(("common", "nearby", "local"), covariances, strict=False):
        weights = old[name].astype(float)
        size = weights.shape[-1]
        across = old["projector"][:size] @ covariance
        prior = across @ old["projector"][:size].T + 1e-9 * np.eye(size)
        expected = np.linalg.solve(prior, across)
        onward = np.concatenate([np.eye(size, count) + 0 * prior[..., :1], (expected @ change)[..., tested:]], axis=-1)
        new[name] = (weights.reshape(len(sets), -1, size) @ onward[sets]).reshape(*weights.shape[:-1], -1)
        at_knots = onward @ new["basis"]
        of_weights[name] = at_knots.swapaxes(1, 2) @ prior @ at_knots
        left_open += change.T @ (covariance - across.swapaxes(1, 2) @ expected) @ change
    for level, name in (("unexplained", "nearby"), ("condition", "local")):
        new[f"{level}_shapes"], sd = _level(of_weights[name], old[name].shape[-1], within, sets)
        new[f"{level}_sd"] = _CONDITION_WIDENS * sd
    new["later_shapes"], new["later_sd"] = _level(left_open, _LATER_RANK, slice(tested, None), sets)

    # The central draw keeps the covariance of its own set, so that a cell's central curve stays what it was.
    shapes, sd = _level(covariances[-1], _CELL_RANK, within, sets)
    central = (np.arange(len(sets)) == 0)[:, None]
    new["cell_shapes"] = np.vstack([_root(covariances[-1, 0], _CELL_RANK), shapes])
    new["cell_sd"] = np.hstack([central * np.ones(_CELL_RANK), ~central * _CELL_WIDENS * sd])
    new["noise"] = np.hypot(old["noise"], [0, NOISE_FLOOR, 0])[sets] * np.where(central, 1.0, _CELL_WIDENS)
    new["by_kind"] = False
    new |= {"lengths": old["lengths"][sets], "dates": np.zeros(1), "on_dates": np.zeros((len(sets), 1))}
    new |= {} if law.before_knee or resistance else _knee(old, scope)
    return {name: np.asarray(values, float) for name, values in new.items()}


def migrated_coefficients(old: Mapping[str, np.ndarray], law: Law) -> dict[str, np.ndarray]:
    """The general laws had no term for cold charging."""
    added = "cold_charging" in law.defaults and "break_in" in old
    return {**old, **({"cold_charging": np.zeros_like(old["break_in"])} if added else {})}


def card_draws(table: Fields) -> dict[str, np.ndarray]:
    """A card's lists of draws, where a value that is the same in every draw is written once."""
    for name, values in table.values.items():
        if not isinstance(values, list) or not values or not all(is_number(v) and math.isfinite(v) for v in values):
            table.refuse(name, "a list of numbers, one a draw")
    count = max(map(len, table.values.values()), default=0)
    return {name: np.array(v * count if len(v) == 1 else v, float) for name, v in table.values.items()}


def card_scatter(table: Fields) -> dict[str, np.ndarray]:
    found = {}
    for name in table.only([*_AXES, "growth"]).values:
        packed, kind = (
            table.table(name).only(("shape", "base64")).values,
            "<f2" if name in ("common", "nearby", "local") else "<f8",
        )
        try:
            flat = np.frombuffer(base64.b64decode(packed["base64"], validate=True), kind)
            found[name] = flat.reshape(packed["shape"]).astype(float)
        except (KeyError, TypeError, ValueError, OverflowError):
            raise InputError(
                f"{table.where}: {table.prefix}{name} is damaged. Restore the card, or export it again."
            ) from None
    return found


def migrated_specification(old: Mapping[str, Any]) -> dict[str, Any]:
    """A fit of format 1 chose its law if it compared two."""
    return {**old, "law_chosen": bool(old["evidence"]), "learnt": None}
