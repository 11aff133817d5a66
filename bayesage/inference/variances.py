"""The variance components: their priors, the covariances that they give, and the gradient back to them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesage.forecast.draws.factors import axis_names
from bayesage.forecast.draws.kernels import LEVELS, SHAPES, along_age, at_knots, interpolation, site_correlation
from bayesage.forecast.draws.scatter import INDUCING_JITTER, NOISE_FLOOR, TAIL_DEGREES
from bayesage.inference.gaussian import Covariances
from bayesage.inference.layout import NEARBY_BASIS, Layout
from bayesage.laws import Fixed, LogNormal, Prior
from bayesage.units import STRESSES

NOISES = ("noise", "noise_relative", "initial_spread")
SIZES = tuple(f"{level}_{shape}" for level in LEVELS for shape in SHAPES)

# Typical standard deviations, as shares of the loss, in the order of LEVELS and SHAPES. What all conditions have in
# common is mostly the law's to explain, so that its coefficients keep their meaning.
_TYPICAL = np.array(
    [
        [0.01, 0.03, 0.05, 0.05, 0.15, 0.15, 0.10],
        [0.18, 0.06, 0.04, 0.06, 0.07, 0.07, 0.07],
        [0.05, 0.02, 0.02, 0.03, 0.03, 0.03, 0.02],
        [0.05, 0.02, 0.02, 0.03, 0.04, 0.04, 0.03],
    ]
)
_STORAGE_IS_TAMER = 0.7

# The shape of the gamma prior on each condition's variance factor, whose mean is 1.
CONDITIONS_DIFFER = 6.0


def length_names(layout: Layout) -> list[str]:
    """The correlation length that serves each axis of a site. The levels of one factor share theirs."""
    factors = [name for name, _ in axis_names(layout.design.scope)]
    return [f"length[{name}]" for name in (*STRESSES, "cycling", *factors)]


def variance_priors(layout: Layout) -> dict[str, Prior]:
    scales = layout.design.scales
    typical = _TYPICAL * np.where((np.arange(4) == 0) & (scales.efc == 0), _STORAGE_IS_TAMER, 1.0)[:, None]
    noise = (0.015 * scales.loss, 0.01, 0.02 * scales.loss if layout.design.anchored else 0.01)
    priors: dict[str, Prior] = {name: LogNormal(size, 1.0) for name, size in zip(NOISES, noise, strict=True)}
    for name, size in zip(SIZES, typical.ravel(), strict=True):
        priors[name] = LogNormal(float(size), 0.9)
    for name, varies in zip(length_names(layout), np.ptp(layout.sites, axis=0) > 1e-6, strict=True):
        priors[name] = LogNormal(2.0, 0.6) if varies else Fixed(2.0)
    return priors


@dataclass(frozen=True)
class Tails:
    """The variance factor of each condition, and of each cell, that turns normal effects into Student-t ones."""

    condition: np.ndarray
    cell: np.ndarray

    def refitted(self, distance: np.ndarray, readings: np.ndarray, condition: np.ndarray) -> "Tails":
        """The most probable factors, given each cell's squared distance under the present ones."""
        spread, half = self.condition, TAIL_DEGREES / 2
        for _ in range(20):
            cell = (TAIL_DEGREES * spread[condition] + distance * self.cell) / (TAIL_DEGREES + readings)
            prior = CONDITIONS_DIFFER
            spread = (prior + np.bincount(condition) * half) / (prior + np.bincount(condition, half / cell))
        return Tails(spread, cell)

    def energy(self, condition: np.ndarray) -> np.ndarray:
        """Minus the log prior of each cell's factor."""
        ratio = self.cell / self.condition[condition]
        return TAIL_DEGREES / 2 * (np.log(ratio) + 1 / ratio - 1)


class Variances:
    """Maps standard normals ``z`` to the components, all of which are log-normal or fixed."""

    def __init__(self, layout: Layout, priors: Mapping[str, Prior]) -> None:
        sigmas = {name: prior.sigma for name, prior in priors.items() if isinstance(prior, LogNormal)}
        self.free = list(sigmas)
        self.names = [*NOISES, *SIZES, *length_names(layout)]
        self.centre = np.log([max(next(iter(priors[name].numbers().values())), 1e-9) for name in self.names])
        self.loading = np.array([[sigma * (f == name) for f, sigma in sigmas.items()] for name in self.names])
        self.loading = self.loading.reshape(len(self.names), len(self.free))

        typical, age = layout.typical, layout.age
        eye = np.eye(age.shape[1]) + np.zeros((len(age), 1, 1))
        noises = (eye, eye * typical[:, None] ** 2, np.ones_like(eye))
        shapes = along_age(age[:, :, None], age[:, None]) * typical[:, :, None] * typical[:, None]
        self.own = np.concatenate([noises, shapes])
        self.shared = layout.projector @ at_knots(layout.knots, layout.projector)[:3] @ layout.projector.T
        self.basis = typical[..., None] * (interpolation(layout.knots, age) @ layout.basis)
        self.squared = (layout.sites[:, None] - layout.sites[layout.inducing]) ** 2
        self.inducing = layout.inducing
        # Rounding does not average out along a slowly fading cell, so it counts as an offset too.
        self.rounding = layout.design.resolution**2 / 12 * np.array([1.0, 0.0, 1.0])

    def values(self, z: Any, xp: Any = np) -> tuple[Any, Any, Any]:
        """The noises, ``sizes[..., level, shape]`` and the lengths."""
        values = xp.exp(self.centre + z @ self.loading.T)
        noise, sizes, lengths = xp.split(values, [len(NOISES), len(NOISES) + len(SIZES)], axis=-1)
        return noise, sizes.reshape(*sizes.shape[:-1], len(LEVELS), len(SHAPES)), lengths

    def named(self, z: np.ndarray) -> dict[str, np.ndarray]:
        values = np.exp(self.centre + z @ self.loading.T)
        return {name: values[..., self.names.index(name)] for name in self.free}

    def _features(self, lengths: Any, xp: Any) -> tuple[Any, Any, Any]:
        correlation, decay = site_correlation(self.squared @ lengths**-2, xp)
        root = xp.linalg.cholesky(correlation[self.inducing] + INDUCING_JITTER * np.eye(len(self.inducing)))
        whitener = xp.linalg.inv(root)
        return correlation @ whitener.T, whitener, decay

    def covariances(self, z: Any, factor: np.ndarray, used: np.ndarray, xp: Any = np) -> Covariances:
        noise, sizes, lengths = self.values(z, xp)
        weights = xp.concatenate([noise**2 + self.rounding + np.array([0, NOISE_FLOOR**2, 0]), sizes[3] ** 2])
        own = xp.tensordot(weights, self.own, 1) * self._reach(factor, used) + np.eye(used.shape[1]) * ~used[:, None]
        common, nearby, local = (sizes[:3, :, None, None] ** 2 * self.shared).sum(axis=1)
        return Covariances(own, local, nearby[:NEARBY_BASIS, :NEARBY_BASIS], common, self._features(lengths, xp)[0])

    @staticmethod
    def _reach(factor: np.ndarray, used: np.ndarray) -> np.ndarray:
        return (factor[:, None] * used)[:, :, None] * used[:, None]

    def gradient(self, z: np.ndarray, by: Covariances, factor: np.ndarray, used: np.ndarray) -> np.ndarray:
        noise, sizes, lengths = self.values(z)
        own = np.tensordot(self.own, by.own * self._reach(factor, used), 3)
        nearby = np.pad(by.nearby, (0, len(by.local) - NEARBY_BASIS))
        shared = (np.array([by.common, nearby, by.local])[:, None] * self.shared).sum(axis=(2, 3))
        by_sizes = 2 * sizes**2 * np.vstack([shared, own[len(NOISES) :]])

        features, whitener, decay = self._features(lengths, np)
        by_correlation = by.features @ whitener
        by_correlation[self.inducing] -= whitener.T @ features.T @ by_correlation / 2
        by_lengths = np.tensordot(by_correlation * decay, self.squared, 2) / lengths**2
        return np.r_[2 * noise**2 * own[: len(NOISES)], by_sizes.ravel(), by_lengths] @ self.loading
