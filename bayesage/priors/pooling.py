"""What a new study should expect of one parameter, from the posteriors of other studies.

Studies are drawn from one normal, whose mean and width are found by expectation-maximisation. Everything is in standard
deviations of the starting prior, under which each study was fitted alone. Dividing that prior out of a posterior leaves
the study's likelihood, so a study that says nothing of a parameter hardly moves it.
"""

from dataclasses import dataclass

import numpy as np

# The starting prior counts as this many studies, so that two or three studies that agree cannot make a narrow prior.
START_STUDIES = 2.0
_STEPS = 30

# A posterior that is not normal can move without narrowing, as if its likelihood peaked infinitely far away. The peak
# is taken to lie at most this far beyond the posterior's mean.
_FURTHEST = 2.0


@dataclass(frozen=True)
class Likelihoods:
    """For each study, ``exp(slope · z − precision · z² / 2)``."""

    slope: np.ndarray
    precision: np.ndarray

    @classmethod
    def of_posteriors(cls, mean: np.ndarray, sd: np.ndarray) -> "Likelihoods":
        precision = np.maximum(sd**-2.0 - 1, np.abs(mean) / _FURTHEST)
        return cls(mean * (1 + precision), precision)

    def posterior(self, mean: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each study's mean and variance under another prior."""
        own_variance = 1 / (1 / variance + self.precision)
        return own_variance * (mean / variance + self.slope), own_variance

    def pooled(self, weights: np.ndarray, x: np.ndarray, at: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of a new study, as ``[..., 1]``, from ``weights[..., study]``.

        The mean is a straight line in the studies' covariate ``x``, and the new one lies ``at`` that value of it.
        """

        def total(values: np.ndarray | float) -> np.ndarray:
            return np.asarray((weights * values).sum(axis=-1, keepdims=True))

        count, leverage = total(1.0) + START_STUDIES, total(x**2) + START_STUDIES
        mean, trend, variance = 0 * count, 0 * count, 0 * count + 1
        for _ in range(_STEPS):
            own_mean, own_variance = self.posterior(mean + trend * x, variance)
            mean = total(own_mean - trend * x) / count
            trend = total((own_mean - mean) * x) / leverage
            scatter = total((own_mean - mean - trend * x) ** 2 + own_variance)
            variance = (scatter + START_STUDIES * (1 + mean**2 + trend**2)) / count
        # The line is itself uncertain.
        return mean + trend * at, variance * (1 + 1 / count + at**2 / leverage)

    def log_score(self, weights: np.ndarray, x: np.ndarray) -> float:
        """How well the studies are foreseen, each by the prior pooled with its own row of ``weights[study, other]``."""
        mean, variance = (values[:, 0] for values in self.pooled(weights, x, x[:, None]))
        own_mean, own_variance = self.posterior(mean, variance)
        return float((np.log(own_variance / variance) + own_mean**2 / own_variance - mean**2 / variance).sum() / 2)
