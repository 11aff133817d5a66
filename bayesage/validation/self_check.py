"""Simulation-based calibration (Talts et al. 2018): tables drawn from the PyMC model's prior, then fitted.

If the inference is right, each true value is equally likely to fall anywhere among its posterior draws. The priors
and the time scale, which a real fit scales to its table, are those of one pilot table throughout.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from bayesage.forecast.paths.conditioning import Readings
from bayesage.forecast.paths.ensemble import Ensemble
from bayesage.inference.assembly import ensemble_from
from bayesage.inference.density import Density
from bayesage.inference.draws import Completion
from bayesage.inference.posterior import by_mcmc
from bayesage.inference.setup import set_up
from bayesage.libraries import import_pymc
from bayesage.model.bound import Likelihood
from bayesage.model.likelihood import Observed
from bayesage.model.pymc_model import pymc_model
from bayesage.prepare.design import Design
from bayesage.priors.given import escaped
from bayesage.tables import read_checkups

pm = import_pymc()

_PATHS = 400


def _last_readings_ranks(ensemble: Ensemble, design: Design, soh: np.ndarray, shown: np.ndarray, seed: int) -> Any:
    """The share of forecasts below each cell's last reading, given the readings that are ``shown``."""
    assert ensemble.effects
    # The prior that drew the table lets capacity come back, and has its knees beyond the readings.
    plain = replace(ensemble, effects=replace(ensemble.effects, knee=None, recovery=np.inf), floor=-np.inf).take(_PATHS)
    readings = Readings(design.interval, soh, shown, np.ones(len(soh), bool))
    paths = plain.run(design.exposure, design.factors, plain.cells(1, seed), readings, [seed, 3], "quantiles")
    return (paths.soh[:, :, -1] < soh[:, -1]).mean(axis=0)


def calibration_ranks(pilot: pd.DataFrame, runs: int, *, seed: int = 0, **sampling: Any) -> pd.DataFrame:
    """For each run, the share of draws below the truth: of each parameter, and of two hidden readings.

    The first cell is hidden whole (``new cell``), and so is the last third of the last cell (``own future``). The
    pilot's cells must all have the same number of check-ups.
    """
    specification = set_up(read_checkups(pilot), law="power").specification
    completion = Completion(Likelihood(specification))
    density = Density(completion.likelihood)
    design, pilots, rows = specification.layout.design, completion.likelihood.observed, []
    shown = design.used.copy()
    shown[0], shown[-1, 2 * shown.shape[1] // 3 :] = False, False
    drawn = pm.sample_prior_predictive(runs, model=pymc_model(completion.likelihood), random_seed=seed)
    with threadpool_limits(1):
        for run in range(runs):
            simulated = {name: values.to_numpy()[0, run] for name, values in drawn.prior_predictive.data_vars.items()}
            soh, steepness = simulated["soh"], pilots.log_steepness.copy()
            steepness[steepness != 0] = simulated.get("log_steepness", 0.0)
            observed = Observed(
                np.where(shown.ravel(), soh, np.nan), simulated.get("log_onset", pilots.log_onset), steepness
            )
            posterior = by_mcmc(density, completion, observed, seed=run, **sampling)
            truth = [drawn.prior[escaped(name)].to_numpy()[0, run] for name in specification.free]
            ranks = (specification.values(posterior.z) < truth).mean(axis=(0, 1))
            ensemble = ensemble_from(completion, posterior, observed.soh, run)[0]
            below = _last_readings_ranks(ensemble, design, soh.reshape(shown.shape), shown, run)
            row = dict(zip(specification.free, ranks, strict=True))
            rows.append(row | {"new cell": below[0], "own future": below[-1]})
    return pd.DataFrame(rows)
