"""The random parts of a path, drawn once for a seed, and how they turn a law's loss into a cell's.

Every function takes ``xp``, NumPy or JAX, so forecasts and the stepping interface compute the same thing.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.special

from bayesage.forecast.draws.kernels import between_sites
from bayesage.forecast.draws.scatter import CELL_RANK, TAIL_DEGREES, Scatter, by_set
from bayesage.laws.knee import bend

_WAVES = 16
_FIELD_LENGTH, _FIELD_DEGREES = 0.8, 4.0
_SAME_CONDITION = 0.15

# A knee that comes does so this much loss after the end of the tests, on average, and has this shape.
_KNEE_GAP, _KNEE_WIDTH, _KNEE_STEEPNESS = 0.03, 0.015, 7.0


class Shared(NamedTuple):
    """What the cells of one draw have in common, at any site. Every field leads with the draw."""

    base: Any
    lengths: Any
    whitener: Any
    mean_correlation: Any
    nearby: Any
    nearby_map: Any
    nearby_field: Any
    local: Any
    local_map: Any
    local_field: Any
    warp: Any
    initial: Any
    knee_width: Any
    knee_steepness: Any


def draw_shared(scatter: Scatter, draws: int, seed: int, quiet: bool) -> Shared:
    random = np.random.default_rng([seed, 1])
    stored, sets, extension = np.arange(draws) % len(scatter.warp), np.arange(draws) % scatter.sets, scatter.extension

    def normal(root: np.ndarray, count: int) -> np.ndarray:
        return by_set(random.standard_normal((draws, count, root.shape[1])) * (not quiet), root[:, None])

    base = by_set(scatter.common[stored, None], extension.common[:, None]) + normal(extension.unknown, 1)
    # A few odd conditions make up much of the fitted variance, so a new one is Student-t with that variance.
    tail = np.sqrt((_FIELD_DEGREES - 2) / random.chisquare(_FIELD_DEGREES, (draws, 1, 1)))
    shape = np.exp(random.standard_normal((2, draws)) * np.array([[0.4], [0.5]]))
    return Shared(
        *(base, scatter.lengths[sets], scatter.whitener[sets], scatter.mean_correlation[sets]),
        *(scatter.nearby[stored], extension.nearby[sets], tail * normal(extension.nearby_root, 2 * _WAVES)),
        *(scatter.local[stored], extension.local[sets], tail * normal(extension.local_root, 2 * _WAVES)),
        *(scatter.warp[stored], scatter.initial[stored], _KNEE_WIDTH * shape[0], _KNEE_STEEPNESS * shape[1]),
    )


def draw_cells(draws: int, cells: int, seed: int, cell_seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Standard normals for each cell's own departure, and the Student-t factor on them."""
    random = np.random.default_rng([seed, 2, cell_seed])
    white = random.standard_normal((draws, cells, CELL_RANK + 1))
    return white, np.sqrt(TAIL_DEGREES / random.chisquare(TAIL_DEGREES, (draws, cells, 1)))


def _distances(scatter: Scatter, site: Any, xp: Any) -> Any:
    return xp.sqrt(((site[..., None, :] - scatter.sites) ** 2).sum(axis=-1) + 1e-12) / _SAME_CONDITION


def tests_near(scatter: Scatter, site: Any, xp: Any = np) -> tuple[Any, Any, Any]:
    """The variance factor of cells at a site, and the loss and the age at which the nearest tests ended."""
    distance = _distances(scatter, site, xp)
    nearest = distance.min(axis=-1, keepdims=True)
    weight = xp.exp(nearest - distance)
    weight = weight / weight.sum(axis=-1, keepdims=True)
    spread = xp.exp(weight @ np.log(scatter.spread) * xp.exp(-(nearest[..., 0] ** 2) / 8))
    return spread, weight @ scatter.reached[:, 0], weight @ scatter.reached[:, 1]


def law_error(scatter: Scatter, shared: Shared, site: Any, correlation: Any = None, xp: Any = np) -> Any:
    """``[draw, site, knot]``: the law's error at ``site[:, axis]``.

    What the data leave open is a smooth random field over sites, so two similar uses err alike. ``correlation``
    replaces the sites' correlation with the inducing sites, for a use that is spread over many.
    """
    own = between_sites(site, scatter.inducing, shared.lengths[..., None, None, :], xp)
    unreached = 1 - ((own @ xp.swapaxes(shared.whitener, -1, -2)) ** 2).sum(axis=-1, keepdims=True)
    correlation = (own if correlation is None else correlation) - shared.mean_correlation
    features = correlation @ xp.swapaxes(shared.whitener, -1, -2)

    distance = _distances(scatter, site, xp)
    same = xp.exp(-(distance.min(axis=-1, keepdims=True) ** 2) / 2)
    phase = site @ np.random.default_rng(0).standard_normal((site.shape[-1], _WAVES)) / _FIELD_LENGTH
    waves = xp.concatenate([xp.cos(phase), xp.sin(phase)], axis=-1) * xp.sqrt((1 - same**2 + 1e-12) / _WAVES)

    nearby = features @ shared.nearby + xp.sqrt(xp.maximum(unreached, 1e-12)) * (waves @ shared.nearby_field)
    local = same * shared.local[..., distance.argmin(axis=-1), :] + waves @ shared.local_field
    return shared.base + nearby @ shared.nearby_map + local @ shared.local_map


def departed(slow: Any, by: Any, typical: Any, warp: Any, xp: Any = np) -> Any:
    """A loss moved by an amount, which adds to a loss well under ``warp`` and multiplies one well over it."""
    return warp * xp.sinh(xp.clip(xp.arcsinh(slow / warp) + by / xp.sqrt(typical**2 + warp**2), -20, 20))


def departure(slow: Any, start: Any, typical: Any, warp: Any, xp: Any = np) -> Any:
    """The amount that `departed` needs to move ``start`` to ``slow``."""
    return xp.sqrt(typical**2 + warp**2) * (xp.arcsinh(slow / warp) - xp.arcsinh(start / warp))


def knee_rank(growth: np.ndarray) -> np.ndarray:
    """Where each path's late growth stands among the draws, from 0 for the fastest to 1."""
    return scipy.special.ndtr((growth.mean(axis=0) - growth) / np.maximum(growth.std(axis=0), 1e-9))


def knee_chance(scatter: Scatter, stored: Any, cycled: Any, xp: Any = np) -> Any:
    """The chance of an unseen knee, from the damage done on each clock. Light cycling counts nearly as storage."""
    cycling = xp.minimum(2 * cycled / xp.maximum(stored + cycled, 1e-30), 1.0) ** 2
    return scatter.knee_chance[0] + cycling * (scatter.knee_chance[1] - scatter.knee_chance[0])


def with_knees(
    slow: Any, fitted: Sequence[Any], start: Any, rank: Any, chance: Any, width: Any, steepness: Any, xp: Any = np
) -> tuple[Any, Any]:
    """The whole loss, after any ``fitted`` knee and one that no test has reached, and whether it is past either.

    The unseen knee comes after a loss of ``start``, to the paths that already fade fastest. That is where real knees
    come, and it leaves the median to the law. A fitted knee's steepness counts toward it. Nothing is known of its far
    side, so it takes at most half of what is left.
    """
    loss, past = slow, False
    if fitted:
        loss, past = slow + bend(slow, fitted[0], fitted[1], fitted[2], xp), slow > fitted[0]
        steepness = xp.clip((1 + 2 * steepness) / (1 + fitted[2]) - 1, 1e-3, steepness)
    wait = -xp.log(xp.maximum(1 - rank / xp.maximum(chance, 1e-9), 1e-300)) * _KNEE_GAP
    beyond, most = xp.maximum(loss - start, 0.0), xp.maximum(1 - loss, 1e-3) / 2
    return loss + most * xp.tanh(bend(beyond, wait, width, steepness, xp) / most), past | (beyond > wait)
