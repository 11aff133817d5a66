"""What changed since the last fit? The new check-ups against what that fit forecast, and the answers then and now."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesage.decisions.common.result import Decision, band, layout
from bayesage.decisions.life_test.claims import REQUIRED_SHARE, requirement
from bayesage.decisions.life_test.groups import MARGIN, comparison_of
from bayesage.decisions.life_test.test import DRAWS, Condition, FitSource, LifeTest, as_fit, grouping_factors
from bayesage.errors import InputError
from bayesage.forecast.knee import Knee
from bayesage.forecast.life import percent
from bayesage.inference.fit import Fit
from bayesage.inference.refitting import knees_shown, like
from bayesage.tables import Checkups, ReadOptions, Source
from bayesage.terminal import counted, listed
from bayesage.units import CLOCKS, STRESSES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BAND = ["soh_q05", "soh_q50", "soh_q95"]
_SHOWN = 10


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Changes(Decision):
    """`to_frame` has each new check-up, the 90 % band that the earlier fit gave it, and whether it is ``outside``.

    ``answers`` holds the ``earlier`` and the ``now``: the typical ``life`` in the table's ``clock``, and any verdict on
    the ``groups`` or the ``requirement``. ``new_knees`` names the cells that show a knee for the first time.
    ``fit`` is the fit of today's table.
    """

    clock: str
    answers: Mapping[str, Mapping[str, Any]]
    new_knees: tuple[str, ...]
    fit: Fit
    _test: LifeTest

    @property
    def headline(self) -> str:
        """The news, in a sentence or two."""
        if self._frame.empty:
            return "There are no new check-ups since the earlier fit."
        below, above = ((self._frame["outside"] == side).sum() for side in ("below", "above"))
        moved = 100 * (self.answers["now"]["life"]["q50"] / self.answers["earlier"]["life"]["q50"] - 1)
        life = f"{'rose' if moved > 0 else 'fell'} by {abs(moved):.0f} %" if abs(moved) >= 0.5 else "did not move"
        return (
            f"Of {counted(len(self._frame), 'new check-up')}, {below} fell below the forecast's 90 % band and {above} "
            f"above it; one in 20 on each side is normal. The typical life {life}."
        )

    def _facts(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("headline", "clock", "answers", "new_knees")} | {
            "checkups": self._frame
        }

    def _lines(self) -> dict[str, str]:
        lines = self._test.condition_line
        for key, label in (("life", "Typical life"), ("groups", "Groups"), ("requirement", "Requirement")):
            for when, answer in self.answers.items():
                if key in answer:
                    lines[f"{label}, {when}"] = self._test.spoken(answer[key]) if key == "life" else answer[key]
        return lines | {"New knees": listed(self.new_knees, 12) or "none"}

    def _table(self) -> pd.DataFrame:
        """The check-ups that lie furthest outside their bands."""
        rows = self._frame[self._frame["outside"] != ""]
        miss = (rows["soh"] - rows["soh_q50"]).abs() / (rows["soh_q95"] - rows["soh_q05"])
        rows = rows.loc[miss.nlargest(_SHOWN).index]
        forecast = [f"{low:.3f} to {high:.3f}" for low, _, high in rows[_BAND].to_numpy()]
        columns = {"Cell": rows["cell"], self._test.unit.capitalize(): rows[self.clock].map("{:,.0f}".format)}
        return pd.DataFrame(
            columns | {"SOH": rows["soh"].map("{:.3f}".format), "Forecast": forecast, "Outside": rows["outside"]}
        )

    def summary(self) -> str:
        return f"{self.headline}\n\n{layout(self._lines(), table if len(table := self._table()) else None)}"

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Each new check-up's distance from its forecast, with the forecast's 90 % band."""
        from bayesage.plots.life_test import plot_new_checkups

        return plot_new_checkups(self._frame, ax)


def new_checkups(earlier: Fit, now: Fit) -> pd.DataFrame:
    """Today's rows that are later than their cell's last in the earlier fit."""
    clocks = list(now.data.columns.intersection(CLOCKS).intersection(earlier.data.columns))
    if not clocks or not now.data["cell"].isin(earlier.data["cell"]).any():
        raise InputError(
            "The earlier fit shares no cell or no clock with today's table, so it is of another test. Check the names."
        )
    last = earlier.data.groupby("cell")[clocks].max().reindex(now.data["cell"]).fillna(0.0).to_numpy()
    return now.data[(now.data[clocks].to_numpy() > last * (1 + 1e-9)).any(axis=1)].reset_index(drop=True)


def _revised(earlier: Fit, now: Fit) -> list[str]:
    keys = ["cell", *now.data.columns.intersection(CLOCKS).intersection(earlier.data.columns)]
    both = earlier.data.merge(now.data.drop_duplicates(keys), on=keys, how="left", suffixes=("", "_now"))
    changed = both[~((both["soh"] - both["soh_now"]).abs() < 5e-4)]
    said = (
        f"{counted(len(changed), 'earlier check-up')} changed or went missing, of {listed(changed['cell'].unique())}."
    )
    return [f"{said} That also moves the answer, so check that it was meant."] * bool(len(changed))


def _against_forecast(earlier: Fit, rows: pd.DataFrame, factors: list[str], seed: int) -> pd.DataFrame:
    shown = rows.filter(["cell", *CLOCKS, "soh"])
    if rows.empty:
        return shown.reindex(columns=[*shown, *_BAND, "outside"])
    forecast = earlier.predict(rows.filter(["cell", *CLOCKS, *STRESSES, *factors]), seed=seed)[_BAND]
    side = np.select([rows["soh"] < forecast["soh_q05"], rows["soh"] > forecast["soh_q95"]], ["below", "above"], "")
    return shown.join(forecast).assign(outside=side)


def _answer(test: LifeTest, required_life: float | None, required_share: float) -> dict[str, Any]:
    answer: dict[str, Any] = {"life": band(test.typical_life())}
    if factors := grouping_factors(test.scope):
        answer["groups"] = comparison_of(test, factors[0], MARGIN).headline
    if required_life is not None:
        claim = requirement(test, required_life, required_share, None)
        answer["requirement"] = (
            f"The chance that {claim.words} is {percent(claim.probability)} (verdict: {claim.verdict})."
        )
    return answer


def changes_of(earlier: Fit, now: LifeTest, required_life: float | None, required_share: float) -> Changes:
    rows = new_checkups(earlier, now.fit)
    # Both answers must be for one condition, although the commonest one may have changed.
    same = {name: float(now.peers[name].iloc[0]) for name in now.scope.modelled if name in earlier.data}
    before = replace(now, fit=earlier, stated=same)
    if before.clock != now.clock:
        raise InputError(f"The earlier fit counts {before.unit} and today's table {now.unit}. Use the same columns.")
    return Changes(
        clock=now.clock,
        answers={
            when: _answer(test, required_life, required_share) for when, test in (("earlier", before), ("now", now))
        },
        new_knees=tuple(sorted(set(knees_shown(now.fit)) - set(knees_shown(earlier)))),
        fit=now.fit,
        _test=now,
        _frame=_against_forecast(earlier, rows, list(before.scope.factors), now.seed),
        **now.result_fields([], _revised(earlier, now.fit)),
    )


def what_changed(
    earlier: FitSource,
    today: "Source | Checkups | Fit",
    *,
    eol: float = 0.8,
    required_life: float | None = None,
    required_share: float = REQUIRED_SHARE,
    condition: Condition | None = None,
    knee: Knee | None = None,
    draws: int = DRAWS,
    seed: int = 0,
    reading: ReadOptions | None = None,
) -> Changes:
    """Compare today's check-ups with what an earlier fit of the same test forecast.

    Args:
        earlier: Last week's fit, or its file.
        today: The whole table as it is today, which is fitted with the earlier fit's options; or a fit of that table.
        eol: The SOH at end of life, as a fraction.
        required_life: Also follow this requirement, as in `can_stop`.
        required_share: The fraction of cells that must meet it.
        condition: Picks one of several tested conditions, such as ``{"temperature_c": 45}``.
        knee: What to assume of a knee beyond the tests, as in `Model.forecast`.
        reading: Options for reading ``today``.

    Returns:
        The new check-ups that missed their forecast, the life and the verdicts then and now, and any new knees.

    Example:
        ``print(what_changed("last-week.nc", "cells.csv"))``
    """
    before = LifeTest.of(earlier, eol, condition, knee, draws, seed)
    now = LifeTest.of(like(as_fit(earlier), today, reading, seed), eol, condition, knee, draws, seed)
    return changes_of(before.fit, now, required_life, required_share)
