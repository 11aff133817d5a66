"""Builds the model's specification from a table and the user's options, and notes what it assumed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from bayesage.errors import InputError
from bayesage.forecast.model import Model
from bayesage.formats import format_1
from bayesage.formats.priors_file import read_priors
from bayesage.inference.borrowing import lender_of, widened
from bayesage.inference.lender import Lender, LentErrors
from bayesage.laws import Exposure, Fixed, Law, LogNormal, Normal, Prior, Scales, get_law
from bayesage.laws.power import POWER
from bayesage.model.layout import layout_of
from bayesage.model.mean import slow_losses
from bayesage.model.parameters import ERROR_PRIORS, KNEE, KNEE_SLOPES, RETIRED_VARIANCES, check_override, error_names
from bayesage.model.specification import Specification
from bayesage.prepare.design import LEAST_LOSS, Design, scope_of
from bayesage.prepare.knees import Knees, design_to_fit
from bayesage.prepare.scope import Kind, Scope
from bayesage.priors.cell_kind import checked_kind, inferred_kind
from bayesage.priors.given import parsed, unconstrained
from bayesage.priors.learnt import KNEE_ONSET, SIZES, STANDARD_TEST, LearntPriors
from bayesage.remarks import OfReading
from bayesage.tables import Checkups, ReadOptions, Source, read_checkups
from bayesage.terminal import listed
from bayesage.usage.pattern import Remarks

DEFAULT_LAWS = ("power", "power-knee")
_MOST_CELLS = 50_000

# Where no cell was stored, the prior puts at most this share of the loss down to calendar ageing.
_MOST_CALENDAR = 0.5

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
    lent_errors: LentErrors | None
    law_chosen: bool
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    excluded: tuple[str, ...] = ()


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


def checked_cells(cells: Sequence[str], frame: pd.DataFrame, option: str, source: str) -> tuple[str, ...]:
    names = tuple(dict.fromkeys(map(str, [cells] if isinstance(cells, str) else cells)))
    if unknown := sorted(set(names) - set(frame["cell"])):
        raise InputError(
            f"{option} (--{option}) names the cell {unknown[0]!r}, which {source} does not have. Its cells are "
            f"{listed(frame['cell'].unique(), 6)}."
        )
    return names


def without(checkups: Checkups, cells: tuple[str, ...]) -> Checkups:
    if not cells:
        return checkups
    if (frame := checkups.frame[~checkups.frame["cell"].isin(cells)]).empty:
        raise InputError(f"{checkups.source}: every cell is excluded, so there is nothing to fit. Exclude fewer.")
    failed = None if checkups.failed is None else checkups.failed[~checkups.failed["cell"].isin(cells)]
    note = f"These cells are excluded at your request: {', '.join(cells)}."
    return replace(checkups, frame=frame.reset_index(drop=True), failed=failed, notes=(note, *checkups.notes))


def chosen_priors(
    file: PriorsFile, leave_out: Sequence[str], chemistry: str | None, cell_kind: str | None
) -> LearntPriors:
    learnt = file if isinstance(file, LearntPriors) else LearntPriors() if file == "none" else read_priors(file)
    learnt = learnt.without([leave_out] if isinstance(leave_out, str) else leave_out)
    learnt = learnt if cell_kind is None else replace(learnt, cell_kind=checked_kind(cell_kind))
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
    prior_from: Model | Lender | None = None,
    factors: Sequence[str] = (),
    learnt: LearntPriors | None = None,
    unseen_knee: bool = True,
) -> Setup:
    """Build the model for a table. A user's prior comes first, then that of ``prior_from``, then the ``learnt`` one."""
    learnt = learnt or read_priors(None)
    law = get_law(law) if isinstance(law, str) else law
    of_lender = Remarks()
    lender = None if prior_from is None else lender_of(prior_from, law, of_lender)
    law = lender.ensemble.law if lender else law
    frame, source = checkups.frame, checkups.source
    scope, assumptions = scope_of(frame, checkups.capacity_ah, (law or get_law("power")).clocks, factors, source)
    scope = replace(scope, chemistry=learnt.chemistry or "")
    if learnt.cell_kind is None and learnt.studies:
        kind, why = inferred_kind(frame)
        learnt, assumptions = replace(learnt, cell_kind=kind), [*assumptions, why]
    covered = widened(lender.ensemble.scope, scope, of_lender) if lender else scope
    design, knees = design_to_fit(frame, covered, source)
    scales = (lender or design).scales
    calendar = _calendar_loss(learnt, design.scales)
    expected = lender.calendar_loss(design.scales) if lender else calendar.median
    layout = layout_of(design, scales.stress, float(np.clip(expected, LEAST_LOSS, _MOST_CALENDAR * design.scales.loss)))
    of_reading = [OfReading(f"Reading {source}: {note}") for note in checkups.notes]
    notes = [*of_reading, *assumptions, *design.notes, *of_lender.notes]
    warnings = [*of_lender.warnings, *checkups.warnings]
    if law_chosen := law is None:
        law, reason = default_law(knees, scope.kind)
        notes.append(reason)
    assert law

    overrides = {name: parsed(name, prior) for name, prior in (priors or {}).items()}
    specification = Specification.of(law, layout, scales, knees if unseen_knee else None)
    notes.append(_of_priors(learnt, specification.learnable, scope))
    specification = specification.having(_learnt_priors(specification, learnt, calendar, scope))
    specification = specification.having(_rise_priors(design))
    specification = specification.having((lender.priors(specification) if lender else {}) | overrides)
    unused = {*format_1.RETIRED_PARAMETERS, *RETIRED_VARIANCES}
    unused |= _of_either_default(specification) if law_chosen else set()
    for name, prior in overrides.items():
        if name in unused and name not in specification.priors:
            warnings.append(f"The prior of {name} is not used, since the model of {law.name} has no such parameter.")
        else:
            check_override(name, prior, specification.priors, law.name)
    if not specification.free:
        raise InputError("Every parameter is fixed, so there is nothing to fit. Give one of them a prior.")
    if KNEE_ONSET not in overrides:
        specification = replace(specification, without_knee=learnt.share_without_knee(scope.c_charge))
    specification, errors = lender.lend(specification, overrides) if lender else (specification, None)
    return Setup(checkups, specification, overrides, learnt, lender, errors, law_chosen, tuple(notes), tuple(warnings))


def _calendar_loss(learnt: LearntPriors, scales: Scales) -> LogNormal:
    """The calendar loss that the learnt priors expect, over the length and at the stress of this
    table's typical test.
    """
    priors = learnt.applied(SIZES | POWER.priors_for(STANDARD_TEST), "stored", STANDARD_TEST.loss)
    centre = {name: float(prior.at_z(0.0)) for name, prior in priors.items()}
    centre |= {"reference_loss": centre["loss_in_storage"], "break_in": 0.0}
    coefficients = POWER.coefficients_from(centre, replace(STANDARD_TEST, efc=0.0))
    draws = {name: np.atleast_1d(value) for name, value in coefficients.items()}
    loss = slow_losses(POWER, None, Exposure.steady(scales.days or 1.0, **scales.stress), draws, None).storage
    return LogNormal(loss.item(), unconstrained(priors["loss_in_storage"])[1])


def _learnt_priors(
    specification: Specification, learnt: LearntPriors, calendar: LogNormal, scope: Scope
) -> dict[str, Prior]:
    """The learnt priors.

    If no cell only rested, the calendar term's size and error are held to those of other makes.
    """
    layout, loss = specification.layout, specification.layout.design.scales.loss
    starting = {name: specification.priors[name] for name in specification.learnable}
    found = learnt.applied(starting, scope.kind, loss, scope.c_charge)
    if (term := layout.terms[0]).term != "calendar":
        return found
    for name, prior in zip(error_names(term), learnt.applied(ERROR_PRIORS, "stored", loss).values(), strict=True):
        found[name] = prior if term.cells.any() else Fixed(float(prior.at_z(0.0)))
    if not term.cells.any():
        share = min(calendar.median / loss, _MOST_CALENDAR)
        found["cycling_to_storage"] = LogNormal(1 / share - 1, calendar.sigma / (1 - share))
    return found


def _rise_priors(design: Design) -> dict[str, Prior]:
    """A wider prior for the break-in, if the typical cell is still gaining capacity. That gain may hide an equally
    large fade.
    """
    midway = design.initial_soh - design.soh[np.arange(len(design.soh)), (design.used.sum(axis=1) - 1) // 2]
    rise = -float(np.median(design.final_loss))
    if rise <= 0 or np.median(design.final_loss - midway) >= 0:
        return {}
    return {"break_in": Normal(-2 * rise, rise), "break_in_share": LogNormal(0.5, 0.7)}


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
    """The names of the knee's parameters under both default laws.

    A user who names no law may give priors for either.
    """
    return {*get_law(DEFAULT_LAWS[1]).priors_for(specification.scales), *KNEE, *KNEE_SLOPES}


def set_up_resistance(checkups: Checkups, factors: Sequence[str]) -> Setup:
    """Set up the model of resistance. Its growth is fitted as if it were a loss, with 2 − R/R0 in place of SOH."""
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
