"""Pieces that several laws have in common."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from bayesage.errors import InputError
from bayesage.laws.exposure import Clock, array_module
from bayesage.laws.law import Scales
from bayesage.laws.priors import LogNormal, Prior

# A knee's age is where the knee alone has cost this much capacity.
KNEE_LOSS = 0.05


def own_age(scales: Scales, clock: str) -> float:
    """The typical final age on a law's clock, or on the other one, which stands in where that is missing."""
    return getattr(scales, clock) or scales.days or scales.efc or 1.0


def loss_prior(scales: Scales, share: float = 1.0, sigma: float = 1.0) -> LogNormal:
    """The loss at the table's typical stress and final age. The table's own loss sets only its order of magnitude."""
    return LogNormal(share * max(scales.loss, 1e-3), sigma)


def split_priors(scales: Scales) -> dict[str, Prior]:
    """A total and a ratio, for a law with both clocks: where they run together, the data fix only the total."""
    ratio = {"cycling_to_storage": LogNormal(2.0, 2.0)} if scales.days and scales.efc else {}
    return {"reference_loss": loss_prior(scales), **ratio}


def split(total: Any, parameters: Mapping[str, Any], scales: Scales) -> tuple[Any, Any]:
    """The storage and cycling parts of a total, under `split_priors`."""
    cycling = parameters.get("cycling_to_storage", 1.0) * (scales.efc > 0)
    storage = (scales.days > 0) | (scales.efc == 0)
    return total * storage / (storage + cycling), total * cycling / (storage + cycling)


def power_of_age(clock: Clock, scale: Any, log_stress: Any, exponent: Any) -> jax.Array:
    """``scale * exp(log_stress) * age ** exponent``, and nothing where the scale is not positive."""
    xp = array_module(scale, log_stress, exponent)
    log_factor = xp.log(xp.where(scale > 0, scale, 1.0)) + log_stress
    # Joining curves raises the factor to 1 / exponent, which must not overflow in a sampler's wildest steps.
    limit = 250 * xp.minimum(exponent, 1.0)
    return clock.power(xp.where(scale > 0, xp.exp(xp.clip(log_factor, -limit, limit)), 0.0), exponent)


def window_width(soc_mean: Any, dod: Any) -> jax.Array:
    """The depth of a cycle, cut so that it stays between empty and full."""
    return jnp.minimum(dod, 2 * jnp.maximum(jnp.minimum(soc_mean, 1 - soc_mean), 0.0))


def uncentre(terms: Sequence[tuple[int, ...]], centre: Sequence[float], unit: Sequence[float]) -> np.ndarray:
    """The matrix that turns a polynomial's weights in ``(x - centre) / unit`` into its weights in ``x``.

    Each term lists, in order, the variables that it multiplies: ``()``, ``(0,)``, ``(0, 0)``, ``(0, 1)``.
    """
    matrix = np.zeros((len(terms), len(terms)))
    for column, term in enumerate(terms):
        for kept in itertools.product((True, False), repeat=len(term)):
            row = terms.index(tuple(itertools.compress(term, kept)))
            matrix[row, column] += np.prod(
                [(1 if k else -centre[i]) / unit[i] for i, k in zip(term, kept, strict=True)]
            )
    return matrix


def in_use(clock: Clock, values: Any) -> np.ndarray:
    """The values of a stress under which the clock advances. For checks, outside JAX."""
    step, values = np.broadcast_arrays(np.asarray(clock.step), np.asarray(values))
    return values[step > 0]


def require(coefficients: Mapping[str, Any], positive: Sequence[str] = (), not_negative: Sequence[str] = ()) -> None:
    for name in (*positive, *not_negative):
        lowest = float(np.min(coefficients[name]))
        if lowest < 0 or (lowest == 0 and name in positive):
            need = "above zero" if name in positive else "zero or more"
            raise InputError(f"The coefficient {name} is {lowest:g}, where the law is undefined; it must be {need}.")
