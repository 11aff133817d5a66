"""R-hat, effective sample sizes, divergences and tree depth, with verdicts in plain words."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesage.inference.sampler.diagnostics import chain_statistics
from bayesage.remarks import Caution, Concern

MAX_R_HAT = 1.01
MIN_ESS = 400
MAX_DIVERGENT_SHARE = 0.005
MAX_CUT_SHORT_SHARE = 0.05


@dataclass(frozen=True)
class Convergence:
    """The worst value of each statistic, and the parameter that has it. ``ess`` is the bulk effective sample size.

    ``cut_short`` counts the draws in which NUTS hit its limit on the length of a trajectory (its maximum tree depth). A
    fit of format 1 has no ``tail_ess``.
    """

    r_hat: float
    r_hat_of: str
    ess: float
    ess_of: str
    divergences: int
    draws: int
    tail_ess: float | None = None
    tail_ess_of: str = ""
    cut_short: int = 0

    @classmethod
    def of(
        cls, posterior: Mapping[str, np.ndarray], diverging: np.ndarray, cut_short: np.ndarray | int = 0
    ) -> "Convergence":
        """``posterior`` holds ``[chain, draw]`` for each parameter. A lone chain is checked half against half."""
        statistics = chain_statistics(posterior)

        def worst(statistic: str, pick: Callable[[np.ndarray], Any], if_stuck: float) -> tuple[float, str]:
            values = np.nan_to_num(statistics[statistic], nan=if_stuck, posinf=if_stuck)
            index = int(pick(values))
            return float(values[index]), list(posterior)[index]

        r_hat, bulk, tail = (
            worst("r_hat", np.argmax, 99.0),
            worst("ess_bulk", np.argmin, 0),
            worst("ess_tail", np.argmin, 0),
        )
        return cls(*r_hat, *bulk, int(np.sum(diverging)), np.size(diverging), *tail, int(np.sum(cut_short)))

    @property
    def _fewest(self) -> tuple[float, str]:
        return min((self.ess, self.ess_of), (np.inf if self.tail_ess is None else self.tail_ess, self.tail_ess_of))

    @property
    def mixed(self) -> bool:
        return self.r_hat <= MAX_R_HAT and self._fewest[0] >= MIN_ESS

    @property
    def smooth(self) -> bool:
        return self.divergences <= MAX_DIVERGENT_SHARE * self.draws

    @property
    def warnings(self) -> tuple[str, ...]:
        found = []
        if self.r_hat > MAX_R_HAT:
            found.append(
                f"The fit did not converge: its independent runs disagree about {self.r_hat_of} (R-hat "
                f"{self.r_hat:.3f}, limit {MAX_R_HAT}), so the bands may be wrong. Fit again with more --draws, or "
                "with a simpler law."
            )
        if self._fewest[0] < MIN_ESS:
            found.append(
                f"The fit has too few independent draws of {self._fewest[1]} (effective sample size "
                f"{self._fewest[0]:.0f}, {MIN_ESS} needed), so the edges of the bands are rough. Fit again with more "
                "--draws."
            )
        if not self.smooth:
            found.append(
                f"The sampler's steps broke down in {self.divergences} of {self.draws} draws (divergences), so it may "
                "have missed some curves that fit the data. Try a simpler law, or narrower priors."
            )
        if self.cut_short > MAX_CUT_SHORT_SHARE * self.draws:
            found.append(
                f"The sampler's search was cut short in {self.cut_short} of {self.draws} draws (maximum tree depth), "
                "so it explored slowly. Try a simpler law, or narrower priors."
            )
        return tuple(Caution(text, Concern.SAMPLER) for text in found)

    def __str__(self) -> str:
        lost = f"{self.divergences} divergence{'s' * (self.divergences != 1)}"
        return f"R-hat {self.r_hat:.3f}, effective sample size {self._fewest[0]:.0f}, {lost}"
