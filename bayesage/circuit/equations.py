"""The circuit of Baig 2023, with one or two RC pairs. Discharge is positive.

    V = OCV(s) - R0(s, T) I - sum over pairs of R(s, T) x        dx/dt = (I - x) / tau(s, T)        ds/dt = -I / Q

``x`` is the current through a pair's resistor. The likelihood, the simulation and the coupling all call these functions.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.interpolate import CubicSpline

import bayesage.runtime  # noqa: F401
from bayesage.units import ZERO_CELSIUS_K

GAS_CONSTANT_KJ = 8.31446e-3


class Curves(NamedTuple):
    """A circuit at its reference temperature, as values at knots in SOC. Leading axes are draws.

    ``log_r[..., element, knot]`` holds R0 and then each pair's resistance, in ohms, and ``log_tau[..., pair, knot]``
    the time constants, in seconds: logarithms keep both positive. ``activation[..., :]`` holds an Arrhenius energy in
    kJ/mol for each resistance and then each time constant.
    """

    ocv: Any
    log_r: Any
    log_tau: Any
    activation: Any


class Elements(NamedTuple):
    """A circuit's values at given states. ``r`` and ``tau`` have the element on their first axis."""

    ocv: Any
    r: Any
    tau: Any


def spline_basis(knots: np.ndarray, soc: np.ndarray, *, sloped: bool = False) -> np.ndarray:
    """``[knot, point]`` weights of a natural cubic spline. Beyond the knots it is flat, or straight if ``sloped``."""
    spline = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")
    inside = np.clip(soc, knots[0], knots[-1])
    return (spline(inside) + sloped * (soc - inside)[:, None] * spline(inside, 1)).T


def coldness(temperature_c: Any, reference_c: float) -> Any:
    """What an activation energy multiplies to give the logarithm of the Arrhenius factor."""
    return (1 / (temperature_c + ZERO_CELSIUS_K) - 1 / (reference_c + ZERO_CELSIUS_K)) / GAS_CONSTANT_KJ


def elements(ocv: Any, logs: Any, activation: Any, cold: Any) -> Elements:
    """Values from the interpolated logarithms ``logs[resistances then time constants, point]``."""
    values = jnp.exp(logs + activation * cold)
    resistances = (len(values) + 1) // 2
    return Elements(ocv, values[:resistances], values[resistances:])


def relax(flow: Any, current: Any, remaining: Any) -> jax.Array:
    """A pair's current under a held ``current``, once only the share ``remaining`` of the difference is left."""
    return current + (flow - current) * remaining


def mean_remaining(start: Any, length: Any, tau: Any) -> jax.Array:
    """The mean of ``exp(-t / tau)`` from ``start`` to ``start + length``."""
    span = length / tau + 1e-9
    return jnp.exp(-start / tau) * -jnp.expm1(-span) / span


def drops(at: Elements, current: Any, flow: Any) -> jax.Array:
    """The voltage across R0 and across each pair. The terminal voltage is the OCV less their sum."""
    return at.r * jnp.concatenate([jnp.broadcast_to(current, flow.shape[1:])[None], flow])


def error_variance(error: Any, across: Any) -> Any:
    """How far a real cell strays from the circuit: ``error`` is a floor in volts, then a share of each drop."""
    return error[0] ** 2 + error[1:] ** 2 @ across**2
