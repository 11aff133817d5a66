"""Priors as data. Each one maps a standard normal variate to a value, so every sampler works on one scale."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from bayesage.errors import InputError


@dataclass(frozen=True)
class Prior:
    """What is believed of one parameter before the data.

    ``stress`` names the stresses whose effect the parameter carries. Unless all of them vary in the data, the
    parameter is held at ``neutral``. With ``covers=True`` it keeps its prior instead, and forecasts may then change
    that stress, with a warning.
    """

    stress: tuple[str, ...] = field(default=(), kw_only=True)
    covers: bool = field(default=False, kw_only=True)
    neutral: float = field(default=0.0, kw_only=True)

    def __post_init__(self) -> None:
        if isinstance(self.stress, str):
            object.__setattr__(self, "stress", (self.stress,))
        for name, value in self.numbers().items():
            positive = name in ("sd", "sigma", "median", "scale")
            if not math.isfinite(value) or (positive and value <= 0):
                need = "a positive number" if positive else "a finite number"
                raise InputError(f"{type(self).__name__} prior: {name} is {value}; it must be {need}.")

    def numbers(self) -> dict[str, float]:
        return {k: float(v) for k, v in asdict(self).items() if k not in ("stress", "covers", "neutral")}

    def value(self, z: ArrayLike) -> jax.Array:
        """The value that lies ``z`` prior standard deviations from the prior's centre."""
        return self.transform(jnp.asarray(z), *self.numbers().values(), xp=jnp)

    def at_z(self, z: ArrayLike) -> np.ndarray:
        """`value` outside JAX, with nothing to compile."""
        return self.transform(np.asarray(z, float), *self.numbers().values(), xp=np)

    @staticmethod
    def transform(z: Any, /, *numbers: Any, xp: Any) -> Any:
        raise NotImplementedError

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{v:.4g}' for v in self.numbers().values())})"


@dataclass(frozen=True, repr=False)
class Normal(Prior):
    """Any real value."""

    mean: float
    sd: float

    @staticmethod
    def transform(z: Any, /, *numbers: Any, xp: Any) -> Any:
        mean, sd = numbers
        return mean + sd * z


@dataclass(frozen=True, repr=False)
class LogNormal(Prior):
    """A positive value; ``sigma`` is the standard deviation of its logarithm."""

    median: float
    sigma: float

    @staticmethod
    def transform(z: Any, /, *numbers: Any, xp: Any) -> Any:
        median, sigma = numbers
        return median * xp.exp(sigma * z)


@dataclass(frozen=True, repr=False)
class Between(Prior):
    """A value between two bounds, most likely near the middle: a logit-normal with a standard deviation of 1."""

    low: float
    high: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.low >= self.high:
            raise InputError(f"Between prior: low ({self.low}) must be less than high ({self.high}).")

    @staticmethod
    def transform(z: Any, /, *numbers: Any, xp: Any) -> Any:
        low, high = numbers
        return low + (high - low) * (1 + xp.tanh(z / 2)) / 2


@dataclass(frozen=True, repr=False)
class Shrunk(Prior):
    """A term that is probably near zero but may be large: ``scale * sinh(1.5 z)``.

    Half of the prior lies within 1.2 ``scale`` of zero and 5 % beyond 9 ``scale``, so the data prune the term or keep
    it nearly unshrunk.
    """

    scale: float

    @staticmethod
    def transform(z: Any, /, *numbers: Any, xp: Any) -> Any:
        return numbers[0] * xp.sinh(1.5 * z)


@dataclass(frozen=True, repr=False)
class Fixed(Prior):
    """A value that is not fitted."""

    at: float

    @staticmethod
    def transform(z: Any, /, *numbers: Any, xp: Any) -> Any:
        return numbers[0] + 0 * z


KINDS: Mapping[str, type[Prior]] = {kind.__name__: kind for kind in (Normal, LogNormal, Between, Shrunk, Fixed)}
