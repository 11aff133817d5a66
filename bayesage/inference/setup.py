"""A table and a user's options in; the model's specification out, with what had to be assumed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

from bayesage.errors import InputError
from bayesage.formats.format_1 import RETIRED_VARIANCES
from bayesage.formats.priors_file import read_priors
from bayesage.inference.borrowing import PriorFrom, lender_of, widened
from bayesage.laws import Law, LogNormal, Prior, get_law
from bayesage.model.data.design import scope_of
from bayesage.model.data.knees import Knees
from bayesage.model.data.scope import Kind, Scope
from bayesage.model.given_priors import parsed
from bayesage.model.layout import laid_out
from bayesage.model.learnt import LearntPriors
from bayesage.model.lender import Lender
from bayesage.model.priors import KNEE, KNEE_SLOPES, check_override
from bayesage.model.specification import Specification
from bayesage.tables import Checkups, ReadOptions, Source, read_checkups
from bayesage.usage.pattern import Remarks

DEFAULT_LAWS = ("power", "power-knee")
_MOST_CELLS = 50_000
_TO_COME = {
    "cycled": "The bands allow for one to come.",
    "stored": "They are taken as stored, where none is expected. If they were cycled, add an efc or a dod column.",
}

# Resistance often grows linearly or faster, which capacity loss in storage hardly does.
_RESISTANCE_EXPONENT = LogNormal(0.8, 0.4)

# A prior of ours, its text, a number that fixes the parameter, or a PyMC distribution.
Priors = Mapping[str, Any]
PriorsFile = str | PathLike[str] | LearntPriors | None


@dataclass(frozen=True)
class Setup:
    checkups: Checkups
    specification: Specification
    overrides: Mapping[str, Prior]
    learnt: LearntPriors
    lender: Lender | None
    law_chosen: bool
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def read_for_fit(data: "Source | Checkups", factors: Sequence[str], reading: ReadOptions | None) -> Checkups:
    reading = reading or ReadOptions()
    checkups = read_checkups(data, replace(reading, keep=(*reading.keep, *factors)) if factors else reading)
    if missing := [name for name in factors if name not in checkups.frame]:
        raise InputError(f"{checkups.source} has no column {missing[0]!r} to use as a factor. Check its spelling.")
    if checkups.frame["cell"].nunique() > _MOST_CELLS:
        raise InputError(
            f"{checkups.source} has more than {_MOST_CELLS:,} cells. Fit a sample of them, and continue the others "
            "from that fit with `bayesage fleet`."
        )
    return checkups


def chosen_priors(file: PriorsFile, leave_out: Sequence[str], chemistry: str | None) -> LearntPriors:
    learnt = file if isinstance(file, LearntPriors) else LearntPriors() if file == "none" else read_priors(file)
    learnt = learnt.without([leave_out] if isinstance(leave_out, str) else leave_out)
    return learnt if chemistry is None else learnt.of_chemistry(chemistry)


def default_law(knees: Knees, kind: Kind) -> tuple[Law, str]:
    """The law, and the reason for it."""
    seen = f"{knees.seen.sum():,} of {len(knees.seen):,} cells show a knee"
    if knees.common:
        return get_law(DEFAULT_LAWS[1]), f"Chose the law {DEFAULT_LAWS[1]}: {seen}."
    return get_law(DEFAULT_LAWS[0]), f"Chose the law {DEFAULT_LAWS[0]}: {seen}. {_TO_COME[kind]}"


def set_up(
    checkups: Checkups,
    *,
    law: str | Law | None = None,
    priors: Priors | None = None,
    prior_from: PriorFrom | None = None,
    factors: Sequence[str] = (),
    learnt: LearntPriors | None = None,
    unseen_knee: bool = True,
) -> Setup:
    """Each prior is the user's, or else the lender's, the ``learnt`` one (by default ours) or the starting one."""
    learnt = learnt or read_priors(None)
    law = get_law(law) if isinstance(law, str) else law
    of_lender = Remarks()
    lender = None if prior_from is None else lender_of(prior_from, law, of_lender)
    law = lender.ensemble.law if lender else law
    frame, source = checkups.frame, checkups.source
    scope, assumptions = scope_of(frame, checkups.capacity_ah, (law or get_law("power")).clocks, factors, source)
    scope = replace(scope, chemistry=learnt.chemistry or "")
    covered = widened(lender.ensemble.scope, scope) if lender else scope
    layout, knees = laid_out(frame, covered, source, lender.frame if lender else None)
    design = layout.design
    notes = [*(f"Reading {source}: {note}" for note in checkups.notes), *assumptions, *design.notes, *of_lender.notes]
    warnings = [*of_lender.warnings, *checkups.warnings]
    if law_chosen := law is None:
        law, reason = default_law(knees, scope.kind)
        notes.append(reason)
    assert law

    overrides = {name: parsed(name, prior) for name, prior in (priors or {}).items()}
    specification = Specification.of(law, layout, (lender or design).scales, knees if unseen_knee else None)
    lent = lender.priors(specification) if lender else {}
    starting = {name: specification.priors[name] for name in specification.learnable}
    pooled = learnt.applied(starting, scope.kind, design.scales.loss, scope.c_charge)
    specification = specification.having(pooled | lent | overrides)
    notes.append(_of_priors(learnt, list(starting), scope))
    unused = set(RETIRED_VARIANCES) | (_of_either_default(specification) if law_chosen else set())
    for name, prior in overrides.items():
        if name in unused and name not in specification.priors:
            warnings.append(f"The prior of {name} is not used, since the model of {law.name} has no such parameter.")
        else:
            check_override(name, prior, specification.priors, law.name)
    if not specification.free:
        raise InputError("Every parameter is fixed, so there is nothing to fit. Give one of them a prior.")
    if lender:
        specification = replace(specification, inherited=lender.inherited(specification, overrides))
    return Setup(checkups, specification, overrides, learnt, lender, law_chosen, tuple(notes), tuple(warnings))


def _of_priors(learnt: LearntPriors, names: Sequence[str], scope: Scope) -> str:
    said = f"The priors are {learnt}."
    if scope.c_charge and (moved := learnt.following_rate(names)):
        said += f" Those of {', '.join(moved)} are for a charge at {scope.c_charge:.2g}C."
    if learnt.chemistry:
        said += (
            f" On held-out studies chemistry helps with {', '.join(learnt.narrowed(names)) or 'none of these priors'}."
        )
    return said


def _of_either_default(specification: Specification) -> set[str]:
    """A user who names no law cannot know which knee the model will have."""
    return {*get_law(DEFAULT_LAWS[1]).priors_for(specification.scales), *KNEE, *KNEE_SLOPES}


def set_up_resistance(checkups: Checkups, factors: Sequence[str]) -> Setup:
    """The growth of resistance is fitted as a loss: 2 less the resistance over its first value stands for SOH."""
    frame = checkups.frame
    if "resistance_mohm" not in frame or frame["resistance_mohm"].isna().all():
        raise InputError(f"{checkups.source} has no resistance_mohm column to fit. Add it, or leave out --resistance.")
    frame = frame.dropna(subset="resistance_mohm").reset_index(drop=True)
    frame["soh"] = 2 - frame["resistance_mohm"] / frame.groupby("cell")["resistance_mohm"].transform("first")
    timed = "days" in frame and frame["days"].max() > 0
    priors = {"time_exponent": _RESISTANCE_EXPONENT} if timed else {}
    # What was learnt is of capacity, so these priors are the starting ones.
    checkups = replace(checkups, frame=frame)
    return set_up(checkups, law="power", priors=priors, factors=factors, learnt=LearntPriors(), unseen_knee=False)
