"""What a report is asked: a use, and what counts as the end of life."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from bayesage.decisions.life_test.claims import REQUIRED_SHARE, checked_requirement
from bayesage.forecast.course import Course
from bayesage.forecast.knee import Knee, earliest_loss
from bayesage.forecast.model import Model
from bayesage.forecast.paths.ensemble import Ensemble
from bayesage.forecast.result import Forecast, checked_growth, checked_soh
from bayesage.laws import Exposure, Law
from bayesage.limits import check_years, checked_seed
from bayesage.prepare.factors import factor_axes
from bayesage.prepare.scope import Scope
from bayesage.usage.pattern import Remarks
from bayesage.usage.use import Use


@dataclass(frozen=True)
class Question:
    phases: tuple[Use, ...]
    years: float | None = None
    eol: float = 0.8
    eol_resistance: float | None = None
    factors: Mapping[str, str | float] = field(default_factory=dict)
    seed: int = 0
    knee: Knee | None = None
    required_life: float | None = None
    required_share: float = REQUIRED_SHARE

    def __post_init__(self) -> None:
        checked_soh(self.eol)
        checked_seed(self.seed)
        if self.knee is not None:
            earliest_loss(self.knee)
        if self.required_life is not None:
            checked_requirement(self.required_life, self.required_share)
        if self.years is not None:
            check_years(self.years)
        if self.eol_resistance is not None:
            checked_growth(self.eol_resistance)

    @property
    def states_a_use(self) -> bool:
        return any(phase.stated().keys() - {"reading"} for phase in self.phases)

    def check_against(self, law: Law, scope: Scope) -> None:
        """Refuse what a fit with this scope could not answer."""
        Course.of(law, scope, self.phases, Remarks())
        factor_axes(scope, self.factors)

    def forecast(self, model: Model) -> Forecast:
        return model.forecast(
            self.phases,
            years=self.years,
            eol=self.eol,
            eol_resistance=self.eol_resistance,
            factors=self.factors or None,
            seed=self.seed,
        )

    def soh(self, ensemble: Ensemble, exposure: Exposure, *, spread: bool) -> np.ndarray:
        """``[draw, interval]`` for a new cell or, without ``spread``, for a typical one."""
        cell, axes = ensemble.cells(1, self.seed), factor_axes(ensemble.scope, self.factors)[None]
        return ensemble.run(exposure, axes, cell if spread else cell.typical(), None, [self.seed, 3, 0], None).soh[:, 0]


def telling_years(forecast: Forecast) -> float:
    """The age that the answer is about: the median end of life, or the horizon if that comes first."""
    return forecast.eol().q50 or forecast.horizon_years
