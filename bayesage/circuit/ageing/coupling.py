"""The circuit joined to an ageing model: the demand gives SOC, SOC ages the cell, and the aged cell changes the SOC.

One repeat of the duty is simulated at nodes of a grid in capacity and resistance, as the cell reaches them. Between
nodes the stress is interpolated, so the cost does not depend on the years.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np

from bayesage.circuit.ageing.duty import Duty
from bayesage.forecast.base import ensemble_of, resistance_of
from bayesage.forecast.completion import completed
from bayesage.forecast.course import Course, Timeline
from bayesage.forecast.fade import at_own_fade
from bayesage.forecast.model import Model
from bayesage.forecast.paths.ensemble import Ensemble, Paths
from bayesage.forecast.tested import acts, beyond_tested_age
from bayesage.laws import Clock, Exposure
from bayesage.usage.pattern import Remarks
from bayesage.usage.profile import reduced
from bayesage.usage.use import Use

_SOH_STEP, _LOG_GROWTH_STEP = 0.04, 0.2
_SOH_RANGE, _GROWTH_RANGE = (0.12, 1.2), (0.5, 8.0)
_MOST_PASSES, _SETTLED = 12, 1e-5
_BLOCK = 1024

Node = tuple[int, int]


@dataclass(frozen=True)
class Coupled:
    """``growth[draw, i]`` is resistance over its initial value, where that is modelled.

    ``needed[draw, i]`` is the SOH below which the duty is not served in full. ``top_up`` and ``lowest_soc`` are those
    of a new cell's repeat.
    """

    timeline: Timeline
    paths: Paths
    growth: np.ndarray | None
    needed: np.ndarray
    top_up: float
    lowest_soc: float
    outside: Mapping[str, float]
    remarks: Remarks

    @property
    def soh(self) -> np.ndarray:
        return self.paths.soh[:, 0]


def _weights(soh: np.ndarray, growth: np.ndarray) -> dict[Node, np.ndarray]:
    """Each node's weight in each interval, by the cell's state half way through it."""
    soh, growth = ((values + np.r_[1.0, values[:-1]]) / 2 for values in (soh, growth))
    places = (1 - np.clip(soh, *_SOH_RANGE)) / _SOH_STEP, np.log(np.clip(growth, *_GROWTH_RANGE)) / _LOG_GROWTH_STEP
    hats = [
        {
            k: np.maximum(1 - np.abs(place - k), 0)
            for k in range(int(np.floor(place.min())), int(np.ceil(place.max())) + 1)
        }
        for place in places
    ]
    weights = {(i, j): hats[0][i] * hats[1][j] for i, j in product(*hats)}
    return {node: weight for node, weight in weights.items() if weight.any()}


def _blended(clocks: list[Clock], weights: list[np.ndarray]) -> Clock:
    """Binned clocks side by side, each weighted by interval, padded so that different blends share compiled code."""
    step = np.hstack([clock.step * weight[:, None] for clock, weight in zip(clocks, weights, strict=True)])
    used = np.flatnonzero(step.any(axis=0)) if step.any() else np.zeros(1, int)
    padding = -len(used) % _BLOCK
    stress = {
        name: np.pad(np.concatenate([clock.stress[name] for clock in clocks])[used], (0, padding), mode="edge")
        for name in clocks[0].stress
    }
    return replace(clocks[0], step=np.pad(step[:, used], ((0, 0), (0, padding))), stress=stress, binned=True)


def _as_bins(clock: Clock) -> Clock:
    """A duty that never moves the SOC comes as one constant stress."""
    if clock.binned:
        return clock
    return replace(clock, step=clock.step[:, None], stress={n: v[:1] for n, v in clock.stress.items()}, binned=True)


@dataclass
class _Grid:
    """The life under the duty of a cell that stayed at one node, worked out when the node is first needed."""

    ensemble: Ensemble
    duty: Duty
    days: np.ndarray
    km_per_year: float | None
    timelines: dict[Node, Timeline] = field(default_factory=dict)
    courses: dict[Node, Course] = field(default_factory=dict)
    remarks: dict[Node, Remarks] = field(default_factory=dict)

    def _add(self, nodes: list[Node]) -> None:
        soh, growth = np.array([(1 - i * _SOH_STEP, np.exp(j * _LOG_GROWTH_STEP)) for i, j in nodes]).T
        law, scope = self.ensemble.law, self.ensemble.scope
        for node, health, repeat in zip(nodes, soh, self.duty.repeats(soh, growth), strict=True):
            # SOC is a share of the present capacity, while full cycles and C-rates count in the new capacity.
            distance = None if self.km_per_year is None else self.km_per_year / health
            use = Use(profile=repeat.profile, noise_gate=0.0, km_per_year=distance)
            self.remarks[node] = Remarks()
            self.courses[node] = Course.of(law, scope, [use], self.remarks[node], duty=float(health))
            if node == (0, 0):
                # The user never sees this profile, so the notes on how it was read would only confuse.
                of_profile = reduced(use).remarks.notes
                self.remarks[node].notes = [note for note in self.remarks[node].notes if note not in of_profile]
            timeline = self.courses[node].timeline(self.days)
            storage, cycling = _as_bins(timeline.exposure.storage), _as_bins(timeline.exposure.cycling)
            rates = {name: cycling.stress[name] * health for name in ("c_charge", "c_discharge") if acts(scope, name)}
            cycling = replace(cycling, stress={**cycling.stress, **rates})
            self.timelines[node] = replace(timeline, exposure=Exposure(storage, cycling))

    def timeline(self, soh: np.ndarray, growth: np.ndarray) -> Timeline:
        """The life of a cell whose capacity and resistance follow those paths."""
        by_node = _weights(soh, growth)
        if missing := [node for node in by_node if node not in self.timelines]:
            self._add(missing)
        timelines, weights = [self.timelines[node] for node in by_node], list(by_node.values())
        storage = _blended([one.exposure.storage for one in timelines], weights)
        cycling = _blended([one.exposure.cycling for one in timelines], weights)
        efc, km, amount = (
            np.cumsum(
                np.sum([np.diff(getattr(one, name), prepend=0.0) for one in timelines] * np.array(weights), axis=0)
            )
            for name in ("efc", "km", "cycling")
        )
        return Timeline(Exposure(storage, cycling), self.days, efc, km, amount)


def _needed(duty: Duty, growth: np.ndarray | None) -> np.ndarray:
    if growth is None:
        return np.full((1, 1), duty.needed_soh(1.0))
    levels = np.linspace(1.0, np.clip(growth.max(), 1.01, _GROWTH_RANGE[1]), 5)
    return np.interp(growth, levels, [min(duty.needed_soh(level), 1.5) for level in levels])


def couple(
    model: Model, duty: Duty, days: np.ndarray, *, draws: int | None, km_per_year: float | None = None, **options: Any
) -> Coupled:
    """Paths of SOH at ``days``, which start at zero. ``draws=None`` gives the central curve alone.

    ``options`` go to `Ensemble.paths`; two duties with the same seed age the same cells.
    """
    model = completed(model)
    grid, new = _Grid(ensemble_of(model), duty, days, km_per_year), np.ones(len(days))
    ensemble, resistance = (
        None if whole is None else whole.point() if draws is None else whole.take(draws)
        for whole in (ensemble_of(model), resistance_of(model))
    )
    assert ensemble is not None

    def settled(share: float, soh: np.ndarray, typical_growth: np.ndarray, passes: int) -> tuple[Timeline, Paths, Any]:
        """Feed back the path of the cell at that quantile until it stops changing."""
        growth = None
        for _ in range(passes):
            timeline, before = grid.timeline(soh, typical_growth), np.r_[soh, typical_growth]
            paths = ensemble.paths(timeline.exposure, **options)
            soh = np.quantile(paths.soh[:, 0], share, axis=0)
            if resistance is not None and share == 0.5:
                growth = 2 - resistance.paths(timeline.exposure, **options).soh[:, 0]
                typical_growth = np.median(growth, axis=0)
            if np.abs(np.r_[soh, typical_growth] - before).max() < _SETTLED:
                break
        return timeline, paths, growth

    timeline, paths, growth = settled(0.5, new, new, _MOST_PASSES)
    soh, typical_growth = paths.soh[:, 0], new if growth is None else np.median(growth, axis=0)
    if len(soh) > 1:
        own = at_own_fade(soh, soh, lambda share, guide: settled(share, guide, typical_growth, 3)[1].soh[:, 0])
        paths = replace(paths, soh=own[:, None])

    remarks = grid.remarks[0, 0]
    beyond_tested_age(ensemble.scope, days[-1], timeline.cycling[-1], remarks)
    remarks.notes.append(
        "Lost capacity and the growth of resistance feed back into the circuit."
        if resistance is not None
        else "Lost capacity feeds back into the circuit. Resistance is not modelled, and stays as new."
    )
    if (size := ensemble.scope.capacity_ah) and abs(size / duty.cell.capacity_ah - 1) > 0.1:
        remarks.notes.append(
            f"The circuit's cell has {duty.cell.capacity_ah:g} Ah and that of {model.name} {size:.3g} Ah; they are "
            "matched by C-rate and SOC."
        )
    first = duty.repeats(np.ones(1), np.ones(1))[0]
    lowest, outside = float(first.profile["soc"].min()), grid.courses[0, 0].outside[0]
    return Coupled(timeline, paths, growth, _needed(duty, growth), first.top_up, lowest, outside, remarks)
