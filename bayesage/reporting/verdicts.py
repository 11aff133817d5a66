"""A check, in words that need no knowledge of MCMC."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from bayesage.forecast.life import spoken_years
from bayesage.units import DAYS_PER_YEAR

Verdict = Literal["pass", "caution", "fail"]


@dataclass(frozen=True)
class Check:
    """``remedy`` is what to do unless the verdict is a pass."""

    name: str
    verdict: Verdict
    finding: str
    remedy: str


def graded(*, caution: object, fail: object = False) -> Verdict:
    return "fail" if fail else "caution" if caution else "pass"


def worst(checks: Iterable[Check]) -> Verdict:
    verdicts = {check.verdict for check in checks}
    return graded(caution="caution" in verdicts, fail="fail" in verdicts)


def listed(names: Iterable[object], most: int = 4) -> str:
    every = [str(name) for name in names]
    return ", ".join(every[:most]) + (f" and {len(every) - most} more" if len(every) > most else "")


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}" + ("" if count == 1 else "s")


def share(fraction: float) -> str:
    return f"{100 * fraction:.0f} %"


def rounded(value: float) -> str:
    """Three figures, with no exponent in the range that lives and losses have."""
    return f"{float(f'{value:.3g}'):,.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}"


def duration(years: float) -> str:
    return spoken_years(years) if years >= 1 else f"{years * DAYS_PER_YEAR:.3g} days"
