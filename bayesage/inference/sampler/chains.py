"""Markov chains, started and stopped to suit our posteriors.

Chains start apart around the mode, with its curvature as their mass matrix. They pool what they learn in a short
warm-up, and stop once they have converged. They run on threads, each with its own random stream, so the draws do not
depend on the number of cores.

Most of our posteriors are close to normal, where HMC over a quarter of an orbit does three times as much with each
gradient as NUTS. NUTS takes over where that does not mix.
"""

from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from threading import Event
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bayesage.errors import InputError
from bayesage.inference.sampler.convergence import Convergence
from bayesage.inference.sampler.mode import find_mode
from bayesage.inference.sampler.progress import Progress
from bayesage.inference.sampler.target import MAX_DEPTH, STATISTICS, Algorithm, Target
from bayesage.runtime import cores

Named = Callable[[np.ndarray], Mapping[str, np.ndarray]]

_ACCEPTANCE, _STEPS = STATISTICS.index("acceptance_rate"), STATISTICS.index("n_steps")

# Each stage of the warm-up but the last ends by adapting the mass matrix.
_WARM_UP = (20, 40, 20)
_FIRST_DRAWS, _MORE_DRAWS, _MOST_DRAWS = 300, 100, 2000

# A quarter of an orbit is π / 2 in whitened coordinates. Lengths vary about it, so that no direction resonates.
_LENGTHS = (1.5, 2.5)

# Chains start this many times further from the mode than the normal approximation would put them.
_OVERDISPERSION = 1.5

# The acceptance rate to aim at: at first, and after each run that diverged or was far from mixing.
_TARGETS, _FAR_FROM_MIXED = (0.8, 0.92, 0.98), 1.05

# Past this many gradients a chain, more of the same will not mend a fit, and the user should hear of it.
_MOST_STEPS = 60_000


@dataclass(frozen=True)
class Draws:
    """``z[chain, draw, parameter]``, and the sampler's statistics as ``[chain, draw]``."""

    z: np.ndarray
    statistics: Mapping[str, np.ndarray]
    convergence: Convergence


def _matrix_power(matrix: np.ndarray, exponent: float) -> np.ndarray:
    values, axes = np.linalg.eigh(matrix)
    return axes * np.maximum(values, 1e-12) ** exponent @ axes.T


class _Chains:
    def __init__(self, target: Target, data: Any, mode: np.ndarray, root: np.ndarray, count: int, seed: int) -> None:
        self.advance, self.objective = target.transition("HMC", data), target.objective(data)
        self.root, self.size = root, len(mode)
        self.streams = np.random.default_rng(seed).spawn(count)
        self.states = [self._state(self._start(mode, stream)) for stream in self.streams]
        self.step, self.acceptance, self.steps = min(0.9, self.size**-0.25), _TARGETS[0], 0.0
        self.report: Callable[[], None] = lambda: None

    def _state(self, z: np.ndarray) -> np.ndarray:
        value, gradient = self.objective(z)
        return np.r_[z, gradient @ self.root, value, np.zeros(len(STATISTICS) - 1)]

    def _start(self, mode: np.ndarray, stream: np.random.Generator) -> np.ndarray:
        """An overdispersed draw, pulled in where the normal approximation is far too wide."""
        offset = _OVERDISPERSION * self.root @ stream.standard_normal(self.size)
        plausible = self.objective(mode)[0] + 3 * self.size + 10
        for pull in 0.7 ** np.arange(24):
            value, gradient = self.objective(mode + pull * offset)
            if value < plausible and np.isfinite(gradient).all():
                break
        return mode + pull * offset

    def _run_one(self, chain: int, count: int, tune: bool, stop: Event) -> np.ndarray:
        rows, log_step, stream = [], np.log(self.step), self.streams[chain]
        for index, key in enumerate(stream.integers(2**32, size=(count, 2), dtype=np.uint32)):
            if stop.is_set():
                break
            step, momentum = np.exp(log_step), stream.standard_normal(self.size)
            steps = min(max(round(stream.uniform(*_LENGTHS) / step), 1), 2**MAX_DEPTH - 1)
            state = self.advance(self.states[chain], self.root, momentum, step, steps, key)
            self.states[chain] = state
            rows.append(state)
            if tune:
                # Robbins and Monro's stochastic approximation.
                log_step += (state[2 * self.size + _ACCEPTANCE] - self.acceptance) * 2 / (index + 3) ** 0.6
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
        self.steps += rows[..., 2 * self.size + _STEPS].sum(axis=1).mean()
        if tune:
            self.step = float(np.exp(np.log(rows[:, count // 2 :, -1]).mean()))
        return rows

    def adapt_mass_matrix(self, rows: np.ndarray) -> None:
        """Move it to the geometric mean of the draws' covariance and the gradients' inverse covariance.

        For a normal posterior the two sampling errors cancel (as in nutpie), so a few draws are enough.
        """
        flat = rows.reshape(-1, rows.shape[-1]).T
        position, gradient = np.linalg.solve(self.root, flat[: self.size]), flat[self.size : 2 * self.size]
        trust = flat.shape[1] / (flat.shape[1] + self.size / 2 + 5)
        spread, steepness = (trust * np.cov(x) + (1 - trust) * np.eye(self.size) for x in (position, gradient))
        half = _matrix_power(steepness, 0.5)
        self.root = self.root @ _matrix_power(steepness, -0.5) @ _matrix_power(half @ spread @ half, 0.25)
        self.states = [self._state(state[: self.size]) for state in self.states]


def _judged(rows: np.ndarray, named: Named | None) -> Draws:
    z = rows[..., : (rows.shape[-1] - len(STATISTICS)) // 2]
    statistics = dict(zip(STATISTICS, np.moveaxis(rows[..., -len(STATISTICS) :], -1, 0), strict=True))
    statistics["tree_depth"] = np.floor(np.log2(np.maximum(statistics["n_steps"], 1))) + 1
    quantities = named(z) if named else {f"z{i}": z[..., i] for i in range(z.shape[-1])}
    convergence = Convergence.of(quantities, statistics["diverging"], statistics["n_steps"] >= 2**MAX_DEPTH - 1)
    return Draws(z, statistics, convergence)


def sample(
    target: Target,
    data: Any,
    start: np.ndarray,
    *,
    seed: int,
    named: Named | None = None,
    chains: int = 4,
    draws: int | None = None,
    progress: Progress | None = None,
    root: np.ndarray | None = None,
    algorithm: Algorithm = "HMC",
) -> Draws:
    """``named`` turns ``z[chain, draw, :]`` into the quantities whose convergence matters. Without ``draws``, sampling
    goes on until those have converged, within a limit. With ``root``, ``start`` is taken to be the mode."""

    def stage(label: str, total: int) -> None:
        done = iter(range(1, chains * total + 1))
        runner.report = (lambda: progress(label, next(done), chains * total)) if progress else lambda: None

    # The matrices are small, so BLAS threads would only fight the chains for the cores.
    with threadpool_limits(1):
        if not np.isfinite(target.objective(data)(np.asarray(start, float))[0]):
            raise InputError("The model is not finite at the centre of its priors. Check the law and its priors.")
        mode, root = find_mode(target.objective(data), start) if root is None else (start, root)
        runner = _Chains(target, data, mode, root, chains, seed)
        runner.advance = target.transition(algorithm, data)

        stage("warming up", sum(_WARM_UP))
        for count in _WARM_UP[:-1]:
            runner.adapt_mass_matrix(runner.run(count, tune=True)[:, count // 4 :])
        runner.run(_WARM_UP[-1], tune=True)

        def until_mixed(rows: np.ndarray, result: Draws) -> tuple[np.ndarray, Draws]:
            while not (draws or result.convergence.mixed or rows.shape[1] >= _MOST_DRAWS or runner.steps > _MOST_STEPS):
                stage("sampling more", _MORE_DRAWS)
                rows = np.concatenate([rows, runner.run(_MORE_DRAWS)], axis=1)
                result = _judged(rows, named)
            return rows, result

        stage("sampling", count := draws or _FIRST_DRAWS)
        rows = runner.run(count)
        result = _judged(rows, named)
        for acceptance in () if count < _FIRST_DRAWS else _TARGETS[1:]:
            if result.convergence.smooth and result.convergence.r_hat < _FAR_FROM_MIXED:
                rows, result = until_mixed(rows, result)
                if result.convergence.smooth and (draws or result.convergence.mixed):
                    break
            if runner.steps > _MOST_STEPS / 2:
                break
            # This posterior is a hard one: treat those draws as more of it, and go on by NUTS in smaller steps.
            stage("sampling again", _WARM_UP[1] + count)
            runner.advance = target.transition("NUTS", data)
            runner.adapt_mass_matrix(rows)
            runner.acceptance = acceptance
            runner.run(_WARM_UP[1], tune=True)
            rows = runner.run(count)
            result = _judged(rows, named)
        return until_mixed(rows, result)[1]
