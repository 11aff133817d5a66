"""Laws side by side, by how well each predicts check-ups that it was not fitted to."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from bayesage.errors import InputError
from bayesage.forecast.base import ensemble_of
from bayesage.inference.cross_validation import log_score
from bayesage.inference.density import Density
from bayesage.inference.fit import Fit, record_of
from bayesage.inference.record import LogScore
from bayesage.inference.setup import DEFAULT_LAWS, set_up
from bayesage.laws import Law, all_laws, get_law
from bayesage.model.bound import Likelihood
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


def _log_score(checkups: Checkups, factors: Sequence[str], law: Law) -> LogScore | str:
    with threadpool_limits(1):
        specification = set_up(checkups, law=law, factors=factors).specification
        try:
            return log_score(Density(Likelihood(specification)))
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
    """Rank laws by how well each predicts held-out cells, or the later check-ups where there are under four cells.

    Args:
        data: The check-ups, or a fit of them.
        laws: The laws to compare. By default a table gets every law that suits it, and a fit the two that it chose
            from.
        scheduler: The address of a Dask cluster to run the fits on. The other arguments are those of `fit`.

    Returns:
        A `Comparison`, with one row for each law, best first.

    Example:
        ``compare("checkups.csv").to_frame()``
    """
    if isinstance(data, Fit):
        factors = list(ensemble_of(data).scope.factors)
        laws = laws or (DEFAULT_LAWS if record_of(data).law_chosen else None)
    checkups = checkups_of(data, factors, reading)
    named = [get_law(law) if isinstance(law, str) else law for law in ([laws] if isinstance(laws, str) else laws or ())]
    jobs = list(dict.fromkeys(named)) or _suited(checkups.frame)
    found, notes = list(run_all(partial(_log_score, checkups, factors), jobs, scheduler)), list(checkups.notes)
    scored = {item.law: item for item in found if isinstance(item, LogScore)}
    failed = [item for item in found if isinstance(item, str)]
    if not scored:
        raise InputError(failed[0])
    ranked, default = sorted(scored.values(), key=lambda item: -item.total), None
    if set(DEFAULT_LAWS) <= set(scored):
        default = set_up(checkups, factors=factors).specification.law.name
        notes.append(f"A fit without --law takes {default}, by how many of the cells show a knee.")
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
    return Comparison(notes=tuple(notes), warnings=(*checkups.warnings, *failed), _frame=frame)
