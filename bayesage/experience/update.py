"""A model's draws, weighted by statements of experience and resampled.

    ln (a fleet's loss / the draw's loss) = size + that fleet's own deviation

Each draw is tried at every size, so even a statement far from the model leaves many draws to choose from. Each fleet's
deviation is integrated out, and the result has a new one, since it forecasts the next fleet.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri, logsumexp, ndtr, softmax

from bayesage.experience.likelihood import LOG_SIZES, Candidates
from bayesage.experience.statements import Experience, Experiences
from bayesage.experience.step import Step
from bayesage.forecast.base import Base, ensemble_of
from bayesage.forecast.expose import expose
from bayesage.forecast.paths.ensemble import Ensemble
from bayesage.forecast.paths.service import Service
from bayesage.model.effects import frozen

_CANDIDATES, _DRAWS = 4000, 1000

# The size of a model that is in service already is among its draws. This much more fills the gaps between them.
_SMOOTHING = 0.1

# The size has Student's t with these degrees of freedom, so that a fleet far from the model overrules it.
_DEGREES = 4

# A fleet's statements contradict each other if chance would leave them this far apart in under this share of fleets.
_INCONSISTENT = 1e-3


@dataclass(frozen=True)
class Update:
    """The ``ensemble`` in service, made of the model's stored draws at ``index``, which are worth that many
    ``independent`` ones. ``gloomier`` is, for each statement, the chance beforehand of a worse outcome than it."""

    ensemble: Ensemble
    index: np.ndarray
    independent: float
    gloomier: Sequence[float]
    inconsistent_fleets: Sequence[str]


def _candidates(model: Base, step: Step, reading_error: float, seed: int) -> tuple[Candidates, np.ndarray]:
    """With the stored draw behind each. A statement tells of the errors that the tests left open, so those are kept."""
    stored, random = ensemble_of(model), np.random.default_rng([seed, 6])
    ensemble = stored.chosen(index := np.arange(_CANDIDATES) % len(stored))
    ensemble = replace(ensemble, effects=ensemble.effects and ensemble.effects.with_errors(frozen))
    service = ensemble.service or Service(np.full(_CANDIDATES, np.log(step.size)), step.spreads(random, _CANDIDATES), 0)
    return Candidates(model, ensemble, service._replace(reading_error=reading_error), seed), index


def _central_first(model: Base, ensemble: Ensemble, statements: Sequence[Experience]) -> np.ndarray:
    """An order of the draws that begins with the one nearest to their medians, in its size and under each statement."""
    assert ensemble.service
    quiet, exposures = replace(ensemble, quiet=True), (expose(model, s.use, [s.days / 4, s.days]) for s in statements)
    figures = np.column_stack([ensemble.service.log_size, *(quiet.paths(e.exposure).soh[:, 0] for e in exposures)])
    ranks = figures.argsort(axis=0).argsort(axis=0) / len(figures)
    return np.roll(np.arange(len(ensemble)), -int(((ranks - 0.5) ** 2).sum(axis=1).argmin()))


def updated(model: Base, stated: Experiences, step: Step, seed: int) -> Update:
    candidates, index = _candidates(model, step, stated.reading_error, seed)
    scale = _SMOOTHING if ensemble_of(model).service else step.size_sd
    prior = softmax(-(_DEGREES + 1) / 2 * np.log1p((LOG_SIZES / scale) ** 2 / (_DEGREES - 2)))
    to_fleet = softmax(-(((LOG_SIZES[:, None] - LOG_SIZES) / stated.fleet_spread) ** 2) / 2, axis=1)
    log_weight, gloomier, inconsistent = np.log(prior) + np.zeros((_CANDIDATES, 1)), {}, []
    for fleet in dict.fromkeys(statement.fleet for statement in stated.each):
        misses = {n: candidates.misses(one) for n, one in enumerate(stated.each) if one.fleet == fleet}
        for number, miss in misses.items():
            gloomier[number] = float(
                ndtr(miss.sum(axis=-1) / np.sqrt(miss.shape[-1])).mean(axis=0) @ (prior @ to_fleet)
            )
        together = np.concatenate(list(misses.values()), axis=-1)
        distance = (together**2).sum(axis=-1)
        inconsistent += [fleet] if distance.min() > chdtri(together.shape[-1], _INCONSISTENT) else []
        log_weight += np.log(np.exp((distance.min() - distance) / 2) @ to_fleet.T + 1e-300)

    random, weight = np.random.default_rng([seed, 7]), np.exp(log_weight - logsumexp(log_weight))
    places = np.searchsorted(weight.ravel().cumsum(), (np.arange(_DRAWS) + random.uniform(size=_DRAWS)) / _DRAWS)
    chosen, size = np.divmod(random.permutation(np.minimum(places, weight.size - 1)), len(LOG_SIZES))
    service = candidates.service.of_draws(chosen)
    next_fleet = stated.fleet_spread * random.standard_normal(_DRAWS)
    service = service._replace(log_size=service.log_size + LOG_SIZES[size] + next_fleet)
    ensemble = replace(candidates.ensemble.chosen(chosen), service=service)
    order = _central_first(model, ensemble, stated.each)
    independent = float(1 / (weight.sum(axis=1) ** 2).sum())
    return Update(
        ensemble.chosen(order), index[chosen][order], independent, [gloomier[n] for n in sorted(gloomier)], inconsistent
    )
