"""A trace cut into spells: stretches of time, and half cycles, that each have one stress."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesage.units import SECONDS_PER_DAY
from bayesage.usage import rainflow
from bayesage.usage.trace import HOUR, Trace

_SOC_STEP, _TEMPERATURE_STEP = 0.02, 1.0
_MOST_SPELLS = 2_000_000


@dataclass(frozen=True)
class Spells:
    """``amount`` is days or full cycles. ``values`` holds the stresses, and ``time``: when, in seconds."""

    amount: np.ndarray
    values: Mapping[str, np.ndarray]

    @classmethod
    def together(cls, parts: Sequence["Spells"]) -> "Spells":
        values = {name: np.concatenate([part.values[name] for part in parts]) for name in parts[0].values}
        return cls(np.concatenate([part.amount for part in parts]), values)

    def pooled(self, group: np.ndarray) -> "Spells":
        """One spell for each group, numbered from zero, with the weighted mean of each value."""
        amount = np.bincount(group, self.amount)
        return Spells(amount, {name: np.bincount(group, self.amount * v) / amount for name, v in self.values.items()})

    def thinned(self, slot: float, chunks: int) -> "Spells":
        """Like spells of one time slot as one. Where many are left they are pooled more coarsely, to bound memory."""
        fine = self.pooled(self.alike(slot))
        return fine if len(fine.amount) * chunks <= _MOST_SPELLS else fine.pooled(fine.alike(slot, fineness=6))

    def alike(self, slot: float | None = None, fineness: int = 16) -> np.ndarray:
        """Group numbers, equal where the stress is as good as equal and, given a ``slot``, the time too."""
        key = np.zeros(len(self.amount), np.int64)
        for name, values in self.values.items():
            if name in ("time", "lasts"):
                continue
            # Rounding up keeps exact zeros, such as rests, apart from all else.
            cell = np.ceil(coordinate(name, values) * (fineness / 4 if name == "c_rate" else fineness) - 1e-9)
            key = key * 2048 + cell.clip(-1000, 1000).astype(np.int64)
        group = pd.factorize(key)[0]
        if slot is None:
            return group
        return pd.factorize((self.values["time"] // slot).astype(np.int64) * len(group) + group)[0]


def coordinate(name: str, values: np.ndarray) -> np.ndarray:
    """A stress on a scale where one unit changes a rate of ageing by a factor of about e.

    Roots spread out the low end, where power laws bend most.
    """
    if name == "temperature_c":
        return values / 12
    root = np.sqrt(np.maximum(values, 0.0))
    return 2 * values + root if name in ("soc_mean", "dod") else root if name == "c_rate" else 2 * root


def storage_spells(trace: Trace, slot: float) -> Spells:
    """The days spent at each SOC, temperature and C-rate. A step that crosses much of any is cut into several."""
    parts = []
    for time, soc, heat in trace.chunks():
        seconds, change, warming = np.diff(time), np.diff(soc), np.diff(heat)
        needs = np.maximum(np.maximum(np.abs(change) / _SOC_STEP, np.abs(warming) / _TEMPERATURE_STEP), seconds / slot)
        pieces = np.where(seconds > 0, np.ceil(needs), 0).astype(int)
        row = np.repeat(np.arange(len(pieces)), pieces)
        if not len(row):
            continue
        along = (np.arange(len(row)) - (np.cumsum(pieces) - pieces)[row] + 0.5) / pieces[row]
        seconds, change = seconds[row], change[row]
        values = {
            "time": time[row] + along * seconds,
            "soc_mean": soc[row] + along * change,
            "temperature_c": heat[row] + along * warming[row],
            "c_rate": np.abs(change) / seconds * HOUR,
        }
        spells = Spells(seconds / pieces[row] / SECONDS_PER_DAY, values)
        parts.append(spells.thinned(slot, trace.chunk_count))
    return Spells.together(parts)


def cycling_spells(trace: Trace, slot: float, gate: float) -> tuple[Spells, float]:
    """The half cycles of the repeating trace that swing more than ``gate``, and the full cycles of the others.

    ``lasts`` is the time around ``time`` over which a half cycle's charge moves.
    """
    parts, gated = [], 0.0
    for cycles in _cycles(trace):
        depth = cycles.high - cycles.low
        real = depth > gate + 1e-9
        gated += float(depth[~real].sum())
        up, down = cycles.rising[:, real], cycles.falling[:, real]
        shared = {
            "soc_mean": (cycles.high + cycles.low)[real] / 2,
            "dod": depth[real],
            "c_charge": up[0],
            "c_discharge": down[0],
        }
        for _, heat, time, square in (up, down):
            lasts = np.sqrt(12 * np.maximum(square - time**2, 0.0))
            half = Spells(depth[real] / 2, {"time": time, "lasts": lasts, "temperature_c": heat, **shared})
            parts.append(half.thinned(slot, trace.chunk_count))
    return Spells.together(parts), gated


def _cycles(trace: Trace) -> Iterator[rainflow.Cycles]:
    """Traits are the C-rate, the temperature, the time and its square."""
    residues, usual = [], _usual_rate(trace)
    for time, soc, heat in trace.chunks():
        seconds, middle = np.diff(time), (time[1:] + time[:-1]) / 2
        rate = np.divide(np.abs(np.diff(soc)) * HOUR, seconds, out=np.full(len(seconds), usual), where=seconds > 0)
        traits = np.stack([rate, (heat[1:] + heat[:-1]) / 2, middle, middle**2 + seconds**2 / 12])
        cycles, residue = rainflow.count(rainflow.legs_of(soc, traits))
        residues.append(residue)
        yield cycles

    def next_repeat(traits: np.ndarray) -> np.ndarray:
        rate, heat, time, square = traits
        return np.stack([rate, heat, time + trace.period, square + (2 * time + trace.period) * trace.period])

    yield rainflow.close(rainflow.joined(residues), next_repeat)


def _usual_rate(trace: Trace) -> float:
    """The mean C-rate while charge moves, which stands in where SOC changes in no time."""
    moved = weighted = 0.0
    for time, soc, _ in trace.chunks():
        seconds, change = np.diff(time), np.abs(np.diff(soc))
        timed = seconds > 0
        moved += change[timed].sum()
        weighted += (change[timed] ** 2 / seconds[timed]).sum() * HOUR
    return weighted / moved if moved else 1.0
