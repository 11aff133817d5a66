"""The energy of a storage system, and three ways to keep it above a guaranteed table.

``soh[draw, age]`` is the SOH of a block of cells at each whole age from zero. Every block starts new and follows it.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from bayesage.decisions.storage.terms import StorageTerms

Schedule = Sequence[tuple[int, float]]
_NEARLY = 1 - 1e-9

# Nobody plans to replace a whole plant more often than this.
_SHORTEST_SERVICE_YEARS = 4


def energy(soh: np.ndarray, blocks: Schedule, *, at_start: bool = False) -> np.ndarray:
    """``kwh[draw, year]`` at the end of each year, or at its start, of blocks added at the given ages."""
    kwh = np.zeros((len(soh), soh.shape[1] - 1))
    for age, size in blocks:
        kwh[:, age:] += size * soh[:, 1 - at_start :][:, : kwh.shape[1] - age]
    return kwh


def meets(kwh: np.ndarray, terms: StorageTerms) -> float:
    """The probability that the guarantee holds in every year."""
    return float((kwh >= _NEARLY * terms.guaranteed_kwh).all(axis=1).mean())


def _needed(gap: np.ndarray, soh: np.ndarray) -> np.ndarray:
    """For each draw, the size of a new block that closes ``gap[draw, year]`` in all of those years."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(gap > 0, gap / soh[:, 1 : gap.shape[1] + 1], 0.0).max(axis=1)


def _least_cautious(
    plan: Callable[[float], tuple[Schedule, np.ndarray] | None], terms: StorageTerms
) -> tuple[Schedule, float] | None:
    """A plan whose steps each hold at some level holds less often as a whole, so the level is raised until it does."""
    low, high, level, best = terms.confidence, 1.0, terms.confidence, None
    for _ in range(12):
        found = plan(level)
        if found is not None and (probability := meets(found[1], terms)) >= terms.confidence:
            best = found[0], probability
        if found is None or probability >= terms.confidence:
            high = level
        else:
            low = level
        if high == low:
            break
        level = (low + high) / 2
    return best


def discounted_kwh(schedule: Schedule, terms: StorageTerms) -> float:
    return sum((size * (1 + terms.discount_rate) ** -age for age, size in schedule), 0.0)


def add_capacity(soh: np.ndarray, terms: StorageTerms, ages: Sequence[int]) -> tuple[Schedule, float] | None:
    """Add at each of ``ages`` just enough to last until the next. At age zero alone, that is an overbuild.

    Either each step covers a share of all draws, or all steps cover the draws that fade least. The cheaper is kept.
    """
    planned = energy(soh, terms.additions)

    def plan(level: float, draws: np.ndarray | slice = slice(None)) -> tuple[Schedule, np.ndarray] | None:
        kwh, schedule = planned, []
        for age, until in zip(ages, [*ages[1:], terms.years], strict=True):
            needs = _needed((terms.guaranteed_kwh - kwh)[draws, age:until], soh[draws])
            if (size := float(np.quantile(needs, level, method="inverted_cdf"))) == np.inf:
                return None
            if size > 0:
                schedule.append((age, size))
                kwh = kwh + energy(soh, schedule[-1:])
        return schedule, kwh

    best = np.argsort(_needed(terms.guaranteed_kwh - planned, soh))[: math.ceil(terms.confidence * len(soh))]
    plans = [_least_cautious(plan, terms), (found := plan(1.0, best)) and (found[0], meets(found[1], terms))]
    return min(filter(None, plans), key=lambda one: discounted_kwh(one[0], terms), default=None)


def replace_system(soh: np.ndarray, terms: StorageTerms) -> tuple[Schedule, float] | None:
    """Replace the installed system, like for like, just before each year that it would be likely to fail."""
    installed = terms.additions[0][1]

    def plan(level: float) -> tuple[Schedule, np.ndarray] | None:
        kwh, schedule, born = energy(soh, terms.additions[1:]), [], 0
        for year, wanted in enumerate(_NEARLY * terms.guaranteed_kwh):
            if np.mean(kwh[:, year] + installed * soh[:, year - born + 1] >= wanted) < level and year > born:
                born = year
                schedule.append((year, installed))
            kwh[:, year] += installed * soh[:, year - born + 1]
            if np.mean(kwh[:, year] >= wanted) < level:
                return None
        return schedule, kwh

    return _least_cautious(plan, terms)


def out_of_reach(
    name: str, plan: tuple[Schedule, float] | None, soh: np.ndarray, terms: StorageTerms, lowest_soh: float
) -> str | None:
    """Why nobody would build that remedy: there is none, it is too frequent, or it adds more than the system holds."""
    whole = max(terms.additions[0][1], float(terms.guaranteed_kwh.max()))
    if plan and name == "replacement" and len(plan[0]) > terms.years / _SHORTEST_SERVICE_YEARS:
        return f"the whole system would be replaced {len(plan[0])} times in {terms.years} years"
    if plan and all(size <= whole for _, size in plan[0]):
        return None
    if not plan and name == "replacement":
        return "even a new system would miss the guarantee in some year"
    fault = "it would add more at once than the whole system holds" if plan else "no added capacity is enough"
    worn = np.flatnonzero(np.quantile(soh, 1 - terms.confidence, axis=0) < lowest_soh)
    risk = f"{100 * (1 - terms.confidence):g} %"
    return fault + (
        f", since the risk of an SOH below {lowest_soh:g} passes {risk} in year {worn[0]}" if len(worn) else ""
    )
