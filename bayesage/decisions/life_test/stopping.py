"""Can the test stop? How sure a claim is today, and what further weeks of the running cells would add.

This is a preposterior analysis. In each draw the running cells are continued from their own check-ups. A regression
across the draws then shows how well those future check-ups would predict the claim.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from bayesage.decisions.common.result import Decision, amount, layout
from bayesage.decisions.life_test.claims import REQUIRED_SHARE, Claim, best_group, group_named, requirement
from bayesage.decisions.life_test.groups import checked_margin
from bayesage.decisions.life_test.test import CONFIDENCE, DRAWS, Condition, FitSource, LifeTest
from bayesage.decisions.planning.preposterior import predicted
from bayesage.errors import InputError
from bayesage.forecast.knee import Knee
from bayesage.forecast.life import percent
from bayesage.forecast.paths.batches import on_model_clocks
from bayesage.forecast.paths.ensemble import FITTED
from bayesage.inference.replicates import thinned
from bayesage.inference.setup import checked_cells
from bayesage.terminal import listed
from bayesage.units import CLOCKS
from bayesage.usage.use import checked_number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

WEEKS = np.array([4, 8, 16])

# Cells can be freed if the others keep this share of the variance that the whole test would explain.
_KEPT = 0.9
_FEWEST_KEPT, _MOST_RUNNING = 3, 200


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StopAdvice(Decision):
    """The ``probability`` that the ``claim`` is true, and a ``verdict`` of yes, no, open or withheld.

    `to_frame` has a row for each further length of test: the chance that the verdict is then yes or no
    (``chance_settled``), and that the likelier answer is then the opposite of today's (``chance_reversed``).
    ``cells`` ranks the running cells by the share of the uncertainty that each alone would remove, least first.
    ``can_free`` names those that add little to the others.
    """

    claim: str
    probability: float
    verdict: str
    clock: str
    condition: str
    cells: pd.DataFrame
    can_free: tuple[str, ...]
    _test: LifeTest

    @property
    def headline(self) -> str:
        """The advice, as a sentence."""
        chance = f"The chance that {self.claim} is {percent(self.probability)}"
        return {
            "yes": f"You can stop: the answer is yes. {chance}.",
            "no": f"You can stop: the answer is no. {chance}.",
            "open": f"It is not settled yet. {chance}; a verdict needs {percent(CONFIDENCE)} either way.",
            "withheld": f"The tests cannot support a verdict on whether {self.claim}.",
        }[self.verdict]

    def _facts(self) -> dict[str, Any]:
        names = ("claim", "probability", "verdict", "headline", "clock", "condition", "can_free", "cells")
        return {name: getattr(self, name) for name in names} | {"further": self._frame}

    def _lines(self) -> dict[str, str]:
        lines = self._test.condition_line | {"Running cells": f"{len(self.cells):,}"}
        if self.verdict in ("open", "withheld") and len(self.cells):
            lines["Least informative"] = listed(self.cells["cell"][:3], 3)
            lines["Can be freed"] = listed(self.can_free, 12) or "none: each adds to the others"
        return lines

    def _lengths(self) -> list[str]:
        rows = self._frame.to_dict("records")
        ages = [f"{amount(float(format(row['further_age'], '.2g')))} {self._test.unit}" for row in rows]
        return [
            age if pd.isna(row["weeks"]) else f"{row['weeks']:g} weeks ({age})"
            for row, age in zip(rows, ages, strict=True)
        ]

    def _table(self) -> pd.DataFrame:
        chances = {
            "Chance that it is settled": "chance_settled",
            "Chance that the likelier answer flips": "chance_reversed",
        }
        return pd.DataFrame(
            {"After a further": self._lengths()} | {k: self._frame[v].map(percent) for k, v in chances.items()}
        )

    def summary(self) -> str:
        return f"{self.headline}\n\n{layout(self._lines(), self._table())}"

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The chance that further testing settles the claim, and that it flips the answer."""
        from bayesage.plots.life_test import plot_further

        return plot_further(self._frame, self._lengths(), ax, title=f"Is it true that {self.claim}?")


def _growth(test: LifeTest, cells: pd.DataFrame, per_week: float | None, notes: list[str]) -> pd.Series | None:
    """The share by which each cell's age grows in a week, or None where nothing tells its pace."""
    if per_week is not None:
        return per_week / cells[test.clock].where(cells[test.clock] > 0)
    if "days" in cells and (cells["days"] > 0).all():
        return 7 / cells["days"]
    if {"c_charge", "c_discharge"} <= set(cells) and test.scope.cycle_unit == "efc":
        notes.append(
            "The table has no dates, so the weeks assume cycling at its C-rates with no rests. Set --per-week."
        )
        efc = on_model_clocks(test.scope, cells)["cycling"].to_numpy()
        return 7 * 24 / (efc * (1 / cells["c_charge"] + 1 / cells["c_discharge"]))
    notes.append(f"The table has no dates, so further testing is in {test.unit}. For weeks, set --per-week.")
    return None


def _normal_scores(values: np.ndarray) -> np.ndarray:
    """Each column's ranks across the draws, as standard normals."""
    return np.asarray(ndtri((values.argsort(axis=0).argsort(axis=0) + 0.5) / len(values)))


@dataclass(frozen=True)
class _Futures:
    """``readings[draw, cell, step]`` are the running cells' check-ups, as normal scores. Cells of one ``kind`` are
    alike, so they are summed up together."""

    cells: pd.Index
    kind: np.ndarray
    readings: np.ndarray

    @classmethod
    def of(cls, test: LifeTest, claim: Claim, running: pd.DataFrame, growth: np.ndarray) -> "_Futures":
        history = thinned(on_model_clocks(test.scope, test.fit.data), running.index).assign(**{FITTED: 1.0})
        readings, kind = np.zeros((test.draws, *growth.shape)), np.zeros(len(running), int)
        for number, group in enumerate(claim.groups):
            if not (own := running.index.isin(test.members(group).index)).any():
                continue
            rows = running[own].loc[running.index[own].repeat(len(WEEKS))].drop(columns="soh").reset_index(drop=True)
            rows = rows.assign(**rows.filter(CLOCKS).mul(1 + growth[own].ravel(), axis=0))
            soh = test.soh(rows, group, known=history, measured="each")
            readings[:, own], kind[own] = soh.reshape(test.draws, -1, len(WEEKS)), number
        return cls(running.index, 2 * kind + running.index.isin(test.peers.index), _normal_scores(readings))

    def foretold(self, lead: np.ndarray, steps: int, kept: np.ndarray | None = None) -> np.ndarray:
        """Each draw's ``lead``, as that many steps of the ``kept`` cells would predict it."""
        features, kept = [], np.ones(len(self.cells), bool) if kept is None else kept
        for kind in np.unique(self.kind[kept]):
            own = self.readings[:, kept & (self.kind == kind), :steps]
            features += [own.mean(axis=1), own[..., -1].min(axis=1), own[..., -1].std(axis=1)]
        return predicted(np.column_stack(features), lead) if features else np.zeros(len(lead))


def _chances(claim: Claim, lead: np.ndarray, foretold: np.ndarray) -> dict[str, float]:
    """The claim's probability in each draw follows from the regression, whose residuals are taken as normal."""
    now = np.clip(claim.probability, 0.5 / len(lead), 1 - 0.5 / len(lead))
    then = ndtr((foretold + ndtri(now)) / np.std(lead - foretold))
    return {
        "chance_settled": float(np.mean(np.maximum(then, 1 - then) >= CONFIDENCE)),
        "chance_reversed": float(np.mean((then > 0.5) != (now > 0.5))),
    }


def _spare_cells(futures: _Futures, lead: np.ndarray, order: np.ndarray) -> Iterator[str]:
    """In that ``order``, for as long as the others teach nearly as much and each kind keeps a few."""

    def explained(kept: np.ndarray) -> float:
        return float(1 - np.var(lead - futures.foretold(lead, len(WEEKS), kept)) / np.var(lead))

    whole = explained(kept := np.ones(len(order), bool))
    for cell in order:
        at_condition = futures.kind[cell] % 2
        if at_condition and (kept & (futures.kind == futures.kind[cell])).sum() <= _FEWEST_KEPT:
            continue
        kept[cell] = False
        if explained(kept) < _KEPT * whole:
            return
        yield futures.cells[cell]


def advice_on(test: LifeTest, claim: Claim, per_week: float | None = None, stopped: Sequence[str] = ()) -> StopAdvice:
    cells, notes = pd.concat([test.members(group) for group in claim.groups]), list[str]()
    running = cells[(cells["soh"] > test.eol) & (cells.filter(CLOCKS) > 0).any(axis=1) & ~cells.index.isin(stopped)]
    notes.append(f"Every cell above SOH {test.eol:g} counts as still running, unless --stopped names it.")
    if len(running) > _MOST_RUNNING:
        notes.append(f"Further testing is judged on {_MOST_RUNNING} of the {len(running):,} running cells.")
        running = running.sample(_MOST_RUNNING, random_state=test.seed)
    weekly = _growth(test, cells, per_week, notes)
    # With no pace, the longest step adds half to each cell's age.
    pace = pd.Series(0.5 / WEEKS[-1], cells.index) if weekly is None else weekly.replace(np.inf, np.nan).fillna(0.0)
    futures = _Futures.of(test, claim, running, np.outer(pace[running.index], WEEKS))
    lead = _normal_scores(claim.lead)
    # A longer test holds the shorter one, so it cannot teach less. A regression on more columns may seem to.
    foretold = [futures.foretold(lead, step + 1) for step in range(len(WEEKS))]
    best = accumulate(foretold, lambda *both: min(both, key=lambda one: np.std(lead - one)))
    further = pd.DataFrame([_chances(claim, lead, one) for one in best])
    further.insert(0, "further_age", WEEKS * (pace * cells[test.clock])[lambda age: age > 0].median())
    further.insert(0, "weeks", np.nan if weekly is None else WEEKS)
    teaches = (lead @ futures.readings[..., -1] / len(lead)) ** 2
    order = np.argsort(teaches, kind="stable")
    return StopAdvice(
        claim=claim.words,
        probability=claim.probability,
        verdict=claim.verdict,
        clock=test.clock,
        condition=test.condition,
        cells=pd.DataFrame({"cell": futures.cells[order], "teaches": teaches[order]}),
        can_free=tuple(_spare_cells(futures, lead, order)),
        _test=test,
        _frame=further,
        **test.result_fields(notes, claim.doubts),
    )


def claim_of(
    test: LifeTest, life: float | None, share: float, factor: str | None, level: str | float | None, margin: float
) -> Claim:
    if life is not None:
        if factor is not None and level is None:
            raise InputError(f"Say which group the requirement is for, as in --factor {factor}=LEVEL.")
        return requirement(test, life, share, None if level is None else group_named(test, factor, level))
    if level is not None or not (factor or test.scope.factors):
        raise InputError(
            "Say what the test is to decide: a requirement, such as --required-life 1000, or a comparison of groups, "
            "such as --factor design."
        )
    return best_group(test, factor, checked_margin(margin))


def can_stop(
    fit: FitSource,
    *,
    required_life: float | None = None,
    required_share: float = REQUIRED_SHARE,
    eol: float = 0.8,
    factor: str | None = None,
    level: str | float | None = None,
    margin: float = 0.0,
    per_week: float | None = None,
    stopped: Sequence[str] = (),
    condition: Condition | None = None,
    knee: Knee | None = None,
    draws: int = DRAWS,
    seed: int = 0,
) -> StopAdvice:
    """Say whether a running test has settled its question, and what 4, 8 or 16 more weeks would add.

    Args:
        fit: A fit of the check-ups so far, or its file.
        required_life: The age that cells must reach above ``eol``, in the table's own clock, such as cycles.
            Without it, the question is whether the leading group of ``factor`` outlasts the others.
        required_share: The fraction of cells that must reach that age.
        eol: The SOH at end of life, as a fraction.
        factor: The column that names each cell's group.
        level: The one group that a requirement is for.
        margin: By how much the leading group must outlast the others: 0.1 is 10 %.
        per_week: How far a cell gets in a week, in the table's clock, for a table with no dates.
        stopped: Cells that are off test already.
        condition: Picks one of several tested conditions, such as ``{"temperature_c": 45}``.
        knee: What to assume of a knee beyond the tests, as in `Model.forecast`.

    Returns:
        The probability that the answer is yes, a verdict, and the cells whose channels could be freed.

    Example:
        ``print(can_stop("fit.nc", required_life=1000, required_share=0.9, eol=0.8))``
    """
    test = LifeTest.of(fit, eol, condition, knee, draws, seed)
    pace = None if per_week is None else checked_number("per_week", per_week, 1e-6, 1e9, "give a number such as 50")
    claim = claim_of(test, required_life, required_share, factor, level, margin)
    return advice_on(test, claim, pace, checked_cells(stopped, test.fit.data, "stopped", test.fit.name))
