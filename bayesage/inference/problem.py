"""One law on one table: the posterior density, in the forms that the mode search and the samplers need."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from bayesage.errors import InputError
from bayesage.forecast.draws.ensemble import stand_in
from bayesage.inference.curve import Curve, Observed, curve_priors, observed_of
from bayesage.inference.gaussian import Factors, Solved, factorise, solve
from bayesage.inference.layout import Layout
from bayesage.inference.mode import Objective, find_mode
from bayesage.inference.priors import overridden
from bayesage.inference.variances import Tails, Variances, variance_priors
from bayesage.laws import Law, Prior, Scales
from bayesage.runtime import compile_quickly


@dataclass(frozen=True)
class Mode:
    """The peak ``z``, curve first and variances after, the root of the covariance there, and the tails' factors."""

    z: np.ndarray
    root: np.ndarray
    tails: Tails


class Problem:
    def __init__(self, law: Law, layout: Layout, scales: Scales, overrides: Mapping[str, Prior]) -> None:
        design = layout.design
        of_curve, self.assumed = curve_priors(law, design, scales)
        of_curve, of_variances = overridden(of_curve, variance_priors(layout), overrides)
        self.layout, self.used, self.priors = layout, design.used, of_curve | of_variances
        self.curve = Curve(law, stand_in(law, design.scope), of_curve, scales)
        self.variances = Variances(layout, of_variances)
        self.observed = observed_of(design, layout.typical)
        self.size = len(self.curve.free)
        if not self.size:
            raise InputError("Every parameter is fixed, so there is nothing to fit. Give one of them a prior.")
        blank = np.zeros(self.used.shape)
        lowered = jax.jit(self._pull_back).lower(np.zeros(self.size), blank, blank, self.observed)
        pool = ThreadPoolExecutor(1)
        self._compiled = pool.submit(compile_quickly, lowered)
        pool.shutdown(wait=False)

    def _residuals(self, z: Any, observed: Observed) -> tuple[jax.Array, jax.Array]:
        return self.curve.residuals(self.curve.parameters(z), observed)

    def _pull_back(self, z: Any, by_residual: Any, by_stretch: Any, observed: Observed) -> Any:
        values, back = jax.vjp(lambda z: self._residuals(z, observed), z)
        return *values, back((by_residual, by_stretch))[0]

    def residuals(self, z: np.ndarray, used: np.ndarray) -> tuple[np.ndarray, float]:
        """The residuals, and the logarithm of the Jacobian that takes readings to them."""
        blank = np.zeros(used.shape)
        residual, stretch, _ = map(np.asarray, self._compiled.result()(z, blank, blank, self.observed))
        return np.where(used, residual, 0.0), float(stretch[used].sum())

    def _by_curve(self, z: np.ndarray, by_residual: np.ndarray, used: np.ndarray) -> np.ndarray:
        return np.asarray(self._compiled.result()(z, by_residual * used, -1.0 * used, self.observed)[2])

    def solved(self, z: np.ndarray, tails: Tails, used: np.ndarray) -> tuple[Solved, float]:
        residual, stretch = self.residuals(z[: self.size], used)
        covariances = self.variances.covariances(z[self.size :], tails.cell, used)
        return solve(covariances, self.variances.basis * used[..., None], self.layout.condition, residual), stretch

    def objective(self, tails: Tails, used: np.ndarray | None = None) -> Objective:
        """The energy of the curve and the variances together, given the readings that are ``used``."""
        rows = self.used if used is None else used

        def objective(z: np.ndarray) -> tuple[float, np.ndarray]:
            with np.errstate(all="ignore"):
                try:
                    solved, stretch = self.solved(z, tails, rows)
                except np.linalg.LinAlgError:
                    return np.inf, z
                by_curve = self._by_curve(z[: self.size], solved.by_residual, rows)
                by_variances = self.variances.gradient(z[self.size :], solved.gradients, tails.cell, rows)
                return solved.energy - stretch + z @ z / 2, np.r_[by_curve, by_variances] + z

        return objective

    def factors(self, z_variances: Any, tails: Tails, xp: Any = np) -> Factors:
        covariances = self.variances.covariances(z_variances, tails.cell, self.used, xp)
        return factorise(covariances, self.variances.basis * self.used[..., None], self.layout.condition, xp)

    def curve_objective(self, factors: Factors) -> Objective:
        """`curve_energy` on NumPy."""

        def objective(z: np.ndarray) -> tuple[float, np.ndarray]:
            residual, stretch = self.residuals(z, self.used)
            with np.errstate(all="ignore"):
                scaled = factors.scaled(residual)
                return (residual * scaled).sum() / 2 - stretch + z @ z / 2, self._by_curve(z, scaled, self.used) + z

        return objective

    def curve_energy(self, z: jax.Array, data: tuple[Observed, Factors]) -> jax.Array:
        """The energy of the curve alone, with the variances held."""
        observed, factors = data
        residual, stretch = (part * self.used for part in self._residuals(z, observed))
        # The form's gradient is known, which spares JAX from differentiating the elimination.
        held = jax.lax.stop_gradient(residual)
        return ((residual - held / 2) * factors.scaled(held, jnp)).sum() - stretch.sum() + z @ z / 2

    def full_energy(self, z: jax.Array, data: tuple[Observed, np.ndarray]) -> jax.Array:
        """The energy of the curve and the variances together, on JAX. ``data`` ends with each cell's tail factor."""
        observed, factor = data
        residual, stretch = (part * self.used for part in self._residuals(z[: self.size], observed))
        factors = self.factors(z[self.size :], Tails(np.ones(0), factor), jnp)
        return factors.eliminate(residual, jnp)[0] + factors.log_determinant / 2 - stretch.sum() + z @ z / 2

    def _start(self) -> np.ndarray:
        start, loss = np.zeros(self.size + len(self.variances.free)), self.layout.design.scales.loss
        # A knee beyond the data has no gradient to find it by, so the search starts with one inside them.
        guesses = {"knee_onset": np.clip(0.6 * loss, 0.01, 0.2), "knee_width": np.clip(0.15 * loss, 0.003, 0.03)}
        for name, value in (guesses | {"reference_loss": 0.7 * loss}).items() if self.curve.law.before_knee else ():
            if name in self.curve.free:
                start[self.curve.free.index(name)] = self.curve.z_of(name, value)
        return start

    def mode(self) -> Mode:
        layout = self.layout
        z, root, tails = self._start(), None, Tails(np.ones(len(layout.sites)), np.ones(len(self.used)))
        if not np.isfinite(self.objective(tails)(z)[0]):
            raise InputError(
                f"The law {self.curve.law.name!r} has no finite value on this table at the centre of its priors. "
                "Check the priors, or choose another law."
            )
        z, root = find_mode(self.objective(tails), z)
        for _ in range(2):
            distance = self.solved(z, tails, self.used)[0].distance
            tails = tails.refitted(distance, self.used.sum(axis=1), layout.condition)
            z, root = find_mode(self.objective(tails), z, root, rounds=1)
        return Mode(z, root, tails)
