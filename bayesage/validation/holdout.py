"""Hold-out tests on a user's own check-ups: would the bands have held?"""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayesage.errors import BayesageWarning, InputError
from bayesage.forecast.result import checked_soh
from bayesage.inference import refitting
from bayesage.inference.fit import Fit, record_of
from bayesage.inference.fitting import Method, fit
from bayesage.inference.setup import Priors, PriorsFile, chosen_priors, read_for_fit
from bayesage.laws import Law, get_law
from bayesage.limits import checked_seed
from bayesage.parallel import run_all
from bayesage.tables import Checkups, ReadOptions, Source
from bayesage.validation.scores import COLUMNS, band_scores, life_scores
from bayesage.validation.splits import TASKS, Split, splits_of
from bayesage.validation.table import Scored

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POOR_COVER, _ACCEPTED_RMSE = 0.7, 2.0


class Validation(Scored):
    """One row for each kind of hold-out. Errors and widths are in points of SOH, and cover is a share."""

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The cover of each task's bands, against what they promise."""
        from bayesage.plots.validation import plot_cover

        return plot_cover(self._frame, ax)


def checkups_of(data: "Source | Checkups | Fit", factors: Sequence[str], reading: ReadOptions | None) -> Checkups:
    return refitting.checkups_of(data) if isinstance(data, Fit) else read_for_fit(data, factors, reading)


def _run(checkups: Checkups, options: Mapping[str, Any], eol: float, split: Split) -> list[dict[str, Any]]:
    rows = []
    try:
        with warnings.catch_warnings(action="ignore", category=BayesageWarning):
            fitted = fit(replace(checkups, frame=split.train.reset_index(drop=True)), progress=False, **options)
        for question in split.questions:
            query = question.truth.drop(columns=["soh", "capacity_ah", "resistance_mohm"], errors="ignore")
            history = question.history if question.history is not None and len(question.history) else None
            quantiles = fitted.predict(query, history=history, seed=options["seed"])[COLUMNS].to_numpy()
            row = {"task": question.task, "law": fitted.law, **band_scores(question.truth, quantiles)}
            early = question.task.startswith("early")
            rows.append(row | (life_scores(fitted, question.truth, eol, options["seed"]) if early else {}))
    except InputError as error:
        return [{"task": question.task, "failed": str(error)} for question in split.questions]
    return rows


def _verdicts(frame: pd.DataFrame) -> tuple[list[str], list[str]]:
    notes = [f"{task}: {TASKS[task]}." for task in frame["task"]]
    for rmse in frame["rmse"][frame["task"] == "random-15"]:
        verdict = "passes" if rmse < _ACCEPTED_RMSE else "fails"
        notes.append(f"An RMSE of {rmse:.2f} points {verdict} Gao and Lei's limit of {_ACCEPTED_RMSE:g}.")
    poor = frame[frame["cover_90"] < _POOR_COVER]
    return notes, [
        f"The 90 % band held for only {100 * cover:.0f} % of the check-ups in the task {task}. Do not rely on it for "
        "that kind of forecast."
        for task, cover in zip(poor["task"], poor["cover_90"], strict=True)
    ]


def validate(
    data: "Source | Checkups | Fit",
    *,
    tasks: Sequence[str] | None = None,
    law: str | Law | None = None,
    priors: Priors | None = None,
    chemistry: str | None = None,
    cell_kind: str | None = None,
    priors_file: PriorsFile = None,
    leave_out: Sequence[str] = (),
    factors: Sequence[str] = (),
    eol: float = 0.8,
    method: Method = "quick",
    seed: int = 0,
    scheduler: str | None = None,
    reading: ReadOptions | None = None,
) -> Validation:
    """Hide part of the check-ups, fit the rest, and score the forecast of what was hidden.

    Args:
        data: The check-ups, or a fit, which is validated with its own law, priors and factors.
        tasks: Any of ``new-cell``, ``update``, ``new-condition``, ``future``, ``random-15``, ``early-0.95`` and
            ``early-0.90``. By default, all that the table allows.
        eol: The SOH at end of life, as a fraction, for the error of life.
        scheduler: The address of a Dask cluster to run the fits on. The other arguments are those of `fit`.

    Returns:
        A `Validation`, with each task's error in points of SOH, and the share of check-ups inside the bands.

    Example:
        ``validate("checkups.csv", tasks=["future"]).to_frame()``
    """
    wanted = [tasks] if isinstance(tasks, str) else list(tasks or TASKS)
    if unknown := [task for task in wanted if task not in TASKS]:
        raise InputError(f"There is no task {unknown[0]!r}. Choose from {', '.join(TASKS)}.")
    checkups, notes = checkups_of(data, factors, reading), []
    if isinstance(data, Fit):
        own = refitting.options_of(data)
        law, priors, factors = law or own["law"], priors or own["priors"], factors or own["factors"]
        priors_file = priors_file or own["priors_file"]
    options: dict[str, Any] = {"law": get_law(law) if isinstance(law, str) else law, "priors": priors}
    options["priors_file"] = chosen_priors(priors_file, leave_out, chemistry, cell_kind)
    options["prior_from"] = record_of(data).lender if isinstance(data, Fit) else None
    options |= {"factors": factors, "method": method, "seed": checked_seed(seed)}
    splits, skipped = splits_of(checkups.frame, wanted, checked_soh(eol), seed)
    rows = [row for part in run_all(partial(_run, checkups, options, eol), splits, scheduler) for row in part]
    skipped |= {row["task"]: row["failed"].rstrip(".") for row in rows if "failed" in row}
    if len(skipped) == len(set(wanted)):
        task, reason = next(iter(skipped.items()))
        raise InputError(f"{checkups.source}: no hold-out can be run. {task}: {reason}.")
    frame = pd.DataFrame([row for row in rows if "failed" not in row])
    explained, doubts = _verdicts(frame)
    notes += [*checkups.notes, *explained, *(f"{task} was not run: {reason}." for task, reason in skipped.items())]
    notes.append(f"Each fit used the method {method}. One split is noisy; try another --seed.")
    return Validation(notes=tuple(notes), warnings=(*checkups.warnings, *doubts), _frame=frame)
