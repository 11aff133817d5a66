"""Draws the random effects given each posterior draw of the parameters, which completes the `Ensemble`.

The calendar error is drawn first, and the cycle error is then drawn given what is left. So at a cycled condition, the
cycle error makes up for any mistake of the calendar term, or of the model that served as the prior.
"""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from bayesage.compiled import Compiled
from bayesage.forecast.paths.draws import draw_error
from bayesage.forecast.paths.ensemble import Ensemble
from bayesage.forecast.paths.terms import TermLoss, with_error
from bayesage.inference.knee_draws import unseen_knee
from bayesage.inference.lender import LentErrors
from bayesage.laws.power import GENERAL_LAWS
from bayesage.model import likelihood as functions
from bayesage.model.arrays import cell_shapes, condition_offsets
from bayesage.model.bound import Likelihood
from bayesage.model.effects import LATER_SHARE, LawError, Level, RandomEffects
from bayesage.model.knee import UnseenKnee
from bayesage.model.mean import Term, slow_losses, stand_in, term_loss
from bayesage.model.parameters import length_names
from bayesage.model.specification import Specification
from bayesage.prepare.factors import axis_names, knee_names
from bayesage.runtime import cores, double_precision

# Draws go through compiled code in batches of one size, so that it compiles once however many there are.
_BATCH = 25


class Coefficients:
    """The law's coefficients, from ``values[..., parameter]``."""

    def __init__(self, specification: Specification) -> None:
        self._specification = specification
        self._in_jax = jax.jit(jax.vmap(lambda values: jax.tree.map(jnp.asarray, self._of(values))))

    def _of(self, values: Any) -> dict[str, Any]:
        return self._specification.coefficients(self._specification.named(values))

    @double_precision()
    def __call__(self, values: np.ndarray) -> dict[str, np.ndarray]:
        law, flat = self._specification.law, values.reshape(-1, values.shape[-1])
        if law in GENERAL_LAWS:
            found = self._of(flat.T)
        else:
            batches = np.resize(flat, (-(-len(flat) // (8 * _BATCH)), 8 * _BATCH, flat.shape[1]))
            found = jax.tree.map(lambda *parts: np.concatenate(parts)[: len(flat)], *map(self._in_jax, batches))
        return {name: (found[name] + np.zeros(len(flat))).reshape(values.shape[:-1]) for name in law.names}


class Completion:
    """Draws the random effects that belong to each draw of the parameters. Compiling starts when it is made.

    If an earlier fit served as the prior, the function ``lent`` gives that fit's errors for each draw.
    """

    def __init__(self, likelihood: Likelihood, lent: LentErrors | None = None) -> None:
        def batch(values: Any, losses: Any, normals: Any, arrays: Any, soh: Any) -> functions.Effects:
            one = partial(functions.effects, likelihood.program, arrays=arrays, soh=soh)
            return jax.lax.map(lambda draw: one(*draw), (values, losses, normals))

        self.likelihood, self.specification, self._lent = likelihood, likelihood.specification, lent
        self.coefficients = Coefficients(self.specification)
        soh = likelihood.padded_soh(likelihood.observed.soh)
        values = likelihood.values(np.zeros((_BATCH, len(self.specification.free))))
        shapes = values, np.zeros((_BATCH, 2, *soh.shape)), likelihood.normals(np.random.default_rng(0), _BATCH)
        self._compiled = Compiled(batch, *shapes, likelihood.arrays, soh, name=likelihood.name("effects"))

    def _effects(self, values: np.ndarray, losses: np.ndarray, soh: np.ndarray, seed: int) -> functions.Effects:
        """Draw the random effects, given the law's ``losses[draw, term, cell, reading]``. The first draw gets their
        mean.
        """
        likelihood = self.likelihood
        evaluate = self._compiled.given(likelihood.arrays, likelihood.padded_soh(soh))
        blocks, readings, size = likelihood.places.shape

        def batch(start: int) -> list[np.ndarray]:
            index = np.arange(start, start + _BATCH) % len(values)
            normals = likelihood.normals(np.random.default_rng([seed, start]), _BATCH)
            normals.shared[index == 0], normals.local[index == 0] = 0.0, 0.0
            padded = np.zeros((_BATCH, 2, blocks * size, readings))
            padded[:, :, : losses.shape[2], : losses.shape[3]] = losses[index]
            padded = padded.reshape(_BATCH, 2, blocks, size, readings).swapaxes(-1, -2)
            return evaluate(likelihood.values(values[index]), padded, normals)

        with ThreadPoolExecutor(cores()) as pool:
            batches = list(pool.map(batch, range(0, len(values), _BATCH)))
        return functions.Effects(*(np.concatenate(parts)[: len(values)] for parts in zip(*batches, strict=True)))

    def __call__(self, values: np.ndarray, soh: np.ndarray, random: np.random.Generator) -> tuple[Ensemble, np.ndarray]:
        """Returns the ensemble for the parameters ``values[draw]``, and each cell's log likelihood
        as ``[draw, cell]``.
        """
        specification, layout, design = self.specification, self.specification.layout, self.specification.layout.design
        parameters = {name: np.broadcast_to(v, len(values)) for name, v in specification.named(values.T).items()}
        coefficients = self.coefficients(values)
        terms = _by_law(specification, parameters, coefficients)
        errors: list[LawError] = []

        def add(error: LawError) -> None:
            if error.frozen:
                drawn = draw_error(error, len(errors), np.arange(len(values)), None)
                terms[error.term] = with_error(terms[error.term], error, drawn)[0]
            errors.append(error)

        for error in self._lent(values, random) if self._lent else ():
            add(error)
        drawn = log_likelihood = None
        for index, term in enumerate(layout.terms):
            losses = [np.moveaxis(design.at_readings(np.moveaxis(one.loss, 0, -1)), -1, 0) for one in terms.values()]
            losses = [0 * losses[0], *losses][-2:]
            drawn = self._effects(values, np.stack(losses, axis=1), soh, int(random.integers(2**32)))
            log_likelihood = drawn.log_density[:, : len(design.cells)] if log_likelihood is None else log_likelihood
            if term.cells.any() or not any(error.term == term.term for error in errors):
                add(_law_error(specification, index, parameters, drawn))
        assert drawn and log_likelihood is not None
        scope = replace(design.scope, assumed=tuple(dict.fromkeys(design.scope.assumed + specification.assumed)))
        knee = unseen_knee(specification, parameters, terms.get("calendar"))
        effects = _random_effects(specification, parameters, tuple(errors), drawn.noise, knee)
        return Ensemble(specification.law, coefficients, scope, effects), log_likelihood


def _columns(parameters: Mapping[str, np.ndarray], names: Any) -> np.ndarray:
    return np.array([parameters[name] for name in names]).reshape(len(names), len(parameters["warp"])).T


def _pace(specification: Specification, parameters: Mapping[str, np.ndarray]) -> np.ndarray:
    return _columns(parameters, [name for _, name in axis_names(specification.layout.design.scope)])


def _by_law(
    specification: Specification, parameters: Mapping[str, np.ndarray], coefficients: Mapping[str, np.ndarray]
) -> dict[Term, TermLoss]:
    law, layout, design = specification.law, specification.layout, specification.layout.design
    pace = np.exp(_pace(specification, parameters) @ design.factors.T)[..., None] if design.factors.size else None
    loss = slow_losses(law, stand_in(law, design.scope), design.exposure, coefficients, pace)
    return {one.term: TermLoss(term_loss(loss, one.term), design.exposure, design.factors) for one in layout.terms}


def _law_error(
    specification: Specification, index: int, parameters: Mapping[str, np.ndarray], drawn: functions.Effects
) -> LawError:
    layout = specification.layout
    term, (first, first_inducing) = layout.terms[index], condition_offsets(layout)[index]
    row = index - len(layout.terms)
    common_sd, nearby_sd, condition_sd = drawn.sizes[:, :, row].swapaxes(0, 1)
    later_sd = LATER_SHARE * np.sqrt(common_sd**2 + nearby_sd**2 + condition_sd**2)[:, -1:]
    return LawError(
        term=term.term,
        frozen=term is not layout.terms[-1],
        ticket=np.arange(len(common_sd)),
        time_scale=term.time_scale,
        knots=term.shapes.knots,
        basis=term.shapes.shared,
        conditions=term.coordinates,
        inducing=term.coordinates[term.inducing],
        new_condition=Level(term.shapes.shared, condition_sd),
        unexplained=Level(term.shapes.shared, nearby_sd),
        later=Level(term.shapes.later, np.repeat(later_sd, len(term.shapes.later), axis=1)),
        shorter=term.shorter,
        common=drawn.common[:, row],
        trend=np.zeros_like(common_sd),
        nearby=drawn.nearby[:, first_inducing : first_inducing + len(term.inducing)].astype(np.float32),
        local=drawn.local[:, first : first + len(term.coordinates)].astype(np.float32),
        lengths=_columns(parameters, length_names(layout.design.scope)),
        warp=np.hypot(parameters["warp"], specification.least_warp),
    )


def _random_effects(
    specification: Specification,
    parameters: Mapping[str, np.ndarray],
    errors: tuple[LawError, ...],
    noise: np.ndarray,
    knee: UnseenKnee | None,
) -> RandomEffects:
    layout, design, own = specification.layout, specification.layout.design, cell_shapes(specification.layout)
    own_sd = np.repeat(_columns(parameters, own), [len(shapes) for shapes in own.values()], axis=1)
    return RandomEffects(
        errors=errors,
        knots=layout.shapes.knots,
        cell=Level(np.vstack(list(own.values())), own_sd),
        spread=np.ones(len(errors[-1].conditions)),
        anchored=design.anchored,
        recovery=design.recovery,
        knee=knee,
        noise=np.sqrt(noise),
        initial=np.array(parameters["initial_soh"]),
        pace=_pace(specification, parameters),
        delay=_columns(parameters, knee_names(design.scope)),
    )
