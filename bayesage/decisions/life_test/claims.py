"""What a life test is meant to decide: a requirement on life, or which group is best."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesage.decisions.common.result import amount
from bayesage.decisions.life_test.doubts import doubts_on_pair
from bayesage.decisions.life_test.test import CONFIDENCE, FURTHEST, Group, LifeTest
from bayesage.errors import InputError
from bayesage.usage.use import checked_number

REQUIRED_SHARE = 0.9

# So many new cells are simulated that this many of them lie in the tail that a requirement is about.
_IN_THE_TAIL, _FEWEST_SIMULATED = 10, 60
_FEWEST_CELLS = 5


def verdict_of(probability: float) -> str:
    return "yes" if probability >= CONFIDENCE else "no" if probability <= 1 - CONFIDENCE else "open"


@dataclass(frozen=True)
class Claim:
    """A statement that is true in the draws where ``lead`` is above zero. It is about the cells of those ``groups``,
    where None stands for all cells. With any ``doubts`` it gets no verdict."""

    words: str
    lead: np.ndarray
    groups: tuple[Group | None, ...]
    doubts: list[str]

    @property
    def probability(self) -> float:
        return float(np.mean(self.lead > 0))

    @property
    def verdict(self) -> str:
        return "withheld" if self.doubts else verdict_of(self.probability)


def checked_requirement(life: float, share: float) -> tuple[float, float]:
    return (
        checked_number("required_life", life, 1e-6, 1e12, "give the age in the table's own clock, such as 1000 cycles"),
        checked_number("required_share", share, 0.05, 0.99, "write 0.9 for 90 % of cells"),
    )


def group_named(test: LifeTest, factor: str | None, level: str | float) -> Group:
    groups = test.groups(factor)
    if found := [group for group in groups if level in (group.level, group.name)]:
        return found[0]
    raise InputError(f"{groups[0].factor} has no level {level!r}. Choose from {', '.join(g.name for g in groups)}.")


def requirement(test: LifeTest, life: float, share: float, group: Group | None) -> Claim:
    """That ``share`` of all cells made like the tested ones is above the end of life at the age ``life``."""
    life, share = checked_requirement(life, share)
    members, count = test.members(group), max(round(_IN_THE_TAIL / min(share, 1 - share)), _FEWEST_SIMULATED)
    like = members.index.intersection(test.peers.index)
    factors = members.loc[np.resize(like if len(like) else members.index, count), list(test.scope.factors)]
    rows = pd.concat([test.new_cell(np.full(count, life)), factors.reset_index(drop=True)], axis=1)
    soh = test.soh(rows.assign(cell=[f"new {number}" for number in range(count)]), group)
    doubts = test.doubts()
    if len(members) < _FEWEST_CELLS:
        doubts.append(f"{len(members)} cells cannot show how cells differ. A verdict needs at least {_FEWEST_CELLS}.")
    if life > FURTHEST * test.tested_age:
        doubts.append(
            f"The requirement is {life / test.tested_age:.0f} times the tested age of {amount(test.tested_age)} "
            f"{test.unit}. A verdict needs tests of at least {amount(life / FURTHEST)} {test.unit}."
        )
    of_group = f" of {group.name}" if group else ""
    words = f"{100 * share:g} % of cells{of_group} are above SOH {test.eol:g} at {amount(life)} {test.unit}"
    return Claim(words, np.quantile(soh, 1 - share, axis=1, method="median_unbiased") - test.eol, (group,), doubts)


def best_group(test: LifeTest, factor: str | None, margin: float) -> Claim:
    """That the group which leads today outlasts every other, by at least the ``margin``."""
    lives = {group: test.typical_life(group) for group in test.groups(factor)}
    best, *others = sorted(lives, key=lambda group: -np.median(lives[group]))
    lead = np.log(lives[best] / (1 + margin) / np.max([lives[group] for group in others], axis=0))
    doubts = [doubt for one in others for doubt in doubts_on_pair(test, best, one, float(np.median(lives[one])))]
    by = f" by {100 * margin:g} % or more" * (margin > 0)
    words = f"{best.name} outlasts {others[0].name if len(others) == 1 else 'all the others'}{by}"
    return Claim(words, lead, tuple(lives), doubts)
