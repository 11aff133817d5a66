"""The verdict on one forecast, from the report's checks that take no further fit."""

from functools import lru_cache
from typing import NamedTuple

import pandas as pd

from bayesage.forecast.base import ensemble_of
from bayesage.forecast.model import Model
from bayesage.forecast.result import Forecast
from bayesage.inference.fit import Fit
from bayesage.inference.replicates import replicates
from bayesage.reporting import parameters
from bayesage.reporting.answer import TRUST
from bayesage.reporting.data_checks import evidence_checks, fit_checks, width_check
from bayesage.reporting.sampler_checks import sampler_checks
from bayesage.reporting.verdicts import Check, Verdict, graded, worst


class Trust(NamedTuple):
    verdict: Verdict
    words: str
    reasons: list[str]


@lru_cache(1)
def _whatever_the_use(fit: Fit) -> tuple[pd.DataFrame, list[Check]]:
    return replicates(fit, fit.data).rows, sampler_checks(fit, parameters.mixing(fit))


def _grounds(card: Model) -> Check:
    ensemble = ensemble_of(card)
    assumed = not ensemble.effects or ensemble.scope.rests_on != "tests"
    finding = "The band rests on statements and on other makes. No check-ups of this cell have tested it."
    return Check("The band was measured", graded(caution=assumed), finding, "Fit check-ups of this cell.", finding)


def trust_in(model: Model, forecast: Forecast) -> Trust:
    """A card has no check-ups, so it is judged by its band, its grounds and its warnings."""
    if isinstance(model, Fit):
        rows, of_sampler = _whatever_the_use(model)
        checks = [*of_sampler, *evidence_checks(model, forecast), *fit_checks(model, rows, forecast, None)]
    else:
        checks = [width_check(model, forecast), _grounds(model)]
    verdict = worst(checks, warned=forecast.warnings)
    reasons = [check.gist for level in ("fail", "caution") for check in checks if check.verdict == level]
    return Trust(verdict, TRUST[verdict], list(dict.fromkeys(reasons)))
