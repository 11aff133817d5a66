"""The mean curve of a fit: the law's parameters with a few of the engine's, and the residuals that they leave."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from bayesage.errors import InputError
from bayesage.forecast.draws.effects import departure
from bayesage.forecast.draws.ensemble import slow_loss
from bayesage.forecast.draws.factors import axis_names
from bayesage.inference.design import Design
from bayesage.laws import Exposure, Fixed, Law, LogNormal, Normal, Prior, Scales, knee


class Observed(NamedTuple):
    exposure: Exposure
    interval: Any
    soh: Any
    typical: Any
    factors: Any


def curve_priors(law: Law, design: Design, scales: Scales) -> tuple[dict[str, Prior], tuple[str, ...]]:
    """The priors for this table, and the stresses that never varied but that a prior covers."""
    scope, assumed = design.scope, []
    priors = law.priors_for(scales)
    for name, prior in priors.items():
        if not isinstance(prior, Prior):
            raise InputError(f"Law {law.name!r}: the prior of {name} is {prior!r}; use one from bayesage.laws.")
        if steady := [stress for stress in prior.stress if stress not in scope.modelled]:
            if prior.covers and set(steady) <= set(scope.ranges):
                assumed += steady
            else:
                priors[name] = Fixed(prior.neutral)
    # The loss at which departures from the law turn from adding to it to multiplying it.
    priors["warp"] = LogNormal(0.3 * design.scales.loss, 0.8)
    priors["initial_soh"] = (
        Fixed(1.0) if design.anchored else Normal(design.initial_soh, max(0.015, 0.1 * design.scales.loss))
    )
    priors |= {name: Normal(0.0, 0.5) for _, name in axis_names(scope)}
    return priors, tuple(dict.fromkeys(assumed))


@dataclass(frozen=True, eq=False)
class Curve:
    """Maps standard normals ``z`` to parameters, coefficients and residuals. ``other`` is the stand-in clock."""

    law: Law
    other: str | None
    priors: Mapping[str, Prior]
    scales: Scales

    @cached_property
    def free(self) -> list[str]:
        return [name for name, prior in self.priors.items() if not isinstance(prior, Fixed)]

    def parameters(self, z: Any) -> dict[str, Any]:
        return {
            name: prior.at if isinstance(prior, Fixed) else prior.value(z[self.free.index(name)])
            for name, prior in self.priors.items()
        }

    def warp(self, parameters: Mapping[str, Any]) -> Any:
        """The warp has a floor, since readings of exactly 1 would reward it without limit for going to zero."""
        return (parameters["warp"] ** 2 + max(0.02 * self.scales.loss, 5e-4) ** 2) ** 0.5

    def coefficients(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        own = {name: v for name, v in parameters.items() if name not in ("warp", "initial_soh") and "pace[" not in name}
        try:
            return self.law.coefficients_from(own, self.scales)
        except KeyError as error:
            raise InputError(f"Law {self.law.name!r} has no prior for its coefficient {error}. Add one.") from None

    def residuals(self, parameters: Mapping[str, Any], observed: Observed) -> tuple[jax.Array, jax.Array]:
        """Each reading's departure from the law, and the logarithm of that departure's derivative by the reading."""
        coefficients, warp = self.coefficients(parameters), self.warp(parameters)
        effects = [value for name, value in parameters.items() if name.startswith("pace[")]
        pace = jnp.exp(observed.factors @ jnp.array(effects))[:, None] if effects else None
        law = slow_loss(self.law, self.other, observed.exposure, coefficients, pace).total
        law = jnp.broadcast_to(law, observed.exposure.storage.step.shape)
        if observed.interval is not None:
            law = jnp.take_along_axis(law, observed.interval, axis=1)
        slow, slope = parameters["initial_soh"] - observed.soh, 1.0
        if self.law.before_knee:
            slow, slope = knee.unbend(slow, *(coefficients[name] for name in knee.NAMES))
        stretch = (observed.typical**2 + warp**2) / (slow**2 + warp**2) * slope**2
        return departure(slow, law, observed.typical, warp, jnp), jnp.log(stretch) / 2

    def _describe(self, z: jax.Array) -> tuple[dict[str, Any], dict[str, Any], jax.Array]:
        parameters = self.parameters(z)
        coefficients = self.coefficients(parameters)
        ages = np.array([1.0, 4.0])
        typical = Exposure.steady(self.scales.days * ages, self.scales.efc * ages, **self.scales.stress)
        loss = slow_loss(self.law, self.other, typical, coefficients, None).total + np.zeros((2, 1))
        warped = jnp.arcsinh(jnp.clip(loss[:, 0], -10, 10) / self.warp(parameters))
        return parameters, coefficients, warped[1] - warped[0]

    def describe(self, z: np.ndarray) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray], np.ndarray]:
        """For ``z[..., :]``: the parameters, the law's coefficients, and its growth to four times the tested age."""
        flat, block = z.reshape(-1, z.shape[-1]), 400
        # Blocks of one size compile once, however many draws there are.
        padded = np.resize(flat, (-(-len(flat) // block), block, flat.shape[1]))
        parts = [self._in_blocks(part) for part in padded]
        parameters, coefficients, growth = jax.tree.map(
            lambda *values: np.concatenate(values)[: len(flat)].reshape(z.shape[:-1]), *parts
        )
        return {n: parameters[n] for n in self.priors}, {n: coefficients[n] for n in self.law.names}, growth

    @cached_property
    def _in_blocks(self) -> Any:
        return jax.jit(jax.vmap(lambda z: jax.tree.map(lambda v: jnp.asarray(v, float), self._describe(z))))

    def z_of(self, name: str, value: float) -> float:
        """Where a value lies in a log-normal prior; the centre for any other."""
        prior = self.priors[name]
        return (
            float(np.clip(np.log(value / prior.median) / prior.sigma, -3, 3)) if isinstance(prior, LogNormal) else 0.0
        )


def observed_of(design: Design, typical: np.ndarray) -> Observed:
    in_order = design.interval.shape == design.exposure.storage.step.shape and bool(
        (design.interval == np.arange(design.interval.shape[1]))[design.used].all()
    )
    interval = None if in_order else design.interval
    return jax.device_put(Observed(design.exposure, interval, design.soh, typical, design.factors))
