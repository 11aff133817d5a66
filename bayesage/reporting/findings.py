"""A fit and a question, with all that a report works out from them. Each part is computed when first needed."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from bayesage.forecast.base import ensemble_of
from bayesage.forecast.completion import completed_for
from bayesage.forecast.expose import expose
from bayesage.forecast.grid import age_grid
from bayesage.forecast.grounds import prior_share
from bayesage.forecast.knee import choose_knee, other_side
from bayesage.forecast.result import Forecast
from bayesage.inference.fit import Fit
from bayesage.inference.replicates import Replicates, replicates
from bayesage.inference.simulation import is_simulated
from bayesage.reporting import parameters
from bayesage.reporting.data_checks import evidence_checks, fit_checks
from bayesage.reporting.influence import Influence, influence
from bayesage.reporting.question import Question, telling_years
from bayesage.reporting.sampler_checks import prior_checks, sampler_checks
from bayesage.reporting.sources import Sources, sources
from bayesage.reporting.verdicts import Check
from bayesage.reporting.weekly import Weekly
from bayesage.units import DAYS_PER_YEAR

_AGES = 32


@dataclass(frozen=True, eq=False)
class Findings:
    fit: Fit
    question: Question
    earlier: Fit | None = None

    @cached_property
    def weekly(self) -> Weekly:
        return Weekly(self.fit, self.question, self.earlier)

    @cached_property
    def model(self) -> Fit:
        """The fit, completed for the question's use and under its choice of an unseen knee."""
        return choose_knee(completed_for(self.fit, self.question.phases), self.question.knee)

    @cached_property
    def forecast(self) -> Forecast:
        return self.question.forecast(self.model)

    @cached_property
    def other_side(self) -> Forecast:
        """The forecast without an unseen knee or, where the question rules that out, with one."""
        return self.question.forecast(other_side(self.model))

    @cached_property
    def prior_share(self) -> float:
        question, days = self.question, age_grid(telling_years(self.forecast) * DAYS_PER_YEAR, _AGES)
        exposure = expose(self.model, question.phases, days).exposure
        return prior_share(ensemble_of(self.model), exposure, question.factors, question.seed)

    @cached_property
    def replicates(self) -> Replicates:
        return replicates(self.fit, self.fit.data)

    @cached_property
    def influence(self) -> Influence:
        return influence(self.fit, self.question, self.forecast)

    @cached_property
    def sources(self) -> Sources:
        return sources(self.model, self.question, self.forecast)

    @cached_property
    def mixing(self) -> pd.DataFrame:
        return parameters.mixing(self.fit)

    @cached_property
    def priors(self) -> pd.DataFrame:
        return parameters.against_priors(self.fit)

    @cached_property
    def pairs(self) -> pd.DataFrame:
        return parameters.tied_pairs(self.fit)

    @cached_property
    def answer_shift(self) -> float:
        return parameters.answer_shift(self.fit, self.sources.outcome)

    @cached_property
    def checks(self) -> dict[str, list[Check]]:
        return {
            "evidence": evidence_checks(self.fit, self.forecast),
            "fit": fit_checks(self.fit, self.replicates.rows, self.forecast, self.weekly.odd_cells),
            "sampler": sampler_checks(self.fit, self.mixing),
            "priors": prior_checks(self.priors, self.pairs, self.answer_shift),
        }

    @property
    def simulated(self) -> bool:
        """Whether the cells are named as `simulate` names them."""
        return is_simulated(self.fit.data)
