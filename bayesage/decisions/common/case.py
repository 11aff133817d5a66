"""What a document needs of a decision beyond its result: each use's SOH by year, and the answer under other inputs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesage.decisions.common.sampler import Sampler
from bayesage.forecast.expose import Exposed
from bayesage.forecast.knee import choice_of, other_side
from bayesage.forecast.paths.ensemble import Ensemble
from bayesage.forecast.tested import acts
from bayesage.laws import Exposure
from bayesage.prepare.factors import factor_axes

_WARMER_C, _MORE_CYCLING, _EXTREME_SHARE = 5.0, 0.2, 0.2


def _typical_loss(sampler: Sampler, ensemble: Ensemble, exposure: Exposure) -> np.ndarray:
    """Of each draw's typical cell, at the exposure's end."""
    axes, cells = factor_axes(ensemble.scope, sampler.factors)[None], ensemble.cells(1, sampler.seed).typical()
    return 1 - ensemble.run(exposure, axes, cells, None, [sampler.seed], None).soh[:, 0, -1]


def losses_by_cause(sampler: Sampler, exposed: Exposed) -> dict[str, np.ndarray]:
    """For each draw: the loss of a cell that only rests for as long, and what the cycling adds before any knee."""
    ensemble, exposure = sampler.ensemble.without_unseen_knee(), exposed.exposure
    at_rest = Exposure(exposure.storage, replace(exposure.cycling, step=0 * exposure.cycling.step))
    calendar, whole = (_typical_loss(sampler, ensemble, one) for one in (at_rest, exposure))
    return {"Calendar ageing": calendar, "Cycle ageing": whole - calendar}


@dataclass(frozen=True)
class Case:
    """``outcome`` gives a figure for each of a sampler's draws, and ``answer`` makes one figure of those, which is
    called ``label``. ``soh`` gives each use's ``[draw, year]``, from the end of the first year."""

    sampler: Sampler
    label: str
    outcome: Callable[[Sampler], np.ndarray]
    answer: Callable[[np.ndarray], float]
    soh: Callable[[Sampler], Mapping[str, np.ndarray]]

    def sensitivity(self) -> tuple[float, pd.DataFrame]:
        """The answer, and a table of it under a milder and a harsher value of each input, the most telling first."""
        sampler, uses = self.sampler.quiet(), list(self.sampler.uses.values())
        outcome, rows = self.outcome(sampler), []
        own = self.answer(outcome)

        def under(**changes: object) -> float:
            return self.answer(self.outcome(replace(sampler, **changes)))  # type: ignore[arg-type]

        if acts(sampler.ensemble.scope, "temperature_c"):
            cooler, warmer = (under(warmer_c=side * _WARMER_C) for side in (-1, 1))
            rows.append(("Temperature", f"{_WARMER_C:g} °C cooler", cooler, f"{_WARMER_C:g} °C warmer", warmer))
        if any(use.cycling[-1] for use in uses):
            less, more = (under(duty=1 + side * _MORE_CYCLING) for side in (-1, 1))
            rows.append(("Duty", f"{100 * _MORE_CYCLING:g} % less", less, f"{100 * _MORE_CYCLING:g} % more", more))
        if (choice := choice_of(sampler.model)) is not None:
            other = under(model=other_side(sampler.model))
            without, with_one = (own, other) if choice == "none" else (other, own)
            rows.append(("Unseen knee", "none", without, "allowed for", with_one))
        causes = [losses_by_cause(sampler, use) for use in uses]
        for cause in causes[0]:
            if np.ptp(loss := np.sum([one[cause] for one in causes], axis=0)) > 1e-6:
                order, count = np.argsort(loss), int(_EXTREME_SHARE * len(loss))
                slow, fast = (self.answer(outcome[part]) for part in (order[:count], order[-count:]))
                rows.append((cause, "slowest fifth of draws", slow, "fastest fifth of draws", fast))
        table = pd.DataFrame(rows, columns=["input", "milder", "if_milder", "harsher", "if_harsher"])
        return own, table.iloc[np.argsort(-(table["if_harsher"] - table["if_milder"]).abs().to_numpy(float))]
