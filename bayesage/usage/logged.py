"""A profile of SOC as a logger wrote it, with the logger's own marks taken out.

Noise would count as cycles, and both noise and coarse rounding would count as high C-rates.
"""

import numpy as np

from bayesage.usage.pattern import Remarks
from bayesage.usage.trace import HOUR, Trace, period_of, usual_step

NOISE_GATE = 0.002
_LARGEST_NOISE = 0.02
_QUIET_SECONDS = 60.0
_SAMPLE_ROWS = 1_000_000


def logged_trace(
    time: np.ndarray, soc: np.ndarray, temperature: np.ndarray | None, gate: float | None, source: str, remarks: Remarks
) -> tuple[Trace, float]:
    """The closed path, and the swing up to which a cycle is noise. A ``gate`` of zero takes the rows as they are."""
    step, gap = usual_step(time, source), float(soc[0] - soc[-1])
    trace = Trace.closed(time, soc, temperature, period_of(time, step, abs(gap) < 1e-9))
    if abs(gap) > 0.05:
        remarks.warnings.append(
            f"{source} ends at SOC {soc[-1]:.3g} but starts at {soc[0]:.3g}. The way back, in the last step of each "
            f"repeat, counts as a {'charge' if gap > 0 else 'discharge'}; add rows for it to set its time and rate."
        )
    if gate == 0:
        return trace, 0.0
    if step < _QUIET_SECONDS / 2 and _jitter(trace):
        trace = _averaged(trace)
        remarks.notes.append(f"{source}: SOC jitters from row to row, so it is averaged over {_QUIET_SECONDS:g} s.")
    elif resolution := _staircase(trace):
        trace = _without_treads(trace, resolution)
        remarks.notes.append(f"{source}: SOC is rounded to {resolution:.2g}, so it is joined from change to change.")
    return trace, gate or max(NOISE_GATE, min(5 * _jitter(trace), _LARGEST_NOISE))


def _sample(trace: Trace) -> tuple[np.ndarray, np.ndarray]:
    """The steps in time and SOC, in runs from all over a long profile."""
    run = 1000
    starts = np.arange(0, len(trace.time), run * max(1, len(trace.time) // _SAMPLE_ROWS))
    rows = (starts[:, None] + np.arange(run)).ravel()
    rows = rows[rows < len(trace.time) - 1]
    return trace.time[rows + 1] - trace.time[rows], trace.soc[rows + 1] - trace.soc[rows]


def _jitter(trace: Trace) -> float:
    """The usual size of small steps that reverse at once, where they are too many and too quick to be use."""
    seconds, change = _sample(trace)
    small = np.abs(change) < _LARGEST_NOISE
    flips = (change[1:] * change[:-1] < 0) & small[1:] & small[:-1]
    if flips.sum() < max(20, 0.15 * len(change), 6 * seconds.sum() / HOUR):
        return 0.0
    return float(np.median(np.abs(change[1:][flips])))


def _averaged(trace: Trace) -> Trace:
    first = np.flatnonzero(np.diff(trace.time[:-1] // _QUIET_SECONDS, prepend=-1))
    if len(first) < 2:
        return trace
    rows = np.diff(first, append=len(trace.time) - 1)
    time, soc = (np.add.reduceat(values[:-1], first) / rows for values in (trace.time, trace.soc))
    heat = None if trace.temperature is None else np.add.reduceat(trace.temperature[:-1], first) / rows
    return Trace.closed(time, soc, heat, trace.period)


def _staircase(trace: Trace) -> float:
    """The resolution of an SOC that moves mostly in single equal jumps with level stretches between them."""
    change = _sample(trace)[1]
    moves = np.flatnonzero(np.abs(change) > 1e-9)
    if len(moves) < 20:
        return 0.0
    size = np.abs(change[moves])
    resolution = float(size.min())
    alone = (size[1:] < 1.01 * resolution) & (np.diff(moves) > 1)
    onward = change[moves[1:]] * change[moves[:-1]] > 0
    return resolution if resolution < 0.0101 and size[1:][alone & onward].sum() > 0.25 * size.sum() else 0.0


def _without_treads(trace: Trace, resolution: float) -> Trace:
    """Each jump spread back over the time that it took. A rest keeps its level."""
    jumps = 1 + np.flatnonzero(np.abs(np.diff(trace.soc)) > resolution / 2)
    when = trace.time[jumps]
    # A jump takes no longer than the slower of its neighbours: any more than that was a rest.
    waits = np.diff(when, prepend=when[-1] - trace.period)
    takes = np.minimum(waits, np.maximum(np.roll(waits, 1), np.roll(waits, -1)))
    start = np.searchsorted(trace.time, when - takes - 1e-6).clip(max=jumps - 1)
    knots = np.unique(np.r_[0, start, jumps, len(trace.time) - 1])
    return Trace(trace.time, np.interp(trace.time, trace.time[knots], trace.soc[knots]), trace.temperature)
