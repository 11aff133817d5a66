"""How many units to simulate for a warranty, and the search for the terms that meet a target."""

import bisect
import math
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from bayesage.decisions.common.sampler import DRAWS, Sampler
from bayesage.decisions.packs.layout import Pack
from bayesage.decisions.warranty.claims import Group, claims_of
from bayesage.decisions.warranty.reserve import Fleets, simulate_fleets, tail
from bayesage.decisions.warranty.tally import Batches, Tally
from bayesage.decisions.warranty.terms import Terms
from bayesage.errors import InputError
from bayesage.runtime import cores

# Counts of simulated SOH values, which set both time and memory.
_FIRST_PASS, _ALL_PASSES = 16_000_000, 24_000_000
_POOL, _LEAST_POOL, _LEAST_DRAWS, _MOST_BATCHES = 64, 4, 500, 16
LONGEST_TERM_YEARS = 50

# Each thread holds a batch of cells in memory.
_MOST_THREADS = 3

Batch = Sequence[Iterable[list[np.ndarray]]]


@dataclass(frozen=True)
class Simulation:
    """The groups of a fleet, and the size of a batch: ``pool`` cells a draw, or zero where cells do not differ."""

    sampler: Sampler
    groups: tuple[Group, ...]
    pool: int
    least_batches: int
    usual_draws: int = DRAWS

    @classmethod
    def of(cls, sampler: Sampler, terms: Terms, all_draws: bool) -> "Simulation":
        """Unless ``all_draws`` are asked for, a large pack or a long list of uses gets fewer."""
        groups = tuple(Group.of(sampler, terms, usage) for usage in terms.usages)
        if not sampler.cells_differ(*(group.zones[0][0].parts[0][0] for group in groups[:3])):
            return cls(sampler, groups, 0, 2 if any(usage.duty_spread for usage in terms.usages) else 1)
        pool = _POOL
        while (
            pool > _LEAST_POOL
            and 2 * max(sampler.draws, DRAWS) * sum(group.cost(pool) for group in groups) > _FIRST_PASS
        ):
            pool //= 2
        if terms.repeat_claims:
            pool = max(pool, 2 * max(zone.cells for zone in groups[0].zones[0]))
        if not all_draws:
            # A batch may hold a single pack, so packs need more batches.
            wanted = 2 if terms.pack == Pack() else 4
            sampler = sampler.at_most(max(_ALL_PASSES / (wanted * sum(g.cost(pool) for g in groups)), _LEAST_DRAWS))
        return cls(sampler, groups, pool, 2, DRAWS if all_draws else sampler.draws)

    def batches_within(self, values: int) -> int:
        """The work is for the usual number of draws, so that fewer draws are quicker."""
        if self.least_batches == 1:
            return 1
        each = self.usual_draws * sum(group.cost(self.pool or _LEAST_POOL) for group in self.groups)
        return min(max(values // each, self.least_batches), _MOST_BATCHES)

    def batch(self, number: int) -> Batch:
        return [group.sample(self.sampler, self.pool, (number, index)) for index, group in enumerate(self.groups)]

    def add(self, batches: Batches, batch: Batch) -> None:
        """The groups are simulated side by side, each with its own random numbers."""
        randoms = [self.sampler.random(3, len(batches.worth), index) for index in range(len(self.groups))]
        with ThreadPoolExecutor(min(cores(), _MOST_THREADS)) as pool:
            batches.add(list(pool.map(claims_of, self.groups, repeat(batches.terms), batch, randoms)))

    def tally(self, terms: Terms) -> Tally:
        """Batches are added until their noise no longer matters, or the work allowed is done."""
        batches = Batches(terms)
        for number in range(self.batches_within(_ALL_PASSES)):
            if number >= self.least_batches and batches.precise():
                break
            self.add(batches, self.batch(number))
        return batches.tally()

    def kept(self) -> Callable[[Terms], Tally]:
        """A function that prices any floors and any shorter term on the same cells."""
        kept = [[list(nodes) for nodes in self.batch(n)] for n in range(self.batches_within(_FIRST_PASS))]

        def price(terms: Terms) -> Tally:
            batches = Batches(terms)
            for batch in kept:
                self.add(batches, batch)
            return batches.tally()

        return price

    def fleets(self, tally: Tally) -> Fleets:
        return simulate_fleets(tally, self.sampler.random(4))


@dataclass(frozen=True)
class Target:
    """At most this ``claim_rate`` for one unit, or a reserve of at most this ``budget``."""

    claim_rate: float | None
    budget: float | None

    def __str__(self) -> str:
        if self.claim_rate is None:
            return f"a reserve of {self.budget:,.10g}"
        return f"a claim rate of {100 * self.claim_rate:.6g} %"

    def missed(self, simulation: Simulation, tally: Tally) -> bool:
        if self.claim_rate is not None:
            return bool(tally.shares @ tally.claim_probability().mean(axis=1) > self.claim_rate)
        return tail(simulation.fleets(tally).cost.sum(axis=1), tally.terms.confidence)[0] > (self.budget or 0.0)


def _last_within(simulation: Simulation, target: Target, choices: Sequence[Terms]) -> tuple[int, Tally]:
    """How many of the ever riskier choices meet the target, and the tally of the last that does."""
    price = simulation.kept()
    count = bisect.bisect_left(choices, True, key=lambda terms: target.missed(simulation, price(terms)))
    return count, price(choices[max(count - 1, 0)])


def highest_floor(sampler: Sampler, terms: Terms, target: Target, all_draws: bool) -> tuple[Simulation, Tally]:
    """To a tenth of a point of SOH."""
    room = 1 - max(step.floor for step in terms.steps) + terms.floor
    choices = [terms.with_floor(tenths / 1000) for tenths in range(10, max(math.ceil(1000 * room - 1e-6), 11))]
    simulation = Simulation.of(sampler, terms, all_draws)
    count, tally = _last_within(simulation, target, choices)
    if not count:
        raise InputError(f"{terms.where}: no floor meets {target} over this term. Shorten years, or ease the target.")
    return simulation, tally


def longest_term(sampler: Sampler, terms: Terms, target: Target, all_draws: bool) -> tuple[Simulation, Tally]:
    """In whole months. The search moves to a longer or shorter horizon until the answer lies well inside it."""
    months, narrowed = min(math.ceil(24 * terms.years), 12 * LONGEST_TERM_YEARS), False
    while True:
        simulation = Simulation.of(sampler, terms.with_years(months / 12), all_draws)
        count, tally = _last_within(simulation, target, [terms.with_years(n / 12) for n in range(1, months + 1)])
        if count == months < 12 * LONGEST_TERM_YEARS:
            months, narrowed = min(3 * months, 12 * LONGEST_TERM_YEARS), True
        elif count < months / 4 and not narrowed:
            months, narrowed = 2 * count + 2, True
        else:
            break
    if not count:
        raise InputError(f"{terms.where}: even one month does not meet {target}. Lower floor, or ease the target.")
    if count == 12 * LONGEST_TERM_YEARS:
        sampler.remarks.warnings.append(
            f"The search stops at {LONGEST_TERM_YEARS} years, where {target} is still met: fade is that slow, or a "
            "limit on distance or throughput ends the cover first."
        )
    return simulation, tally
