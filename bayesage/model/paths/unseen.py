"""A use, split between the ageing that a model's tests saw and the ageing that they did not."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import softmax

from bayesage.laws import Exposure
from bayesage.model.data.scope import Scope
from bayesage.model.paths.conditioning import Readings
from bayesage.model.unseen_knee import LEAST_LOSS
from bayesage.units import NEUTRAL_STRESS, STRESSES

# Two losses whose logarithms are this close are about the same: it is the usual error of a law.
_ABOUT = 0.2


def _tested_c_rate(tested: Scope) -> float:
    """The mean over the tests' time. Where they were not timed, they are taken never to have rested."""
    if tested.cycling_per_day:
        return 2 * tested.cycling_per_day / 24
    usual = NEUTRAL_STRESS | dict(tested.reference)
    return 2 / sum(1 / (usual[name] or NEUTRAL_STRESS[name]) for name in ("c_charge", "c_discharge"))


def split(tested: Scope, exposure: Exposure, xp: Any = np) -> tuple[Exposure, Exposure]:
    """What the model is shown, and what the prior is."""
    storage, cycling = exposure.storage, exposure.cycling
    no_days, no_cycles = replace(storage, step=0 * storage.step), replace(cycling, step=0 * cycling.step)
    if tested.least_duty:
        days, cycles = (c.step.sum(axis=-1, keepdims=True) if c.binned else c.step for c in (storage, cycling))
        idle = storage.step * xp.maximum(days - cycles / tested.least_duty, 0.0) / xp.where(days > 0, days, 1.0)
        busy = replace(storage, step=xp.maximum(storage.step - idle, 0.0))
        return Exposure(busy, cycling), Exposure(replace(storage, step=idle), no_cycles)
    if tested.sees_cycling:
        # The loss in the tests holds that of their own time, so only the time beyond that is added.
        idle = xp.maximum(1 - storage.c_rate / _tested_c_rate(tested), 0.0)
        return Exposure(no_days, cycling), Exposure(replace(storage, step=storage.step * idle), no_cycles)
    at_rest = {name: tested.reference.get(name, NEUTRAL_STRESS[name]) for name in STRESSES[2:]} | {"c_rate": 0.0}
    stress = {**storage.stress, **{name: 0 * storage.stress[name] + value for name, value in at_rest.items()}}
    return Exposure(replace(storage, stress=stress), no_cycles), Exposure(no_days, cycling)


def apportioned(readings: Readings, initial: float, seen: np.ndarray, unseen: np.ndarray) -> tuple[Readings, Readings]:
    """What the model is told, and what the prior is, given each one's losses as ``[draw, unit, interval]``.

    The loss that was read is shared out as it is in the draws that lose about that much.
    """
    seen, unseen, read = np.abs(readings.at(seen)), np.abs(readings.at(unseen)), initial - readings.soh
    apart = np.log((seen + unseen + LEAST_LOSS) / (np.abs(read) + LEAST_LOSS)) / _ABOUT
    share = (softmax(-(apart**2) / 2, axis=0) * unseen / np.maximum(seen + unseen, 1e-300)).sum(axis=0)
    of_prior = share * read

    def errors(part: np.ndarray) -> np.ndarray | None:
        return None if readings.errors is None else readings.errors * np.sqrt(part[..., None] * part[:, None])

    new = np.zeros_like(readings.fitted)
    told = Readings(readings.interval, 1 - of_prior, readings.used & (share > 0), new, errors=errors(share))
    return replace(readings, soh=readings.soh + of_prior, errors=errors(1 - share)), told
