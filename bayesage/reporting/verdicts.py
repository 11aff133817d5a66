"""A check, in words that need no knowledge of MCMC."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

Verdict = Literal["pass", "caution", "fail"]


@dataclass(frozen=True)
class Check:
    """``remedy`` is what to do unless the verdict is a pass, and ``gist`` says then what is wrong, for a manager."""

    name: str
    verdict: Verdict
    finding: str
    remedy: str
    gist: str


def graded(*, caution: object, fail: object = False) -> Verdict:
    return "fail" if fail else "caution" if caution else "pass"


def worst(checks: Iterable[Check], *, warned: object = False) -> Verdict:
    """A result that was ``warned`` about gets a caution at best."""
    verdicts = {check.verdict for check in checks}
    return graded(caution=warned or "caution" in verdicts, fail="fail" in verdicts)
