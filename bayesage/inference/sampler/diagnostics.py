"""Rank-normalised R-hat and effective sample sizes (Vehtari et al. 2021), for many parameters at once.

The sampler asks for them after every round of draws, and importing ArviZ would take a sixth of a fit's time. A test
holds them to ArviZ's.
"""

from collections.abc import Mapping

import numpy as np
from scipy.special import ndtri, softmax


def _split(draws: np.ndarray) -> np.ndarray:
    half = draws.shape[-1] // 2
    return np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    """Tied draws, as a rejected proposal leaves, share their mean rank."""
    flat = draws.reshape(len(draws), -1)
    ranks = [
        np.searchsorted(ordered, own) + np.searchsorted(ordered, own, side="right") + 1
        for own, ordered in zip(flat, np.sort(flat), strict=True)
    ]
    return ndtri((np.array(ranks) / 2 - 3 / 8) / (flat.shape[1] + 1 / 4)).reshape(draws.shape)


def _variances(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean variance within the chains, and the estimated variance of the whole posterior."""
    within, count = draws.var(axis=-1, ddof=1).mean(axis=1), draws.shape[-1]
    return within, within * (count - 1) / count + draws.mean(axis=-1).var(axis=1, ddof=1)


def _r_hat(draws: np.ndarray) -> np.ndarray:
    within, whole = _variances(draws)
    return np.sqrt(whole / within)


def _effective_size(draws: np.ndarray) -> np.ndarray:
    """By Geyer's initial monotone sequence: autocorrelations are summed in pairs, for as long as those are positive."""
    (within, whole), count, total = _variances(draws), draws.shape[-1], draws[0].size
    spectrum = np.abs(np.fft.rfft(draws - draws.mean(axis=-1, keepdims=True), 2 * count)) ** 2
    autocovariance = np.fft.irfft(spectrum.mean(axis=1))[:, : count // 2 * 2] / count
    correlation = 1 - (within[:, None] - autocovariance) / whole[:, None]
    correlation[:, 0] = 1.0
    pairs = np.minimum.accumulate(correlation[:, ::2] + correlation[:, 1::2], axis=1)
    positive = np.minimum((pairs > 0).sum(axis=1), pairs.shape[1] - 1)
    last = np.maximum(correlation[np.arange(len(draws)), 2 * positive], 0.0)
    time = 2 * np.maximum(pairs[:, :-1], 0.0).sum(axis=1) - 1 + last
    return total / np.maximum(time, 1 / np.log10(total))


@np.errstate(all="ignore")
def chain_statistics(posterior: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """``r_hat``, ``ess_bulk`` and ``ess_tail`` of each ``[chain, draw]`` array. They are NaN for a parameter that never
    moved.
    """
    draws = _split(np.stack(list(posterior.values())))
    low, median, high = np.quantile(draws, [0.05, 0.5, 0.95], axis=(1, 2), keepdims=True)
    scores = _normal_scores(draws)
    return {
        "r_hat": np.maximum(_r_hat(scores), _r_hat(_normal_scores(np.abs(draws - median)))),
        "ess_bulk": _effective_size(scores),
        "ess_tail": np.minimum(*(_effective_size((draws <= edge).astype(float)) for edge in (low, high))),
    }


def energy_fraction(energy: np.ndarray) -> float:
    """The Bayesian fraction of missing information (Betancourt 2016) of the worst chain of ``energy[chain, draw]``."""
    return float(((np.diff(energy) ** 2).mean(axis=1) / energy.var(axis=1, ddof=1)).min())


def pareto_k(log_ratios: np.ndarray) -> float:
    """The shape of a generalised Pareto fit to the largest importance ratios (Vehtari et al. 2024), by the method of
    Zhang and Stephens (2009)."""
    count = int(np.ceil(min(len(log_ratios) / 5, 3 * np.sqrt(len(log_ratios)))))
    largest = np.exp(np.sort(log_ratios)[-count - 1 :] - log_ratios.max())
    excess, trials = largest[1:] - largest[0], 30 + int(np.sqrt(count))
    quartile = excess[int(count / 4 + 0.5) - 1]
    if not quartile > 0:
        return np.inf
    rates = 1 / excess[-1] + (1 - np.sqrt(trials / (np.arange(trials) + 0.5))) / (3 * quartile)
    shapes = np.log1p(-rates[:, None] * excess).mean(axis=1)
    rate = rates @ softmax(count * (np.log(-rates / shapes) - shapes - 1))
    # A weak prior, worth ten ratios, steadies the estimate.
    return float((np.log1p(-rate * excess).sum() + 10 * 0.5) / (count + 10))
