"""Draws of a law's coefficients and of all around it, and the SOH paths that they give under an exposure."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from bayesage.laws import Exposure, Law, Loss, knee
from bayesage.model.data.factors import drawn_axes, factor_axes
from bayesage.model.data.scope import Scope
from bayesage.model.effects import RandomEffects
from bayesage.model.mean import fitted_knee, slow_loss, stand_in
from bayesage.model.paths.assumed import ASSUMED_NOISE, ASSUMED_WEIGHTS, condition_assumed
from bayesage.model.paths.conditioning import Readings
from bayesage.model.paths.route import Route
from bayesage.model.paths.shared import Cells, Shared, draw_cells, draw_shared
from bayesage.model.paths.soh import LARGEST_LOSS, Measured, soh_paths
from bayesage.model.paths.transfer import transfer_error
from bayesage.model.paths.unseen import apportioned, split
from bayesage.runtime import double_precision

# Columns of a cell's check-ups: that it was in the fit, and the two variances of `Readings.of`.
FITTED, OWN_VARIANCE, LASTING_VARIANCE = "_fitted", "_own_variance", "_lasting_variance"
_KNEE_SHOWS = 0.01

# Resistance is modelled as an SOH of 2 less its growth, so this lets it grow tenfold.
RESISTANCE_FLOOR = -8.0


@dataclass(frozen=True)
class Paths:
    """True SOH at the end of each interval, as ``soh[draw, cell, interval]``.

    The cells of one draw share its coefficients and its law error, and differ by their own effects. ``past_knee``
    has the same shape. ``storage_share[draw, interval]`` is the part of the loss that the law puts down to storage.
    """

    soh: np.ndarray
    past_knee: np.ndarray
    storage_share: np.ndarray


@double_precision()
@partial(jax.jit, static_argnums=(0, 1))
def _losses(law: Law, other: str | None, exposure: Exposure, coefficients: Mapping[str, Any], pace: Any) -> Loss:
    step = exposure.storage.step
    shape = step.shape[:-1] if exposure.storage.binned else step.shape

    def one(coefficients: Mapping[str, Any], pace: Any) -> Loss:
        return Loss(*(jnp.broadcast_to(part, shape) for part in slow_loss(law, other, exposure, coefficients, pace)))

    return jax.vmap(one)(coefficients, pace)


def _period(columns: list[np.ndarray]) -> int:
    """After how many draws they all repeat, as those of `Ensemble.take` do."""
    table = np.column_stack([np.reshape(values, (len(values), -1)) for values in columns])
    again = np.flatnonzero((table[1:] == table[0]).all(axis=1)) + 1
    return int(again[0]) if len(again) and np.array_equal(table[again[0] :], table[: -again[0]]) else len(table)


class Supplement(NamedTuple):
    """The ``prior`` of the ageing that the ``tested`` scope lacks. Its loss is added to the model's, after any knee."""

    prior: "Ensemble"
    tested: Scope


@dataclass(frozen=True)
class Ensemble:
    """Everything that a forecast needs of a fit or a card. Each coefficient holds one value a draw.

    The first draw is the central one: a card's printed values, or a fit's posterior median. Medians of the
    coefficients one by one would not do, since they are tightly correlated.

    A published card has no ``effects``. A ``quiet`` ensemble adds nothing random. No path goes below ``floor``.
    """

    law: Law
    coefficients: Mapping[str, np.ndarray]
    scope: Scope
    effects: RandomEffects | None = None
    quiet: bool = False
    floor: float = 0.0
    supplement: Supplement | None = None
    _drawn: dict[int, Shared] = field(default_factory=dict, init=False, repr=False, compare=False)

    def __len__(self) -> int:
        return len(next(iter(self.coefficients.values())))

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_drawn": {}}

    def take(self, draws: int) -> "Ensemble":
        """Exactly that many draws, repeated in turn where there are fewer. Each repeat gets fresh random effects."""
        stored = len(self.effects) if self.effects else len(self)
        index = np.arange(draws) % stored if self.effects or draws >= stored else np.arange(draws) * stored // draws
        effects = self.effects.first(draws) if self.effects and draws < len(self.effects) else self.effects
        taken = replace(self, coefficients={n: v[index] for n, v in self.coefficients.items()}, effects=effects)
        return taken.with_prior(lambda prior: prior.take(draws))

    def with_prior(self, change: Callable[["Ensemble"], "Ensemble"]) -> "Ensemble":
        """With the prior of any supplement changed."""
        if not self.supplement:
            return self
        return replace(self, supplement=self.supplement._replace(prior=change(self.supplement.prior)))

    @property
    def tested(self) -> Scope:
        return self.supplement.tested if self.supplement else self.scope

    def point(self) -> "Ensemble":
        """The central draw alone, with nothing random added."""
        return replace(self.take(1), quiet=True).with_prior(Ensemble.point)

    def without_unseen_knee(self) -> "Ensemble":
        smooth = replace(self, effects=replace(self.effects, knee=None)) if self.effects else self
        return smooth.with_prior(Ensemble.without_unseen_knee)

    def cells(self, count: int, seed: int, cell_seed: int = 0) -> Cells:
        weights = len(self.effects.cell.shapes) + 1 if self.effects else ASSUMED_WEIGHTS
        return draw_cells(len(self), count, weights, [seed, 2, cell_seed])

    def shared(self, seed: int) -> Shared:
        assert self.effects
        if seed not in self._drawn:
            self._drawn.clear()
            self._drawn[seed] = draw_shared(self.effects, len(self), seed, self.quiet)
        return self._drawn[seed]

    def pace(self, axes: np.ndarray) -> np.ndarray | None:
        """``[draw, unit, 1]``: how much faster than the law each unit's further factors make it age."""
        return self._by_factors(self.effects.pace, axes) if self.effects and axes.size else None

    def later(self, axes: np.ndarray) -> np.ndarray:
        """``[draw, unit, 1]``: at how many times the usual loss each unit's features put its knee."""
        if not self.effects or not self.scope.features:
            return np.ones((len(self), 1, 1))
        return self._by_factors(self.effects.delay, axes)

    def _by_factors(self, effects: np.ndarray, axes: np.ndarray) -> np.ndarray:
        effects = effects[np.arange(len(self)) % len(effects)]
        return np.exp((drawn_axes(self.scope, axes, len(self)) * effects).sum(axis=-1)).T[..., None]

    def paths(
        self,
        exposure: Exposure,
        *,
        cells: int = 1,
        seed: int = 0,
        cell_seed: int = 0,
        factors: Mapping[str, str | float] | None = None,
        known: Any = None,
        measured: bool = False,
    ) -> Paths:
        """Paths of new cells under one exposure, whose intervals are one-dimensional.

        ``seed`` fixes all that a draw's cells share, and ``(seed, cell_seed)`` the cells' own effects. Neither
        depends on the exposure, so two uses with the same seeds are compared on the same cells.

        ``known`` is one cell's check-ups, as rows of a check-up table, one for each of the exposure's first intervals.
        The paths are then that cell's. With ``measured`` they are what check-ups would read.
        """
        readings = None
        if known is not None:
            factors = {name: known[name].iloc[-1] for name in self.scope.factors if name in known} | dict(factors or {})
            new = not (np.any(exposure.storage.step[0]) or np.any(exposure.cycling.step[0]))
            soh, *variances = known.reindex(columns=["soh", OWN_VARIANCE, LASTING_VARIANCE]).to_numpy(float).T[:, None]
            readings = self.readings(soh, np.array([FITTED in known]), np.array([new]), np.array(variances))
            readings = readings.repeated(cells)
        axes = factor_axes(self.scope, factors, strict=known is None)[None]
        own = self.cells(cells, seed, cell_seed)
        paths = self.run(exposure, axes, own, readings, [seed, 3, cell_seed], "each" if measured else None)
        return replace(paths, storage_share=paths.storage_share[:, 0])

    @property
    def reading_noise(self) -> float:
        """The standard deviation of a check-up in the tests."""
        return float(np.median(self.effects.reading_noise)) if self.effects else ASSUMED_NOISE

    def readings(self, soh: np.ndarray, fitted: np.ndarray, from_new: np.ndarray, variances: np.ndarray) -> Readings:
        """From ``soh[unit, interval]``. The first interval of a unit that is ``from_new`` ends at age zero.

        Where a unit's SOH and the model's are taken against different capacities, its reading when new converts them.
        """
        anchored, usual = True, 1.0
        if effects := self.effects:
            anchored, usual = effects.anchored, float(np.median(effects.initial))
        converted = from_new & (soh[:, 0] > 0) & (anchored | (soh[:, 0] == 1))
        scale = np.where(converted, soh[:, 0] / usual, 1.0)[:, None]
        soh = soh / scale
        soh[converted & anchored, 0] = np.nan
        return replace(Readings.of(soh, fitted, anchored, self.reading_noise, variances), scale=scale)

    def slow_loss(self, exposure: Exposure, pace: np.ndarray | None = None) -> Loss:
        """The law's own loss before any knee of the model's, as ``[draw, unit, interval]``."""
        distinct = _period([*self.coefficients.values(), *([] if pace is None else [pace])])
        coefficients, pace = jax.tree.map(lambda values: values[:distinct], (dict(self.coefficients), pace))
        parts = _losses(self.law, stand_in(self.law, self.tested), exposure, coefficients, pace)
        index = np.arange(len(self)) % distinct
        return Loss(*(np.asarray(part).reshape(distinct, -1, part.shape[-1])[index] for part in parts))

    def run(
        self,
        exposure: Exposure,
        axes: np.ndarray,
        cells: Cells,
        readings: Readings | None,
        seeds: list[int],
        measured: Measured,
    ) -> Paths:
        """Paths of many units at once. The exposure is one for all or ``[unit, interval]``, and so are the ``axes``
        of the further factors and the random numbers of the ``cells``. The first of the ``seeds`` is the shared one."""
        if not self.supplement:
            return self._run(exposure, self._paced_loss(exposure, axes), axes, cells, readings, seeds, measured)
        seen, unseen = split(self.tested, exposure)
        of_law = self._paced_loss(seen, axes)
        if not (np.any(unseen.storage.step) or np.any(unseen.cycling.step)):
            return self._run(seen, of_law, axes, cells, readings, seeds, measured)
        prior, apart = self.supplement.prior, [seeds[0] + 1, *seeds[1:]]
        of_prior = prior._paced_loss(unseen, axes[:, :0])
        other_cells = prior.cells(cells.weights.shape[1], apart[0], apart[2])
        told, scale = None, readings.scale if readings else 1.0
        if readings:
            initial = float(np.median(self.effects.initial)) if self.effects else 1.0
            readings, told = apportioned(readings, initial, of_law.total, of_prior.total)
        added = prior._run(unseen, of_prior, axes[:, :0], other_cells, told, apart, None)
        own, loss = self._run(seen, of_law, axes, cells, readings, seeds, measured), (1 - added.soh) * scale
        own_part, added_part = (np.abs(part.mean(axis=1, keepdims=True)) for part in (1 - own.soh, loss))
        stored = own_part * own.storage_share + added_part * added.storage_share
        share = stored / np.maximum(own_part + added_part, 1e-300)
        return Paths(np.maximum(own.soh - loss, self.floor), own.past_knee | added.past_knee, share)

    def _paced_loss(self, exposure: Exposure, axes: np.ndarray) -> Loss:
        if self.law.check:
            self.law.check(exposure, {name: values[0] for name, values in self.coefficients.items()})
        pace = self.pace(axes)
        return self.slow_loss(exposure, pace[:, 0, 0] if pace is not None and len(axes) == 1 else pace)

    def _run(
        self,
        exposure: Exposure,
        loss: Loss,
        axes: np.ndarray,
        cells: Cells,
        readings: Readings | None,
        seeds: list[int],
        measured: Measured,
    ) -> Paths:
        later = self.later(axes)
        shape = fitted_knee(self.law, {name: v[:, None, None] for name, v in self.coefficients.items()}, later)
        cells, random = (cells.typical(), None) if self.quiet else (cells, np.random.default_rng(seeds))
        error = transfer_error(exposure.cycling, loss.cycling, seeds[0]) if self.effects and random else 0.0
        slow = np.clip(loss.total + error, -LARGEST_LOSS, LARGEST_LOSS)

        if self.effects:
            route, shared = Route.of(self.effects, exposure, np.nan_to_num(axes)), self.shared(seeds[0])
            soh, past = soh_paths(self.effects, shared, route, slow, shape, later, cells, readings, random, measured)
        else:
            past = np.asarray(False)
            if shape:
                slow, past = slow + knee.bend(slow, *shape, np), slow > shape[0]
            soh = 1 - (condition_assumed(slow, readings, cells, random) if readings else slow)
            soh = np.broadcast_to(soh, (len(self), max(soh.shape[1], cells.weights.shape[1]), soh.shape[2]))
        soh = soh * readings.scale if readings else soh
        storage, cycling = np.abs(loss.storage), np.abs(loss.cycling) + np.abs(loss.knee) * self.tested.sees_cycling
        past = np.broadcast_to(past | (loss.knee > _KNEE_SHOWS), soh.shape)
        return Paths(np.maximum(soh, self.floor), past, storage / np.maximum(storage + cycling, 1e-300))
