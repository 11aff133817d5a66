"""Priors that a user gives: as objects, as text, as PyMC distributions, or as what another fit has learnt."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from bayesage.errors import InputError
from bayesage.laws import Between, Fixed, LogNormal, Normal, Prior
from bayesage.laws.priors import KINDS
from bayesage.runtime import double_precision

# Standard normal variates at which a prior is tabulated. They leave out two parts in a billion.
_GRID = np.linspace(-6, 6, 121)
_DRAWS = 2_000_000


@dataclass(frozen=True, repr=False)
class Tabulated(Prior):
    """Any continuous prior, as its quantiles. A file can hold these, where it could not hold code."""

    label: str
    quantiles: tuple[float, ...]

    def numbers(self) -> dict[str, float]:
        return {f"quantile {index}": value for index, value in enumerate(self.quantiles)}

    @staticmethod
    def transform(z: Any, /, *numbers: Any, xp: Any) -> Any:
        passed = xp.clip((z[..., None] - _GRID[:-1]) / np.diff(_GRID), 0.0, 1.0)
        return numbers[0] + (passed * np.diff(numbers)).sum(axis=-1)

    def __repr__(self) -> str:
        return self.label


def _of_pymc(name: str, distribution: Any) -> Tabulated:
    import pymc as pm

    if distribution.ndim or not distribution.dtype.startswith("float") or distribution.owner is None:
        raise InputError(f"The prior of {name} must be one continuous value, such as pm.Gamma.dist(4, 8).")
    try:
        quantiles = pm.icdf(distribution, ndtr(_GRID), warn_rvs=False).eval(mode="FAST_COMPILE")
    except NotImplementedError:
        many = pm.distributions.shape_utils.change_dist_size(distribution, _DRAWS)
        quantiles = np.quantile(pm.draw(many, random_seed=0, mode="FAST_COMPILE"), ndtr(_GRID))
    low, high = np.interp([-1.645, 1.645], _GRID, quantiles)
    kind = type(distribution.owner.op).__name__.removesuffix("RV")
    return Tabulated(f"{kind}, 90 % from {low:.4g} to {high:.4g}", tuple(map(float, quantiles)))


def _of_text(text: str) -> Prior:
    if table := re.fullmatch(r"Tabulated\[(.*)\]\((.*)\)", text, re.DOTALL):
        quantiles = tuple(map(float, table[2].split(",")))
        if len(quantiles) != len(_GRID):
            raise ValueError(text)
        return Tabulated(table[1], quantiles)
    kinds = {kind.lower(): made for kind, made in KINDS.items()}
    call = re.fullmatch(r"\s*(\w+)\s*\((.*)\)\s*", text)
    return kinds[call[1].lower()](*map(float, call[2].split(","))) if call else Fixed(float(text))


@double_precision()
def parsed(name: str, given: Any) -> Prior:
    """A prior that a file can hold. A plain number fixes the parameter."""
    if type(given) in (*KINDS.values(), Tabulated):
        return given
    if type(given).__module__.startswith("pytensor"):
        return _of_pymc(name, given)
    if isinstance(given, Prior):
        # A subclass may run either way along z, and its values are its quantiles once they are in order.
        quantiles = tuple(sorted(map(float, np.asarray(given.value(_GRID)))))
        return Tabulated(repr(given), quantiles, stress=given.stress, covers=given.covers, neutral=given.neutral)
    try:
        return _of_text(str(given))
    except InputError as error:
        raise InputError(f"The prior of {name}: {error}") from None
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"The prior of {name} is {given!r:.80}. Give a number, one of Normal(mean, sd), LogNormal(median, sigma), "
            "Between(low, high) and Shrunk(scale), or in Python a PyMC distribution."
        ) from None


def written(prior: Prior) -> str:
    """The text that `parsed` reads back exactly."""
    label = f"[{prior.label}]" if isinstance(prior, Tabulated) else ""
    return f"{type(prior).__name__}{label}({', '.join(map(repr, prior.numbers().values()))})"


def standardised(prior: Prior, values: Any) -> np.ndarray:
    """The inverse of `Prior.at_z`."""
    if isinstance(prior, Normal):
        return (np.asarray(values) - prior.mean) / prior.sd
    if isinstance(prior, LogNormal):
        return np.log(np.asarray(values) / prior.median) / prior.sigma
    grid = np.linspace(-8, 8, 3201)
    return np.asarray(np.interp(values, prior.at_z(grid), grid))


def with_moments(own: Prior, centre: float, width: float) -> Prior:
    """A prior of the same kind as ``own``, with that centre and width in its standard deviations."""
    low, middle, high = map(float, own.at_z(centre + width * np.array([-1, 0, 1])))
    if isinstance(own, LogNormal):
        return replace(own, median=middle, sigma=own.sigma * width)
    if not isinstance(own, Between):
        return Normal(middle, (high - low) / 2)
    return replace(own, low=max(own.low, 3 * low - 2 * middle), high=min(own.high, 3 * high - 2 * middle))


def variable_name(name: str, prior: Prior) -> str:
    """The free variable behind a parameter: itself, or a standard normal that its prior transforms."""
    return escaped(name) + ("" if isinstance(prior, Normal | LogNormal) else "_z")


def escaped(name: str) -> str:
    """Users name factors and their levels, and PyMC gives a slash and two colons a meaning."""
    return name.replace("/", "%2F").replace("::", "%3A%3A")


def unconstrained(prior: Prior) -> tuple[float, float]:
    """The mean and standard deviation of the prior of that variable, on the scale that PyMC samples it on."""
    if isinstance(prior, Normal):
        return prior.mean, prior.sd
    return (float(np.log(prior.median)), prior.sigma) if isinstance(prior, LogNormal) else (0.0, 1.0)
