"""What a fit and a card have in common."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bayesage.forecast.base import Base
from bayesage.forecast.completion import completed, completed_for
from bayesage.forecast.knee import Knee, choose_knee
from bayesage.forecast.predict import predict
from bayesage.forecast.reading_errors import ReadingErrors
from bayesage.forecast.result import Forecast
from bayesage.forecast.run import drawn, forecast
from bayesage.forecast.stepping import Stepper
from bayesage.laws import Rule
from bayesage.limits import checked_seed
from bayesage.tables import ReadOptions, Source
from bayesage.usage.pattern import Remarks
from bayesage.usage.use import Usage, Use, phases_from


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Model(Base):
    """A law with draws of its coefficients.

    ``notes`` say what was assumed. ``warnings`` say why not to trust it, and follow it into every result.
    """

    def forecast(
        self,
        use: Usage | None = None,
        *,
        years: float | None = None,
        eol: float = 0.8,
        eol_resistance: float | None = None,
        cell: str | None = None,
        history: Source | None = None,
        reading_noise: float | None = None,
        reading_offset: float | None = None,
        factors: Mapping[str, str | float] | None = None,
        knee: Knee | None = None,
        rule: Rule | None = None,
        draws: int = 4000,
        point: bool = False,
        seed: int = 0,
        **settings: Any,
    ) -> Forecast:
        """Paths of true SOH under a use, and the end of life that they give.

        State the use by the keywords of `Use`, such as ``temperature_c=25, soc_mean=0.5`` or ``profile="week.csv"``.
        Or give ``use``: a `Use`, a list of them that follow one another, or a TOML file.

        ``years`` is the age to forecast to; by default it is long enough to see the end of life, up to 30 years.
        ``eol`` is the SOH at end of life, and ``eol_resistance`` the multiple of the initial resistance.

        The cell is a new one, unless ``cell`` names one of the fit or ``history`` holds another's check-ups.
        ``reading_noise`` and ``reading_offset`` are the standard deviations, in SOH, of a history's errors beyond a
        lab's. By default they are judged from the readings.

        ``factors`` gives the values of further factors in the fit. ``rule`` joins changes of stress at the same
        capacity (``"cap"``, where the law allows it) or the same age (``"cct"``).
        ``point`` gives the central curve alone.

        ``knee`` is what to believe of a knee that the tests have not shown: ``"learnt"`` from other studies, as by
        default; ``"none"``; or an SOH such as 0.75, before which there is none.
        """
        phases = phases_from(use, settings)
        return forecast(
            choose_knee(completed_for(self, phases) if history is None else completed(self), knee),
            phases,
            years=years,
            eol=eol,
            eol_resistance=eol_resistance,
            cell=cell,
            history=history,
            errors=ReadingErrors.stated(reading_noise, reading_offset),
            factors=factors,
            rule=rule,
            draws=draws,
            point=point,
            seed=seed,
        )

    def stepper(
        self,
        *,
        draws: int = 1000,
        point: bool = False,
        seed: int = 0,
        rule: Rule | None = None,
        factors: Mapping[str, str | float] | None = None,
        knee: Knee | None = None,
        **expected: float,
    ) -> Stepper:
        """The same model one step at a time, for another simulator or an optimiser.

        Further keywords state the use to expect, as a constant stress and a duty (see `Use`). It is checked against the
        tested range, and fills in what a step leaves out.
        """
        model = choose_knee(completed(self), knee)
        remarks = Remarks(list(model.notes), list(model.warnings))
        return Stepper(
            drawn(model._ensemble, draws, point), Use.from_table(expected), rule, checked_seed(seed), factors, remarks
        )

    def predict(
        self,
        query: Source,
        *,
        history: Source | None = None,
        reading_noise: float | None = None,
        reading_offset: float | None = None,
        knee: Knee | None = None,
        point: bool = False,
        seed: int = 0,
        reading: ReadOptions | None = None,
    ) -> pd.DataFrame:
        """What a check-up would measure at each row of ``query``, a check-up table without the measurement.

        A cell that is in the fit, or in ``history``, is continued from its own check-ups. Any other is a new cell.
        What was assumed, and any warnings, are in the result's ``attrs``.
        """
        return predict(
            choose_knee(completed(self), knee),
            query,
            history=history,
            errors=ReadingErrors.stated(reading_noise, reading_offset),
            point=point,
            seed=seed,
            reading=reading,
        )

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name!r}: {self._ensemble.law.name}, {len(self._ensemble):,} draws)"
