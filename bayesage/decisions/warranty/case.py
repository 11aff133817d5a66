"""A warranty as a `Case`: its mean cost under other inputs, and each usage's SOH by year."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from bayesage.decisions.common.case import Case
from bayesage.decisions.common.sampler import Sampler
from bayesage.decisions.packs.layout import pack_paths
from bayesage.decisions.warranty.claims import Group
from bayesage.decisions.warranty.pricing import Simulation
from bayesage.decisions.warranty.terms import Terms
from bayesage.units import DAYS_PER_YEAR


def _expected_cost(simulation: Simulation, terms: Terms, sampler: Sampler) -> np.ndarray:
    groups = tuple(Group.of(sampler, terms, usage) for usage in terms.usages)
    return np.asarray(replace(simulation, sampler=sampler, groups=groups).tally(terms).expected()[1].sum(axis=1))


def _soh(simulation: Simulation, terms: Terms, sampler: Sampler) -> dict[str, np.ndarray]:
    days = DAYS_PER_YEAR * np.arange(math.ceil(terms.years) + 1.0)
    zones = {usage.name: terms.pack.zones(sampler, [usage.use], days) for usage in terms.usages}
    return {name: pack_paths(sampler, own, bool(simulation.pool))[:, 0, 1:] for name, own in zones.items()}


def case_of(simulation: Simulation, terms: Terms) -> Case:
    outcome, soh = partial(_expected_cost, simulation, terms), partial(_soh, simulation, terms)
    return Case(simulation.sampler, "Mean cost", outcome, np.mean, soh)
