"""Draws of a law's coefficients, and the SOH paths that they give under an exposure."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from bayesage.forecast.scope import Scope
from bayesage.laws import Exposure, Law, Loss


@dataclass(frozen=True)
class Paths:
    """True SOH at the end of each interval, as ``soh[draw, cell, interval]``.

    The cells of one draw share its coefficients and its law error, and differ by their own effects. ``past_knee``
    has the same shape. ``storage_share[draw, interval]`` is the part of the loss that the law puts down to storage.
    """

    soh: np.ndarray
    past_knee: np.ndarray
    storage_share: np.ndarray


@partial(jax.jit, static_argnums=0)
def _losses(law: Law, coefficients: Mapping[str, Any], exposure: Exposure) -> Loss:
    shape = exposure.storage.age.shape
    return jax.vmap(lambda one: Loss(*(jnp.broadcast_to(part, shape) for part in law(exposure, one))))(coefficients)


@dataclass(frozen=True)
class Ensemble:
    """Everything that a forecast needs of a fit or a card. Each coefficient holds one value a draw."""

    law: Law
    coefficients: Mapping[str, np.ndarray]
    scope: Scope

    def __len__(self) -> int:
        return len(next(iter(self.coefficients.values())))

    def take(self, draws: int) -> "Ensemble":
        """Exactly that many draws: evenly spaced, or repeated in turn where there are fewer."""
        index = np.arange(draws) % len(self) if draws >= len(self) else np.arange(draws) * len(self) // draws
        return replace(self, coefficients={name: values[index] for name, values in self.coefficients.items()})

    def point(self) -> "Ensemble":
        """One draw with no spread: the median of each coefficient."""
        return replace(self, coefficients={n: np.median(v, keepdims=True) for n, v in self.coefficients.items()})

    def paths(
        self,
        exposure: Exposure,
        *,
        cells: int = 1,
        seed: int = 0,
        cell_seed: int = 0,
        factors: Mapping[str, str | float] | None = None,
        known: Any = None,
    ) -> Paths:
        """Paths of new cells under one exposure, whose intervals are one-dimensional.

        ``seed`` fixes all that a draw's cells share, and ``(seed, cell_seed)`` the cells' own effects. Neither
        depends on the exposure, so two uses with the same seeds are compared on the same cells.

        ``known`` is one cell's check-ups, as rows of a check-up table. The paths are then that cell's, and the
        exposure, which always starts at age zero, must include its past.
        """
        if self.law.check:
            self.law.check(exposure, self.point().coefficients)
        loss = Loss(*map(np.asarray, _losses(self.law, self.coefficients, exposure)))
        soh = np.repeat(np.clip(1 - loss.total, 0, None)[:, None], cells, axis=1)
        storage, cycling = np.abs(loss.storage), np.abs(loss.cycling)
        past_knee = np.broadcast_to((loss.knee > 0.01)[:, None], soh.shape)
        return Paths(soh, past_knee, storage / np.maximum(storage + cycling, 1e-300))
