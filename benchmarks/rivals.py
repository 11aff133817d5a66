"""Three simple forecasts that an engineer could make instead, for held_out.py. They need scikit-learn.

Each takes the ``train`` check-ups, the ``asked`` rows and every ``known`` check-up of the asked cells. The tables have
``cell``, ``age`` (1 at the end of the longest fitted test), ``soh`` and standardised stresses. Each gives five
quantiles of SOH for every asked row.
"""

import warnings

import numpy as np
import pandas as pd
from scipy.optimize import least_squares
from scipy.special import ndtri
from sklearn import ensemble, gaussian_process
from sklearn.gaussian_process import kernels

from bayesage.units import STRESSES
from bayesage.validation.scores import LEVELS

_RESAMPLES, _MOST_ROWS, _TREES = 60, 400, 150


def _stress(rows: pd.DataFrame) -> np.ndarray:
    return rows.filter(STRESSES).to_numpy(float)


def _latest(asked: pd.DataFrame, known: pd.DataFrame) -> pd.DataFrame:
    """The asked rows, each moved back to its cell's last known check-up. A cell with none is new."""
    last = known.groupby("cell")[["age", "soh"]].last()
    return asked.assign(age=asked["cell"].map(last["age"]).fillna(0.0), soh=asked["cell"].map(last["soh"]).fillna(1.0))


def _two_powers(parameters: np.ndarray, rows: pd.DataFrame) -> np.ndarray:
    """The loss: a slow power of age plus a steep one for a knee, each log-linear in the stresses."""
    exponents, sizes = parameters[:2], parameters[2:].reshape(-1, 2)
    terms = np.exp(sizes[0] + _stress(rows) @ sizes[1:]) * rows[["age"]].to_numpy() ** exponents
    return np.minimum(terms.sum(axis=1), 1.0)


def power_law(train: pd.DataFrame, asked: pd.DataFrame, known: pd.DataFrame) -> np.ndarray:
    """Least squares with a Bayesian bootstrap over cells. A known cell keeps its own ratio to the curve."""
    random, cell, loss = np.random.default_rng(0), pd.factorize(train["cell"])[0], 1 - train["soh"].to_numpy()
    slopes, latest = np.zeros(2 * _stress(train).shape[1]), _latest(asked, known)
    bounds = np.r_[0.2, 1.5, -15, -20, slopes - 5], np.r_[1.5, 8, 4, 8, slopes + 5]

    def fitted(weight: np.ndarray, start: np.ndarray) -> np.ndarray:
        def misses(parameters: np.ndarray) -> np.ndarray:
            return np.r_[np.sqrt(weight[cell]) * (_two_powers(parameters, train) - loss), 0.005 * parameters[4:]]

        return least_squares(misses, start, bounds=bounds, max_nfev=40).x

    central, draws = fitted(np.ones(cell.max() + 1), np.r_[0.7, 3, np.log(max(loss.max(), 0.002) / 2), -4, slopes]), []
    for weight in random.exponential(size=(_RESAMPLES, cell.max() + 1)):
        parameters = fitted(weight, central)
        expected = _two_powers(parameters, latest)
        own = np.divide(1 - latest["soh"].to_numpy(), expected, where=expected > 0, out=np.ones(len(asked))).clip(
            0.3, 3
        )
        scatter = random.choice(loss - _two_powers(parameters, train), (15, len(asked)))
        draws.append(1 - own * _two_powers(parameters, asked) - scatter)
    return np.quantile(np.vstack(draws), LEVELS, axis=0).T


def smooth_surface(train: pd.DataFrame, asked: pd.DataFrame, known: pd.DataFrame) -> np.ndarray:
    """A Gaussian process over age and stress, shifted to pass through a known cell's last check-up."""
    columns, latest = ["age", *train.filter(STRESSES)], _latest(asked, known)
    rows = train.sample(min(len(train), _MOST_ROWS), random_state=0)
    kernel = (
        1.0 * kernels.Matern(np.ones(len(columns)), nu=2.5) + 0.1 * kernels.DotProduct() + kernels.WhiteKernel(0.05)
    )
    with warnings.catch_warnings(action="ignore"):
        surface = gaussian_process.GaussianProcessRegressor(kernel, normalize_y=True).fit(rows[columns], rows["soh"])
    middle, sd = surface.predict(asked[columns], return_std=True)
    shift = ((latest["soh"] - surface.predict(latest[columns])) * (latest["age"] > 0)).to_numpy()
    return (middle + shift)[:, None] + np.outer(sd, ndtri(LEVELS))


def _features(later: pd.DataFrame, earlier: pd.DataFrame) -> np.ndarray:
    age, since, lost = later["age"].to_numpy(), earlier["age"].to_numpy(), 1 - earlier["soh"].to_numpy()
    return np.column_stack(
        [age, since, age - since, lost, lost * (age - since) / np.maximum(since, 1e-9), _stress(later)]
    )


def forest(train: pd.DataFrame, asked: pd.DataFrame, known: pd.DataFrame) -> np.ndarray:
    """A quantile regression forest (Meinshausen 2006) of the fall in SOH since a cell's last known check-up."""
    latest, by_cell = _latest(asked, known), train.groupby("cell")
    continued = (latest["age"] > 0).any()
    starts = train.sample(frac=1, random_state=0).groupby("cell").head(8) if continued else by_cell.head(1)
    pairs = train.merge(starts[["cell", "age", "soh"]], on="cell", suffixes=("", "_then")).query("age > age_then")
    inputs = _features(pairs, pairs.assign(age=pairs["age_then"], soh=pairs["soh_then"]))
    change = (pairs["soh"] - pairs["soh_then"]).to_numpy()
    trees = ensemble.ExtraTreesRegressor(_TREES, min_samples_leaf=5, random_state=0).fit(inputs, change)
    leaves, found = trees.apply(inputs), []
    for own in trees.apply(_features(asked, latest)):
        shared = leaves == own
        found.append(np.quantile(change, LEVELS, weights=shared @ (1 / shared.sum(axis=0)), method="inverted_cdf"))
    return latest[["soh"]].to_numpy() + found


RIVALS = (power_law, smooth_surface, forest)
