"""The density of the check-ups given the parameters, in JAX, and draws of the effects and of check-ups.

A reading's departure from the law (see `link`) is normal, with the nested effects of `gaussian`. Each function takes
the free parameters as one vector. Readings are one vector too, cell by cell, where NaN is one that was not made.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import jax.scipy.linalg
import numpy as np

from bayesage.laws import knee
from bayesage.model import gaussian
from bayesage.model.data.factors import axis_names, knee_names
from bayesage.model.kernels import INDUCING_JITTER, hat_weights, interpolation, matern
from bayesage.model.link import add_departure, departure_of, departure_slope
from bayesage.model.mean import fitted_knee, slow_loss, stand_in
from bayesage.model.priors import length_names
from bayesage.model.shapes import SHARED
from bayesage.model.specification import Specification
from bayesage.model.time_scale import left_to_the_law
from bayesage.model.variances import NEARBY, cell_shapes, date_sd, noise_variances, shared_sd

_HALF_LOG_TAU = float(np.log(2 * np.pi) / 2)


class Normals(NamedTuple):
    """Standard normals for the shared effects, for each condition's and for each cell's."""

    shared: Any
    local: Any
    own: Any = None


class Likelihood:
    """Its arrays are ``[reading, cell]``, or end in those axes."""

    def __init__(self, specification: Specification) -> None:
        self.specification = specification
        layout = self.layout = specification.layout
        design, shapes = layout.design, layout.shapes
        self.observed = design.soh[design.used]
        self._used = design.used.T
        self._place = (np.cumsum(design.used).reshape(design.used.shape) - 1).T
        self._typical = layout.typical.T

        at_readings = layout.typical[..., None] * interpolation(shapes.knots, layout.age)
        own = [at_readings @ level.T for level in cell_shapes(layout).values()]
        self._cell_kernels = [np.einsum("cik,cjk->ijc", basis, basis) for basis in own]
        days = design.at_readings(np.cumsum(design.exposure.storage.step, axis=1))
        on_dates = hat_weights(layout.dates, days) @ layout.date_shapes[: layout.tested_dates].T
        self._basis = np.concatenate([at_readings @ shapes.shared.T, on_dates], axis=-1).transpose(1, 2, 0)
        self._of_law = left_to_the_law(layout.sites, layout.sites)
        self._squared_distances = (layout.sites[:, None] - layout.sites[layout.inducing]) ** 2

    def normals(self, random: np.random.Generator) -> Normals:
        shared = len(self.layout.inducing) * NEARBY + self._basis.shape[1]
        sizes = ((shared,), (len(self.layout.sites), SHARED), self._used.shape)
        return Normals(*map(random.standard_normal, sizes))

    def _law(self, parameters: Mapping[str, Any], coefficients: Mapping[str, Any]) -> jax.Array:
        """The law's loss at each reading."""
        design, law = self.layout.design, self.specification.law
        effects = [parameters[name] for _, name in axis_names(design.scope)]
        pace = jnp.exp(design.factors @ jnp.array(effects))[:, None] if effects else None
        loss = slow_loss(law, stand_in(law, design.scope), design.exposure, coefficients, pace).total
        loss = jnp.broadcast_to(loss, design.exposure.storage.step.shape)
        in_order = (
            loss.shape == design.interval.shape and (design.interval == np.arange(loss.shape[1]))[design.used].all()
        )
        return (loss if in_order else jnp.take_along_axis(loss, design.interval, axis=1)).T

    def _knee(self, parameters: Mapping[str, Any], coefficients: Mapping[str, Any]) -> tuple[Any, Any, Any] | None:
        design = self.layout.design
        effects = jnp.array([parameters[name] for name in knee_names(design.scope)])
        later = jnp.exp(design.factors @ effects) if design.scope.features else 1.0
        return fitted_knee(self.specification.law, coefficients, later)

    def _features(self, parameters: Mapping[str, Any]) -> jax.Array:
        """``[condition, feature]``: the nearby level's Gaussian process, whitened at its inducing sites."""
        lengths = jnp.array([parameters[name] for name in length_names(self.layout.design.scope)])
        correlation = matern(self._squared_distances @ lengths**-2, jnp)
        among_inducing = correlation[self.layout.inducing] + INDUCING_JITTER * np.eye(len(self.layout.inducing))
        root = jax.lax.linalg.cholesky(among_inducing, symmetrize_input=False)
        return jax.lax.linalg.triangular_solve(root, correlation, lower=True, transpose_a=True)

    def _hierarchy(self, parameters: Mapping[str, Any], made: Any) -> gaussian.Hierarchy:
        absolute, relative, initial = noise_variances(parameters, self.layout)
        variances = [parameters[name] ** 2 for name in cell_shapes(self.layout)]
        own = initial + sum(variance * kernel for variance, kernel in zip(variances, self._cell_kernels, strict=True))
        # A reading that was not made is a unit normal at zero, which leaves the density as it is.
        noise = jnp.where(made, absolute + relative * self._typical**2, 1.0)
        own = own * (made[:, None] & made) + np.eye(len(made))[..., None] * noise

        common, nearby, condition = shared_sd(parameters, jnp)
        features = self._features(parameters)
        # What the inducing sites do not explain at a condition is that condition's own.
        unexplained = jnp.pad(nearby**2, (0, SHARED - NEARBY))[:, None] * (1 - (features**2).sum(axis=1))
        on_dates = jnp.full(self.layout.tested_dates, date_sd(parameters, self.layout, jnp))
        return gaussian.Hierarchy(
            own=own,
            basis=self._basis * made[:, None],
            condition=self.layout.condition,
            local_sd=jnp.sqrt(condition[:, None] ** 2 + unexplained),
            features=features - self._of_law @ (np.linalg.pinv(self._of_law) @ features),
            nearby_sd=nearby,
            common_sd=jnp.concatenate([common, on_dates]),
        )

    def _expected(self, parameters: Mapping[str, Any]) -> Any:
        """The departure at each reading that a lender expects."""
        if not (inherited := self.specification.inherited):
            return 0.0
        return (self._basis[:, :SHARED] * inherited.weights(parameters, jnp)[self.layout.condition].T).sum(axis=1)

    def _with_inherited(self, effects: gaussian.Effects, features: jax.Array, values: Any) -> gaussian.Effects:
        """The lender's error is exact at each site. The nearby level carries the smooth part of it between them."""
        if not (inherited := self.specification.inherited):
            return effects
        parameters = self.specification.named(values)
        weights = inherited.weights(parameters, jnp)
        common = weights.mean(axis=0)
        roughness = (parameters["condition_size"] / (parameters["nearby_size"] + 1e-9)) ** 2 + INDUCING_JITTER
        gram = features.T @ features + roughness * np.eye(features.shape[1])
        nearby = jnp.linalg.solve(gram, features.T @ weights[:, :NEARBY])
        local = (weights - common).at[:, :NEARBY].add(-features @ nearby)
        return gaussian.Effects(effects.nearby + nearby, effects.common.at[:SHARED].add(common), effects.local + local)

    def _residuals(self, values: Any, observed: Any) -> tuple[gaussian.Hierarchy, jax.Array, jax.Array]:
        """The hierarchy, the departures, and each cell's log Jacobian from readings to departures, with its 2π."""
        parameters = self.specification.named(values)
        coefficients, warp = self.specification.coefficients(parameters), self.specification.warp(parameters)
        soh = jnp.asarray(observed)[self._place]
        made = self._used & ~jnp.isnan(soh)
        loss, slope = parameters["initial_soh"] - jnp.where(made, soh, 1.0), 1.0
        if shape := self._knee(parameters, coefficients):
            loss, slope = knee.unbend(loss, *shape)
        departure = departure_of(loss, self._law(parameters, coefficients), self._typical, warp, jnp)
        departure -= self._expected(parameters)
        log_jacobian = jnp.log(slope * departure_slope(loss, self._typical, warp, jnp)) - _HALF_LOG_TAU
        return self._hierarchy(parameters, made), jnp.where(made, departure, 0.0), (log_jacobian * made).sum(axis=0)

    def log_density(self, values: Any, observed: Any) -> jax.Array:
        hierarchy, residual, log_jacobian = self._residuals(values, observed)
        return gaussian.log_density(hierarchy, residual) + log_jacobian.sum()

    def effects(self, values: Any, observed: Any, normals: Normals) -> tuple[gaussian.Effects, jax.Array]:
        """A draw of the effects given the readings, and each cell's log density given the other cells."""
        hierarchy, residual, log_jacobian = self._residuals(values, observed)
        effects, left_out = gaussian.posterior(hierarchy, residual, normals.shared, normals.local)
        return self._with_inherited(effects, hierarchy.features, values), left_out + log_jacobian

    def simulate(self, values: Any, normals: Normals) -> jax.Array:
        """The readings of a new test of the same design, with all of its effects drawn afresh."""
        parameters = self.specification.named(values)
        coefficients, warp = self.specification.coefficients(parameters), self.specification.warp(parameters)
        departure = gaussian.simulate(self._hierarchy(parameters, self._used), *normals) + self._expected(parameters)
        loss = add_departure(self._law(parameters, coefficients), departure, self._typical, warp, jnp)
        if shape := self._knee(parameters, coefficients):
            loss = loss + knee.bend(loss, *shape)
        return (parameters["initial_soh"] - loss).T[self.layout.design.used]
