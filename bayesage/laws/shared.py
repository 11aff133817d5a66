"""Pieces that several laws have in common."""

from typing import Any

import jax
import jax.numpy as jnp

from bayesage.laws.exposure import Clock
from bayesage.laws.law import Scales
from bayesage.laws.priors import LogNormal


def own_age(scales: Scales, clock: str) -> float:
    """The typical final age on a law's clock, or on the other one, which stands in where that is missing."""
    return getattr(scales, clock) or scales.days or scales.efc or 1.0


def loss_prior(scales: Scales, share: float = 1.0, sigma: float = 1.0) -> LogNormal:
    """The loss at the table's typical stress and final age. The table's own loss sets only its order of magnitude."""
    return LogNormal(share * max(scales.loss, 1e-3), sigma)


def power_of_age(clock: Clock, log_factor: Any, exponent: Any, on: Any = True) -> jax.Array:
    """``exp(log_factor) * age ** exponent`` where ``on``, and nothing elsewhere."""
    # Joining curves raises the factor to 1 / exponent, which must not overflow in a sampler's wildest steps.
    limit = 250 * jnp.minimum(exponent, 1.0)
    return clock.power(jnp.where(on, jnp.exp(jnp.clip(log_factor, -limit, limit)), 0.0), exponent)
