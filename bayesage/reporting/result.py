"""A report: the answer, the checks behind it, and the page."""

from dataclasses import asdict, dataclass
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayesage.files import write_text
from bayesage.forecast.result import Forecast
from bayesage.inference.fit import Fit
from bayesage.remarks import labelled
from bayesage.reporting.answer import SIMULATED, Answer, answer
from bayesage.reporting.data_checks import validation_check
from bayesage.reporting.findings import Findings
from bayesage.reporting.page import render
from bayesage.reporting.verdicts import Check, Verdict
from bayesage.validation.holdout import Validation

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bayesage.decisions.life_test.changes import Changes
    from bayesage.decisions.life_test.groups import GroupComparison
    from bayesage.decisions.life_test.odd_cells import OddCells
    from bayesage.decisions.life_test.stopping import StopAdvice
    from bayesage.decisions.warranty.cost import Warranty


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Report:
    """What `report` and `analyse` found. ``warranty`` and ``validation`` are None unless they were asked for."""

    warranty: "Warranty | None"
    validation: Validation | None
    _findings: Findings
    _command: str
    _skipped: tuple[str, ...] = ()

    @property
    def fit(self) -> Fit:
        return self._findings.fit

    @property
    def forecast(self) -> Forecast:
        return self._findings.forecast

    @property
    def groups(self) -> "GroupComparison | None":
        """As `compare_groups` gives it, for the fit's first factor with groups."""
        return self._findings.weekly.groups

    @property
    def stop(self) -> "StopAdvice | None":
        """As `can_stop` gives it, for the required life or else for the groups."""
        return self._findings.weekly.stop

    @property
    def odd_cells(self) -> "OddCells | None":
        """As `odd_cells` gives it, for a table of up to 400 cells."""
        return self._findings.weekly.odd_cells

    @property
    def changes(self) -> "Changes | None":
        """As `what_changed` gives it, where `analyse` found an earlier fit in its folder."""
        return self._findings.weekly.changes

    @property
    def verdict(self) -> Verdict:
        """``"pass"``, ``"caution"`` or ``"fail"``: the worst of the checks. A warning is at least a caution."""
        return self._answer.verdict

    @property
    def notes(self) -> tuple[str, ...]:
        return self._remarks("notes") + self._findings.weekly.notes

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._remarks("warnings") + self._skipped

    def _remarks(self, kind: str) -> tuple[str, ...]:
        found = list(getattr(self.forecast, kind))
        for label, result in (("Warranty", self.warranty), ("Validation", self.validation)):
            found += [labelled(label, text) for text in getattr(result, kind, ()) if text not in found]
        for _, finding in self._findings.weekly.sections.values() if kind == "warnings" else ():
            found += [text for text in finding.warnings if text not in found]
        return tuple(found)

    @cached_property
    def _checks(self) -> dict[str, list[Check]]:
        return self._findings.checks | {"validation": [validation_check(self.validation)] if self.validation else []}

    @cached_property
    def _answer(self) -> Answer:
        checks = [check for group in self._checks.values() for check in group]
        return answer(self._findings, checks, self.forecast.warnings)

    def to_frame(self) -> pd.DataFrame:
        """One row a check, with its ``verdict``, ``finding`` and ``remedy``."""
        rows = [asdict(check) for group in self._checks.values() for check in group]
        return pd.DataFrame(rows).drop(columns="gist").set_index("name").rename_axis("check")

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The forecast's fan. The page's other plots are in ``bayesage.plots``."""
        return self.forecast.plot(ax)

    def summary(self) -> str:
        """The page's first screen, as text."""
        found = self._answer
        lines = [SIMULATED, ""] * self._findings.simulated + [found.headline, *found.details, f"Use: {found.use}", ""]
        weekly = self._findings.weekly.sections
        lines += [f"{title} {finding.headline}\n" for anchor, (title, finding) in weekly.items() if anchor != "groups"]
        lines += [f"Can you trust it? {found.trust} {found.record}", *(f"- {reason}" for reason in found.reasons), ""]
        lines += ["What does it rest on?", *(f"- {ground}" for ground in found.grounds), ""]
        lines.append(f"What would narrow it most? {found.narrowing}")
        return "\n".join(lines + (["", self.warranty.summary()] if self.warranty else []))

    def save(self, path: str | PathLike[str]) -> None:
        """Write the page: one HTML file that works offline."""
        parts: dict[str, Any] = {
            "warranty": self.warranty,
            "validation": self.validation,
            "notes": self.notes,
            "warnings": self.warnings,
        }
        write_text(render(self._findings, self._answer, self._checks, self._command, **parts), path)

    def __repr__(self) -> str:
        return self.summary()
