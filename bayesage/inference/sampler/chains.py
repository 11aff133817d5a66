"""Runs the Markov chains. They start near the posterior mode, and stop once they have converged.

The curvature at the mode is their first mass matrix, and they share what they learn in a short warm-up. They run on
threads, each with its own random stream, so the draws do not depend on the number of cores.

Most of our posteriors are close to normal. There, HMC with a fixed length of trajectory gives three times as many
independent draws for each gradient as NUTS. NUTS takes over if HMC does not mix.
"""

from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from threading import Event
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from bayesage.inference.sampler.convergence import Convergence
from bayesage.inference.sampler.mode import Objective
from bayesage.inference.sampler.progress import Progress
from bayesage.inference.sampler.transitions import MAX_DEPTH, Dynamics, Point, Statistics, Transition, hmc, jump, nuts
from bayesage.runtime import cores

Named = Callable[[np.ndarray], Mapping[str, np.ndarray]]

# Each stage of the warm-up but the last ends by adapting the mass matrix.
_WARM_UP = (20, 40, 20)
_FIRST_DRAWS, _MORE_DRAWS, _MOST_DRAWS = 250, 50, 2000

# Chains start this many times further from the mode than the normal approximation would put them.
_OVERDISPERSION = 1.5

# The acceptance rate to aim at: at first, and after each run that diverged or was far from mixing.
_TARGETS, _FAR_FROM_MIXED = (0.8, 0.92, 0.98), 1.05

# Past this many gradients a chain, more of the same will not mend a fit, and the user should hear of it.
_MOST_STEPS = 20_000


@dataclass(frozen=True)
class Draws:
    """``z[chain, draw, parameter]``, and the sampler's statistics as ``[chain, draw]``."""

    z: np.ndarray
    statistics: Mapping[str, np.ndarray]
    convergence: Convergence


class _Run(NamedTuple):
    """Each is ``[chain, draw, :]``."""

    z: np.ndarray
    gradient: np.ndarray
    statistics: np.ndarray

    def statistic(self, name: str) -> np.ndarray:
        return self.statistics[..., Statistics._fields.index(name)]

    def followed_by(self, later: "_Run") -> "_Run":
        return _Run(*(np.concatenate(parts, axis=1) for parts in zip(self, later, strict=True)))


def _matrix_power(matrix: np.ndarray, exponent: float) -> np.ndarray:
    values, axes = np.linalg.eigh(matrix)
    return axes * np.maximum(values, 1e-12) ** exponent @ axes.T


class _Chains:
    def __init__(self, objective: Objective, mode: np.ndarray, root: np.ndarray, count: int, seed: int) -> None:
        self.dynamics, self.acceptance = Dynamics(objective, root, min(0.9, len(mode) ** -0.25)), _TARGETS[0]
        self.streams = np.random.default_rng(seed).spawn(count)
        self.points = [self._start(mode, stream) for stream in self.streams]
        self.transition: Transition = hmc
        self.report: Callable[[], None] = lambda: None
        self.steps = 0.0
        self.jumping: int | None = None

    def _start(self, mode: np.ndarray, stream: np.random.Generator) -> Point:
        """A chain's starting point: a wide draw around the mode, pulled back if the density there is far too low."""
        objective, offset = self.dynamics.objective, self.dynamics.root @ stream.standard_normal(len(mode))
        plausible = objective(mode)[0] + 3 * len(mode) + 10
        for pull in _OVERDISPERSION * 0.7 ** np.arange(24):
            z = mode + pull * offset
            point = Point(z, *objective(z))
            if point.potential < plausible and np.isfinite(point.gradient).all():
                break
        return point

    @np.errstate(all="ignore")
    def _run_one(self, chain: int, count: int, tune: bool, stop: Event) -> list[tuple[np.ndarray, ...]]:
        rows: list[tuple[np.ndarray, ...]] = []
        dynamics = self.dynamics
        for index in range(count):
            if stop.is_set():
                break
            point, statistics = self.transition(dynamics, self.points[chain], self.streams[chain])
            if self.jumping is not None:
                point = jump(dynamics.objective, point, self.jumping, self.streams[chain])
                statistics = statistics._replace(potential=point.potential)
            self.points[chain] = point
            rows.append((point.z, point.gradient, np.array(statistics)))
            if tune:
                # Robbins and Monro's stochastic approximation.
                change = (statistics.acceptance_rate - self.acceptance) * 2 / (index + 3) ** 0.6
                dynamics = dynamics._replace(step=dynamics.step * np.exp(change))
            self.report()
        return rows

    def run(self, count: int, tune: bool = False) -> _Run:
        stop = Event()
        with ThreadPoolExecutor(min(cores(), len(self.points))) as pool:
            try:
                jobs = [pool.submit(self._run_one, chain, count, tune, stop) for chain in range(len(self.points))]
                chains = [list(zip(*job.result(), strict=True)) for job in jobs]
            finally:
                stop.set()
        run = _Run(*map(np.array, zip(*chains, strict=True)))
        self.steps += run.statistic("n_steps").sum(axis=1).mean()
        if tune:
            settled = np.log(run.statistic("step_size")[:, count // 2 :])
            self.dynamics = self.dynamics._replace(step=float(np.exp(settled.mean())))
        return run

    def adapt_mass_matrix(self, run: _Run) -> None:
        """Set the mass matrix from the geometric mean of the draws' covariance and the gradients' inverse covariance.

        For a normal posterior the sampling errors of those two cancel (as in nutpie), so a few draws are enough.
        """
        root, size, first = self.dynamics.root, run.z.shape[-1], run.z.shape[1] // 4
        position = np.linalg.solve(root, run.z[:, first:].reshape(-1, size).T)
        gradient = (run.gradient[:, first:].reshape(-1, size) @ root).T
        trust = position.shape[1] / (position.shape[1] + size / 2 + 5)
        spread, steepness = (trust * np.cov(x) + (1 - trust) * np.eye(size) for x in (position, gradient))
        half = _matrix_power(steepness, 0.5)
        root = root @ _matrix_power(steepness, -0.5) @ _matrix_power(half @ spread @ half, 0.25)
        self.dynamics = self.dynamics._replace(root=root)


def _judged(run: _Run, named: Named | None) -> Draws:
    statistics = {name: run.statistic(name) for name in Statistics._fields}
    statistics["tree_depth"] = np.floor(np.log2(np.maximum(statistics["n_steps"], 1))) + 1
    quantities = named(run.z) if named else {f"z{i}": run.z[..., i] for i in range(run.z.shape[-1])}
    convergence = Convergence.of(quantities, statistics["diverging"], statistics["n_steps"] >= 2**MAX_DEPTH - 1)
    return Draws(run.z, statistics, convergence)


# The matrices are small, so BLAS threads would only fight the chains for the cores.
@threadpool_limits.wrap(1)
def sample(
    objective: Objective,
    mode: np.ndarray,
    root: np.ndarray,
    *,
    seed: int,
    named: Named | None = None,
    chains: int = 4,
    draws: int | None = None,
    progress: Progress | None = None,
    transition: Transition = hmc,
    jumping: int | None = None,
) -> Draws:
    """Draws from the negative log density ``objective``, given its ``mode`` and the ``root`` of the covariance there.

    ``named`` turns ``z[chain, draw, :]`` into the quantities whose convergence matters. Without ``draws``, sampling
    goes on until those have converged, within a limit. The parameter at the index ``jumping`` also gets a `jump`.
    """

    def stage(label: str, total: int) -> None:
        done = iter(range(1, chains * total + 1))
        runner.report = (lambda: progress(label, next(done), chains * total)) if progress else lambda: None

    def until_mixed(run: _Run, result: Draws) -> tuple[_Run, Draws]:
        while not (draws or result.convergence.mixed or run.z.shape[1] >= _MOST_DRAWS or runner.steps > _MOST_STEPS):
            stage(f"sampling on from {run.z.shape[1]} draws a chain", _MORE_DRAWS)
            run = run.followed_by(runner.run(_MORE_DRAWS))
            result = _judged(run, named)
        return run, result

    runner = _Chains(objective, mode, root, chains, seed)
    runner.transition, runner.jumping = transition, jumping
    stage("warming up", sum(_WARM_UP))
    for count in _WARM_UP[:-1]:
        runner.adapt_mass_matrix(runner.run(count, tune=True))
    runner.run(_WARM_UP[-1], tune=True)

    stage("sampling", count := draws or _FIRST_DRAWS)
    run = runner.run(count)
    result = _judged(run, named)
    for acceptance in () if count < _FIRST_DRAWS else _TARGETS[1:]:
        if result.convergence.smooth and result.convergence.r_hat < _FAR_FROM_MIXED:
            run, result = until_mixed(run, result)
            if result.convergence.smooth and (draws or result.convergence.mixed):
                break
        if runner.steps > _MOST_STEPS / 2:
            break
        # This posterior is a hard one: treat those draws as more warm-up, and go on in smaller steps. If the chains
        # mixed and only a few draws diverged, HMC gets one more try, since it costs a third as much as NUTS.
        only_diverged = result.convergence.r_hat < _FAR_FROM_MIXED and not result.convergence.smooth
        stage("sampling again", _WARM_UP[1] + count)
        runner.adapt_mass_matrix(run)
        runner.transition = transition if only_diverged and acceptance == _TARGETS[1] else nuts
        runner.acceptance = acceptance
        runner.run(_WARM_UP[1], tune=True)
        run = runner.run(count)
        result = _judged(run, named)
    return until_mixed(run, result)[1]
