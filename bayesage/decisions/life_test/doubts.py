"""Reasons to withhold a verdict on two groups of cells, whatever its probability."""

from collections.abc import Iterator

import pandas as pd

from bayesage.decisions.life_test.test import FURTHEST, Group, LifeTest, grouping_factors
from bayesage.inference.replicates import STRESS_LABELS

_FEWEST_CELLS = 3


def _confounders(test: LifeTest, one: pd.DataFrame, other: pd.DataFrame, factor: str) -> Iterator[str]:
    """The stresses and the other factors in which the two groups do not overlap."""
    for name in test.scope.modelled:
        gap = max(one[name].min() - other[name].max(), other[name].min() - one[name].max())
        if gap > STRESS_LABELS[name][1]:
            yield name
    yield from (n for n in grouping_factors(test.scope) if n != factor and set(one[n]).isdisjoint(other[n]))


def doubts_on_pair(test: LifeTest, a: Group, b: Group, shorter_life: float) -> list[str]:
    found, cells = test.doubts(), {group: test.members(group) for group in (a, b)}
    found += [
        f"{group.name} has only {len(own)} of the {_FEWEST_CELLS} cells that a verdict needs. Test more cells of it."
        for group, own in cells.items()
        if len(own) < _FEWEST_CELLS
    ]
    if names := list(_confounders(test, cells[a], cells[b], a.factor)):
        found.append(
            f"{a.factor} is confounded with {' and '.join(names)}: {a.name} and {b.name} were never tested at the same "
            "value, so either could explain a difference. Test both groups at one condition."
        )
    if shorter_life > FURTHEST * test.tested_age:
        found.append(
            f"The lives of {a.name} and {b.name} are over {FURTHEST:g} times the tested age. Test for longer, or "
            f"compare them at a higher --eol than {test.eol:g}."
        )
    return found
