"""A profile of current or power: the path of SOC that it draws, and how that path widens as the cell fades."""

from dataclasses import dataclass, replace

import numpy as np

from bayesage.errors import InputError
from bayesage.usage.pattern import Pattern, Remarks
from bayesage.usage.trace import HOUR, Trace, period_of, usual_step
from bayesage.usage.use import Use, flag

_RECHARGE_C = 0.5
# Charge may exceed discharge by this much through losses alone, and fall short by this much through a sensor's offset.
_LOSSES, _OFFSET = 0.25, 0.02
_LEVELS = 5


@dataclass(frozen=True)
class Swing:
    """The lowest and highest SOC of a new cell under a load, and the SOC that stays put as the cell fades."""

    low: float
    high: float
    pivot: float

    @property
    def size(self) -> float:
        """The share of the new capacity that the load needs: below this SOH it cannot be served in full."""
        return self.high - self.low

    @property
    def levels(self) -> np.ndarray:
        """The falling values of SOH at which the pattern is worked out."""
        return np.r_[np.linspace(1.0, min(max(self.size, 0.5), 0.999), _LEVELS), 0.0 if self.size >= 0.5 else self.size]

    def faded(self, pattern: Pattern, soh: float) -> Pattern:
        """The same charge through a smaller cell. Once it no longer fits, every swing is cut in proportion."""
        gain, served = 1 / max(soh, self.size), min(soh / self.size, 1.0)
        low = np.clip(self.pivot - gain * (self.pivot - self.low), 0.0, max(1 - gain * self.size, 0.0))
        storage, cycling = (
            bins.holding(soc_mean=np.clip(low + gain * (bins.stress["soc_mean"] - self.low), 0.0, 1.0))
            for bins in (pattern.storage, pattern.cycling)
        )
        storage = storage.holding(c_rate=storage.stress["c_rate"] * served)
        cycling = cycling.holding(dod=np.minimum(cycling.stress["dod"] * gain, 1.0)).scaled(served)
        return replace(pattern, storage=storage, cycling=cycling)


def loaded_trace(
    time: np.ndarray,
    load: np.ndarray,
    temperature: np.ndarray | None,
    size: float,
    use: Use,
    source: str,
    remarks: Remarks,
) -> tuple[Trace, Swing]:
    """The closed path of a new cell of ``size`` Ah or Wh. Each row's load holds until the next row."""
    step = usual_step(time, source)
    moved = np.diff(time, append=time[-1] + step)
    moved *= load
    moved *= -1.0 / (HOUR * size)
    net = float(moved[:-1].sum())
    period = period_of(time, step, abs(net) < abs(net + moved[-1]) - 1e-12)
    if period == time[-1] - time[0]:
        moved[-1] = 0.0
    charge, discharge = float(moved.sum(where=moved > 0)), -float(moved.sum(where=moved < 0))
    if charge > 0 and discharge == 0:
        remedy = "leave out" if use.discharge_negative else "add"
        raise InputError(
            f"{source} only ever charges. If its sign is the other way, {remedy} {flag('discharge_negative')}."
        )
    balanced = (1 - _OFFSET) * discharge <= charge <= (1 + _LOSSES) * discharge
    if balanced and charge > 0:
        np.multiply(moved, discharge / charge, out=moved, where=moved > 0)
        if abs(charge / discharge - 1) > 1e-3:
            remarks.notes.append(f"{source}: charging is scaled by {discharge / charge:.3f}, to balance each repeat.")
    trace = Trace.closed(time, moved, temperature, period)
    trace.soc[0] = 0.0
    np.cumsum(moved, out=trace.soc[1:])
    if not balanced:
        trace = _topped_out(trace) if charge > discharge else _recharged(trace, use.c_charge or _RECHARGE_C)
        remarks.warnings.append(_imbalance(source, charge, discharge, use))
    trace.soc[-1] = trace.soc[0]
    return trace, _placed(trace.soc, use, balanced, source, remarks)


def _imbalance(source: str, charge: float, discharge: float, use: Use) -> str:
    facts = f"{source} charges {charge:.3g} and discharges {discharge:.3g} of the capacity in each repeat"
    if charge > discharge:
        return f"{facts}, so charging stops at the top of the swing. Check its sign; see {flag('discharge_negative')}."
    return (
        f"{facts}, so a recharge at {use.c_charge or _RECHARGE_C:g}C follows each one, with no rest. "
        f"Set {flag('c_charge')}, or add rows for the real charging and parking."
    )


def _recharged(trace: Trace, c_rate: float) -> Trace:
    heat = None if trace.temperature is None else np.append(trace.temperature, trace.temperature[0])
    return Trace(np.append(trace.time, trace.period - trace.soc[-1] / c_rate * HOUR), np.append(trace.soc, 0.0), heat)


def _topped_out(trace: Trace) -> Trace:
    """The path that settles in when charging stops at a ceiling, here zero."""
    ceiling = np.maximum.accumulate(trace.soc)
    np.maximum(ceiling, ceiling[-1] - trace.soc[-1], out=ceiling)
    soc = trace.soc - ceiling
    # A row in which the cell fills up is cut there, so that the charge keeps its rate.
    rows = np.flatnonzero((soc[:-1] < 0) & (ceiling[1:] > ceiling[:-1]))
    part = -soc[rows] / (trace.soc[rows + 1] - trace.soc[rows])

    def cut(values: np.ndarray) -> np.ndarray:
        return np.insert(values, rows + 1, values[rows] + part * (values[rows + 1] - values[rows]))

    heat = None if trace.temperature is None else cut(trace.temperature)
    return Trace(cut(trace.time), np.insert(soc, rows + 1, 0.0), heat)


def _placed(soc: np.ndarray, use: Use, balanced: bool, source: str, remarks: Remarks) -> Swing:
    """Shift the path, in place, to where it lies between empty and full."""
    first, low, high = float(soc[0]), float(soc.min()), float(soc.max())
    if high - low > 1.001:
        raise InputError(
            f"{source} cannot be served even by a new cell: it swings {high - low:.3g} times the capacity. "
            f"Give the capacity of the battery that it was made for, as {flag('nominal_ah')} or {flag('nominal_wh')}."
        )
    if use.initial_soc is not None:
        shift, pivot = use.initial_soc - first, use.initial_soc
        if low + shift < -0.001 or high + shift > 1.001:
            raise InputError(
                f"{source} takes a new cell from SOC {low + shift:.3g} to {high + shift:.3g}. "
                f"Give an {flag('initial_soc')} from {first - low:.3g} to {1 - high + first:.3g}."
            )
    else:
        shift, pivot = (0.5 - (low + high) / 2, 0.5) if balanced else (1 - high, 1.0)
        remarks.notes.append(
            f"{source} does not say how full the cell is, so a new cell swings from SOC {low + shift:.3g} to "
            f"{high + shift:.3g}. Set {flag('initial_soc')}."
        )
    soc += shift
    np.clip(soc, 0.0, 1.0, out=soc)
    return Swing(max(low + shift, 0.0), min(high + shift, 1.0), pivot)
