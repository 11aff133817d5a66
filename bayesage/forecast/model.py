"""`Model`, the base class of fits and cards, with the methods that forecast."""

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
        """Forecast a cell's true SOH under a use, and its end of life.

        Args:
            use: A `Use`, a list of them that follow one another, or a TOML file. Or give the keywords of `Use`
                directly.
            years: The age to forecast to. By default it is long enough to see the end of life, up to 30 years.
            eol: The SOH at end of life, as a fraction.
            eol_resistance: Also forecast resistance, up to this multiple of its initial value.
            cell: Continue this cell of the fit, in place of a new cell.
            history: Continue the cell whose check-ups are in this table.
            reading_noise: The standard deviation of a history's noise, in SOH. By default it is inferred.
            reading_offset: The standard deviation of its constant error, in SOH. By default it is inferred.
            factors: The value of each further factor of the fit, such as ``{"design": "B"}``.
            knee: What to assume of a knee that the tests have not shown: ``"learnt"`` from other studies (the
                default), ``"none"``, or an SOH such as 0.75 before which there is none.
            rule: When the stress changes, go on from the same capacity (``"cap"``) or from the same age (``"cct"``).
            point: Give the central curve alone.
            draws: The number of Monte Carlo draws.
            seed: The same seed gives the same result.

        Returns:
            A `Forecast`, with the SOH paths and their quantiles.

        Example:
            ``card("sony-lfp").forecast(temperature_c=25, efc_per_day=1, years=15).eol(0.8)``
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
        """Predict what a check-up would measure at each row of a table.

        Args:
            query: A check-up table without the measurement. A cell of the fit is continued from its own check-ups.
            history: The check-ups of further cells to continue. Any other cell is a new one.
            reading: Columns, units and the like, where the file does not show them. The other arguments are those of
                `forecast`.

        Returns:
            The same rows, with ``soh_q05`` to ``soh_q95``. Notes and warnings are in its ``attrs``.

        Example:
            ``card("ev-pack").predict(pd.DataFrame({"days": [1500], "odometer_km": [60000]}))``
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
