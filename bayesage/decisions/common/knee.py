"""A decision's main figures with and without an unseen knee."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from bayesage.decisions.common.sampler import Sampler
from bayesage.forecast.knee import Knee, choice_of, other_side, why_none

Figures = Mapping[str, float]


@dataclass(frozen=True)
class BothWays:
    """Where the model has no unseen knee, ``choice`` is None, the two are the same, and ``reason`` says why.
    A paper's card may have ``left_out`` that risk altogether."""

    choice: Knee | None
    with_one: Figures
    without: Figures
    reason: str
    left_out: bool

    @classmethod
    def of(cls, sampler: Sampler, own: Figures, compute: Callable[[Sampler], Figures]) -> "BothWays":
        """``own`` is what ``compute`` gives for the sampler's own model."""
        choice = choice_of(sampler.model)
        other = own if choice is None else compute(replace(sampler.quiet(), model=other_side(sampler.model)))
        with_one, without = (other, own) if choice == "none" else (own, other)
        left_out = not (sampler.ensemble.effects or sampler.ensemble.law.before_knee)
        return cls(choice, with_one, without, why_none(sampler.model), left_out)

    def facts(self) -> dict[str, Any]:
        return {"choice": self.choice, "with": dict(self.with_one), "without": dict(self.without)}

    def lines(self, words: Callable[[Figures], str]) -> dict[str, str]:
        """Nothing, where the two come to the same."""
        if self.choice is None:
            return {"Unseen knee": self.reason} if self.left_out else {}
        if words(self.with_one) == words(self.without):
            return {}
        evidence = f"; none before SOH {self.choice}" * isinstance(self.choice, float)
        used = ("", " (as above)") if self.choice == "none" else (f" (as above{evidence})", "")
        return {
            "With an unseen knee": words(self.with_one) + used[0],
            "Without one": words(self.without) + used[1],
        }
