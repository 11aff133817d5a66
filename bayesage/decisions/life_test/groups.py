"""Is design B better than A? The ratio of the typical lives of each two groups of cells."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesage.decisions.common.result import BAND, Decision, band, layout
from bayesage.decisions.life_test.doubts import doubts_on_pair
from bayesage.decisions.life_test.test import CONFIDENCE, DRAWS, Condition, FitSource, Group, LifeTest
from bayesage.forecast.knee import Knee
from bayesage.forecast.life import percent
from bayesage.usage.use import checked_number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MARGIN = 0.1
_MOST_PAIRS = 10


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GroupComparison(Decision):
    """The groups of a ``factor``, compared at one tested ``condition``.

    ``lives`` holds ``q05``, ``q50`` and ``q95`` of each group's typical life, in the table's ``clock``. `to_frame` has
    one row for each pair ``a`` and ``b``: the life of ``b`` over that of ``a``, the probabilities, and a ``verdict``.
    """

    factor: str
    eol: float
    margin: float
    clock: str
    condition: str
    lives: Mapping[str, Mapping[str, float]]
    _test: LifeTest

    @property
    def headline(self) -> str:
        """The verdict on the two groups that last longest, in words."""
        return " ".join(self._sentences)

    @property
    def _sentences(self) -> list[str]:
        best, second = sorted(self.lives, key=lambda name: -self.lives[name]["q50"])[:2]
        pair = next(row for row in self._frame.to_dict("records") if {row["a"], row["b"]} == {best, second})
        turned = pair["b"] != best
        low, ratio, high = sorted(pair[f"life_ratio_{q}"] ** (-1 if turned else 1) for q in BAND)
        chance = abs(turned - pair["probability_b_outlasts_a"])
        figures = f"{ratio:.2f} times as long (90 % band: {low:.2f} to {high:.2f})"
        lead = {
            "withheld": f"The tests cannot support a verdict on {best} against {second}.",
            "open": f"It is too early to say whether {best} outlasts {second}.",
            "alike": f"{best} and {second} last equally long, to within {100 * self.margin:g} %.",
        }.get(
            pair["verdict"],
            f"{best} outlasts {'all the others, of which the best is ' * (len(self.lives) > 2)}{second}.",
        )
        if pair["verdict"] == "withheld":
            return [lead]
        return [
            lead,
            f"A typical cell of {best} lasts {figures}. The chance that {best} is better is {percent(chance)}.",
        ]

    def _facts(self) -> dict[str, Any]:
        pairs = self._frame.to_dict("records")
        for pair in pairs:
            pair["life_ratio"] = {q: pair.pop(f"life_ratio_{q}") for q in BAND}
        names = ("factor", "eol", "margin", "clock", "condition", "headline", "lives")
        return {name: getattr(self, name) for name in names} | {"pairs": pairs}

    def _lines(self) -> dict[str, str]:
        lines = self._test.condition_line | {"End of life": f"SOH {self.eol:g}"}
        return lines | {f"Typical life of {name}": self._test.spoken(life) for name, life in self.lives.items()}

    @property
    def _shown(self) -> pd.DataFrame:
        """Of many pairs, those with the longest-lived group."""
        best, pairs = max(self.lives, key=lambda name: self.lives[name]["q50"]), self._frame
        return pairs if len(pairs) <= _MOST_PAIRS else pairs[(pairs["a"] == best) | (pairs["b"] == best)]

    def _table(self) -> pd.DataFrame:
        pairs, margin = self._shown, f"{100 * self.margin:g} %"
        ratios = pairs[[f"life_ratio_{q}" for q in BAND]].to_numpy()
        columns = {
            "Pair": pairs["b"] + " over " + pairs["a"],
            "Life ratio (90 % band)": [f"{median:.2f} ({low:.2f} to {high:.2f})" for low, median, high in ratios],
            "Chance of longer": pairs["probability_b_outlasts_a"].map(percent),
            f"{margin} longer": pairs["probability_b_outlasts_a_by_margin"].map(percent),
            f"{margin} shorter": pairs["probability_a_outlasts_b_by_margin"].map(percent),
            "Verdict": [
                {"a": f"{a} is better", "b": f"{b} is better"}.get(v, v)
                for a, b, v in pairs[["a", "b", "verdict"]].to_numpy()
            ],
        }
        return pd.DataFrame(columns)

    def summary(self) -> str:
        return f"{self.headline}\n\n{layout(self._lines(), self._table())}"

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Each pair's ratio of lives, with its 90 % band."""
        from bayesage.plots.life_test import plot_ratios

        return plot_ratios(self._shown, self.margin, ax, title=f"Typical life to SOH {self.eol:g}, by {self.factor}")


def checked_margin(margin: Any) -> float:
    return checked_number("margin", margin, 0, 0.99, "write 0.1 for a life that is 10 % longer")


def _pair(a: Group, b: Group, ratio: np.ndarray, margin: float, doubted: bool) -> dict[str, Any]:
    longer, clearly_longer, clearly_shorter = (
        np.mean(x) for x in (ratio > 1, ratio > 1 + margin, 1 / ratio > 1 + margin)
    )
    sure = {"b": longer, "a": 1 - longer, "alike": 1 - clearly_longer - clearly_shorter}
    verdict = "withheld" if doubted else next((name for name, chance in sure.items() if chance >= CONFIDENCE), "open")
    return {
        "a": a.name,
        "b": b.name,
        **band(ratio, "life_ratio_"),
        "probability_b_outlasts_a": longer,
        "probability_b_outlasts_a_by_margin": clearly_longer,
        "probability_a_outlasts_b_by_margin": clearly_shorter,
        "verdict": verdict,
    }


def comparison_of(test: LifeTest, factor: str | None, margin: float) -> GroupComparison:
    lives, rows, warnings = {group: test.typical_life(group) for group in test.groups(factor)}, [], []
    for a, b in combinations(lives, 2):
        doubts = doubts_on_pair(test, a, b, float(min(np.median(lives[a]), np.median(lives[b]))))
        rows.append(_pair(a, b, lives[b] / lives[a], margin, bool(doubts)))
        warnings += doubts
    return GroupComparison(
        factor=next(iter(lives)).factor,
        eol=test.eol,
        margin=margin,
        clock=test.clock,
        condition=test.condition,
        lives={group.name: band(life) for group, life in lives.items()},
        _test=test,
        _frame=pd.DataFrame(rows),
        **test.result_fields([], warnings),
    )


def compare_groups(
    fit: FitSource,
    factor: str | None = None,
    *,
    eol: float = 0.8,
    margin: float = MARGIN,
    condition: Condition | None = None,
    knee: Knee | None = None,
    draws: int = DRAWS,
    seed: int = 0,
) -> GroupComparison:
    """Compare the lives of groups of cells, such as two designs or three suppliers.

    Args:
        fit: A fit that was made with ``factors=[factor]``, or its file.
        factor: The column that names each cell's group. It can be left out if the fit has only one.
        eol: The SOH at end of life, as a fraction.
        margin: The difference in life that matters, as a fraction: 0.1 is 10 % longer.
        condition: Picks one of several tested conditions, such as ``{"temperature_c": 45}``.
        knee: What to assume of a knee beyond the tests, as in `Model.forecast`.

    Returns:
        For each two groups, the ratio of their typical lives and the probability that one outlasts the other.

    Example:
        ``print(compare_groups(fit("cells.csv", factors=["design"])).headline)``
    """
    return comparison_of(LifeTest.of(fit, eol, condition, knee, draws, seed), factor, checked_margin(margin))
