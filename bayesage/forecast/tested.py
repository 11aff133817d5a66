"""Compares a use with the model's tested range, and gives the notes, warnings and refusals that follow."""

from collections.abc import Mapping, Sequence

import numpy as np

from bayesage.errors import InputError
from bayesage.forecast.duty import CYCLING_STRESSES, UNIT_WORDS
from bayesage.forecast.life import spoken_years
from bayesage.prepare.scope import AGEING, Scope
from bayesage.remarks import Caution, Concern
from bayesage.units import DAYS_PER_YEAR, NEUTRAL_STRESS, STRESSES
from bayesage.usage.pattern import Bins, Pattern, Remarks
from bayesage.usage.use import flag

# A value this close to the tested range is the same condition.
_SLACK = {"temperature_c": 0.5, "soc_mean": 0.01, "dod": 0.01, "c_charge": 0.01, "c_discharge": 0.01}
_WORTH_A_WARNING = 0.005
_TEST_THERE = "Plan on the band, or add evidence from that stress."
_TEST_LONGER = "Plan on the band, and update the model as the cells get older."


def reference(scope: Scope, name: str) -> float:
    return float(scope.reference.get(name, NEUTRAL_STRESS[name]))


def acts(scope: Scope, name: str) -> bool:
    return name in scope.modelled or name in scope.assumed


def is_outside(scope: Scope, name: str, values: np.ndarray | float) -> np.ndarray:
    low, high = scope.ranges.get(name, (-np.inf, np.inf))
    return (np.asarray(values) < low - _SLACK[name]) | (np.asarray(values) > high + _SLACK[name])


def tested_range(scope: Scope, name: str) -> str:
    low, high = scope.ranges[name]
    return f"{low:.4g} to {high:.4g}" if f"{low:.4g}" != f"{high:.4g}" else f"only {low:.4g}"


def _varied(scope: Scope, name: str) -> bool:
    low, high = scope.ranges[name]
    return high - low > _SLACK[name]


def _left_to_prior(scope: Scope, name: str) -> bool:
    never_stated = scope.rests_on != "tests" and name in scope.assumed and name not in scope.ranges
    return ("cycling" in scope.unseen and name in CYCLING_STRESSES) or scope.unseen == AGEING or never_stated


def settle(
    scope: Scope, stated: Mapping[str, float], names: Sequence[str], cycles: bool, remarks: Remarks
) -> dict[str, float]:
    """Choose a value for each named stress: the stated one, or else the typical tested one.

    Warn if it was not tested.
    """
    values = {name: stated.get(name, reference(scope, name)) for name in names}
    matter = [name for name in names if cycles or name not in CYCLING_STRESSES]
    filled = [name for name in matter if name not in stated and (acts(scope, name) or name in scope.ranges)]
    for of_prior, basis in ((False, f"typical of the {scope.rests_on}"), (True, "a moderate use")):
        if listed := [f"{name} = {values[name]:.4g}" for name in filled if _left_to_prior(scope, name) == of_prior]:
            remarks.notes.append(f"Not given, so taken as {basis}: {', '.join(listed)}.")
    for name in matter:
        if name in stated and (warning := _judge(scope, name, stated[name])):
            remarks.warnings.append(warning)
    return values


def _judge(scope: Scope, name: str, value: float) -> str | None:
    said = f"{name} = {value:g}"
    if name not in scope.ranges:
        if _left_to_prior(scope, name):
            return None
        if acts(scope, name):
            return Caution(
                f"{said}: the model has no {scope.tested} range of {name}, so its effect is assumed, not measured. "
                + _TEST_THERE,
                Concern.ASSUMED_EFFECT,
            )
        return Caution(
            f"{said} is ignored: the model's tests do not record {name}, so the forecast is for theirs. To see its "
            f"effect, fit a table that has a {name} column.",
            Concern.LEFT_OUT,
        )
    tested, outside = tested_range(scope, name), is_outside(scope, name, value)
    if name in scope.modelled:
        return (
            Caution(
                f"{said} is outside the {scope.tested} range ({tested}); the forecast extrapolates. {_TEST_THERE}",
                Concern.UNTESTED_STRESS,
            )
            if outside
            else None
        )
    if name in scope.assumed:
        covered = Caution(
            f"{said} is outside the {scope.tested} range ({tested}); its effect comes from a prior, not from data. "
            + _TEST_THERE,
            Concern.ASSUMED_EFFECT,
        )
        return covered if outside else None
    varied = _varied(scope, name)
    if outside:
        cause = (
            f"has no effect of {name} ({scope.tested}: {tested})"
            if varied
            else f"never saw {name} vary ({scope.tested}: {tested})"
        )
        raise InputError(
            f"Cannot forecast {said}: the model {cause}. Leave out {flag(name)} to forecast the tested condition, "
            f"or use a model fitted to cells that differ in {name}."
        )
    return f"{said} has no effect: it varied in the tests ({tested}), but the model leaves it out." if varied else None


def share_outside(scope: Scope, pattern: Pattern, names: Sequence[str], remarks: Remarks) -> dict[str, float]:
    """The share of the time and of the cycling outside the tested range, with warnings for the named stresses."""
    clocks: dict[str, tuple[Bins, Sequence[str]]] = {}
    if scope.sees_storage:
        clocks["time"] = (pattern.storage, STRESSES[:2])
    if scope.sees_cycling and pattern.cycling.total > 0:
        clocks["cycling"] = (pattern.cycling, STRESSES)
    shares = {"time": 0.0, "cycling": 0.0}
    found: dict[str, list[str]] = {name: [] for name in names}
    for clock, (bins, seen) in clocks.items():
        outside = {name: is_outside(scope, name, _comparable(scope, bins, name)) for name in seen}
        shares[clock] = _share(bins, np.any(list(outside.values()), axis=0))
        for name in set(names) & set(seen):
            if (share := _share(bins, outside[name])) >= _WORTH_A_WARNING:
                found[name].append(f"{100 * share:.0f} % of the {clock}")
    for name, parts in found.items():
        if parts:
            effect, concern = "the model cannot see the difference", Concern.UNSEEN_AGEING
            if name in scope.modelled:
                effect, concern = "the forecast extrapolates", Concern.UNTESTED_STRESS
            elif name in scope.assumed:
                effect, concern = "its effect comes from a prior, not from data", Concern.ASSUMED_EFFECT
            where = (
                f"{name} is outside the {scope.tested} range ({tested_range(scope, name)}) for {' and '.join(parts)}"
            )
            if scope.rests_on != "tests":
                where = f"The mean {name} is outside the model's stated range ({tested_range(scope, name)})"
            remarks.warnings.append(Caution(f"{where}; {effect}. {_TEST_THERE}", concern))
    present = {name for _, seen in clocks.values() for name in seen}
    unmet = [name for name in names if name in present and not acts(scope, name) and not found[name]]
    if blind := [name for name in unmet if name not in scope.ranges or _varied(scope, name)]:
        remarks.warnings.append(
            Caution(
                f"The model has no effect of {', '.join(blind)}, so that part of the use is ignored.", Concern.LEFT_OUT
            )
        )
    return shares


def _comparable(scope: Scope, bins: Bins, name: str) -> np.ndarray:
    """A statement gives a fleet's mean stress, so only the mean of a use can be held against the stated range."""
    values = bins.stress[name]
    return values if scope.rests_on == "tests" else np.full(len(values), bins.weights @ values / bins.total)


def _share(bins: Bins, chosen: np.ndarray) -> float:
    return float(bins.weights @ chosen) / bins.total


def tested_until(scope: Scope, days: np.ndarray, cycling: np.ndarray) -> float:
    """The age in days at which the use passes the longest test, in time or in cycling, whichever comes first."""
    limits = [scope.max_days] if scope.sees_storage else []
    if scope.sees_cycling and cycling[-1] > scope.max_cycling:
        limits.append(float(np.interp(scope.max_cycling, np.r_[0, cycling], np.r_[0, days])))
    return min(limits, default=np.inf)


def beyond_tested_age(scope: Scope, days: float, cycling: float, remarks: Remarks) -> None:
    if scope.sees_storage and days > 1.02 * scope.max_days:
        remarks.warnings.append(
            Caution(
                f"The age of {spoken_years(days / DAYS_PER_YEAR)} is beyond the {scope.tested} range "
                f"({scope.max_days:,.0f} days); from there the forecast extrapolates. {_TEST_LONGER}",
                Concern.UNTESTED_AGE,
            )
        )
    if scope.sees_cycling and cycling > 1.02 * scope.max_cycling:
        unit = UNIT_WORDS[scope.cycle_unit]
        remarks.warnings.append(
            Caution(
                f"The forecast runs to {cycling:,.0f} {unit} ({scope.cycle_unit}), beyond the {scope.tested} range "
                f"({scope.max_cycling:,.0f} {unit}); from there the forecast extrapolates. {_TEST_LONGER}",
                Concern.UNTESTED_AGE,
            )
        )


def below_tested_soh(scope: Scope, floor: float, what: str, remarks: Remarks) -> None:
    """Warn if ``floor`` is below every tested SOH. ``what`` begins the message, as in "End of life at SOH"."""
    if scope.min_soh is not None and floor < scope.min_soh - 0.02:
        lowest = "no tested cell went" if scope.rests_on == "tests" else "no statement goes"
        text = f"{what} {floor:g} is outside the {scope.tested} range: {lowest} below {scope.min_soh:.3g}."
        remarks.warnings.append(Caution(f"{text} {_TEST_LONGER}", Concern.UNTESTED_AGE))
