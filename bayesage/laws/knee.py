"""A knee that sets in at a level of loss, so that whatever speeds a cell's fade also brings its knee forward.

    loss = slow + steepness · width · [softplus(u) − softplus(u at slow = 0)]
    u = (slow − onset) / width − ln steepness

Fade is about twice as fast at ``onset`` as it would have been, and 1 + ``steepness`` times as fast well after it.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

NAMES = ("knee_onset", "knee_width", "knee_steepness")


def softplus(u: Any, xp: Any) -> Any:
    return jax.nn.softplus(u) if xp is jnp else np.maximum(u, 0) + np.log1p(np.exp(-np.minimum(np.abs(u), 30)))


def bend(slow: Any, onset: Any, width: Any, steepness: Any, xp: Any = jnp, since: Any = 0.0) -> Any:
    """The loss that the knee adds to a slow loss, where both are counted ``since`` an earlier slow loss."""
    start = (since - onset) / width - xp.log(steepness)
    return steepness * width * (softplus(slow / width + start, xp) - softplus(start, xp))


def unbend(loss: Any, onset: Any, width: Any, steepness: Any, xp: Any = jnp) -> tuple[Any, Any]:
    """The slow loss behind a whole loss, and its derivative by that loss."""
    start = -onset / width - xp.log(steepness)
    target = loss / width + start + steepness * softplus(start, xp)

    def slope(u: Any, steepness: Any) -> Any:
        return 1 + steepness * (1 + xp.tanh(u / 2)) / 2

    def newton(u: Any, target: Any, steepness: Any) -> Any:
        return u - (u + steepness * softplus(u, xp) - target) / slope(u, steepness)

    # The curve is convex and this start lies beyond the root, so Newton's method closes in from one side.
    u = xp.minimum(target, target / (1 + steepness))
    if xp is jnp:
        # One differentiable step from the root has the root's own derivative.
        u, *fixed = jax.lax.stop_gradient((u, target, steepness))
        u = jax.lax.fori_loop(0, 6, lambda _, u: newton(u, *fixed), u)
    else:
        for _ in range(6):
            u = newton(u, target, steepness)
    u = newton(u, target, steepness)
    return width * (u - start), 1 / slope(u, steepness)
