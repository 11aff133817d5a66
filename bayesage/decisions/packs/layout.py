"""Cells in parallel add their capacity, and the weakest such group limits a series string."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayesage.decisions.common.sampler import Key, Sampler
from bayesage.decisions.common.section import Section
from bayesage.forecast.expose import Exposed, expose
from bayesage.forecast.tested import acts, is_outside, tested_range
from bayesage.remarks import Caution, Concern
from bayesage.usage import Use

_ZONES = 5
_LARGEST_POOL = 512


@dataclass(frozen=True)
class Zone:
    """The ``groups`` of a string that share one temperature, each made of ``parts``: an exposure and its cells."""

    groups: int
    parts: tuple[tuple[Exposed, int], ...]

    @property
    def cells(self) -> int:
        """The pool of cells from which to build this zone. A large zone's groups overlap in it."""
        parallel = max(count for _, count in self.parts)
        return min(self.groups * parallel, max(_LARGEST_POOL, self.groups, 4 * parallel))

    def sample(self, sampler: Sampler, pool: int, key: Key) -> np.ndarray:
        """``soh[draw, group, age]`` of at least this zone's number of groups, from ``pool`` cells of each part."""
        pool, parallel = max(pool, self.cells), sum(count for _, count in self.parts)
        if parallel == 1:
            return sampler.cells(self.parts[0][0], pool, key)
        groups, total = max(pool // max(count for _, count in self.parts), self.groups), np.float32(0)
        for part, (exposed, count) in enumerate(self.parts):
            members = np.zeros((groups, pool), np.float32)
            np.put_along_axis(members, subsets(sampler.random(1, part, *key), groups, count, pool), 1 / parallel, 1)
            total = total + members @ sampler.cells(exposed, pool, (*key, part))
        return np.asarray(total)

    def alike(self, sampler: Sampler) -> np.ndarray:
        """The one group that stands for all, where the model's cells do not differ."""
        return np.average([sampler.cells(e, 1) for e, _ in self.parts], axis=0, weights=[n for _, n in self.parts])


@dataclass(frozen=True)
class Pack:
    """``temperature_spread_c`` is the hottest cell's temperature minus the coolest's, centred on that of the use."""

    series: int = 1
    parallel: int = 1
    temperature_spread_c: float = 0.0

    @classmethod
    def of(cls, table: Section) -> "Pack":
        table.only(("series", "parallel", "temperature_spread_c"))
        sizes = (table.whole(key, 1, 1000, 1) for key in ("series", "parallel"))
        pack = cls(next(sizes), next(sizes), table.number("temperature_spread_c", 0, 50, 0.0))
        if pack.temperature_spread_c and pack.series == pack.parallel == 1:
            raise table.fail("temperature_spread_c needs more than one cell; give series or parallel too.")
        return pack

    def __str__(self) -> str:
        spread = f", {self.temperature_spread_c:g} °C from coolest to hottest" if self.temperature_spread_c else ""
        return f"{self.series} in series, {self.parallel} in parallel{spread}"

    def zones(self, sampler: Sampler, use: Sequence[Use], days: np.ndarray, duty: float = 1.0) -> list[Zone]:
        """Temperature runs evenly along the string, or across the cells where there is only one group."""
        along = self.series if self.series > 1 else self.parallel
        spread = self.temperature_spread_c * acts(sampler.ensemble.scope, "temperature_c")
        warmer = np.linspace(-spread / 2, spread / 2, min(along, _ZONES) if spread else 1)
        nearest = np.rint(np.linspace(0, len(warmer) - 1, along)).astype(int)
        parts = [
            (
                expose(sampler.model, use, days, duty=duty * sampler.duty, warmer_c=float(offset) + sampler.warmer_c),
                int(count),
            )
            for offset, count in zip(warmer, np.bincount(nearest), strict=True)
        ]
        if self.series == 1:
            return [Zone(1, tuple(parts))]
        return [Zone(count, ((exposed, self.parallel),)) for exposed, count in parts]

    def remark(self, sampler: Sampler, uses: Sequence[Use]) -> None:
        scope, half = sampler.ensemble.scope, self.temperature_spread_c / 2
        if half and not acts(scope, "temperature_c"):
            sampler.remarks.warnings.append(
                Caution("temperature_spread_c is ignored: the model has no effect of temperature.", Concern.LEFT_OUT)
            )
        elif half:
            stated = np.array([use.temperature_c for use in uses if use.temperature_c is not None])
            inside = stated[~is_outside(scope, "temperature_c", stated)]
            if is_outside(scope, "temperature_c", np.r_[inside - half, inside + half]).any():
                sampler.remarks.warnings.append(
                    "temperature_spread_c takes some cells outside the tested range of temperature_c "
                    f"({tested_range(scope, 'temperature_c')}); the forecast extrapolates."
                )


def subsets(random: np.random.Generator, rows: int, size: int, among: int) -> np.ndarray:
    """``rows`` sets of ``size`` distinct indices. The sets overlap only once all indices have been used."""
    each = among // size
    rounds = random.permuted(np.tile(np.arange(among), (math.ceil(rows / each), 1)), axis=1)
    return rounds[:, : each * size].reshape(-1, size)[:rows]


def pack_paths(sampler: Sampler, zones: Sequence[Zone], differ: bool, packs: int = 1) -> np.ndarray:
    """``soh[draw, pack, age]``. Where cells do not differ, one pack stands for all."""
    if not differ:
        return np.min([zone.alike(sampler) for zone in zones], axis=0)
    weakest = []
    for number, zone in enumerate(zones):
        groups = zone.sample(sampler, packs * zone.cells, (number,) if number else ())[:, : packs * zone.groups]
        chosen = subsets(sampler.random(2, number), packs, zone.groups, groups.shape[1])
        weakest.append(groups[:, chosen].min(axis=2))
    return np.min(weakest, axis=0)


def cells_in(zones: Sequence[Zone]) -> int:
    """How many cells a draw must simulate for one pack."""
    return sum(zone.cells * len(zone.parts) for zone in zones)
