"""An archive in; a file of priors out."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path

import pandas as pd

from bayesage.errors import BayesageWarning, InputError
from bayesage.files import check_output
from bayesage.formats.priors_file import from_table, table_of, write_priors
from bayesage.inference.sampler.progress import Progress, progress_bar
from bayesage.laws import Prior
from bayesage.learning.archive import Entry, listed_studies, read_entry
from bayesage.learning.backtest import backtests
from bayesage.learning.posteriors import fit_study
from bayesage.parallel import run_all
from bayesage.priors.learnt import LearntPriors, families_of


def _posteriors(entries: Sequence[Entry], scheduler: str | None, report: Progress) -> LearntPriors:
    start, studies = dict[str, Prior](), {}
    report("fitting each study", 0, len(entries))
    for entry, fitted in zip(entries, run_all(fit_study, entries, scheduler), strict=True):
        start |= fitted.start
        studies[entry.name] = fitted.study
        for text in fitted.warnings:
            warnings.warn(text, BayesageWarning, stacklevel=3)
        report("fitting each study", len(studies), len(entries))
    # Rounded as the file will be, so that the backtests use the very priors that it holds.
    return from_table(table_of(LearntPriors(start=start, studies=studies)), "the archive")


def _backtested(
    learnt: LearntPriors, entries: Sequence[Entry], scheduler: str | None, report: Progress
) -> LearntPriors:
    studies = {}
    for entry, found in zip(entries, run_all(partial(backtests, learnt), entries, scheduler), strict=True):
        studies[entry.name] = replace(learnt.studies[entry.name], backtests=found)
        report("backtesting", len(studies), len(entries))
    return replace(learnt, studies=studies)


def learn_priors(
    folder: str | PathLike[str],
    out: str | PathLike[str],
    *,
    studies: str | PathLike[str] | None = None,
    leave_out: Sequence[str] = (),
    backtest: bool = True,
    scheduler: str | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Learn priors from your own archive of studies, for the option ``priors_file`` of `fit`.

    Args:
        folder: A folder with one check-up table for each study.
        out: The TOML file to write.
        studies: A TOML file that gives each study's ``file``, ``credit``, ``family``, ``chemistry`` and
            ``cell_kind``.
        leave_out: Studies to skip, with their families.
        backtest: Also make the track record that reports quote. It takes up to four more fits for each study.
        scheduler: The address of a Dask cluster to run the fits on.
        progress: ``False`` hides the progress.

    Returns:
        A table with one row for each study.

    Example:
        ``learn_priors("archive", "ours.toml")``
    """
    listing = listed_studies(Path(folder), studies)
    check_output(out, [Path(folder) / about["file"] for about in listing.values()])
    gone = families_of(leave_out, {name: about["family"] for name, about in listing.items()}, str(studies or folder))
    entries = [read_entry(Path(folder), name, about) for name, about in listing.items() if name not in gone]
    if not entries:
        raise InputError("Every study is left out, so there is nothing to learn from.")
    with progress_bar(progress) as report:
        learnt = replace(_posteriors(entries, scheduler, report), left_out=gone)
        if backtest:
            learnt = _backtested(learnt, entries, scheduler, report)
    write_priors(learnt, out)
    rows = {
        name: (study.kind, study.chemistry, study.cells, len(study.posteriors), len(study.backtests))
        for name, study in learnt.studies.items()
    }
    columns = ["kind", "chemistry", "cells", "parameters", "backtests"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("study")
