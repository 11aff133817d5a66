"""Priors learnt from other studies: what each study showed, and the priors that this gives a new table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from bayesage.errors import InputError
from bayesage.laws import Fixed, LogNormal, Normal, Prior, Scales
from bayesage.prepare.axes import rate_axis
from bayesage.prepare.scope import Kind
from bayesage.priors.cell_kind import UNKNOWN
from bayesage.priors.given import unconstrained
from bayesage.priors.pooling import Likelihoods, Pooled

# These are sizes of SOH, and are learnt as shares of the loss at the end of a typical test.
SHARES_OF_LOSS = ("break_in", "warp", "noise", "initial_spread")

# How fast cells age is learnt too, for a make that nobody has tested: as the loss, less any break-in and knee, after
# these days of storage or these cycles. They lie amid the studies' tests, so the size is nearly free of the slopes.
STANDARD_TEST = Scales(
    days=365.25,
    efc=500.0,
    loss=0.1,
    stress={"temperature_c": 30.0, "soc_mean": 0.5, "dod": 0.9, "c_charge": 1.0, "c_discharge": 1.0},
)
SIZES = {"loss_in_storage": LogNormal(0.03, 0.8), "loss_in_cycling": LogNormal(0.1, 1.0)}

# A study counts as this much of a study for each way in which it differs from the new cells: stored or cycled,
# mass-produced or not, and its chemistry.
UNLIKE = 0.3

# The chemistry acts on a prior if that makes the studies, each left out with its family, more likely. A trend with the
# rate of charge is extrapolated, so it must make them e times as likely.
_TREND_HELPS = 1.0

KNEE_ONSET = "unseen_knee_onset"


@dataclass(frozen=True)
class Backtest:
    """A study cut off where its typical cell had lost ``loss``, and its forecast of check-ups that lay up to ``reach``
    times as far. ``cover`` is the share within the 90 % band. The others are means in points of SOH."""

    loss: float
    reach: float
    cover: float
    bias: float
    error: float
    width: float


@dataclass(frozen=True)
class Study:
    """Studies of one ``family`` share a make or a laboratory, and are left out together. ``c_charge`` is the typical
    rate of charge, where that is known. The study is the rows of its ``file`` that have the values in ``rows``.

    Where no cycled cell showed a knee, ``no_knee_before`` is the loss up to which the tests rule out a typical onset.
    """

    file: str
    credit: str
    family: str
    chemistry: str
    kind: Kind
    cells: int
    posteriors: Mapping[str, Prior]
    backtests: tuple[Backtest, ...]
    c_charge: float | None = None
    cell_kind: str = UNKNOWN
    rows: Mapping[str, str | float] = field(default_factory=dict)
    no_knee_before: float | None = None


@dataclass(frozen=True)
class LearntPriors:
    """Each of the ``studies`` was fitted alone under the ``start`` priors. With no studies, nothing is learnt.

    The priors are for cells of that ``chemistry`` and ``cell_kind``. None is a kind that the table has yet to show.
    """

    source: str = "--priors-file none"
    start: Mapping[str, Prior] = field(default_factory=dict)
    studies: Mapping[str, Study] = field(default_factory=dict)
    left_out: tuple[str, ...] = ()
    chemistry: str | None = None
    cell_kind: str | None = None

    def without(self, names: Sequence[str]) -> "LearntPriors":
        """The named studies left out, with their families."""
        families = {name: study.family for name, study in self.studies.items()}
        gone = families_of([name for name in names if name not in self.left_out], families, self.source)
        kept = {name: study for name, study in self.studies.items() if name not in gone}
        return replace(self, studies=kept, left_out=self.left_out + gone)

    def of_chemistry(self, chemistry: str) -> "LearntPriors":
        known = sorted({study.chemistry for study in self.studies.values()} - {""})
        if (wanted := str(chemistry).strip().lower()) not in known:
            raise InputError(
                f"chemistry (--chemistry) is {chemistry!r}, of which {self.source} has no study. "
                f"Leave it out{', or give one of ' * bool(known)}{', '.join(known)}."
            )
        return replace(self, chemistry=wanted)

    def __str__(self) -> str:
        if not self.studies:
            return "the broad starting ones, learnt from no study"
        cells = sum(study.cells for study in self.studies.values())
        without = f", without {', '.join(self.left_out)}" * bool(self.left_out)
        chemistry = f", for the chemistry {self.chemistry}" * bool(self.chemistry)
        kind = f", for the kind of cell {self.cell_kind}" * (self.cell_kind not in (None, UNKNOWN))
        return f"learnt from {cells:,} cells in {len(self.studies)} studies ({self.source}){without}{chemistry}{kind}"

    def applied(
        self, priors: Mapping[str, Prior], kind: Kind, loss: float, c_charge: float | None = None
    ) -> dict[str, Prior]:
        """A table's ``priors``, with what was learnt in place of each of the same name and form."""
        found = dict(priors)
        for name, own in priors.items():
            if type(own) is type(self.start.get(name)) and self._showing(name):
                pooled = self._pooled(name, kind, c_charge)
                learnt = _moved(self.start[name], pooled.mean.item(), pooled.variance.item() ** 0.5)
                learnt = in_units(learnt, loss if name in SHARES_OF_LOSS else 1.0)
                found[name] = replace(own, **learnt.numbers())  # type: ignore[arg-type]
        return found

    def share_without_knee(self, c_charge: float | None) -> float:
        """The share of makes that never meet a knee, however long they are cycled."""
        return self._pooled(KNEE_ONSET, "cycled", c_charge).none.item() if self._showing(KNEE_ONSET) else 0.0

    def narrowed(self, names: Sequence[str]) -> list[str]:
        """Those of the named priors on which the chemistry acts."""
        return [name for name in names if self._showing(name) and self._chemistry_helps(name)]

    def following_rate(self, names: Sequence[str]) -> list[str]:
        """Those of the named priors on which the rate of charge acts."""
        return [name for name in names if name in self._moved_by_rate]

    def _showing(self, name: str) -> list[Study]:
        studies = self.studies.values() if name in self.start else ()
        return [study for study in studies if name in study.posteriors or (name == KNEE_ONSET and study.no_knee_before)]

    def _likelihoods(self, name: str) -> Likelihoods:
        start, studies = self.start[name], self._showing(name)
        mean, sd = np.array([unconstrained(study.posteriors.get(name, start)) for study in studies]).T
        bounds = [-np.inf if name in study.posteriors else np.log(study.no_knee_before or 0.0) for study in studies]
        centre, unit = unconstrained(start)
        return Likelihoods.of_posteriors((mean - centre) / unit, sd / unit, (np.array(bounds) - centre) / unit)

    def _weights(self, name: str, kind: Kind, chemistry: str | None, cell_kind: str | None) -> np.ndarray:
        def differences(study: Study) -> int:
            of_cell = study.cell_kind != cell_kind and not {study.cell_kind, cell_kind} & {None, UNKNOWN}
            return (study.kind != kind) + bool(chemistry and study.chemistry != chemistry) + of_cell

        return UNLIKE ** np.array(list(map(differences, self._showing(name))))

    def _rates(self, name: str) -> np.ndarray:
        return np.array([_rate_axis(study.c_charge) for study in self._showing(name)])

    def _held_out_score(self, name: str, by_chemistry: bool, by_rate: bool) -> float:
        studies = self._showing(name)
        others = np.array([[other.family != study.family for other in studies] for study in studies])
        weights = [self._weights(name, s.kind, s.chemistry if by_chemistry else None, None) for s in studies]
        return self._likelihoods(name).log_score(others * weights, self._rates(name) * by_rate)

    @cached_property
    def _moved_by_rate(self) -> set[str]:
        score, shown = self._held_out_score, filter(self._showing, self.start)
        return {name for name in shown if score(name, False, True) - score(name, False, False) > _TREND_HELPS}

    def _chemistry_helps(self, name: str) -> bool:
        if not self.chemistry:
            return False
        by_rate = name in self._moved_by_rate
        return self._held_out_score(name, True, by_rate) > self._held_out_score(name, False, by_rate)

    def _pooled(self, name: str, kind: Kind, c_charge: float | None) -> Pooled:
        weights = self._weights(name, kind, self.chemistry if self._chemistry_helps(name) else None, self.cell_kind)
        by_rate = c_charge is not None and name in self._moved_by_rate
        return self._likelihoods(name).pooled(weights, self._rates(name) * by_rate, _rate_axis(c_charge) * by_rate)


def _rate_axis(c_charge: float | None) -> np.ndarray:
    """From the standard test, where a study that did not record its rate is taken to lie."""
    standard = STANDARD_TEST.stress["c_charge"]
    return np.array([rate_axis(c_charge or standard) - rate_axis(standard)])


def families_of(names: Sequence[str], families: Mapping[str, str], where: str) -> tuple[str, ...]:
    """The named studies and their relatives, from each study's family."""
    names = [names] if isinstance(names, str) else names
    if unknown := [name for name in names if name not in families]:
        raise InputError(f"--leave-out {unknown[0]}: {where} has no such study. It has {', '.join(families)}.")
    return tuple(name for name, family in families.items() if family in map(families.get, names))


def in_units(prior: Prior, unit: float) -> Prior:
    """The prior of a value times ``unit``."""
    if isinstance(prior, LogNormal):
        return LogNormal(prior.median * unit, prior.sigma)
    if isinstance(prior, Fixed):
        return Fixed(prior.at * unit)
    assert isinstance(prior, Normal)
    return Normal(prior.mean * unit, prior.sd * unit)


def summarised(prior: Prior, z: np.ndarray) -> Prior:
    """A posterior in the form of its prior, from draws in that prior's standard deviations."""
    return _moved(prior, float(z.mean()), float(z.std()))


def _moved(prior: Prior, centre: float, width: float) -> Prior:
    form = LogNormal if isinstance(prior, LogNormal) else Normal
    return form(float(prior.at_z(centre)), unconstrained(prior)[1] * width)
