"""The report's sections on a running life test: groups, stopping, odd cells, and what changed."""

from dataclasses import dataclass
from functools import cached_property

from bayesage.decisions.life_test.changes import Changes, changes_of
from bayesage.decisions.life_test.claims import best_group, group_named, requirement
from bayesage.decisions.life_test.groups import MARGIN, GroupComparison, comparison_of
from bayesage.decisions.life_test.odd_cells import OddCells, odd_cells_of
from bayesage.decisions.life_test.stopping import StopAdvice, advice_on
from bayesage.decisions.life_test.test import DRAWS, LifeTest, grouping_factors
from bayesage.errors import InputError
from bayesage.inference.fit import Fit
from bayesage.reporting.question import Question

# Judging odd cells takes up to two more fits, which a report does not spend on a fleet.
_MOST_CELLS = 400

Finding = GroupComparison | StopAdvice | OddCells | Changes


@dataclass(frozen=True, eq=False)
class Weekly:
    """Each answer is None where its question does not arise. ``earlier`` is the previous fit of the same test."""

    fit: Fit
    question: Question
    earlier: Fit | None = None

    @cached_property
    def _test(self) -> LifeTest:
        return LifeTest.of(self.fit, self.question.eol, None, self.question.knee, DRAWS, self.question.seed)

    @property
    def _factor(self) -> str | None:
        return next(iter(grouping_factors(self._test.scope)), None)

    @cached_property
    def groups(self) -> GroupComparison | None:
        return comparison_of(self._test, self._factor, MARGIN) if self._factor else None

    @cached_property
    def stop(self) -> StopAdvice | None:
        test, question, factor = self._test, self.question, self._factor
        if question.required_life is not None:
            group = (
                group_named(test, factor, question.factors[factor]) if factor and factor in question.factors else None
            )
            return advice_on(test, requirement(test, question.required_life, question.required_share, group))
        return advice_on(test, best_group(test, factor, 0.0)) if factor else None

    @cached_property
    def odd_cells(self) -> OddCells | None:
        return odd_cells_of(self._test) if len(self._test.cells) <= _MOST_CELLS else None

    @cached_property
    def _changes(self) -> Changes | InputError | None:
        if self.earlier is None:
            return None
        earlier = LifeTest.of(self.earlier, self.question.eol, None, self.question.knee, DRAWS, self.question.seed)
        try:
            return changes_of(earlier.fit, self._test, self.question.required_life, self.question.required_share)
        except InputError as error:
            return error

    @property
    def changes(self) -> Changes | None:
        return self._changes if isinstance(self._changes, Changes) else None

    @property
    def notes(self) -> tuple[str, ...]:
        failed = isinstance(self._changes, InputError)
        return (f"The earlier result in the folder could not be compared with this one. {self._changes}",) * failed

    @property
    def sections(self) -> dict[str, tuple[str, Finding]]:
        """By their anchors on the page, each with its title."""
        found: dict[str, tuple[str, Finding | None]] = {
            "groups": ("Which group lasts longer?", self.groups),
            "stop": ("Can the test stop?", self.stop),
            "changes": ("What changed since the last result?", self.changes),
            "odd": ("Which cells are odd?", self.odd_cells),
        }
        return {anchor: (title, finding) for anchor, (title, finding) in found.items() if finding}
