"""What the cells of one draw have in common, drawn once for a seed, and its value at any site.

Functions that take ``xp`` run on NumPy for whole paths, and on JAX for the stepper.
"""

from typing import Any, NamedTuple

import numpy as np

from bayesage.model.effects import Level, RandomEffects
from bayesage.model.kernels import matern
from bayesage.model.time_scale import left_to_the_law
from bayesage.model.unseen_knee import STEEPNESS_SPREAD, onset_beyond
from bayesage.units import STRESSES

# What the tests leave open is drawn as a smooth field over sites, of random Fourier features, so that two similar
# uses err alike. At any one site it has the model's variance.
_WAVES, _FIELD_LENGTH = 16, 0.8

# A use this close to a tested condition is that condition.
_SAME_CONDITION = 0.15


class Shared(NamedTuple):
    """Every field leads with the draw. ``knee`` is the unseen knee's onset, spread, steepness and slopes."""

    everywhere: Any
    inverse_squared_lengths: Any
    whitener: Any
    mean_correlation: Any
    nearby: Any
    local: Any
    unexplained_field: Any
    condition_field: Any
    warp: Any
    initial: Any
    knee: Any


class Cells(NamedTuple):
    """Standard normals, led by ``[draw, cell]``: a cell's ``weights``, which end with its initial offset, its knee's
    ``onset`` and ``steepness``, and the ``scale`` of its departures once its own check-ups have told of that."""

    weights: Any
    onset: Any
    steepness: Any
    scale: Any

    def typical(self) -> "Cells":
        return Cells(*map(np.zeros_like, self))


def draw_cells(draws: int, cells: int, weights: int, seeds: list[int]) -> Cells:
    random = np.random.default_rng(seeds)
    onset, steepness, scale = random.standard_normal((3, draws, cells, 1))
    return Cells(random.standard_normal((draws, cells, weights)), onset, steepness, scale)


def draw_shared(effects: RandomEffects, draws: int, seed: int, quiet: bool) -> Shared:
    random, stored = np.random.default_rng([seed, 1]), np.arange(draws) % len(effects)

    def weights(level: Level, count: int) -> np.ndarray:
        return random.standard_normal((draws, count, len(level.shapes))) * level.sd[stored, None] * (not quiet)

    knee = effects.knee
    return Shared(
        everywhere=effects.common[stored, None] @ effects.basis + weights(effects.later, 1) @ effects.later.shapes,
        inverse_squared_lengths=effects.lengths[stored] ** -2.0,
        whitener=effects.whitener[stored],
        mean_correlation=effects.mean_correlation[stored],
        nearby=effects.nearby[stored],
        local=effects.local[stored],
        unexplained_field=weights(effects.unexplained, 2 * _WAVES),
        condition_field=weights(effects.condition, 2 * _WAVES),
        warp=effects.warp[stored],
        initial=effects.initial[stored],
        knee=knee and tuple(values[stored] for values in (knee.onset, knee.spread, knee.steepness, knee.slopes)),
    )


def _distances(effects: RandomEffects, site: Any, xp: Any) -> Any:
    return xp.sqrt(((site[..., None, :] - effects.sites) ** 2).sum(axis=-1) + 1e-12) / _SAME_CONDITION


def cell_variance_factor(effects: RandomEffects, site: np.ndarray) -> np.ndarray:
    """``effects.spread`` at a site: that of the nearest conditions, fading to 1 a few conditions away."""
    distance = _distances(effects, site, np)
    nearest = distance.min(axis=-1, keepdims=True)
    weight = np.exp(nearest - distance)
    log_spread = weight @ np.log(effects.spread) / weight.sum(axis=-1)
    return np.exp(log_spread * np.exp(-((nearest[..., 0] / 2) ** 2) / 2))


def law_error(effects: RandomEffects, shared: Shared, site: Any, correlation: Any = None, xp: Any = np) -> Any:
    """``[draw, site, knot]``: the law's error at ``site[:, axis]``.

    ``correlation`` replaces the sites' correlation with the inducing sites, for a use that is spread over many.
    """
    squared = (site[:, None] - effects.inducing) ** 2
    own = matern(xp.tensordot(shared.inverse_squared_lengths, squared, (-1, -1)), xp)
    unexplained = 1 - ((own @ shared.whitener) ** 2).sum(axis=-1, keepdims=True)
    of_law = left_to_the_law(site, effects.sites, xp) @ shared.mean_correlation
    features = ((own if correlation is None else correlation) - of_law) @ shared.whitener
    nearby = features @ shared.nearby @ effects.basis[: effects.nearby.shape[-1]]

    distance = _distances(effects, site, xp)
    same = xp.exp(-(distance.min(axis=-1, keepdims=True) ** 2) / 2)
    local = same * shared.local[..., distance.argmin(axis=-1), :] @ effects.basis

    phase = site @ np.random.default_rng(0).standard_normal((site.shape[-1], _WAVES)) / _FIELD_LENGTH
    waves = xp.concatenate([xp.cos(phase), xp.sin(phase)], axis=-1) * xp.sqrt((1 - same**2 + 1e-12) / _WAVES)
    between = xp.sqrt(xp.maximum(unexplained, 1e-12)) * (waves @ shared.unexplained_field) @ effects.unexplained.shapes
    untested = waves @ shared.condition_field @ effects.condition.shapes
    return shared.everywhere + nearby + local + between + untested


def unseen_knee(
    shared: Shared, cells: Cells, site: Any, survived: Any, later: Any, special: Any, xp: Any = np
) -> tuple[Any, Any]:
    """The onset at each of ``site[cell, place, axis]``, and the steepness, both led by ``[draw, cell]``."""
    onset, spread, steepness = (values[..., None, None] for values in shared.knee[:3])
    stress_effect = xp.tensordot(shared.knee[3], site[..., : len(STRESSES)], (-1, -1))
    log_median = xp.log(onset * later) - stress_effect
    own_onset = onset_beyond(survived, log_median, spread, cells.onset, special, xp)
    return own_onset, steepness * xp.exp(STEEPNESS_SPREAD * cells.steepness)
