"""One draw's SOH at the end of a step, in JAX, by the same functions as a forecast's paths."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from bayesage.forecast.paths.draws import Cells, Shared
from bayesage.forecast.paths.ensemble import Ensemble
from bayesage.forecast.paths.soh import CellPaths, bent
from bayesage.forecast.paths.terms import RunningMaximum, typical_cell
from bayesage.laws import Exposure, Loss
from bayesage.laws.power import POWER
from bayesage.model.mean import FittedKnee, slow_loss, stand_in
from bayesage.prepare.factors import factor_axes


class Drawn(NamedTuple):
    """The random numbers of a stepper, which equal those of a forecast with the same seed.

    The first axis is the draw.
    """

    coefficients: Mapping[str, Any]
    of_supplement: Mapping[str, Any] | None
    pace: Any
    later: Any
    factors: Any
    shared: Shared | None
    cell: Cells
    in_service: Any

    @classmethod
    def of(cls, ensemble: Ensemble, factors: Any, seed: int) -> "Drawn":
        axes, cell = factor_axes(ensemble.scope, factors)[None], ensemble.cells(1, seed)
        pace, cell = ensemble.pace(axes), cell.typical() if ensemble.quiet else cell
        return cls(
            ensemble.coefficients,
            ensemble.supplement.coefficients if ensemble.supplement else None,
            None if pace is None else pace[:, 0, 0],
            ensemble.later(axes)[:, 0, 0],
            np.repeat(np.nan_to_num(axes), len(ensemble), axis=0),
            ensemble.shared(seed) if ensemble.effects else None,
            cell,
            ensemble.service.factor(cell.service) if ensemble.service else np.ones(len(ensemble)),
        )


def soh_after(ensemble: Ensemble, one: Drawn, exposure: Exposure, greatest: RunningMaximum) -> jax.Array:
    """The SOH of one draw after a further step. The ``exposure`` carries the totals of the steps before."""

    def law_loss(shown: Exposure, own: bool) -> Loss:
        if own:
            loss = slow_loss(ensemble.law, stand_in(ensemble.law, ensemble.tested), shown, one.coefficients, one.pace)
        else:
            loss = slow_loss(POWER, None, shown, one.of_supplement or {}, None)
        return Loss(*(jnp.reshape(part, (1, 1, 1)) for part in loss))

    terms = ensemble.by_law(exposure, one.factors[None], law_loss, jnp)[0]
    knee = FittedKnee.of(ensemble.law, one.coefficients, one.later)
    if ensemble.effects is None:
        soh = 1 - bent(one.in_service * sum(term.loss for term in terms.values()), knee, jnp)
    else:
        shared, cell = jax.tree.map(lambda values: values[None], (one.shared, one.cell))
        typical = typical_cell(ensemble.effects, shared, terms, greatest, jnp).times(one.in_service)
        soh = CellPaths(ensemble.effects, shared, typical, cell, knee, one.later, xp=jnp).soh(None, greatest)[0]
    return jnp.maximum(soh.reshape(()), ensemble.floor)
