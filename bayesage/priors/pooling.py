"""Pools the posteriors of other studies into a prior for one parameter, by a random-effects meta-analysis.

It is a regression with normal scatter between studies, found by expectation-maximisation. Everything is in standard
deviations of the starting prior, under which each study was fitted alone. Dividing that prior out of a posterior leaves
the study's likelihood, so a study that says nothing of a parameter hardly moves it.

A study may instead give only a lower bound, as one whose cells showed no knee does for the onset. Its make then either
has a value beyond that bound, or has no such value at all: a censored regression with a cure fraction.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import erfcx, ndtr

# The starting prior counts as this many studies, so that two or three studies that agree cannot make a narrow prior.
START_STUDIES = 2.0
_STEPS = 20

# A posterior that is not normal can move without narrowing, as if its likelihood peaked infinitely far away. The peak
# is taken to lie at most this far beyond the posterior's mean.
_FURTHEST = 2.0


class Pooled(NamedTuple):
    """Of a new study: the ``mean`` and ``variance`` of its value, and the chance that it has ``none``."""

    mean: np.ndarray
    variance: np.ndarray
    none: np.ndarray


@dataclass(frozen=True)
class Likelihoods:
    """For each study, ``exp(slope · z − precision · z² / 2)``. Where its ``bound`` is finite, z lies above that."""

    slope: np.ndarray
    precision: np.ndarray
    bound: np.ndarray

    @classmethod
    def of_posteriors(cls, mean: np.ndarray, sd: np.ndarray, bound: np.ndarray) -> "Likelihoods":
        precision = np.maximum(sd**-2.0 - 1, np.abs(mean) / _FURTHEST)
        return cls(mean * (1 + precision), precision, bound)

    def _given(self, prior: Pooled) -> tuple[Pooled, np.ndarray]:
        """Each study's posterior under another prior, and its log evidence."""
        variance = 1 / (1 / prior.variance + self.precision)
        mean = variance * (prior.mean / prior.variance + self.slope)
        evidence = (np.log(variance / prior.variance) + mean**2 / variance - prior.mean**2 / prior.variance) / 2
        bounded, cut = np.isfinite(self.bound), np.maximum((self.bound - mean) / np.sqrt(variance), -20.0)
        hazard, none = np.sqrt(2 / np.pi) / erfcx(cut / np.sqrt(2)), prior.none * bounded
        chance = none + (1 - prior.none) * ndtr(-cut)
        truncated = mean + np.sqrt(variance) * hazard, variance * (1 + cut * hazard - hazard**2)
        return Pooled(*truncated, none / chance), evidence + np.log(chance)

    def pooled(self, weights: np.ndarray, x: np.ndarray, at: np.ndarray) -> Pooled:
        """Each part is ``[..., 1]``, from ``weights[..., study]``.

        The mean is linear in the studies' covariates ``x[study, :]``, and the new study has those ``at[..., :]``.
        """

        def total(values: np.ndarray) -> np.ndarray:
            return np.asarray(values.sum(axis=-1, keepdims=True))

        x, at = (np.insert(np.asarray(values, float), 0, 1.0, axis=-1) for values in (x, at))
        # Only a bound can tell of makes that have no value. One of the starting studies then counts as such a make.
        none_at_start, count = float(np.isfinite(self.bound).any()), total(weights) + START_STUDIES
        prior = Pooled(0 * weights, 0 * count + 1, none_at_start / count)
        for _ in range(_STEPS):
            own = self._given(prior)[0]
            counted = weights * (1 - own.none)
            inverse = np.linalg.inv((counted[..., None, :] * x.T) @ x + START_STUDIES * np.eye(x.shape[1]))
            line = (inverse @ ((counted * own.mean) @ x)[..., None])[..., 0]
            scatter = total(counted * ((own.mean - line @ x.T) ** 2 + own.variance))
            variance = (scatter + START_STUDIES * (1 + total(line**2))) / (total(counted) + START_STUDIES)
            prior = Pooled(line @ x.T, variance, (total(weights * own.none) + none_at_start) / count)
        # The line is itself uncertain.
        leverage = total(at * (inverse @ at[..., None])[..., 0])
        return Pooled(total(line * at), prior.variance * (1 + leverage), prior.none)

    def log_score(self, weights: np.ndarray, x: np.ndarray) -> float:
        """How well the studies are foreseen, each by the prior pooled with its own row of ``weights[study, other]``."""
        return float(self._given(Pooled(*(values[:, 0] for values in self.pooled(weights, x, x))))[1].sum())
