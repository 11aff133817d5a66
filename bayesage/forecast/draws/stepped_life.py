"""One draw's SOH at the end of a step: what `lives.lived` gives for whole paths, in JAX and from running totals."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from bayesage.forecast.draws.effects import Shared, departed, draw_cells, knee_chance, law_error, tests_near, with_knees
from bayesage.forecast.draws.ensemble import Ensemble, slow_loss, stand_in
from bayesage.forecast.draws.factors import factor_axes
from bayesage.forecast.draws.kernels import position
from bayesage.forecast.draws.lives import Route, knee_outlook
from bayesage.forecast.draws.scatter import by_set
from bayesage.laws import Exposure, knee


class Own(NamedTuple):
    """A cell's departure at the knots and its initial offset, and its standing for a knee that no test reached."""

    departure: Any
    offset: Any
    rank: Any
    faster: Any


class Effects(NamedTuple):
    """All that is random about the paths, as in a forecast with the same seed. Arrays lead with the draw."""

    coefficients: Mapping[str, Any]
    pace: Any = None
    axes: Any = None
    shared: Shared | None = None
    own: Own | None = None

    @classmethod
    def of(cls, ensemble: Ensemble, expected: Exposure, factors: Any, seed: int) -> "Effects":
        """The spread of cells, and which of them get an unseen knee, are those of the ``expected`` use."""
        scatter, draws, axes = ensemble.scatter, len(ensemble), factor_axes(ensemble.scope, factors)[None]
        if scatter is None:
            return cls(ensemble.coefficients)
        pace, shared = ensemble.pace(axes), ensemble.shared(seed)
        site = Route.of(scatter, expected, np.nan_to_num(axes)).sites[:, 0]
        spread, _, tested_age = tests_near(scatter, site)
        white, scale = draw_cells(draws, 1, seed, 0)
        own = by_set(white * scale * np.sqrt(spread) * (not ensemble.quiet), scatter.cell_root[:, None])
        rank, faster = knee_outlook(scatter, law_error(scatter, shared, site) + own[..., :-1], tested_age)
        return cls(
            ensemble.coefficients,
            None if pace is None else pace[:, 0, 0],
            np.repeat(np.nan_to_num(axes), draws, axis=0),
            shared,
            Own(own[:, 0, :-1], own[:, 0, -1], rank[:, 0, 0], faster[:, 0, 0]),
        )


def soh_after(ensemble: Ensemble, one: Effects, exposure: Exposure, peak: Any) -> tuple[Any, Any]:
    """SOH after an exposure of one interval, and the greatest loss so far, which limits any recovery."""
    law, scatter = ensemble.law, ensemble.scatter
    loss = slow_loss(law, stand_in(law, ensemble.scope), exposure, one.coefficients, one.pace)
    slow = jnp.clip(loss.total, -10, 10).reshape(())
    shape = [one.coefficients[name] for name in knee.NAMES] if law.before_knee else []

    if scatter is None or one.shared is None or one.own is None:
        return jnp.maximum(1 - slow - (knee.bend(slow, *shape) if shape else 0.0), ensemble.floor), peak
    totals = scatter.yardstick.totals(exposure, jnp)
    ages, site = scatter.yardstick.locate(totals, one.axes, jnp)
    age, at_knots = ages[0], law_error(scatter, one.shared, site, xp=jnp)[0] + one.own.departure
    typical = scatter.yardstick.typical_loss(age, jnp)
    moved = typical * jnp.interp(position(age, jnp), position(scatter.knots), at_knots)
    moved += ((age > 0) | (not scatter.anchored)) * one.own.offset
    slow = departed(slow, moved, typical, one.shared.warp, jnp)
    chance = knee_chance(scatter, totals[0][0, 0], totals[1][0, 0], jnp)
    start = tests_near(scatter, site, jnp)[1][0] * one.own.faster
    whole, _ = with_knees(
        slow, shape, start, one.own.rank, chance, one.shared.knee_width, one.shared.knee_steepness, jnp
    )
    peak = jnp.maximum(peak, whole)
    whole = jnp.where(whole >= peak - scatter.recovery, whole, peak - scatter.recovery)
    return jnp.maximum(one.shared.initial - whole, ensemble.floor), peak
