"""One transition of Hamiltonian Monte Carlo: over a set number of steps (HMC), or until it turns back (NUTS).

Trajectories run in whitened coordinates w, with z = start + root @ w, and have a unit mass matrix. They are plain
NumPy around the gradient, so that only the gradient is compiled.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayesage.inference.sampler.mode import Objective

MAX_DEPTH = 8

# An error of the energy beyond this is a divergence.
_DIVERGED = 1000.0

# A quarter of an orbit is π / 2 in whitened coordinates. Lengths vary about it, so that no direction resonates.
_LENGTHS = (1.5, 2.5)


class Point(NamedTuple):
    """``gradient`` is of the ``potential``, which is the negative log density, by ``z``."""

    z: np.ndarray
    potential: float
    gradient: np.ndarray


class Statistics(NamedTuple):
    potential: float
    energy: float
    acceptance_rate: float
    diverging: bool
    n_steps: int
    step_size: float


class _State(NamedTuple):
    point: Point
    momentum: np.ndarray

    @property
    def energy(self) -> float:
        energy = self.point.potential + self.momentum @ self.momentum / 2
        return float(energy) if np.isfinite(energy) else np.inf


class Dynamics(NamedTuple):
    objective: Objective
    root: np.ndarray
    step: float

    def leapfrog(self, state: _State, direction: int = 1) -> _State:
        step = direction * self.step
        momentum = state.momentum - step / 2 * state.point.gradient @ self.root
        z = state.point.z + step * self.root @ momentum
        point = Point(z, *self.objective(z))
        return _State(point, momentum - step / 2 * point.gradient @ self.root)


Transition = Callable[[Dynamics, Point, np.random.Generator], tuple[Point, Statistics]]


def jump(objective: Objective, point: Point, index: int, random: np.random.Generator) -> Point:
    """A Metropolis step that proposes a fresh standard normal for one parameter, which is a draw from its prior.

    The likelihood of a scale parameter is often flat on one side of its peak. A trajectory takes hundreds of draws to
    cross that plateau, and this step takes a few.
    """
    z = point.z.copy()
    z[index] = random.standard_normal()
    proposed = Point(z, *objective(z))
    log_ratio = point.potential - proposed.potential + (z[index] ** 2 - point.z[index] ** 2) / 2
    return proposed if np.log(random.uniform()) < log_ratio and np.isfinite(proposed.gradient).all() else point


def hmc(dynamics: Dynamics, point: Point, random: np.random.Generator) -> tuple[Point, Statistics]:
    start = end = _State(point, random.standard_normal(len(point.z)))
    length, steps, error = random.uniform(*_LENGTHS), 0, 0.0
    while steps < min(max(round(length / dynamics.step), 1), 2**MAX_DEPTH - 1) and error < _DIVERGED:
        end, steps = dynamics.leapfrog(end), steps + 1
        error = end.energy - start.energy
    acceptance = float(np.exp(min(-error, 0.0)))
    kept = end if random.uniform() < acceptance else start
    return kept.point, Statistics(
        kept.point.potential, kept.energy, acceptance, error >= _DIVERGED, steps, dynamics.step
    )


class _Tree(NamedTuple):
    """A stretch of trajectory from its ``first`` state to its ``last``, with the one that was ``drawn`` from it."""

    first: _State
    last: _State
    drawn: _State
    log_weight: float
    momentum_sum: np.ndarray
    acceptance_sum: float
    steps: int
    diverged: bool
    turned: bool


def _joined(old: _Tree, new: _Tree, log_odds_base: float, random: np.random.Generator) -> _Tree:
    valid = not (new.diverged or new.turned)
    drawn = new.drawn if valid and np.log(random.uniform()) < new.log_weight - log_odds_base else old.drawn
    total = old.momentum_sum + new.momentum_sum
    turned = new.turned or min(total @ old.first.momentum, total @ new.last.momentum) <= 0
    log_weight, acceptance = np.logaddexp(old.log_weight, new.log_weight), old.acceptance_sum + new.acceptance_sum
    return _Tree(old.first, new.last, drawn, log_weight, total, acceptance, old.steps + new.steps, new.diverged, turned)


def nuts(dynamics: Dynamics, point: Point, random: np.random.Generator) -> tuple[Point, Statistics]:
    """The No-U-Turn sampler of Hoffman and Gelman (2014), with the multinomial draws of Betancourt (2017)."""
    start = _State(point, random.standard_normal(len(point.z)))

    def subtree(edge: _State, direction: int, depth: int) -> _Tree:
        if depth == 0:
            state = dynamics.leapfrog(edge, direction)
            error = state.energy - start.energy
            return _Tree(
                state, state, state, -error, state.momentum, np.exp(min(-error, 0)), 1, error >= _DIVERGED, False
            )
        inner = subtree(edge, direction, depth - 1)
        if inner.diverged or inner.turned:
            return inner
        outer = subtree(inner.last, direction, depth - 1)
        return _joined(inner, outer, np.logaddexp(inner.log_weight, outer.log_weight), random)

    tree, heading = _Tree(start, start, start, 0.0, start.momentum, 0.0, 0, False, False), 1
    for depth in range(MAX_DEPTH):
        if random.uniform() < 0.5:
            tree, heading = tree._replace(first=tree.last, last=tree.first), -heading
        tree = _joined(tree, subtree(tree.last, heading, depth), tree.log_weight, random)
        if tree.diverged or tree.turned:
            break
    kept, acceptance = tree.drawn, tree.acceptance_sum / tree.steps
    return kept.point, Statistics(
        kept.point.potential, kept.energy, acceptance, tree.diverged, tree.steps, dynamics.step
    )
