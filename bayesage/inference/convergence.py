"""R-hat, effective sample size and divergences, with verdicts in plain words.

The statistics are those of Vehtari et al. 2021, as ArviZ reports them. They are computed here because the sampler
consults them as it runs, and importing ArviZ would take a tenth of a whole fit.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

MAX_R_HAT = 1.01
MIN_ESS = 400
MAX_DIVERGENT_SHARE = 0.005


def _halves(draws: np.ndarray) -> np.ndarray:
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    _, index, count = np.unique(draws, return_inverse=True, return_counts=True)
    rank = (np.cumsum(count) - (count - 1) / 2)[index].reshape(draws.shape)
    return ndtri((rank - 3 / 8) / (draws.size + 1 / 4))


def _variances(draws: np.ndarray) -> tuple[float, float]:
    """Within the chains, and over all of them."""
    length = draws.shape[1]
    within = max(draws.var(axis=1, ddof=1).mean(), 1e-300)
    return within, within * (length - 1) / length + draws.mean(axis=1).var(ddof=1)


def r_hat(draws: np.ndarray) -> float:
    """Rank-normalised split R-hat of ``draws[chain, draw]``: the worse of location and scale."""
    halves = _halves(draws)
    pairs = (_variances(_normal_scores(x)) for x in (halves, np.abs(halves - np.median(halves))))
    return min(float(max(np.sqrt(total / within) for within, total in pairs)), 99.0)


def effective_size(draws: np.ndarray) -> float:
    """Bulk effective sample size of ``draws[chain, draw]``, by Geyer's initial monotone sequence."""
    scores = _normal_scores(_halves(draws))
    length = scores.shape[1]
    within, total = _variances(scores)
    spectrum = np.fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * length)
    autocovariance = np.fft.irfft(np.abs(spectrum) ** 2)[:, :length].mean(axis=0) / length
    correlation = np.r_[1.0, 1 - (within - autocovariance[1:]) / total]
    pairs = correlation[: length // 2 * 2].reshape(-1, 2).sum(axis=1)
    count = int(np.argmax(np.r_[pairs, -1.0] <= 0))
    last = max(correlation[2 * count], 0.0) if 2 * count < length else 0.0
    time = -1 + 2 * np.minimum.accumulate(pairs[:count]).sum() + last
    return float(scores.size / max(time, 1 / np.log10(scores.size)))


@dataclass(frozen=True)
class Convergence:
    """The worst value of each statistic, and the parameter that has it."""

    r_hat: float
    r_hat_of: str
    ess: float
    ess_of: str
    divergences: int
    draws: int

    @classmethod
    def of(cls, posterior: Mapping[str, np.ndarray], diverging: np.ndarray) -> "Convergence":
        """``posterior`` holds ``[chain, draw]`` for each scalar parameter."""
        worst_r_hat = max((r_hat(draws), name) for name, draws in posterior.items())
        worst_ess = min((effective_size(draws), name) for name, draws in posterior.items())
        return cls(*worst_r_hat, *worst_ess, int(diverging.sum()), diverging.size)

    @property
    def mixed(self) -> bool:
        return self.r_hat <= MAX_R_HAT and self.ess >= MIN_ESS

    @property
    def smooth(self) -> bool:
        return self.divergences <= MAX_DIVERGENT_SHARE * self.draws

    @property
    def warnings(self) -> tuple[str, ...]:
        found = []
        if self.r_hat > MAX_R_HAT:
            found.append(
                f"The fit did not converge: its independent runs disagree about {self.r_hat_of} (R-hat "
                f"{self.r_hat:.3f}, limit {MAX_R_HAT}), so the bands may be wrong. Fit again with more --draws, or "
                "with a simpler law."
            )
        if self.ess < MIN_ESS:
            found.append(
                f"The fit has too few independent draws of {self.ess_of} (effective sample size {self.ess:.0f}, "
                f"{MIN_ESS} needed), so the edges of the bands are rough. Fit again with more --draws."
            )
        if not self.smooth:
            found.append(
                f"The sampler lost its way in {self.divergences} of {self.draws} draws (divergences), so it may have "
                "missed some curves that fit the data. Try a simpler law, or narrower priors."
            )
        return tuple(found)

    def __str__(self) -> str:
        return f"R-hat {self.r_hat:.3f}, effective sample size {self.ess:.0f}, {self.divergences} divergences"
