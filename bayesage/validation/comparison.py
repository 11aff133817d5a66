"""Laws side by side, by how well each predicts check-ups that it was not fitted to."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from bayesage.errors import InputError
from bayesage.inference.choice import Evidence, choose, evidence
from bayesage.inference.fit import Fit
from bayesage.inference.fitting import DEFAULT_LAWS, set_up
from bayesage.laws import Law, all_laws, get_law
from bayesage.parallel import run_all
from bayesage.tables import Checkups, ReadOptions, Source
from bayesage.units import CYCLE_CLOCKS
from bayesage.validation.holdout import checkups_of
from bayesage.validation.table import Scored

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Comparison(Scored):
    """Laws, best first. ``log_density`` is that of the held-out check-ups, and ``behind`` its gap to the best law's,
    with a standard ``error`` from the folds. ``default`` marks the law that `fit` would choose."""

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        from bayesage.plots.validation import plot_ranking

        return plot_ranking(self._frame, ax)


def _evidence(checkups: Checkups, factors: Sequence[str], law: Law) -> Evidence | str:
    with threadpool_limits(1):
        problem = set_up(checkups, [law], None, factors).problems[0]
        try:
            return evidence(problem, problem.mode())
        except InputError as error:
            return str(error)


def _suited(frame: pd.DataFrame) -> list[Law]:
    """The laws whose own clocks the table has."""
    running = {name for name in ("days", *CYCLE_CLOCKS) if name in frame and frame[name].max() > 0}
    clocks = {"days" if name == "days" else "efc" for name in running}
    return [law for law in all_laws() if law.name in DEFAULT_LAWS or set(law.clocks) <= clocks]


def compare(
    data: "Source | Checkups | Fit",
    *,
    laws: Sequence[str | Law] | None = None,
    factors: Sequence[str] = (),
    scheduler: str | None = None,
    reading: ReadOptions | None = None,
) -> Comparison:
    """Rank laws by held-out evidence: whole cells, or the future where there are under four.

    Without ``laws``, a default fit shows the table behind its choice, and check-ups get every law that suits them.
    """
    if isinstance(data, Fit) and data._record.evidence and not laws:
        found: list[Evidence | str] = list(data._record.evidence)
        notes: list[str] = []
    else:
        factors = list(data._ensemble.scope.factors) if isinstance(data, Fit) else factors
        checkups = checkups_of(data, factors, reading)
        named = [
            get_law(law) if isinstance(law, str) else law for law in ([laws] if isinstance(laws, str) else laws or ())
        ]
        jobs = list(dict.fromkeys(named)) or _suited(checkups.frame)
        found, notes = list(run_all(partial(_evidence, checkups, factors), jobs, scheduler)), list(checkups.notes)
    scored = {item.law: item for item in found if isinstance(item, Evidence)}
    failed = [item for item in found if isinstance(item, str)]
    if not scored:
        raise InputError(failed[0])
    ranked, default = sorted(scored.values(), key=lambda item: -item.total), None
    if set(DEFAULT_LAWS) <= set(scored):
        index, reason = choose([scored[name] for name in DEFAULT_LAWS])
        default, notes = DEFAULT_LAWS[index], [*notes, f"A fit without --law: {reason}"]
    gaps = np.array(ranked[0].folds) - np.array([item.folds for item in ranked])
    frame = pd.DataFrame(
        {
            "law": [item.law for item in ranked],
            "held_out": ranked[0].held_out,
            "checkups": [item.checkups for item in ranked],
            "log_density": [item.total for item in ranked],
            "behind": gaps.sum(axis=1),
            "error": gaps.std(axis=1, ddof=1) * np.sqrt(gaps.shape[1]),
            "default": [item.law == default for item in ranked],
        }
    )
    notes.append("Each law is taken at its mode. A law less than about two errors behind is as good as the best.")
    return Comparison(notes=tuple(notes), warnings=tuple(failed), _frame=frame)
