"""Priors that a user gives: as objects, as text, or as what another fit or a card has learnt."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bayesage.errors import InputError
from bayesage.laws import Between, Fixed, LogNormal, Normal, Prior
from bayesage.laws.priors import KINDS

# Another cell of the same make is not the same batch in the same laboratory.
_BORROWING_WIDENS, _BORROWING_FLOOR = 1.2, 0.15


def parsed(name: str, given: Prior | str | float) -> Prior:
    """A prior from ``"LogNormal(0.5, 0.1)"``, or a plain number, which fixes the parameter."""
    if isinstance(given, Prior):
        return given
    kinds = {kind.lower(): made for kind, made in KINDS.items()}
    call = re.fullmatch(r"\s*(\w+)\s*\((.*)\)\s*", str(given))
    try:
        return kinds[call[1].lower()](*map(float, call[2].split(","))) if call else Fixed(float(given))
    except InputError as error:
        raise InputError(f"The prior of {name}: {error}") from None
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"The prior of {name} is {given!r}. Give a number, or one of Normal(mean, sd), LogNormal(median, sigma), "
            "Between(low, high) and Shrunk(scale)."
        ) from None


def written(prior: Prior) -> str:
    """The text that `parsed` reads back exactly."""
    return f"{type(prior).__name__}({', '.join(map(repr, prior.numbers().values()))})"


def overridden(
    of_curve: Mapping[str, Prior], of_variances: Mapping[str, Prior], overrides: Mapping[str, Prior]
) -> tuple[dict[str, Prior], dict[str, Prior]]:
    """Both sets of priors, with those overrides that name one of them."""
    for name, prior in overrides.items():
        positive = isinstance(prior, LogNormal) or (isinstance(prior, Fixed) and prior.at >= 0)
        if (name in of_variances and not positive) or (name == "warp" and not (positive and prior.at_z(0.0) > 0)):
            raise InputError(
                f"The prior of {name} is {prior}, but it is a size; give a LogNormal or a positive number."
            )
    curve, variances = (
        {name: overrides.get(name, own) for name, own in part.items()} for part in (of_curve, of_variances)
    )
    return curve, variances


def check_names(overrides: Mapping[str, Prior], known: Mapping[str, Prior], law: str) -> None:
    for name in overrides:
        if name not in known:
            own = ", ".join(name for name in known if name not in ("warp", "initial_soh")).partition(", noise")[0]
            raise InputError(
                f"{name!r} is not a parameter of {law} on this table. It has {own}; `bayesage priors` lists them all."
            )


def borrowed(own: Prior, draws: np.ndarray) -> Prior:
    """A prior of the same kind as ``own``, centred on another model's draws and somewhat wider than they are."""
    grid = np.linspace(-6, 6, 1201)
    z = np.interp(draws, own.at_z(grid), grid)
    centre, width = z.mean(), min(np.hypot(_BORROWING_WIDENS * z.std(), _BORROWING_FLOOR), 1.0)
    low, middle, high = map(float, own.at_z(centre + width * np.array([-1, 0, 1])))
    if isinstance(own, LogNormal):
        return replace(own, median=middle, sigma=own.sigma * width)
    if not isinstance(own, Between):
        return Normal(middle, (high - low) / 2)
    return replace(own, low=max(own.low, 3 * low - 2 * middle), high=min(own.high, 3 * high - 2 * middle))
