"""One draw's SOH at the end of a step: `soh_paths` for a new cell, in JAX and from running totals."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import jax.scipy.special
import numpy as np

from bayesage.laws import Exposure
from bayesage.model.data.factors import factor_axes
from bayesage.model.kernels import log_age
from bayesage.model.link import add_departure
from bayesage.model.mean import fitted_knee, slow_loss, stand_in
from bayesage.model.paths.ensemble import Ensemble
from bayesage.model.paths.route import Route
from bayesage.model.paths.shared import Cells, Shared, cell_variance_factor, law_error, unseen_knee
from bayesage.model.paths.soh import LARGEST_LOSS, with_knee
from bayesage.model.paths.unseen import split
from bayesage.model.unseen_knee import CellKnee, cycled_share


class Drawn(NamedTuple):
    """All that is random about the paths, as in a forecast with the same seed. Arrays lead with the draw.

    The ``cell``'s weights are scaled by their standard deviations.
    """

    coefficients: Mapping[str, Any]
    later: Any
    pace: Any = None
    axes: Any = None
    shared: Shared | None = None
    cell: Cells | None = None

    @classmethod
    def of(cls, ensemble: Ensemble, expected: Exposure, factors: Any, seed: int) -> "Drawn":
        effects, draws, axes = ensemble.effects, len(ensemble), factor_axes(ensemble.scope, factors)[None]
        later = ensemble.later(axes)[:, 0, 0]
        if effects is None:
            return cls(ensemble.coefficients, later)
        pace, cell = ensemble.pace(axes), ensemble.cells(1, seed)
        cell = cell.typical() if ensemble.quiet else cell
        factor = cell_variance_factor(effects, Route.of(effects, expected, np.nan_to_num(axes)).sites[0, 0])
        sd = np.sqrt(factor) * effects.own_sd[np.arange(draws) % len(effects), None]
        return cls(
            ensemble.coefficients,
            later,
            None if pace is None else pace[:, 0, 0],
            np.repeat(np.nan_to_num(axes), draws, axis=0),
            ensemble.shared(seed),
            cell._replace(weights=sd * cell.weights),
        )


def parts_of(ensemble: Ensemble, exposure: Exposure, xp: Any = np) -> list[tuple[Ensemble, Exposure]]:
    """The model and any supplement, each with what it is shown."""
    if not ensemble.supplement:
        return [(ensemble, exposure)]
    return list(zip((ensemble, ensemble.supplement.prior), split(ensemble.tested, exposure, xp), strict=True))


def soh_after(ensemble: Ensemble, drawn: Sequence[Drawn], exposure: Exposure, peaks: Any) -> tuple[Any, Any]:
    """SOH after an exposure of one interval, and each part's greatest loss so far, which limits any recovery."""
    parts = zip(parts_of(ensemble, exposure, jnp), drawn, peaks, strict=True)
    soh, peaks = zip(*(_of_part(part, one, shown, peak) for (part, shown), one, peak in parts), strict=True)
    return jnp.maximum(soh[0] - sum(1 - added for added in soh[1:]), ensemble.floor), jnp.stack(peaks)


def _of_part(ensemble: Ensemble, one: Drawn, exposure: Exposure, peak: Any) -> tuple[Any, Any]:
    law, effects = ensemble.law, ensemble.effects
    slow = slow_loss(law, stand_in(law, ensemble.tested), exposure, one.coefficients, one.pace).total
    slow = jnp.clip(slow, -LARGEST_LOSS, LARGEST_LOSS).reshape(())
    fitted = fitted_knee(law, one.coefficients, one.later)
    if effects is None or one.shared is None or one.cell is None:
        return jnp.maximum(1 - with_knee(slow, fitted, None, jnp)[0], ensemble.floor), peak

    totals = effects.time_scale.totals(exposure, jnp)
    (age,), site = effects.time_scale.locate(totals, one.axes, jnp)
    weights, offset = one.cell.weights[0, :-1], one.cell.weights[0, -1] * (not effects.anchored)
    at_knots = law_error(effects, one.shared, site, xp=jnp)[0] + weights @ effects.cell.shapes
    typical = effects.time_scale.typical_loss(age, jnp)
    departure = typical * jnp.interp(log_age(age, jnp), log_age(effects.knots), at_knots)
    slow = add_departure(slow, departure + offset, typical, one.shared.warp, jnp)

    unseen = None
    if knee := effects.knee:
        survived = max(knee.reach, knee.earliest)
        share = cycled_share(totals[0][0, 0], totals[1][0, 0], knee.tested_share, jnp)
        onset, steepness = unseen_knee(one.shared, one.cell, site[None], survived, one.later, jax.scipy.special, jnp)
        unseen = CellKnee.of(survived, onset[0, 0], steepness[0, 0], share, jnp)
    loss = with_knee(slow, fitted, unseen, jnp)[0]
    peak = jnp.maximum(jnp.maximum(peak, loss), jnp.minimum(offset, 0.0) - effects.recovery)
    loss = jnp.where(loss >= peak - effects.recovery, loss, peak - effects.recovery)
    return jnp.maximum(one.shared.initial - loss, ensemble.floor), peak
