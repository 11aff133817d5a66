"""All that a fit knows beyond its law: the law's own error, the spread between cells, and the noise."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from threadpoolctl import threadpool_limits

from bayesage.forecast.draws.kernels import LEVELS, at_knots, between_sites
from bayesage.forecast.draws.yardstick import Yardstick

PER_SET = ("sizes", "noise", "lengths")
PER_DRAW = ("common", "nearby", "local", "warp", "initial", "growth", "pace")
INDUCING_JITTER = 1e-6
CELL_RANK = 24

# Cells are Student-t about their condition, so that an odd one neither bends the fit nor surprises the bands.
TAIL_DEGREES = 7.0

# No reading counts as better than this share of the loss, or very smooth logs would be fitted for their ripples.
NOISE_FLOOR = 0.002


@dataclass(frozen=True, eq=False)
class Scatter:
    """Departures from the law are functions of equivalent age, held at ``knots``, of which ``tested`` lie in the data.

    There ``basis[knot, :]`` spans them and ``projector`` finds their weights. The weights of a condition are
    ``common``, plus ``nearby`` (a Gaussian process over sites, whitened at ``inducing``), plus its own ``local``.

    The fitted conditions are at ``sites``. For each, ``spread`` scales the variance of its cells, and ``reached`` holds
    the loss and the equivalent age at which its tests ended.

    Variances come in a few dozen *sets*; draw ``i`` belongs to set ``i % sets``. ``sizes[set, level, shape]`` are
    standard deviations. ``noise[set]`` is absolute noise, noise relative to the loss, and the spread of initial SOH.

    ``anchored`` says that SOH is relative to each cell's own first reading. ``recovery`` is the most capacity that a
    path may regain. ``knee_chance`` is the prior probability of a knee beyond the tests, for each clock. ``growth`` is
    how much the law's warped loss grows from the end of the tests to four times that age.
    """

    yardstick: Yardstick
    knots: np.ndarray
    tested: int
    basis: np.ndarray
    projector: np.ndarray
    sites: np.ndarray
    inducing: np.ndarray
    spread: np.ndarray
    reached: np.ndarray
    anchored: bool
    recovery: float
    knee_chance: np.ndarray
    sizes: np.ndarray
    noise: np.ndarray
    lengths: np.ndarray
    common: np.ndarray
    nearby: np.ndarray
    local: np.ndarray
    warp: np.ndarray
    initial: np.ndarray
    growth: np.ndarray
    pace: np.ndarray

    @property
    def sets(self) -> int:
        return len(self.sizes)

    def first(self, draws: int) -> "Scatter":
        """The first draws, which must be a whole number of rounds of the sets, or less than one."""
        names = PER_DRAW + (PER_SET if draws < self.sets else ())
        return replace(self, **{name: getattr(self, name)[:draws] for name in names})

    def _covariance(self, level: str) -> np.ndarray:
        index = LEVELS.index(level)
        return np.tensordot(self.sizes[:, index] ** 2, at_knots(self.knots, self.projector)[index], 1)

    @cached_property
    def whitener(self) -> np.ndarray:
        """For each set, what turns correlations with the inducing sites into features."""
        correlation = between_sites(self.inducing, self.inducing, self.lengths[:, None, None])
        return np.linalg.inv(np.linalg.cholesky(correlation + INDUCING_JITTER * np.eye(len(self.inducing))))

    @cached_property
    def mean_correlation(self) -> np.ndarray:
        """``[set, 1, inducing]``: the average tested condition, about which the nearby level is taken."""
        return between_sites(self.sites, self.inducing, self.lengths[:, None, None]).mean(axis=1, keepdims=True)

    @cached_property
    def cell_root(self) -> np.ndarray:
        """``[set, rank + 1, knot + 1]``: turns standard normals into a cell's own departure and its initial offset."""
        root = np.zeros((self.sets, CELL_RANK + 1, len(self.knots) + 1))
        root[:, :-1, :-1] = _root(self._covariance("cell"), CELL_RANK)
        root[:, -1, -1] = self.noise[:, 2]
        return root

    @cached_property
    def extension(self) -> "Extension":
        beyond = np.eye(len(self.knots)) * (np.arange(len(self.knots)) >= self.tested)
        beyond[self.tested - 1, self.tested :] = -1
        maps, roots, unexplained = [], [], 0.0
        for level in LEVELS[:3]:
            count = self.nearby.shape[-1] if level == "nearby" else self.basis.shape[1]
            covariance, projector = self._covariance(level), self.projector[:count]
            across = projector @ covariance
            of_weights = across @ projector.T + 1e-9 * np.eye(count)
            expected = np.linalg.solve(of_weights, across)
            maps.append(self.basis[:, :count].T + expected @ beyond)
            roots.append(np.linalg.cholesky(of_weights).transpose(0, 2, 1))
            unexplained = unexplained + beyond.T @ (covariance - across.transpose(0, 2, 1) @ expected) @ beyond
        return Extension(maps[0], maps[1], maps[2], roots[1], roots[2], _root(np.asarray(unexplained), CELL_RANK // 2))


@dataclass(frozen=True)
class Extension:
    """For each set: each level's weights as values at all knots, roots of the weights' priors, and the root of what
    the tested ages leave unknown about later ones."""

    common: np.ndarray
    nearby: np.ndarray
    local: np.ndarray
    nearby_root: np.ndarray
    local_root: np.ndarray
    unknown: np.ndarray


def _root(covariance: np.ndarray, rank: int) -> np.ndarray:
    """``[..., rank, knot]``, with signs fixed so that one seed gives the same paths on every machine."""
    # Distant knots have far larger variances, which must not crowd the tested ages out of the leading directions.
    scale = np.sqrt(np.maximum(np.diagonal(covariance, axis1=-2, axis2=-1), 1e-12))[..., None, :]
    # On matrices this small, BLAS threads cost several times what they save.
    with threadpool_limits(1):
        values, axes = np.linalg.eigh(covariance / scale / np.swapaxes(scale, -1, -2))
    root = np.swapaxes(axes * np.sqrt(np.maximum(values, 0))[..., None, :], -1, -2)[..., : -rank - 1 : -1, :]
    return root * scale * np.where(root @ np.linspace(1, 2, root.shape[-1]) < 0, -1, 1)[..., None]


def by_set(values: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """``values[draw, unit, :] @ matrices[set of the draw, unit or 0]``."""
    (draws, units, _), sets = values.shape, len(matrices)
    rounds = -(-draws // sets)
    padded = np.concatenate([values, np.zeros((rounds * sets - draws, *values.shape[1:]))])
    grouped = padded.reshape(rounds, sets, units, -1)
    if matrices.shape[1] == 1:
        return (grouped @ matrices[:, 0]).reshape(rounds * sets, units, -1)[:draws]
    return (grouped.transpose(1, 2, 0, 3) @ matrices).transpose(2, 0, 1, 3).reshape(rounds * sets, units, -1)[:draws]
