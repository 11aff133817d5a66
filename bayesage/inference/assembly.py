"""Builds a `Fit` from posterior draws, with its random effects, its groups for ArviZ and its warnings."""

import hashlib
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesage.errors import BayesageWarning
from bayesage.forecast.base import Origin
from bayesage.forecast.paths.batches import continue_cells, on_model_clocks
from bayesage.forecast.paths.ensemble import Ensemble
from bayesage.inference.draws import Completion
from bayesage.inference.fit import Fit
from bayesage.inference.posterior import Posterior, named
from bayesage.inference.record import Checks, Record
from bayesage.inference.remarks import against_lender, against_priors, approximation, barely_aged, left_out, pruning
from bayesage.inference.sampler.versions import versions
from bayesage.inference.setup import Setup
from bayesage.prepare.confounding import confounding_warnings
from bayesage.priors.given import written
from bayesage.remarks import labelled

# More stored draws than this would slow forecasts and hardly move them.
_MOST_FORECAST_DRAWS = 1600

# Predictive draws are thinned so that a large table's file stays small.
_PREDICTIVE_VALUES, _FEWEST_PREDICTIVE, _MOST_PREDICTIVE = 200_000, 10, 200


def data_hash(frame: pd.DataFrame) -> str:
    return hashlib.sha256(frame.to_csv(index=False, lineterminator="\n", float_format="%.12g").encode()).hexdigest()


def ensemble_from(
    completion: Completion, posterior: Posterior, observed: np.ndarray, seed: int
) -> tuple[Ensemble, np.ndarray, np.ndarray]:
    """Returns the ensemble, the parameters of its draws, and each cell's log likelihood as ``[chain, draw, cell]``.

    The first draw is the median of each parameter. The others are shuffled, so that the first few are a fair sample.
    """
    random, flat = np.random.default_rng([seed, 4]), posterior.z.reshape(-1, posterior.z.shape[-1])
    order = random.permutation(len(flat))
    values = completion.specification.values(np.vstack([np.median(flat, axis=0), flat[order]]))
    ensemble, log_likelihood = completion(values, observed, random)
    kept = min(len(flat), _MOST_FORECAST_DRAWS)
    by_chain = log_likelihood[1:][np.argsort(order)].reshape(*posterior.z.shape[:2], -1)
    return ensemble.take(kept), values[:kept], by_chain


def prior_ensemble(completion: Completion, draws: int, seed: int) -> Ensemble:
    """What the model says before it has seen any reading."""
    random, specification = np.random.default_rng([seed, 5]), completion.specification
    z = specification.prior_z(random, draws)
    z[0] = 0.0
    return completion(specification.values(z), np.full(len(completion.likelihood.observed.soh), np.nan), random)[0]


def _replicated(ensemble: Ensemble, frame: pd.DataFrame, seed: int) -> np.ndarray:
    soh = np.empty((len(ensemble), len(frame)), np.float32)
    asked = on_model_clocks(ensemble.scope, frame)
    for batch in continue_cells(ensemble, asked, seed=seed, measured="each", independent=True):
        soh[:, batch.rows] = batch.soh
    return soh


def _of_nominal(setup: Setup) -> bool:
    frame, capacity = setup.checkups.frame, setup.checkups.capacity_ah or 1
    against_it = "capacity_ah" in frame and np.allclose(frame["capacity_ah"] / capacity, frame["soh"])
    return bool(against_it and not setup.specification.layout.design.anchored)


def assemble(
    setup: Setup,
    completion: Completion,
    posterior: Posterior,
    resistance: tuple[Ensemble, Posterior] | None,
    method: str,
    seed: int,
) -> Fit:
    specification, checkups, design = setup.specification, setup.checkups, setup.specification.layout.design
    ensemble, values, log_likelihood = ensemble_from(completion, posterior, completion.likelihood.observed.soh, seed)
    draws = int(np.clip(_PREDICTIVE_VALUES // len(checkups.frame), _FEWEST_PREDICTIVE, _MOST_PREDICTIVE))
    before, after = prior_ensemble(completion, draws, seed), ensemble.take(draws)
    predictive = (_replicated(model, checkups.frame, seed) for model in (before, after))
    record = Record(
        method=method,
        seed=seed,
        source=checkups.source,
        data_sha256=data_hash(checkups.frame),
        command="",
        versions=versions(),
        priors=specification.priors,
        overrides={name: written(prior) for name, prior in setup.overrides.items()},
        scales=specification.scales,
        learnt=setup.learnt,
        lender=setup.lender,
        law_chosen=setup.law_chosen,
        excluded=setup.excluded,
        dead_cells=() if checkups.failed is None else tuple(checkups.failed["cell"]),
        posterior=named(completion, posterior.z),
        z=dict(zip(specification.free, np.moveaxis(posterior.z, -1, 0), strict=True)),
        statistics=posterior.statistics,
        parameters=dict(zip(specification.free, values.T, strict=True)),
        checks=Checks(design.cells.astype(str), log_likelihood.astype(np.float32), *predictive),
    )
    doubts = [*setup.warnings, *posterior.warnings]
    doubts += [*confounding_warnings(design), *against_priors(specification, record), *barely_aged(design, ensemble)]
    if resistance:
        doubts += [labelled("Resistance", text) for text in resistance[1].warnings]
    for text in doubts:
        warnings.warn(text, BayesageWarning, stacklevel=3)
    differing = [against_lender(ensemble, setup.lender.ensemble, checkups.frame, seed)] if setup.lender else []
    return Fit(
        name=f"the fit of {checkups.source}",
        notes=(*differing, *setup.notes, *left_out(specification), *approximation(posterior), *pruning(record)),
        warnings=tuple(doubts),
        data=checkups.frame.assign(outlier=design.outlier),
        convergence=posterior.convergence,
        _ensemble=replace(ensemble, scope=replace(ensemble.scope, soh_of_nominal=_of_nominal(setup))),
        _resistance=resistance[0] if resistance else None,
        _origin=Origin(record.parameters, record.scales),
        _record=record,
    )
