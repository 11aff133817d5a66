"""`Ensemble` holds the posterior draws of the coefficients and random effects, and simulates SOH paths."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bayesage.errors import InputError
from bayesage.forecast.paths.assumed import ASSUMED_NOISE, ASSUMED_WEIGHTS, condition_assumed
from bayesage.forecast.paths.conditioning import Readings
from bayesage.forecast.paths.draws import Cells, Shared, draw_cells, draw_shared
from bayesage.forecast.paths.service import Service
from bayesage.forecast.paths.soh import LARGEST_LOSS, CellPaths, Measured, bent, running_maximum
from bayesage.forecast.paths.supplement import Supplement
from bayesage.forecast.paths.terms import TermLoss, typical_cell
from bayesage.forecast.paths.transfer import transfer_error
from bayesage.laws import Exposure, Law, Loss
from bayesage.laws.power import POWER
from bayesage.model.effects import RandomEffects
from bayesage.model.mean import FittedKnee, Term, slow_losses, stand_in, term_loss
from bayesage.prepare.factors import drawn_axes, factor_axes
from bayesage.prepare.scope import Scope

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


def _of(coefficients: Mapping[str, np.ndarray], index: np.ndarray | slice) -> dict[str, np.ndarray]:
    return {name: values[index] for name, values in coefficients.items()}


@dataclass(frozen=True)
class Ensemble:
    """The posterior draws that a forecast needs of a fit or a card. Each coefficient has one value for each draw.

    The first draw is the central one: a card's printed values, or a fit's posterior median.

    A paper's card has no random ``effects``. A ``quiet`` ensemble adds nothing random. No path goes below ``floor``.
    Two ensembles with different values of ``group`` share all draws, except part of the error beyond the tests.
    """

    law: Law
    coefficients: Mapping[str, np.ndarray]
    scope: Scope
    effects: RandomEffects | None = None
    quiet: bool = False
    floor: float = 0.0
    supplement: Supplement | None = None
    service: Service | None = None
    group: int = 0
    _drawn: dict[int, Shared] = field(default_factory=dict, init=False, repr=False, compare=False)

    def __len__(self) -> int:
        return len(next(iter(self.coefficients.values())))

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_drawn": {}}

    def take(self, draws: int) -> "Ensemble":
        """Exactly that many draws, repeated in turn where there are fewer. Each repeat gets fresh random effects."""
        stored = len(self.effects) if self.effects else len(self)
        index = np.arange(draws) % stored if self.effects or draws >= stored else np.arange(draws) * stored // draws
        effects = self.effects.chosen(slice(draws)) if self.effects and draws < len(self.effects) else self.effects
        return self._having(index, effects)

    def chosen(self, index: np.ndarray) -> "Ensemble":
        """The ensemble of the stored draws at those indices, which may repeat."""
        return self._having(index, self.effects and self.effects.chosen(index))

    def _having(self, index: np.ndarray, effects: RandomEffects | None) -> "Ensemble":
        supplement = self.supplement and self.supplement._replace(coefficients=_of(self.supplement.coefficients, index))
        service, coefficients = self.service and self.service.of_draws(index), _of(self.coefficients, index)
        return replace(self, coefficients=coefficients, effects=effects, supplement=supplement, service=service)

    @property
    def tested(self) -> Scope:
        return self.supplement.tested if self.supplement else self.scope

    def point(self) -> "Ensemble":
        """The central draw alone, with nothing random added."""
        return replace(self.take(1), quiet=True)

    def without_unseen_knee(self) -> "Ensemble":
        return replace(self, effects=replace(self.effects, knee=None)) if self.effects else self

    def cells(self, count: int, seed: int, cell_seed: int = 0) -> Cells:
        weights = len(self.effects.cell.shapes) + 1 if self.effects else ASSUMED_WEIGHTS
        return draw_cells(len(self), count, weights, [seed, 2, cell_seed])

    def shared(self, seed: int) -> Shared:
        assert self.effects
        if (drawn := self._drawn.get(seed)) is None:
            self._drawn.clear()
            drawn = self._drawn[seed] = draw_shared(self.effects, len(self), seed, self.quiet, self.group)
        return drawn

    def pace(self, axes: np.ndarray) -> np.ndarray | None:
        """``[draw, unit, 1]``: how much faster than the law each unit's further factors make it age."""
        return self._by_factors(self.effects.pace, axes) if self.effects and axes.size else None

    def later(self, axes: np.ndarray) -> np.ndarray:
        """``[draw, unit, 1]``: the factor by which each unit's measured features multiply the loss at which its knee
        comes.
        """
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
        if not np.isfinite(paths.soh[..., -1]).all():
            raise InputError(
                f"The law {self.law.name!r} has no finite value under this use; bring the stress closer to the tests."
            )
        return replace(paths, storage_share=paths.storage_share[:, 0])

    @property
    def reading_noise(self) -> float:
        """The standard deviation of a check-up in the tests."""
        return float(np.median(self.effects.reading_noise)) if self.effects else ASSUMED_NOISE

    def readings(self, soh: np.ndarray, fitted: np.ndarray, from_new: np.ndarray, variances: np.ndarray) -> Readings:
        """Make `Readings` from ``soh[unit, interval]``. For a unit marked ``from_new``, the first reading is at age
        zero.

        If the unit's SOH and the model's refer to different capacities, that first reading gives the ratio between
        them.
        """
        anchored, usual = True, 1.0
        if effects := self.effects:
            anchored, usual = effects.anchored, float(np.median(effects.initial))
        converted = from_new & (soh[:, 0] > 0) & (anchored | (soh[:, 0] == 1))
        scale = np.where(converted, soh[:, 0] / usual, 1.0)[:, None]
        soh = soh / scale
        soh[converted & anchored, 0] = np.nan
        return replace(Readings.of(soh, fitted, anchored, self.reading_noise, variances), scale=scale)

    def law_loss(self, exposure: Exposure, pace: np.ndarray | None = None, own: bool = True) -> Loss:
        """The law's loss before any knee, as ``[draw, unit, interval]``. If not ``own``, it is the loss of the
        ``supplement``.
        """
        law, other, coefficients = self.law, stand_in(self.law, self.tested), self.coefficients
        if self.supplement and not own:
            law, other, coefficients, pace = POWER, None, self.supplement.coefficients, None
        if law.check:
            law.check(exposure, {name: values[0] for name, values in coefficients.items()})
        # The draws that `take` repeats are worked out once.
        distinct = len(self.effects) if self.effects and pace is None else len(self)
        loss = slow_losses(law, other, exposure, _of(coefficients, slice(distinct)), pace)
        return Loss(*(part[np.arange(len(self)) % distinct] for part in loss))

    def by_law(
        self, exposure: Exposure, axes: Any, law_loss: Callable[[Exposure, bool], Loss], xp: Any = np
    ) -> tuple[dict[Term, TermLoss], Loss]:
        """Evaluate the law. Returns each term before its error is applied, and the total loss split by cause.

        ``law_loss(exposure, own)`` evaluates the model's own law if ``own`` is true, and else the supplement's.
        """
        shown, untested = self.supplement.split(exposure, xp) if self.supplement else (exposure, exposure)
        loss = law_loss(shown, True)
        names: list[Term] = [error.term for error in self.effects.errors] if self.effects else ["whole"]
        terms = {name: TermLoss(term_loss(loss, name), shown, axes) for name in names}
        if self.supplement:
            added = law_loss(untested, False)
            terms[self.supplement.term] = TermLoss(added.total, untested, axes)
            loss = Loss(*(own + other for own, other in zip(loss, added, strict=True)))
        bounded = {n: term._replace(loss=xp.clip(term.loss, -LARGEST_LOSS, LARGEST_LOSS)) for n, term in terms.items()}
        return bounded, loss

    def run(
        self,
        exposure: Exposure,
        axes: np.ndarray,
        cells: Cells,
        readings: Readings | None,
        seeds: list[int],
        measured: Measured,
    ) -> Paths:
        """Simulate many units at once.

        The exposure, the further factors in ``axes`` and the random numbers in ``cells`` may each be given once for all
        units, or once for each. The first of the ``seeds`` fixes what the units share.
        """
        cells, random = (cells.typical(), None) if self.quiet else (cells, np.random.default_rng(seeds))
        pace, later = self.pace(axes), self.later(axes)

        def law_loss(shown: Exposure, own: bool) -> Loss:
            loss = self.law_loss(shown, pace, own)
            error = transfer_error(shown.cycling, loss.cycling, seeds[0]) if self.effects and random else 0.0
            return loss._replace(cycling=loss.cycling + error)

        terms, loss = self.by_law(exposure, np.nan_to_num(axes), law_loss)
        knee = FittedKnee.of(self.law, {name: v[:, None, None] for name, v in self.coefficients.items()}, later)
        in_service = self.service.factor(cells.service) if self.service else 1.0
        if self.effects:
            shared = self.shared(seeds[0])
            typical = typical_cell(self.effects, shared, terms, running_maximum).times(in_service)
            soh, past = CellPaths(self.effects, shared, typical, cells, knee, later, readings, random).soh(measured)
        else:
            slow = np.sum([term.loss for term in terms.values()], axis=0) * in_service
            whole, past = bent(slow, knee), slow > (knee.onset if knee else np.inf)
            soh = 1 - (condition_assumed(whole, readings, cells, random) if readings else whole)
            soh = np.broadcast_to(soh, (len(self), max(soh.shape[1], cells.weights.shape[1]), soh.shape[2]))
        soh = soh * readings.scale if readings else soh
        if self.service and measured and random:
            z = random.standard_normal(soh.shape if measured == "each" else (len(soh), 1, 1))
            soh = soh + self.service.reading_error * z
        storage, cycling = np.abs(loss.storage), np.abs(loss.cycling) + np.abs(loss.knee) * self.tested.sees_cycling
        past = np.broadcast_to(past | (loss.knee > _KNEE_SHOWS), soh.shape)
        return Paths(np.maximum(soh, self.floor), past, storage / np.maximum(storage + cycling, 1e-300))
