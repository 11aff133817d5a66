"""NUTS on a flat vector of parameters with standard normal priors.

NumPyro builds each trajectory in compiled JAX. The loop around it is ours, because that is where the time goes: chains
start near the mode with its curvature as the mass matrix, pool what they learn in a short warm-up, and stop once they
have converged. Chains run on threads, and each has its own random stream, so the draws do not depend on the cores.
"""

import os
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from threading import Event
from time import perf_counter
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.infer.hmc_util import IntegratorState, build_tree, euclidean_kinetic_energy
from threadpoolctl import threadpool_limits

from bayesage.errors import InputError
from bayesage.inference.convergence import Convergence
from bayesage.inference.mode import Objective, find_mode
from bayesage.runtime import compile_quickly

Energy = Callable[[jax.Array, Any], jax.Array]
Progress = Callable[[str, int, int], None]
Named = Callable[[np.ndarray], Mapping[str, np.ndarray]]

_MAX_DEPTH = 7

# Past this many gradients a chain, more of the same will not mend a fit, and the user should hear of it.
_MOST_STEPS = 40_000
_WARM_UP = (30, 60, 25)
_FIRST_DRAWS, _MORE_DRAWS, _MOST_DRAWS = 400, 100, 1500
STATISTICS = ("potential", "energy", "acceptance_rate", "diverging", "n_steps", "tree_depth", "step_size")


@dataclass(frozen=True)
class Draws:
    """``z[chain, draw, parameter]``, each of `STATISTICS` as ``[chain, draw]``, and the seconds of each stage."""

    z: np.ndarray
    statistics: Mapping[str, np.ndarray]
    convergence: Convergence
    seconds: Mapping[str, float]


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@partial(jax.jit, static_argnums=0)
def value_and_gradient(energy: Energy, z: jax.Array, data: Any) -> tuple[jax.Array, jax.Array]:
    return jax.value_and_grad(energy)(z, data)


def objective_of(energy: Energy, data: Any) -> Objective:
    def objective(z: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = value_and_gradient(energy, z, data)
        return float(value), np.asarray(gradient)

    return objective


@partial(jax.jit, static_argnums=0)
def _transition(energy: Energy, state: jax.Array, root: jax.Array, step: float, key: jax.Array, data: Any) -> jax.Array:
    """One NUTS draw. A state is the position, the gradient, and `STATISTICS`, in one vector.

    The trajectory runs in whitened coordinates w, with z = position + root @ w, so the mass matrix is the identity.
    """
    size = len(root)
    position, gradient, potential = state[:size], state[size : 2 * size], state[2 * size]

    def leapfrog(step: jax.Array, _mass: jax.Array, now: tuple[jax.Array, ...]) -> IntegratorState:
        w, momentum, _, gradient = now
        momentum = momentum - step / 2 * (gradient @ root)
        w = w + step * momentum
        potential, gradient = value_and_gradient(energy, position + root @ w, data)
        return IntegratorState(w, momentum - step / 2 * (gradient @ root), potential, gradient)

    momentum_key, tree_key = jax.random.split(jax.random.wrap_key_data(key, impl="rbg"))
    start = IntegratorState(jnp.zeros(size), jax.random.normal(momentum_key, (size,)), potential, gradient)
    tree = build_tree(
        leapfrog, euclidean_kinetic_energy, start, jnp.ones(size), step, tree_key, max_tree_depth=_MAX_DEPTH
    )
    accepted = tree.sum_accept_probs / tree.num_proposals
    numbers = (tree.z_proposal_pe, tree.z_proposal_energy, accepted, tree.diverging, tree.num_proposals, tree.depth)
    return jnp.concatenate([position + root @ tree.z_proposal, tree.z_proposal_grad, jnp.array([*numbers, step])])


def compile_in_background(energy: Energy, data: Any, size: int) -> Future[Any]:
    """Compile the sampler on another core, while this one looks for the mode."""
    shapes = np.zeros(2 * size + len(STATISTICS)), np.eye(size), np.float64(1), np.zeros(4, np.uint32)
    lowered = _transition.lower(energy, *shapes, data)
    pool = ThreadPoolExecutor(1)
    compiled = pool.submit(compile_quickly, lowered)
    pool.shutdown(wait=False)
    return compiled


class _Chains:
    def __init__(
        self, kernel: Any, data: Any, objective: Objective, mode: np.ndarray, root: np.ndarray, count: int, seed: int
    ) -> None:
        self.kernel, self.data, self.root, self.size = kernel, data, root, len(mode)
        self.streams = np.random.default_rng(seed).spawn(count)
        self.states = [self._start(objective, mode, stream) for stream in self.streams]
        self.step, self.target = min(0.9, 1.2 * self.size**-0.25), 0.83
        self.steps = 0.0
        self.report: Callable[[], None] = lambda: None

    def _start(self, objective: Objective, mode: np.ndarray, stream: np.random.Generator) -> np.ndarray:
        """A draw from the normal approximation, pulled in where that is far too wide."""
        peak, offset = objective(mode)[0], self.root @ stream.standard_normal(self.size)
        for pull in 0.5 ** np.arange(12):
            value, gradient = objective(mode + pull * offset)
            if value < peak + 2 * self.size + 10 and np.isfinite(gradient).all():
                break
        return np.r_[mode + pull * offset, gradient, value, np.zeros(len(STATISTICS) - 1)]

    def _run_one(self, chain: int, count: int, tune: bool, stop: Event) -> np.ndarray:
        rows, log_step = [], np.log(self.step)
        for index, key in enumerate(self.streams[chain].integers(2**32, size=(count, 4), dtype=np.uint32)):
            if stop.is_set():
                break
            state = np.asarray(self.kernel(self.states[chain], self.root, np.exp(log_step), key, self.data))
            self.states[chain] = state
            rows.append(state)
            if tune:
                log_step += (state[2 * self.size + 2] - self.target) * 2 / (index + 3) ** 0.6
            self.report()
        return np.array(rows)

    def run(self, count: int, tune: bool = False) -> np.ndarray:
        stop = Event()
        with ThreadPoolExecutor(min(cores(), len(self.states))) as pool:
            try:
                jobs = [pool.submit(self._run_one, chain, count, tune, stop) for chain in range(len(self.states))]
                rows = np.array([job.result() for job in jobs])
            finally:
                stop.set()
        self.steps += rows[..., 2 * self.size + STATISTICS.index("n_steps")].sum(axis=1).mean()
        if tune:
            self.step = float(np.exp(np.log(rows[:, count // 2 :, -1]).mean()))
        return rows

    def learn_shape(self, rows: np.ndarray) -> None:
        """Move the mass matrix to the geometric mean of the draws' covariance and the gradients' inverse covariance.

        For a normal posterior the two sampling errors cancel (as in nutpie), so a few draws are enough.
        """
        flat = rows.reshape(-1, rows.shape[-1])
        w, gradient = (
            np.linalg.solve(self.root, flat[:, : self.size].T),
            (flat[:, self.size : 2 * self.size] @ self.root).T,
        )
        weight = len(flat) / (len(flat) + self.size / 2 + 5)
        spread, steepness = (
            weight * np.atleast_2d(np.cov(x)) + (1 - weight) * np.eye(self.size) for x in (w, gradient)
        )

        def power(matrix: np.ndarray, exponent: float) -> np.ndarray:
            values, axes = np.linalg.eigh(matrix)
            return axes * np.maximum(values, 1e-12) ** exponent @ axes.T

        half = power(steepness, 0.5)
        self.root = self.root @ power(steepness, -0.5) @ power(half @ spread @ half, 0.25)


def sample(
    energy: Energy,
    data: Any,
    start: np.ndarray,
    *,
    seed: int,
    named: Named | None = None,
    chains: int = 4,
    draws: int | None = None,
    progress: Progress | None = None,
    root: np.ndarray | None = None,
    objective: Objective | None = None,
    kernel: Future[Any] | None = None,
) -> Draws:
    """Sample ``exp(-energy(z, data))``, prior included. ``energy`` must be hashable, and ``data`` a pytree of arrays.

    ``named`` turns ``z[chain, draw, :]`` into the quantities whose convergence matters. Without ``draws``, sampling
    goes on until those have converged, within a limit. With ``root``, ``start`` is taken to be the mode.
    A caller that has the same energy as an ``objective``, or has begun to compile the ``kernel``, saves that time.
    """
    seconds, clock = {}, perf_counter()

    def lap(stage: str) -> None:
        nonlocal clock
        seconds[stage], clock = perf_counter() - clock, perf_counter()

    def judge(rows: np.ndarray) -> Draws:
        z = rows[..., : len(start)]
        statistics = dict(zip(STATISTICS, np.moveaxis(rows[..., 2 * len(start) :], -1, 0), strict=True))
        quantities = named(z) if named else {f"z{i}": z[..., i] for i in range(len(start))}
        return Draws(z, statistics, Convergence.of(quantities, statistics["diverging"]), seconds)

    def stage(label: str, total: int) -> None:
        done = iter(range(1, chains * total + 1))
        runner.report = (lambda: progress(label, next(done), chains * total)) if progress else lambda: None

    data = jax.device_put(data)
    objective = objective or objective_of(energy, data)
    # The matrices are small, so BLAS threads would only fight the chains for the cores.
    with threadpool_limits(1):
        kernel = kernel or compile_in_background(energy, data, len(start))
        if not np.isfinite(objective(np.asarray(start, float))[0]):
            raise InputError("The model is not finite at the centre of its priors. Check the law and its priors.")
        mode, root = find_mode(objective, start) if root is None else (start, root)
        runner = _Chains(kernel.result(), data, objective, mode, root, chains, seed)
        lap("compile")

        stage("warming up", sum(_WARM_UP))
        for count in _WARM_UP[:-1]:
            runner.learn_shape(runner.run(count, tune=True)[:, count // 4 :])
        runner.run(_WARM_UP[-1], tune=True)
        lap("warm-up")

        stage("sampling", draws or _FIRST_DRAWS)
        rows = runner.run(draws or _FIRST_DRAWS)
        result = judge(rows)
        for target in () if draws else (0.93, 0.985):
            if (result.convergence.smooth and result.convergence.r_hat < 1.04) or runner.steps > _MOST_STEPS / 2:
                break
            # The warm-up was too short for this posterior: treat those draws as more of it, and take smaller steps.
            stage("sampling again", 50 + _FIRST_DRAWS)
            runner.learn_shape(rows)
            runner.target = target
            runner.run(50, tune=True)
            rows = runner.run(_FIRST_DRAWS)
            result = judge(rows)
        while draws is None and not result.convergence.mixed:
            if rows.shape[1] >= _MOST_DRAWS or runner.steps > _MOST_STEPS:
                break
            stage("sampling more", _MORE_DRAWS)
            rows = np.concatenate([rows, runner.run(_MORE_DRAWS)], axis=1)
            result = judge(rows)
        lap("sampling")
    return result
