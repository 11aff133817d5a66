"""Another fit with the options of one that exists: of today's table, or without some cells."""

import warnings
from collections.abc import Collection
from os import PathLike
from pathlib import Path
from typing import Any

from bayesage.errors import BayesageWarning
from bayesage.forecast.base import ensemble_of
from bayesage.inference.fit import Fit, record_of
from bayesage.inference.fitting import fit
from bayesage.inference.loading import is_fit, load
from bayesage.inference.setup import read_for_fit
from bayesage.prepare.design import design_of
from bayesage.prepare.knees import knees_of
from bayesage.tables import Checkups, ReadOptions, Source

# Enough for a median and a band, though not for the tails of every parameter. With fewer draws, the sampler would
# not try again when its chains disagree.
_SHORT = {"draws": 250, "chains": 2, "progress": False}


def checkups_of(fitted: Fit) -> Checkups:
    capacity = ensemble_of(fitted).scope.capacity_ah
    return Checkups(fitted.data.drop(columns="outlier"), (), record_of(fitted).source, capacity)


def options_of(fitted: Fit) -> dict[str, Any]:
    """The keywords for `fit` that describe its model."""
    record, ensemble = record_of(fitted), ensemble_of(fitted)
    return {
        "law": None if record.law_chosen else ensemble.law,
        "priors": record.overrides,
        "prior_from": record.lender,
        "priors_file": record.learnt,
        "factors": list(ensemble.scope.factors),
    }


def without_cells(fitted: Fit, cells: Collection[str], seed: int) -> Fit:
    """A short fit of the same law."""
    options: dict[str, Any] = options_of(fitted) | {"law": ensemble_of(fitted).law} | _SHORT
    with warnings.catch_warnings(action="ignore", category=BayesageWarning):
        return fit(checkups_of(fitted), exclude=sorted(set(cells) & set(fitted.data["cell"])), seed=seed, **options)


def like(earlier: Fit, data: "Source | Checkups | Fit", reading: ReadOptions | None, seed: int) -> Any:
    """The fit of ``data``, with the earlier fit's options and excluded cells. A fit or its file is taken as it is."""
    if isinstance(data, Fit):
        return data
    if isinstance(data, str | PathLike) and is_fit(Path(data)):
        return load(data)
    options = options_of(earlier)
    checkups = read_for_fit(data, options["factors"], reading)
    return fit(checkups, exclude=sorted(set(earlier.excluded) & set(checkups.frame["cell"])), seed=seed, **options)


def knees_shown(fitted: Fit) -> list[str]:
    """The cells whose own check-ups show a knee."""
    frame = fitted.data.drop(columns="outlier")
    knees = knees_of(frame, design_of(frame, ensemble_of(fitted).scope, fitted.name))
    return list(knees.cells[knees.seen])
