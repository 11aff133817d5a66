"""Collects the posterior draws of the knee that the tests have not shown, and the share of cells with none."""

from collections.abc import Mapping

import numpy as np
from scipy.special import ndtr

from bayesage.forecast.paths.terms import TermLoss
from bayesage.model.knee import UnseenKnee
from bayesage.model.layout import Layout
from bayesage.model.parameters import KNEE, KNEE_SLOPES
from bayesage.model.specification import Specification
from bayesage.prepare.design import LEAST_LOSS
from bayesage.priors.given import standardised

# However much of a cycled cell's loss a draw puts down to time, at least this share is taken to come from cycling.
_LEAST_CYCLED = 0.1


def evenly_chosen(share: float, draws: int) -> np.ndarray:
    """Mark that share of the draws, evenly spaced so that any first few have the same share. The first goes with the
    majority.
    """
    return np.floor(np.arange(1, draws + 1) * share + 0.5) > np.floor(np.arange(draws) * share + 0.5)


def _without_knee(specification: Specification, prior: float) -> float:
    """The probability that this make of cell never has a knee. One observed knee makes it zero; a long test with none
    raises it.
    """
    assert specification.knees
    if not prior or (bound := specification.knees.none_before) is None:
        return 0.0
    hidden = float(ndtr(-standardised(specification.priors[KNEE[0]], bound)))
    return prior / (prior + (1 - prior) * hidden)


def _tested_share(layout: Layout, calendar: TermLoss | None, draws: int) -> np.ndarray:
    """The share of the cycled cells' loss that came from cycling, taken from the cells that cycled least."""
    if calendar is None:
        return np.full(draws, float(layout.design.scope.sees_cycling))
    cycled = layout.terms[-1].cells
    shares = 1 - calendar.loss[:, cycled, -1] / np.maximum(layout.typical[cycled, -1], LEAST_LOSS)
    return np.clip(np.quantile(shares, 0.1, axis=1), _LEAST_CYCLED, 1.0)


def unseen_knee(
    specification: Specification, parameters: Mapping[str, np.ndarray], calendar: TermLoss | None
) -> UnseenKnee | None:
    """Collect the draws of the unseen knee. ``calendar`` is each draw's calendar loss in the tests, if the table has
    days.
    """
    if not (knees := specification.knees):
        return None
    layout, lent, draws = specification.layout, specification.lent_knee, len(parameters["warp"])
    reach, without = layout.design.reach, specification.without_knee
    had_one = float((knees.onset[layout.terms[-1].cells] < reach).mean())
    tested_share = np.resize(lent.tested_share, draws) if lent else _tested_share(layout, calendar, draws)
    if lent:
        reach, without = max(reach, lent.reach), float((lent.spared == 1).mean())
        had_one = max(had_one, float(lent.spared.min()))
    spared = np.where(evenly_chosen(_without_knee(specification, without), draws), 1.0, had_one)
    onset, spread, steepness = (np.array(parameters[name]) for name in KNEE)
    slopes = np.column_stack([parameters[name] for name in KNEE_SLOPES])
    return UnseenKnee(onset, spread, steepness, slopes, spared, tested_share, reach, LEAST_LOSS)
