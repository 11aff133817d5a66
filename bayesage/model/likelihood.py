"""The density of the check-ups given the parameters, in JAX, and draws of the random effects and of new check-ups.

A resting cell's loss is the calendar term. A cycled cell's loss, minus the law's calendar loss, is the cycle term. That
term's deviation from the law is normal on the scale of the link function, with nested random effects.

Each function takes a `Program`, the vector of parameters and the table's `Arrays`. Readings are ``soh[block, reading,
cell]``, with NaN where there is none.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import jax.scipy.special
import numpy as np

from bayesage.laws import Clock, Exposure, Scales, knee
from bayesage.model import gaussian
from bayesage.model.arrays import Arrays, Block, Parameters, Program
from bayesage.model.elimination import Solution, pull_back, solve
from bayesage.model.kernels import INDUCING_JITTER, matern
from bayesage.model.knee import STEEPNESS_ERROR, censored_log_density
from bayesage.model.link import Link
from bayesage.model.mean import FittedKnee, slow_loss, term_loss
from bayesage.model.shapes import SHARED
from bayesage.units import STRESSES

# No reading counts as better than this share of the loss, or very smooth logs would be fitted for their ripples.
NOISE_FLOOR = 0.002

_HALF_LOG_TAU = float(np.log(2 * np.pi) / 2)
_IS_SIZE, _IS_RESIDUAL = np.arange(SHARED) == 0, np.arange(SHARED + 1)[:, None] == SHARED

# The parts of `condition_error`, in the size of the loss and in its shapes: what nearby conditions share, and what one
# has alone. A table cannot tell the four apart, so their ratios are the typical ones over 25 studies.
_NEARBY, _ONE_CONDITION = np.where(_IS_SIZE, 1.8, 1.0), np.where(_IS_SIZE, 0.3, 0.2)


class Observed(NamedTuple):
    """The readings, and for every cell the logarithms of its knee's onset and steepness, which are 0 if it had none."""

    soh: Any
    log_onset: Any
    log_steepness: Any


class Noise(NamedTuple):
    """Variances: of a reading, of a reading as a share of the loss, and of a cell's first measurement."""

    absolute: Any
    relative: Any
    initial: Any

    @classmethod
    def of(cls, parameters: Parameters, arrays: Arrays) -> "Noise":
        """The variances from the parameters. Rounding is added to the first reading's too, since it does not average
        out.
        """
        rounding, too_fine = arrays.rounding**2, arrays.fine * parameters.cell[-1]
        absolute = parameters.noise**2 + rounding + 1e-16
        return cls(absolute, too_fine**2 + NOISE_FLOOR**2, parameters.initial_spread**2 + rounding)


class ErrorSizes(NamedTuple):
    """``[term, shape]``: the standard deviations of the weights at each level of the law's error."""

    common: Any
    nearby: Any
    condition: Any

    @classmethod
    def of(cls, parameters: Parameters) -> "ErrorSizes":
        """The common level has no constant part, because the overall size of the loss is left to the law."""
        condition_error, common_shape = parameters.errors.T[..., None]
        return cls(common_shape * ~_IS_SIZE, condition_error * _NEARBY, condition_error * _ONE_CONDITION)


def _warp(parameters: Parameters, arrays: Arrays) -> jax.Array:
    return jnp.sqrt(parameters.warp**2 + arrays.least_warp**2)


def _coefficients(program: Program, parameters: Parameters, arrays: Arrays) -> Mapping[str, Any]:
    days, efc, loss, *stress = jnp.unstack(arrays.scales)
    scales = program.scales or Scales(days, efc, loss, dict(zip(STRESSES, stress, strict=True)))  # type: ignore[arg-type]
    return program.law.coefficients_from(dict(zip(program.law_priors, parameters.law, strict=True)), scales)


@dataclass(frozen=True)
class _ShortClock(Clock):
    """A `Clock` that sums by a triangular matrix. Over a few intervals, that is much quicker than a cumulative sum."""

    def accumulate(self, steps: Any) -> jax.Array:
        return (steps[..., None, :] * np.tri(steps.shape[-1])).sum(axis=-1)


class _Inputs(NamedTuple):
    """The parameters in the form that every block needs. The error of an earlier fit used as prior is linear in
    ``regressors``.
    """

    parameters: Parameters
    coefficients: Mapping[str, Any]
    regressors: jax.Array

    @classmethod
    def of(cls, program: Program, values: jax.Array, arrays: Arrays) -> "_Inputs":
        parameters = Parameters.of(program, values)
        coefficients = {name: jnp.asarray(v, float) for name, v in _coefficients(program, parameters, arrays).items()}
        logarithms = jnp.log(jnp.where(arrays.logged, values, 1.0))
        return cls(parameters, coefficients, jnp.append(1.0, jnp.where(arrays.logged, logarithms, values)))


def _law_losses(program: Program, inputs: _Inputs, arrays: Arrays, cells: Block) -> list[jax.Array]:
    """The law's calendar and cycle loss, each as ``[reading, cell]``. If an earlier fit is the prior, its mean error is
    included.
    """
    exposure = Exposure.of_intervals(cells.steps[0], cells.steps[1], dict(zip(STRESSES, cells.stress, strict=True)))
    exposure = Exposure(*(_ShortClock(clock.step, clock.stress) for clock in (exposure.storage, exposure.cycling)))
    pace = jnp.exp(inputs.parameters.pace @ cells.factors)[:, None]
    loss = slow_loss(program.law, program.stand_in, exposure, inputs.coefficients, pace)
    calendar, cycle = (jnp.broadcast_to(term_loss(loss, term), cells.steps[0].shape) for term in ("calendar", "cycle"))
    # With one clock, the whole loss is the second term.
    apart = arrays.conditions.term[0, 0]
    losses = [apart * calendar, cycle + (1 - apart) * calendar]
    losses = [(one if cells.interval is None else jnp.take_along_axis(one, cells.interval, 1)).T for one in losses]
    if cells.lent is None:
        return losses
    errors, warp = jnp.tensordot(inputs.regressors, cells.lent, (0, 1)), arrays.lent_warp
    return [warp * jnp.sinh(jnp.arcsinh(one / warp) + error) for one, error in zip(losses, errors, strict=True)]


def _own_and_other(losses: Any, cells: Block) -> tuple[jax.Array, jax.Array]:
    """Split each cell's loss into the term whose error that cell informs, and the other term."""
    calendar, cycle = losses
    return jnp.where(cells.term > 0, cycle, calendar), cells.term * calendar


def _fitted_losses(program: Program, inputs: _Inputs, arrays: Arrays, cells: Block) -> tuple[jax.Array, jax.Array]:
    """Like `_own_and_other`, but the other term is held at its typical size.

    A cycled cell's calendar loss has no error in the likelihood. If it were free to grow, the fit would put loss there
    to avoid the errors, and its density would rise without describing the data any better.
    """
    held = cells.typical - cells.of_term
    return sum(_own_and_other(_law_losses(program, inputs, arrays, cells), cells)) - held, held


def _fitted_knee(program: Program, inputs: _Inputs, cells: Block) -> FittedKnee | None:
    return FittedKnee.of(program.law, inputs.coefficients, jnp.exp(inputs.parameters.delay @ cells.factors))


def _own_covariance(parameters: Parameters, arrays: Arrays, cells: Block, made: jax.Array) -> jax.Array:
    noise = Noise.of(parameters, arrays)
    shared = noise.initial + sum(sd**2 * kernel for sd, kernel in zip(parameters.cell, cells.kernels, strict=True))
    # A reading that was not made is a unit normal at zero, which leaves the density as it is.
    separate = jnp.where(made, noise.absolute + noise.relative * cells.typical**2, 1.0)
    return shared * (made[:, None] & made) + np.eye(len(made))[..., None] * separate


class _System(NamedTuple):
    """Each cell's own ``covariance``, its basis functions and residual as ``columns``, and the log Jacobian of the link
    function.
    """

    covariance: jax.Array
    columns: jax.Array
    log_jacobian: jax.Array


def _system(program: Program, inputs: _Inputs, arrays: Arrays, cells: Block, soh: jax.Array, losses: Any) -> _System:
    made = ~jnp.isnan(soh)
    loss = inputs.parameters.initial_soh - jnp.where(made, soh, 1.0)
    slope = jnp.ones_like(loss)
    if shape := _fitted_knee(program, inputs, cells):
        loss, slope = jax.lax.cond(arrays.has_knee, lambda: knee.unbend(loss, *shape), lambda: (loss, slope))
    own, other = losses
    link = Link(cells.of_term, _warp(inputs.parameters, arrays))
    residual = jax.lax.optimization_barrier(link.deviation(own, loss - other))
    return _System(
        covariance=_own_covariance(inputs.parameters, arrays, cells, made),
        columns=jnp.where(made[:, None], cells.basis + _IS_RESIDUAL * residual[:, None], 0.0),
        log_jacobian=((jnp.log(slope * link.slope(loss - other)) - _HALF_LOG_TAU) * made).sum(axis=0),
    )


def _features(parameters: Parameters, arrays: Arrays) -> jax.Array:
    """The features ``[condition, inducing]`` of the Gaussian process over conditions, for each term."""
    distances, term, inducing = arrays.conditions
    correlation = matern(distances @ parameters.lengths**-2, jnp) * (term @ (inducing @ term).T)
    padding = 1 - inducing.sum(axis=1)
    root = jax.lax.linalg.cholesky(inducing @ correlation + jnp.diag(padding + INDUCING_JITTER), symmetrize_input=False)
    return jax.lax.linalg.triangular_solve(root, correlation, lower=True, transpose_a=True)


def _levels(parameters: Parameters, arrays: Arrays) -> tuple[gaussian.Levels, jax.Array]:
    """The design of the shared effects, whose first two features are the two terms' common levels.

    The other features are centred over the conditions, so that they cannot stand in for the size of the loss. Their
    means are returned too.
    """
    sizes, term = ErrorSizes.of(parameters), arrays.conditions.term
    features = _features(parameters, arrays)
    mean = term.T @ features / jnp.maximum(term.sum(axis=0), 1.0)[:, None]
    # What the inducing points do not explain at a condition is that condition's own.
    unexplained = (term @ sizes.nearby**2).T * (1 - (features**2).sum(axis=1))
    local_sd = jnp.sqrt((term @ sizes.condition**2).T + unexplained + 1e-20)
    shared_sd = jnp.vstack([sizes.common, arrays.conditions.inducing @ term @ sizes.nearby])
    return gaussian.Levels(jnp.hstack([term, features - term @ mean]), shared_sd, local_sd), mean


def _block(whole: Any, index: jax.Array) -> Any:
    return jax.tree.map(lambda values: jax.lax.dynamic_index_in_dim(values, index, keepdims=False), whole)


def _eliminate_cells(system_of: Callable[[jax.Array], _System], arrays: Arrays) -> tuple[jax.Array, Solution]:
    """Integrate out each cell's own effects. Returns the Gram matrix of each condition, and the solution for each
    block.

    That solution's log determinant is −2 times the part of a cell's log density that does not depend on other cells.
    """
    blocks, readings, columns, size = arrays.cells.basis.shape
    shapes = (readings, readings), (readings, columns), (columns, columns), ()
    nothing = Solution(*(jnp.zeros((blocks, *shape, size)) for shape in shapes))

    def add(index: jax.Array, so_far: tuple[jax.Array, Solution]) -> tuple[jax.Array, Solution]:
        system = system_of(index)
        found = solve(system.covariance, system.columns)
        found = found._replace(log_determinant=found.log_determinant - 2 * system.log_jacobian)
        gram = so_far[0].at[arrays.cells.condition[index]].add(found.gram.T, mode="promise_in_bounds")
        return gram, jax.tree.map(lambda whole, part: whole.at[index].set(part), so_far[1], found)

    no_gram = jnp.zeros((len(arrays.conditions.term), columns, columns))
    gram, solutions = jax.lax.fori_loop(0, arrays.blocks, add, (no_gram, nothing))
    return gram.T, solutions


def _at_cells(of_conditions: jax.Array, arrays: Arrays, index: jax.Array) -> jax.Array:
    return of_conditions.at[..., arrays.cells.condition[index]].get(mode="promise_in_bounds")


def _sum_over_cells(program: Program, inputs: _Inputs, arrays: Arrays, soh: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The Gram matrix of each condition, and the sum of the cells' own log densities.

    JAX cannot differentiate a loop whose length is an argument, so the gradient is a second loop over the blocks.
    """

    def system(inputs: _Inputs, arrays: Arrays, soh: jax.Array, index: jax.Array) -> _System:
        cells, soh = _block((arrays.cells, soh), index)
        return _system(program, inputs, arrays, cells, soh, _fitted_losses(program, inputs, arrays, cells))

    def forward(inputs: _Inputs, arrays: Arrays, soh: jax.Array) -> tuple[Any, Any]:
        gram, solutions = _eliminate_cells(partial(system, inputs, arrays, soh), arrays)
        return (gram, -solutions.log_determinant.sum() / 2), (inputs, arrays, soh, solutions[:2])

    def backward(saved: Any, cotangents: Any) -> tuple[Any, None, None]:
        (inputs, arrays, soh, solutions), (by_gram, by_own) = saved, cotangents
        by_each = jnp.full(soh.shape[-1], by_own)

        def add(index: jax.Array, total: _Inputs) -> _Inputs:
            by_system = pull_back(_block(solutions, index), (_at_cells(by_gram, arrays, index), -by_each / 2))
            (gradient,) = jax.vjp(lambda x: system(x, arrays, soh, index), inputs)[1](_System(*by_system, by_each))
            return jax.tree.map(jnp.add, total, gradient)

        return jax.lax.fori_loop(0, arrays.blocks, add, jax.tree.map(jnp.zeros_like, inputs)), None, None

    summed = jax.custom_vjp(lambda *arguments: forward(*arguments)[0])
    summed.defvjp(forward, backward)
    return summed(inputs, arrays, soh)


def checkups_log_density(program: Program, values: jax.Array, arrays: Arrays, soh: jax.Array) -> jax.Array:
    inputs = _Inputs.of(program, values, arrays)
    gram, own = _sum_over_cells(program, inputs, arrays, soh)
    return own + gaussian.log_density(_levels(inputs.parameters, arrays)[0], gram)


def log_likelihood(program: Program, values: jax.Array, arrays: Arrays, observed: Observed) -> jax.Array:
    """The log likelihood of the check-ups, and of the knees that they show."""
    parameters, knees = Parameters.of(program, values), arrays.knees
    onset, spread, steepness = parameters.knee
    mean = jnp.log(onset) + knees.axes @ jnp.concatenate([parameters.knee_slopes, parameters.delay])
    of_onsets = censored_log_density(observed.log_onset, mean, spread, knees.log_limit, jnp, jax.scipy.special)
    z = (observed.log_steepness - jnp.log(steepness)) / STEEPNESS_ERROR
    of_steepness = -(z**2) / 2 - np.log(STEEPNESS_ERROR) - _HALF_LOG_TAU
    of_knees = knees.counts @ of_onsets + knees.seen @ of_steepness
    return checkups_log_density(program, values, arrays, observed.soh) + of_knees


class Effects(NamedTuple):
    """One draw of the random effects: ``common[term, weight]``, ``nearby[inducing, weight]`` and ``local[condition,
    weight]``.

    It also holds each cell's ``log_density`` given the other cells, the errors' standard deviations (``sizes``) and the
    ``noise``.
    """

    common: Any
    nearby: Any
    local: Any
    log_density: Any
    sizes: Any
    noise: Any


def effects(
    program: Program, values: jax.Array, losses: jax.Array, normals: gaussian.Weights, arrays: Arrays, soh: jax.Array
) -> Effects:
    """Draw the random effects given the readings, around the law's ``losses[term, block, reading, cell]``."""
    inputs = _Inputs.of(program, values, arrays)

    def system(index: jax.Array) -> _System:
        cells, readings, own_losses = _block((arrays.cells, soh, list(losses)), index)
        return _system(program, inputs, arrays, cells, readings, _own_and_other(own_losses, cells))

    gram, solutions = _eliminate_cells(system, arrays)
    levels, mean_features = _levels(inputs.parameters, arrays)
    drawn, marginals = gaussian.posterior(levels, gram, normals)

    def left_out(index: jax.Array, so_far: jax.Array) -> jax.Array:
        at_cells = gaussian.Marginals(*(_at_cells(part, arrays, index) for part in marginals))
        return so_far.at[index].add(gaussian.leave_one_out(solutions.gram[index], at_cells))

    log_density = jax.lax.fori_loop(0, arrays.blocks, left_out, -solutions.log_determinant / 2).ravel()
    common, nearby = jnp.split(drawn.shared, [2])
    sizes, noise = jnp.stack(ErrorSizes.of(inputs.parameters)), jnp.stack(Noise.of(inputs.parameters, arrays))
    return Effects(common - mean_features @ nearby, nearby, drawn.local, log_density, sizes, noise)


def simulate(program: Program, values: jax.Array, arrays: Arrays, normals: gaussian.Weights, own_z: Any) -> jax.Array:
    """The readings of a new test of the same design, with all of its effects drawn afresh."""
    inputs = _Inputs.of(program, values, arrays)
    levels = _levels(inputs.parameters, arrays)[0]
    weights = levels.features @ (levels.shared_sd * normals.shared) + levels.local_sd.T * normals.local

    def of_block(cells: Block, z: jax.Array) -> jax.Array:
        root = jnp.linalg.cholesky(_own_covariance(inputs.parameters, arrays, cells, jnp.ones(z.shape, bool)).T)
        deviation = (cells.basis[:, :-1] * weights[cells.condition].T).sum(axis=1) + (root @ z.T[..., None])[..., 0].T
        own, other = _fitted_losses(program, inputs, arrays, cells)
        loss = other + Link(cells.of_term, _warp(inputs.parameters, arrays)).moved(own, deviation)
        if shape := _fitted_knee(program, inputs, cells):
            loss += arrays.has_knee * knee.bend(loss, *shape)
        return inputs.parameters.initial_soh - loss

    return jax.vmap(of_block)(arrays.cells, own_z)
