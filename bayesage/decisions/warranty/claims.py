"""Each draw's claims for one unit, by year, estimated from batches of simulated units."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from bayesage.decisions.common.sampler import Key, Sampler, life_years
from bayesage.decisions.packs.layout import Zone, cells_in, subsets
from bayesage.decisions.warranty.terms import Step, Terms, Usage
from bayesage.errors import InputError
from bayesage.forecast.duty import stated_duty
from bayesage.forecast.expose import Exposed, expose
from bayesage.forecast.grid import age_grid
from bayesage.units import DAYS_PER_YEAR

# The same cells are run at these duties, in standard deviations of its logarithm. Heavy users claim, so it leans up.
_DUTY_NODES = np.array([-2.0, -0.75, 0.25, 1.25, 2.25, 3.5])
_UNITS_A_BATCH, _PACKS_A_BATCH, _AGES = 64, 32, 18
MAX_CLAIMS_A_UNIT = 30


@dataclass(frozen=True)
class Group:
    """One usage, ready to simulate: a pack's ``zones`` at each of ``duties``, and the clocks at the mean duty."""

    usage: Usage
    days: np.ndarray
    duties: np.ndarray
    zones: tuple[list[Zone], ...]
    clocks: Exposed

    @classmethod
    def of(cls, sampler: Sampler, terms: Terms, usage: Usage) -> "Group":
        use, horizon = [usage.use], terms.years * DAYS_PER_YEAR
        try:
            clocks = expose(sampler.model, use, np.linspace(0.0, horizon, 257), duty=sampler.duty)
        except InputError as error:
            raise InputError(f"{usage.where}{error}") from None
        _check_limits(terms, usage, clocks)
        varies = usage.duty_spread > 0 and clocks.cycling[-1] > 0 and sampler.ensemble.scope.sees_cycling
        duties = _duty(usage, _DUTY_NODES) if varies else np.ones(1)
        ends = np.array([term_years(step, clocks, np.ones(1))[0] for step in terms.steps])
        longest = terms.years if usage.duty_spread else ends.max()
        days = DAYS_PER_YEAR * _ages(longest, ends, max(duties[1:] / duties[:-1], default=1.0))
        return cls(usage, days, duties, tuple(terms.pack.zones(sampler, use, days, float(d)) for d in duties), clocks)

    def remark(self, sampler: Sampler, terms: Terms) -> None:
        """What is assumed or extrapolated for a typical unit, up to the end of its cover."""
        end = max(term_years(step, self.clocks, np.ones(1))[0] for step in terms.steps)
        sampler.expose([self.usage.use], np.linspace(0.0, end * DAYS_PER_YEAR, len(self.days)), self.usage.name)
        if self.usage.duty_spread and not self.clocks.cycling[-1]:
            sampler.remarks.warnings.append(f"{self.usage.name}: duty_spread has no effect, as it does not cycle.")

    def cost(self, pool: int) -> int:
        """The values of SOH in one draw of one batch."""
        return sum(max(pool * len(zones), cells_in(zones)) for zones in self.zones) * len(self.days)

    def sample(self, sampler: Sampler, pool: int, key: Key) -> Iterator[list[np.ndarray]]:
        """At each duty, ``soh[draw, group, age]`` of each zone. A ``pool`` of zero is for cells that do not differ."""
        for zones in self.zones:
            yield [z.sample(sampler, pool, (*key, n)) if pool else z.alike(sampler) for n, z in enumerate(zones)]


@dataclass(frozen=True)
class Claims:
    """``by_number[n]`` is ``[kind, draw, year]``: the chance of a unit's claim number ``n``, and its expected worth.

    ``severity`` ranks the draws by the fade of their weaker cells, with less noise than their claims do.
    """

    by_number: list[np.ndarray]
    severity: np.ndarray


def _duty(usage: Usage, normal: np.ndarray) -> np.ndarray:
    """A log-normal multiple of the stated duty, whose mean is 1."""
    sigma = math.sqrt(math.log1p(usage.duty_spread**2))
    return np.exp(sigma * normal - sigma**2 / 2)


def _ages(years: float, ends: np.ndarray, beyond: float = 1.0) -> np.ndarray:
    """Ages in years, with the steps' ends among them.

    A life between two duties is interpolated, which needs the lighter one's life up to ``beyond`` times the term.
    """
    ages = age_grid(years, _AGES)
    for end in ends:
        if 0 < (nearest := np.abs(ages - end).argmin()) < len(ages) - 1:
            ages[nearest] = end
    return ages if beyond == 1 else np.r_[ages, years * beyond ** np.array([0.25, 0.55, 1.0])]


def _check_limits(terms: Terms, usage: Usage, clocks: Exposed) -> None:
    silent = not clocks.km[-1] and not stated_duty(usage.use)
    if any(step.km < math.inf for step in terms.steps) and (np.isnan(clocks.km[-1]) or silent):
        raise InputError(
            f"{usage.where}the terms have a km limit, but this use has no distance. Give km_per_year, or km_per_efc "
            "with a duty or a profile; or remove km."
        )
    if any(step.efc < math.inf for step in terms.steps) and np.isnan(clocks.efc[-1]):
        raise InputError(
            f"{usage.where}the terms limit throughput (efc or discharged_kwh), but nothing turns this use into full "
            "cycles. Give nominal_ah for a duty in Ah or km_per_efc for one in km; or remove the limit."
        )


def term_years(step: Step, clocks: Exposed, duty: np.ndarray) -> np.ndarray:
    """When a step ends for units with each multiple of the duty: at whichever limit comes first."""
    end = np.full(duty.shape, step.years)
    for limit, clock in ((step.km, clocks.km), (step.efc, clocks.efc)):
        if limit < math.inf and clock[-1] > 0:
            end = np.minimum(end, np.interp(limit / duty, clock, clocks.days / DAYS_PER_YEAR, right=np.inf))
    return end


def _lives(zones: list[Zone], sampled: list[np.ndarray], days: np.ndarray, terms: Terms, seed: int) -> np.ndarray:
    """``years[step, draw, unit]``. A pack falls to a floor when the first of its groups does."""
    random, weakest = np.random.default_rng(seed), np.full((), np.inf)
    for zone, soh in zip(zones, sampled, strict=True):
        life, among = np.array([life_years(days, soh, step.floor) for step in terms.steps]), soh.shape[1]
        if among > 1 and terms.pack.series > 1:
            chosen = subsets(random, _PACKS_A_BATCH if zone.groups < among else 1, zone.groups, among)
            by_group = np.ascontiguousarray(np.moveaxis(life, -1, 0))
            life = np.stack([by_group[members].min(axis=0) for members in chosen], axis=-1)
        weakest = np.minimum(weakest, life)
    return weakest


def _severity(soh: np.ndarray, series: int) -> np.ndarray:
    loss = np.log(np.maximum(1 - soh[..., _AGES - 1], 1e-4))
    return loss.mean(axis=1) + max(ndtri(series / (series + 1)), 1.0) * loss.std(axis=1)


def _at_duty(lives: np.ndarray, duties: np.ndarray, unit: np.ndarray, duty: np.ndarray) -> np.ndarray:
    """``years[floor, draw, i]`` of ``unit[i]`` at ``duty[draw, i]``. One over life is nearly a line in the duty."""
    if len(duties) == 1:
        return lives[0][..., unit]
    lower = np.clip(np.searchsorted(duties, duty) - 1, 0, len(duties) - 2)
    part = (duty - duties[lower]) / np.diff(duties)[lower]
    draw = np.arange(len(duty))[:, None]
    light, heavy = (1 / np.maximum(lives[node, :, draw, unit], 1e-9) for node in (lower, lower + 1))
    return np.moveaxis(1 / np.maximum(light + part[..., None] * (heavy - light), 1e-9), -1, 0)


def calendar(terms: Terms) -> np.ndarray:
    """``[kind, month of age, year]``: where a claim falls in time from the first sale, as a count and as its worth."""
    months = math.ceil(12 * terms.years - 1e-9)
    age = (np.arange(months) + 0.5) / 12
    sold = np.repeat(terms.sales, 24) / 24 if terms.sales else np.ones(1)
    start = (np.arange(len(sold)) + 0.5) / 24 if terms.sales else np.zeros(1)
    when = age[:, None] + start
    table = np.zeros((2, months, int(when.max()) + 1))
    for kind, weight in enumerate((sold, sold * (1 + terms.discount_rate) ** -when)):
        np.add.at(table[kind], (np.arange(months)[:, None], when.astype(int)), np.broadcast_to(weight, when.shape))
    return table


def claims_of(group: Group, terms: Terms, nodes: Iterable[list[np.ndarray]], random: np.random.Generator) -> Claims:
    """The claims of one batch, from what `Group.sample` gives."""
    seed, at_duties, severity = int(random.integers(2**31)), [], np.zeros(())
    for zones, sampled in zip(group.zones, nodes, strict=True):
        at_duties.append(_lives(zones, sampled, group.days, terms, seed))
        severity = severity + _severity(sampled[-1], terms.pack.series)
    lives = np.array(at_duties)
    draws, distinct = lives.shape[2:]
    units, duty = distinct, np.ones((1, 1))
    if group.usage.duty_spread:
        units *= math.ceil(_UNITS_A_BATCH / distinct)
        duty = _duty(group.usage, ndtri((np.arange(units) + random.uniform(1e-9, 1, (draws, units))) / units))
    ends = np.array([term_years(step, group.clocks, duty) for step in terms.steps])
    table, age = calendar(terms), np.zeros((draws, units))
    found: list[np.ndarray] = []
    months = table.shape[1]
    for earlier in range(MAX_CLAIMS_A_UNIT if terms.repeat_claims else 1):
        # A replacement is another of the draw's units. It inherits the owner's use and what is left of the term.
        due = age + _at_duty(lives, group.duties, (np.arange(units) + earlier) % distinct, duty)
        age = np.where(due <= ends, due, np.inf).min(axis=0)
        draw, unit = np.nonzero(np.isfinite(age))
        if found and not len(draw):
            break
        month = np.minimum((12 * age[draw, unit]).astype(int), months - 1)
        found.append(np.bincount(draw * months + month, minlength=draws * months).reshape(draws, -1) / units @ table)
    return Claims(found, severity)
