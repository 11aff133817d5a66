"""Draws for a card that has only printed coefficients: the noise averaging of Andrenacci et al. (2021)."""

import math
from collections.abc import Mapping
from functools import partial
from statistics import NormalDist
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from bayesage.formats.card_file import Noise
from bayesage.laws import Exposure, Law
from bayesage.prepare.scope import Scope
from bayesage.runtime import double_precision

PAIRS = 2000


def _variates(count: int) -> np.ndarray:
    """Stratified standard normals, ``[count, draws]``: a zero for the printed curve, then mirrored pairs."""
    random = np.random.default_rng(0)
    sizes = np.array([NormalDist().inv_cdf(0.5 + (i + 0.5) / (2 * PAIRS)) for i in range(PAIRS)])
    half = random.permuted(np.tile(sizes, (count, 1)), axis=1) * random.choice([-1, 1], (count, PAIRS))
    return np.hstack([np.zeros((count, 1)), random.permutation(np.hstack([half, -half]), axis=1)])


def centre(scope: Scope) -> Exposure:
    """The typical tested stress, at half of the greatest tested age."""
    days, efc = (age / 2 if math.isfinite(age) else 1000.0 for age in (scope.max_days, scope.max_cycling))
    return Exposure.steady(days, efc, **scope.reference)


@double_precision()
@partial(jax.jit, static_argnums=0)
def _slopes(law: Law, coefficients: Mapping[str, Any], exposure: Exposure) -> Mapping[str, Any]:
    return jax.grad(lambda one: jnp.sum(law(exposure, one).total))(coefficients)


@np.errstate(all="ignore")
def noisy_coefficients(law: Law, printed: Mapping[str, float], noise: Noise, scope: Scope) -> dict[str, np.ndarray]:
    variates = dict(zip(law.names, _variates(len(law.names)), strict=True))
    shares = {name: noise.relative_sd.get(name, 0.0) * variates[name] for name in law.names}
    draws = {name: printed[name] * (1 + shares[name]) for name in law.names}
    if noise.pivot:
        slopes = _slopes(law, dict(printed), centre(scope))
        effect = {name: float(slopes[name]) * printed[name] for name in law.names}
        drift = sum(effect[name] * shares[name] for name in noise.relative_sd if name != noise.pivot)
        correction = drift / effect[noise.pivot] if abs(effect[noise.pivot]) > 0 else 0.0
        draws[noise.pivot] = printed[noise.pivot] * np.exp(shares[noise.pivot] - correction)
    return draws
