"""From a mode to draws of everything that a forecast needs, by one of three methods."""

from collections.abc import Mapping
from concurrent.futures import Future
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from bayesage.forecast.draws.ensemble import Ensemble
from bayesage.forecast.draws.scatter import Scatter
from bayesage.inference.convergence import Convergence
from bayesage.inference.layout import BASIS, NEARBY_BASIS
from bayesage.inference.mode import Objective, find_mode
from bayesage.inference.problem import Mode, Problem
from bayesage.inference.sampling import Draws, Progress, compile_in_background, sample
from bayesage.inference.variances import Tails

Method = Literal["default", "exact", "quick"]

METHOD_NOTES = {
    "default": "For speed, NUTS samples the law with the variances held at their posterior mean, and the bands then "
    "average over {sets} draws of those variances. --method exact samples all together.",
    "quick": "Method quick: the law's coefficients come from a normal approximation at the mode, not from NUTS, and "
    "convergence is not checked.",
}
_SETS, _FORECAST_DRAWS, _EXACT_DRAWS = 40, 1200, 480

# The prior probability of a knee soon after the end of the tests, in storage and in cycling.
KNEE_CHANCE = (0.03, 0.45)


@dataclass(frozen=True)
class Estimate:
    """``posterior`` and ``z`` hold ``[chain, draw]`` by name; ``parameters`` are those of the ensemble's draws."""

    ensemble: Ensemble
    parameters: Mapping[str, np.ndarray]
    posterior: Mapping[str, np.ndarray]
    z: Mapping[str, np.ndarray]
    statistics: Mapping[str, np.ndarray]
    convergence: Convergence | None
    seconds: Mapping[str, float]


def begin_compiling(problem: Problem) -> Future[Any]:
    """The default method's sampler needs only the shapes of its data, so it compiles while the mode is sought."""
    tails = Tails(np.ones(0), np.ones(len(problem.used)))
    data = (problem.observed, problem.factors(np.zeros(len(problem.variances.free)), tails))
    return compile_in_background(problem.curve_energy, data, problem.size)


def _wander(objective: Objective, mode: Mode, count: int, random: np.random.Generator) -> np.ndarray:
    """A short run of Hamiltonian Monte Carlo on NumPy: enough to see how uncertain the variances are."""
    z, root, step, rows, tuning = mode.z, mode.root, 0.3, [], 12
    energy, gradient = objective(z)
    for index in range(tuning + count):
        momentum, size = random.standard_normal(len(z)), step * random.uniform(0.7, 1.2)
        trial, slope, before = z, gradient, energy + momentum @ momentum / 2
        with np.errstate(all="ignore"):
            for _ in range(4):
                momentum = momentum - size / 2 * slope @ root
                trial = trial + size * root @ momentum
                value, slope = objective(trial)
                momentum = momentum - size / 2 * slope @ root
            chance = np.nan_to_num(np.exp(np.minimum(before - value - momentum @ momentum / 2, 0.0)))
        if random.random() < chance:
            z, energy, gradient = trial, value, slope
        # Tuning fades away rather than stops, since a step that is too long here would freeze the run.
        step = min(step * np.exp((chance - 0.8) * 1.5 / np.sqrt(index + 2)), 0.6)
        rows.append(z)
    return np.array(rows[tuning:])


def _mean_variances(problem: Problem, sets: np.ndarray) -> np.ndarray:
    """The ``z`` of the mean standard deviations. The data fix sums of these, which a mode would leave too small."""
    sigma = problem.variances.loading.max(axis=0)
    is_length = np.array([name.startswith("length") for name in problem.variances.free], bool)
    return np.where(is_length, sets.mean(axis=0), np.log(np.exp(sigma * sets).mean(axis=0)) / sigma)


def _named(problem: Problem, z: np.ndarray) -> dict[str, np.ndarray]:
    """The sampled parameters, and the law's coefficients that follow from them."""
    parameters, coefficients, _ = problem.curve.describe(z[..., : problem.size])
    named = {name: parameters[name] for name in problem.curve.free}
    named |= {name: v for name, v in coefficients.items() if name not in named and np.ptp(v) > 0}
    if z.shape[-1] > problem.size:
        named |= problem.variances.named(z[..., problem.size :])
    return named


def _ensemble(
    problem: Problem, mode: Mode, z: np.ndarray, sets: np.ndarray, random: np.random.Generator
) -> tuple[Ensemble, dict[str, np.ndarray]]:
    """Each draw of the curve gets its set of variances, and then the effects that go with both."""
    layout, design, curve = problem.layout, problem.layout.design, problem.curve
    shared, local = (
        np.zeros((len(z), len(layout.inducing) * NEARBY_BASIS + BASIS)),
        np.zeros((len(z), len(layout.sites), BASIS)),
    )
    for index, variances in enumerate(sets):
        own = slice(index, None, len(sets))
        residuals = np.array([problem.residuals(row, problem.used)[0] for row in z[own]])
        shared[own], local[own] = problem.factors(variances, mode.tails).drawn(residuals, random)
    central = problem.residuals(z[0], problem.used)[0]
    shared[:1], local[:1] = problem.factors(sets[0], mode.tails).drawn(central[None], None)
    parameters, coefficients, growth = curve.describe(z)
    noise, sizes, lengths = problem.variances.values(sets)
    timed_cycling = (
        not design.scope.sees_cycling
        and design.scope.reference.get("dod", design.scope.reference.get("c_charge", 0)) > 0
    )
    scatter = Scatter(
        **{
            name: getattr(layout, name)
            for name in ("yardstick", "knots", "tested", "basis", "projector", "sites", "reached")
        },
        inducing=layout.sites[layout.inducing],
        spread=mode.tails.condition,
        anchored=design.anchored,
        recovery=design.recovery,
        knee_chance=np.array(KNEE_CHANCE)[[int(timed_cycling), 1]],
        sizes=sizes,
        noise=np.sqrt(noise**2 + problem.variances.rounding),
        lengths=lengths,
        common=shared[:, -BASIS:].astype(np.float32),
        nearby=shared[:, :-BASIS].reshape(len(z), -1, NEARBY_BASIS).astype(np.float32),
        local=local.astype(np.float32),
        warp=curve.warp(parameters),
        initial=parameters["initial_soh"],
        growth=growth,
        pace=np.array([v for name, v in parameters.items() if name.startswith("pace[")]).reshape(-1, len(z)).T,
    )
    scope = replace(design.scope, assumed=tuple(dict.fromkeys(design.scope.assumed + problem.assumed)))
    return Ensemble(curve.law, coefficients, scope, scatter), {name: parameters[name] for name in curve.free}


def estimate(
    problem: Problem,
    mode: Mode,
    method: Method,
    *,
    seed: int,
    chains: int = 4,
    draws: int | None = None,
    progress: Progress | None = None,
    kernel: Future[Any] | None = None,
) -> Estimate:
    random, size, joint = np.random.default_rng([seed, 4]), problem.size, problem.objective(mode.tails)
    options: dict[str, Any] = {"seed": seed, "chains": chains, "draws": draws, "progress": progress}
    options["named"] = lambda z: _named(problem, z)
    sampled: Draws | None = None
    if method == "exact":
        data: Any = (problem.observed, mode.tails.cell)
        sampled = sample(problem.full_energy, data, mode.z, root=mode.root, objective=joint, **options)
        z, count = sampled.z, _EXACT_DRAWS
    else:
        kernel = kernel or (begin_compiling(problem) if method == "default" else None)
        sets = _wander(joint, mode, _SETS, random)[:, size:]
        factors = problem.factors(_mean_variances(problem, sets), mode.tails)
        objective = problem.curve_objective(factors)
        peak, root = find_mode(objective, mode.z[:size])
        if method == "default":
            data = (problem.observed, factors)
            sampled = sample(problem.curve_energy, data, peak, root=root, objective=objective, kernel=kernel, **options)
        z = sampled.z if sampled else peak + random.standard_normal((1, draws or 400, size)) @ root.T
        count = _FORECAST_DRAWS if sampled else 400

    flat = z.reshape(-1, z.shape[-1])
    chosen = np.resize(random.permutation(flat), (count, flat.shape[1]))
    chosen[0] = np.median(flat, axis=0)
    ensemble, parameters = _ensemble(
        problem, mode, chosen[:, :size], chosen[:, size:] if method == "exact" else sets, random
    )
    names = [*problem.curve.free, *problem.variances.free]
    return Estimate(
        ensemble,
        parameters,
        _named(problem, z),
        dict(zip(names, np.moveaxis(z, -1, 0), strict=False)),
        sampled.statistics if sampled else {},
        sampled.convergence if sampled else None,
        sampled.seconds if sampled else {},
    )
