"""What the draws say of each parameter: its mixing, its prior, and the others that it is tied to."""

from itertools import combinations

import numpy as np
import pandas as pd

from bayesage.inference.fit import Fit, record_of
from bayesage.inference.sampler.diagnostics import chain_statistics
from bayesage.model.parameters import is_variance


def mixing(fit: Fit) -> pd.DataFrame:
    """R-hat and the effective sample sizes. It is empty for a fit that ran no sampler."""
    posterior = record_of(fit).posterior
    return pd.DataFrame(chain_statistics(posterior), index=list(posterior)) if fit.convergence else pd.DataFrame()


def _law_z(fit: Fit) -> pd.DataFrame:
    return pd.DataFrame(
        {name: record_of(fit).z[name].ravel() for name in record_of(fit).parameters if not is_variance(name)}
    )


def power_scaled(values: np.ndarray, z: np.ndarray) -> np.ndarray:
    """How far each column's mean moves, in its standard deviations, when the priors' power doubles.

    This is the local form of power-scaling (Kallioinen et al. 2023): the derivative of a mean by the logarithm of the
    power is its covariance with the log prior, which is the sum of −z²/2 that the ``log_prior`` group holds.
    """
    log_prior = -(z**2).sum(axis=1) / 2
    standard = (values - values.mean(axis=0)) / np.maximum(values.std(axis=0), 1e-12)
    return np.log(2) * (log_prior - log_prior.mean()) @ standard / len(z)


def against_priors(fit: Fit) -> pd.DataFrame:
    """For each sampled parameter of the law: its quantiles and its ``width`` in units of its prior, and its ``shift``
    under power-scaling."""
    z = _law_z(fit)
    table = z.quantile([0.05, 0.5, 0.95]).T.set_axis(["z05", "z50", "z95"], axis=1)
    return table.assign(width=z.std(), shift=power_scaled(z.to_numpy(), z.to_numpy()))


def answer_shift(fit: Fit, outcome: np.ndarray) -> float:
    """`power_scaled` for an outcome whose draws follow the ensemble's, round after round."""
    record, columns = record_of(fit), []
    for name in _law_z(fit):
        values = record.parameters[name]
        # A prior maps z to its parameter monotonically, so the pairs that were sampled map it back.
        order = np.argsort(sampled := record.posterior[name].ravel())
        columns.append(np.resize(np.interp(values, sampled[order], record.z[name].ravel()[order]), len(outcome)))
    return float(power_scaled(outcome[:, None], np.column_stack(columns))[0])


def tied_pairs(fit: Fit) -> pd.DataFrame:
    """Every pair of the law's sampled parameters, the most closely correlated first."""
    matrix = _law_z(fit).corr().fillna(0.0)
    rows = [(one, other, matrix.at[one, other]) for one, other in combinations(matrix, 2)]
    table = pd.DataFrame(rows, columns=["one", "other", "correlation"])
    return table.sort_values("correlation", key=abs, ascending=False, ignore_index=True)
