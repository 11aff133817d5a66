"""Draws of the parameters in; the ensemble that forecasts use out, with the effects that go with each draw."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from bayesage.model import gaussian
from bayesage.model.data.factors import axis_names, knee_names
from bayesage.model.effects import Level, RandomEffects
from bayesage.model.likelihood import Likelihood, Normals
from bayesage.model.paths.ensemble import Ensemble
from bayesage.model.priors import KNEE, KNEE_SLOPES, length_names
from bayesage.model.shapes import SHARED
from bayesage.model.specification import Specification
from bayesage.model.unseen_knee import LEAST_LOSS, UnseenKnee
from bayesage.model.variances import NEARBY, cell_shapes, date_sd, noise_variances, shared_sd
from bayesage.runtime import compile_in_background, cores, double_precision

# Draws go through compiled code in blocks of one size, so that it compiles once however many there are.
_BLOCK = 50


def _in_blocks(function: Any, *arguments: Any) -> Any:
    count = len(arguments[0])

    @double_precision()
    def block(start: int) -> Any:
        index = np.arange(start, start + _BLOCK) % count
        return jax.tree.map(np.asarray, function(*jax.tree.map(lambda values: values[index], arguments)))

    with ThreadPoolExecutor(cores()) as pool:
        blocks = list(pool.map(block, range(0, count, _BLOCK)))
    return jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *blocks)


class Coefficients:
    """The law's coefficients, from ``values[..., parameter]``."""

    def __init__(self, specification: Specification) -> None:
        def one(values: Any) -> jax.Array:
            coefficients = specification.coefficients(specification.named(values))
            return jnp.array([coefficients[name] for name in self._names], float)

        self._names = specification.law.names
        self._compiled = compile_in_background(jax.vmap(one), np.zeros((_BLOCK, len(specification.free))))

    def __call__(self, values: np.ndarray) -> dict[str, np.ndarray]:
        columns = _in_blocks(self._compiled.result(), values.reshape(-1, values.shape[-1])).T
        return {name: column.reshape(values.shape[:-1]) for name, column in zip(self._names, columns, strict=True)}


class Completion:
    """Completes draws of the parameters. It compiles in the background from the moment that it is made."""

    def __init__(self, likelihood: Likelihood) -> None:
        def block(observed: Any, values: Any, normals: Normals) -> Any:
            return jax.lax.map(lambda draw: likelihood.effects(draw[0], observed, draw[1]), (values, normals))

        self.likelihood, self.specification = likelihood, likelihood.specification
        self.coefficients = Coefficients(self.specification)
        values = np.zeros((_BLOCK, len(self.specification.free)))
        normals = self._normals(np.random.default_rng(0), _BLOCK)
        self._compiled = compile_in_background(block, likelihood.observed, values, normals)

    def _normals(self, random: np.random.Generator, draws: int) -> Normals:
        shared, local, _ = self.likelihood.normals(random)
        return Normals(*(random.standard_normal((draws, *part.shape)) for part in (shared, local)))

    def __call__(
        self, values: np.ndarray, observed: np.ndarray, random: np.random.Generator
    ) -> tuple[Ensemble, np.ndarray]:
        """The ensemble of ``values[draw]`` given the readings, and ``[draw, cell]`` log likelihoods.

        The first draw is the central one, and gets the mean of its effects.
        """
        specification, normals = self.specification, self._normals(random, len(values))
        normals.shared[0], normals.local[0] = 0.0, 0.0
        compiled = self._compiled.result()
        drawn, log_likelihood = _in_blocks(lambda *block: compiled(observed, *block), values, normals)
        parameters = {name: np.broadcast_to(v, len(values)) for name, v in specification.named(values.T).items()}
        scope = specification.layout.design.scope
        scope = replace(scope, assumed=tuple(dict.fromkeys(scope.assumed + specification.assumed)))
        effects = _random_effects(specification, parameters, drawn, random)
        return Ensemble(specification.law, self.coefficients(values), scope, effects), log_likelihood


def _columns(parameters: Mapping[str, np.ndarray], names: Any) -> np.ndarray:
    return np.array([parameters[name] for name in names]).reshape(len(names), len(parameters["warp"])).T


def _unseen_knee(specification: Specification, parameters: Mapping[str, np.ndarray]) -> UnseenKnee:
    onset, spread, steepness = (np.array(parameters[name]) for name in KNEE)
    reach = specification.layout.design.reach
    reach = max(reach, specification.inherited.reach) if specification.inherited else reach
    slopes = _columns(parameters, KNEE_SLOPES)
    return UnseenKnee(onset, spread, steepness, slopes, reach, LEAST_LOSS, specification.layout.tested_share)


def _random_effects(
    specification: Specification,
    parameters: Mapping[str, np.ndarray],
    drawn: gaussian.Effects,
    random: np.random.Generator,
) -> RandomEffects:
    layout, design, shapes = specification.layout, specification.layout.design, specification.layout.shapes
    common, nearby, condition = shared_sd(parameters)
    own = cell_shapes(layout)
    own_sd = np.repeat(_columns(parameters, own), [len(level) for level in own.values()], axis=1)
    later_sd = np.repeat(np.hypot(common[:, -1:], condition[:, -1:]), len(shapes.later), axis=1)
    later_dates = random.standard_normal((len(common), len(layout.dates) - 1 - layout.tested_dates))
    date_weights = np.hstack([drawn.common[:, SHARED:], date_sd(parameters, layout)[:, None] * later_dates])
    return RandomEffects(
        time_scale=layout.time_scale,
        knots=shapes.knots,
        basis=shapes.shared,
        sites=layout.sites,
        inducing=layout.sites[layout.inducing],
        spread=np.ones(len(layout.sites)),
        dates=layout.dates,
        anchored=design.anchored,
        by_kind=True,
        recovery=design.recovery,
        cell=Level(np.vstack(list(own.values())), own_sd),
        condition=Level(shapes.shared, condition),
        unexplained=Level(shapes.shared[:NEARBY], nearby),
        later=Level(shapes.later, later_sd),
        knee=_unseen_knee(specification, parameters) if specification.knees else None,
        common=drawn.common[:, :SHARED].astype(np.float32),
        nearby=drawn.nearby.astype(np.float32),
        local=drawn.local.astype(np.float32),
        lengths=_columns(parameters, length_names(design.scope)),
        on_dates=date_weights @ layout.date_shapes,
        noise=np.sqrt(np.column_stack(noise_variances(parameters, layout))),
        warp=specification.warp(parameters),
        initial=np.array(parameters["initial_soh"]),
        pace=_columns(parameters, [name for _, name in axis_names(design.scope)]),
        delay=_columns(parameters, knee_names(design.scope)),
    )
