"""Holds the generic card's calendar or cycle term, for a model whose own tests lack that kind of ageing."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayesage.laws import Exposure
from bayesage.model.mean import Term
from bayesage.prepare.scope import Scope
from bayesage.units import NEUTRAL_STRESS, STRESSES


class Supplement(NamedTuple):
    """The calendar or cycle ``term`` that a model's ``tested`` range lacks, as draws of the ``coefficients`` of the law
    ``power``.
    """

    term: Term
    coefficients: Mapping[str, np.ndarray]
    tested: Scope

    def split(self, exposure: Exposure, xp: Any = np) -> tuple[Exposure, Exposure]:
        """Split an exposure into the part for the model's own law and the part for this added term."""
        tested, storage, cycling = self.tested, exposure.storage, exposure.cycling
        no_days, no_cycles = replace(storage, step=0 * storage.step), replace(cycling, step=0 * cycling.step)
        if self.term == "cycle":
            at_rest = {name: tested.reference.get(name, NEUTRAL_STRESS[name]) for name in STRESSES[2:]} | {"c_rate": 0}
            stress = {**storage.stress, **{name: 0 * storage.stress[name] + value for name, value in at_rest.items()}}
            return Exposure(replace(storage, stress=stress), no_cycles), Exposure(no_days, cycling)
        if not tested.sees_storage:
            return Exposure(no_days, cycling), Exposure(storage, no_cycles)
        # In format 2, the law of cells that never rested holds for no more days a cycle than they had.
        days, cycles = (c.step.sum(axis=-1, keepdims=True) if c.binned else c.step for c in (storage, cycling))
        idle = storage.step * xp.maximum(days - cycles / tested.least_duty, 0.0) / xp.where(days > 0, days, 1.0)
        busy = replace(storage, step=xp.maximum(storage.step - idle, 0.0))
        return Exposure(busy, cycling), Exposure(replace(storage, step=idle), no_cycles)
