"""Stores a fit's options, priors and provenance, and its draws in the groups that ArviZ uses."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayesage.inference.lender import Lender
from bayesage.laws import Prior, Scales, Shrunk
from bayesage.priors.learnt import LearntPriors


@dataclass(frozen=True)
class LogScore:
    """The log density of each fold's held-out check-ups, under a law that was fitted without them."""

    law: str
    held_out: str
    folds: tuple[float, ...]
    checkups: int
    cells: int

    @property
    def total(self) -> float:
        return sum(self.folds)


@dataclass(frozen=True)
class Checks:
    """Arrays for model checks. ``log_likelihood[chain, draw, cell]`` is that of each of the ``cells``, given all the
    others.

    The predictive draws are ``[draw, row]``, and hold what a new cell would read in place of each row of the table.
    """

    cells: np.ndarray
    log_likelihood: np.ndarray
    prior_predictive: np.ndarray
    posterior_predictive: np.ndarray


@dataclass(frozen=True, eq=False, kw_only=True)
class Record:
    """Everything about a fit that a forecast does not need.

    ``posterior``, ``z`` and ``statistics`` hold named ``[chain, draw]`` arrays, and ``z`` is in prior standard
    deviations. ``parameters`` belong to the ensemble's draws. ``law_chosen`` says that the user named no law.
    ``excluded`` are the cells that the user left out, and ``dead_cells`` those whose readings end in zeros. Only a fit
    of format 1 has ``evidence``, which is the cross-validation that chose its law.
    """

    method: str
    seed: int
    source: str
    data_sha256: str
    command: str
    versions: Mapping[str, str]
    priors: Mapping[str, Prior]
    overrides: Mapping[str, str]
    scales: Scales
    law_chosen: bool
    posterior: Mapping[str, np.ndarray]
    z: Mapping[str, np.ndarray]
    statistics: Mapping[str, np.ndarray]
    parameters: Mapping[str, np.ndarray]
    learnt: LearntPriors | None = None
    lender: Lender | None = None
    checks: Checks | None = None
    evidence: tuple[LogScore, ...] = ()
    excluded: tuple[str, ...] = ()
    dead_cells: tuple[str, ...] = ()

    def shrunk_terms_kept(self) -> dict[str, bool]:
        """For each term with a shrinkage prior, whether its 90 % interval leaves out zero."""
        shrunk = [name for name in self.z if isinstance(self.priors[name], Shrunk)]
        return {name: bool(np.quantile(self.posterior[name], [0.05, 0.95]).prod() > 0) for name in shrunk}
