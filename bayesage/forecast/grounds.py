"""How much of a forecast's band the user's tests measured, and how much rests on priors."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bayesage.forecast.paths.ensemble import Ensemble
from bayesage.laws import Exposure
from bayesage.model.effects import LawError, Level
from bayesage.prepare.scope import AGEING, Scope

_DRAWS = 2000


def _within_tests(error: LawError) -> LawError:
    # One condition shows nothing of how conditions differ.
    seen = 1 - 1 / len(error.conditions)
    scaled = {"new_condition": seen, "unexplained": seen, "later": 0.0}
    levels = {name: Level(getattr(error, name).shapes, getattr(error, name).sd * by) for name, by in scaled.items()}
    return replace(error, **levels)  # type: ignore[arg-type]


def _measured(ensemble: Ensemble) -> Ensemble:
    """The central curve, with only the scatter that tests can see: between their cells and between their conditions."""
    central = ensemble.take(1).without_unseen_knee()
    assert central.effects
    return replace(central, effects=central.effects.with_errors(_within_tests))


def prior_share(ensemble: Ensemble, exposure: Exposure, factors: Mapping[str, str | float] | None, seed: int) -> float:
    """The share of the 90 % band of SOH, at the exposure's end, that the scatter in the tests does not account for.

    The rest comes from what other studies say of ages, stresses and knees beyond them. A paper's band is all assumed.
    """
    if ensemble.effects is None or ensemble.scope.unseen == AGEING or ensemble.scope.rests_on != "tests":
        return 1.0
    widths = []
    for one in (_measured(ensemble), ensemble):
        # A band that stopped at zero would hide how much of it is assumed.
        soh = replace(one.take(_DRAWS), floor=-np.inf).paths(exposure, seed=seed, factors=factors).soh[:, 0, -1]
        widths.append(np.ptp(np.quantile(soh, [0.05, 0.95])))
    return float(1 - widths[0] / max(*widths, 1e-12))


def in_words(share: float, when: str, scope: Scope) -> str:
    priors = round(100 * share)
    if scope.rests_on != "tests":
        return f"the band of SOH {when} rests on statements and on other makes, not on check-ups of this cell"
    return (
        f"{priors} % of the band of SOH {when} rests on priors, and {100 - priors} % on scatter that the tests measured"
    )
