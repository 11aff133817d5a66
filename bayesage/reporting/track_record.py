"""How forecasts from this much data, looking this far, fared on other studies."""

from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from bayesage.prepare.scope import Kind
from bayesage.priors.learnt import LearntPriors
from bayesage.reporting.verdicts import Verdict, graded
from bayesage.reporting.words import share

# Fewer studies than the first are too few to pass or fail a forecast, and fewer than the second are an anecdote.
_ENOUGH_STUDIES, _FEWEST_STUDIES = 4, 2

# A record speaks for forecasts that look up to this many times further than its own did.
_STRETCH = 2.0

# In finding the nearest record, a factor in how far it looked counts twice as much as one in the loss that it saw.
_MATTERS = (1.0, 2.0)

# Of a 90 % band: the mean cover that is good, and that is too poor to use, and the cover at which one study has failed.
_GOOD, _POOR, _FAILED = 0.85, 0.7, 0.6

# A mean miss of the median beyond this many points of SOH calls for care, however well the bands held.
_LARGE_MISS = 3.0


@dataclass(frozen=True)
class TrackRecord:
    """``backtests`` has one row a study, all cut at one ``loss`` and asked about one ``reach``."""

    backtests: pd.DataFrame
    loss: float
    reach: float
    asked_reach: float

    @property
    def too_far(self) -> bool:
        return bool(self.asked_reach > _STRETCH * self.reach)

    @property
    def verdict(self) -> Verdict:
        cover = self.backtests["cover"]
        if len(cover) < _ENOUGH_STUDIES:
            return "caution"
        missed = cover.mean() < _GOOD or cover.min() < _FAILED or self.backtests["error"].mean() > _LARGE_MISS
        return graded(caution=self.too_far or missed, fail=cover.mean() < _POOR)

    def __str__(self) -> str:
        rows = self.backtests
        studies = f"{'only ' * (len(rows) < _ENOUGH_STUDIES)}{len(rows)} studies of {rows['kind'].iloc[0]} cells"
        failed = f", and under {share(_FAILED)} in {(rows['cover'] < _FAILED).sum()} of them"
        beyond = f" Too few studies ran long enough to check a forecast {self.asked_reach:.0f} times as far, like this."
        return (
            f"On {studies}, each stopped at a loss of {share(self.loss)} and forecast {self.reach:g} "
            f"times as far, the 90 % band held {share(rows['cover'].mean())} of the cells"
            f"{failed * bool(rows['cover'].min() < _FAILED)}. The middle figure missed by {rows['error'].mean():.1f} "
            f"points of health on average.{beyond * self.too_far}"
        )


def track_record(learnt: LearntPriors | None, kind: Kind, loss: float, reach: float) -> TrackRecord | None:
    """The backtests most like a test that lost ``loss``, forecast ``reach`` times as far.

    They are of its ``kind`` alone, since the unseen knee makes the bands of cycled cells far wider.
    """
    studies = [study for study in learnt.studies.values() if study.kind == kind] if learnt else []
    rows = pd.DataFrame([{"kind": kind, **asdict(one)} for study in studies for one in study.backtests])
    groups = {} if rows.empty else dict(iter(rows.groupby(["loss", "reach"])))
    for fewest in (_ENOUGH_STUDIES, _FEWEST_STUDIES):
        if trials := [trial for trial, group in groups.items() if len(group) >= fewest]:
            nearest = min(trials, key=lambda trial: np.abs(np.log(np.divide(trial, (loss, reach)))) @ _MATTERS)
            return TrackRecord(groups[nearest], nearest[0], nearest[1], reach)
    return None
