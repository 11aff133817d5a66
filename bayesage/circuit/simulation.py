"""Voltage and SOC under a profile of current or power."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayesage.circuit.identification import pulses
from bayesage.circuit.model import stepping
from bayesage.circuit.model.cell import Cell
from bayesage.circuit.model.equations import error_variance
from bayesage.circuit.model.stepping import SOC_SLACK, Cells, Steps
from bayesage.errors import InputError
from bayesage.tables import ProfileTable, ReadOptions, Source, read_profile

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_C_RATE = 1000.0
# The spread of the band for a temperature that the circuit cannot follow, and for each unit of untested SOC.
_UNKNOWN_ACTIVATION_KJ = 25.0
_UNTESTED_SHARE = 0.5


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """One row for each row of the profile."""

    _frame: pd.DataFrame
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def to_frame(self) -> pd.DataFrame:
        """``time_s``, ``soc``, ``voltage_v`` with its 90 % band, ``current_a``, ``power_w`` and the ``limit`` met."""
        return self._frame.copy()

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Voltage over time, in its 90 % band."""
        from bayesage.plots.circuit import plot_voltage

        return plot_voltage(self._frame, ax)

    def __repr__(self) -> str:
        soc, volts = self._frame["soc"], self._frame["voltage_v"]
        return (
            f"Simulation({len(soc):,} rows: SOC {soc.iloc[0]:.3f} to {soc.iloc[-1]:.3f}, "
            f"{volts.min():.3f} to {volts.max():.3f} V)"
        )


@dataclass(frozen=True)
class Demand:
    """A profile of current or power, discharge positive. A row's value holds until the next row."""

    table: ProfileTable
    values: np.ndarray
    power: bool
    temperature_c: np.ndarray | float | None
    ampere_hours: np.ndarray

    @property
    def seconds(self) -> np.ndarray:
        time = self.table.frame["time_s"].to_numpy(float)
        return np.diff(time, append=time[-1])

    def at(self, row: int) -> str:
        return f"{self.table.source}, data row {row + 1} ({self.table.frame['time_s'].iloc[row]:.10g} s)"


def read_demand(
    cell: Cell,
    profile: Source,
    reading: ReadOptions | None,
    initial_soc: float,
    discharge_negative: bool,
    temperature_c: float | None,
) -> Demand:
    table = read_profile(profile, reading, prefer="current_a", discharge_negative=discharge_negative)
    if "soc" in table.frame:
        table = read_profile(profile, reading, prefer="power_w", discharge_negative=discharge_negative)
    frame, power = table.frame, "power_w" in table.frame
    if not power and "current_a" not in frame:
        raise InputError(f"{table.source}: this profile gives SOC, but a circuit needs a column current_a or power_w.")
    values = frame["power_w" if power else "current_a"].to_numpy(float)
    amperes, time = values / (cell.typical_volts if power else 1), frame["time_s"].to_numpy(float)
    temperature = (
        frame["temperature_c"].to_numpy(float) if "temperature_c" in frame and temperature_c is None else temperature_c
    )
    demand = Demand(table, values, power, temperature, amperes * np.diff(time, append=time[-1]) / 3600)
    if abs(amperes[worst := int(np.abs(amperes).argmax())]) > _MOST_C_RATE * cell.capacity_ah:
        raise InputError(
            f"{demand.at(worst)}: a {cell.capacity_ah:g} Ah cell cannot deliver {'a power' if power else 'a current'} "
            f"of {abs(values[worst]):g} {'W' if power else 'A'}. Give the demand on one cell, and check its unit."
        )
    moved = np.cumsum(demand.ampere_hours) / cell.capacity_ah
    # Charging a cell that is nearly full, where the opposite sign would make a plain discharge.
    if initial_soc >= 0.9 and initial_soc + moved.max() <= 1 + SOC_SLACK < initial_soc - moved.min():
        evidence = (
            f"the profile would charge the cell from an SOC of {initial_soc:g} to {initial_soc - moved.min():.2f}"
        )
        raise pulses.reversed_sign(table.source, evidence, discharge_negative, ", or lower --initial-soc")
    return demand


def _spread(cell: Cell, trace: stepping.Trace, cold: np.ndarray) -> np.ndarray:
    """The standard deviation of a measured voltage around the central circuit's."""
    soc, across = trace.soc[:, 0], trace.across.T
    variance = error_variance(cell.error, across) + (cell.slow_share * trace.slow) ** 2
    if trace.voltage.shape[1] > 1:
        variance += np.mean((trace.voltage[:, 1:] - trace.voltage[:, :1]) ** 2, axis=1)
    if not cell.feels_temperature:
        variance += (np.expm1(_UNKNOWN_ACTIVATION_KJ * cold) * across.sum(axis=0)) ** 2
    untested = soc - np.clip(soc, cell.knots[0], cell.knots[-1])
    return np.sqrt(variance + (_UNTESTED_SHARE * cell.typical_volts * untested) ** 2)


def _limits(
    cell: Cell, demand: Demand, found: np.ndarray, first: np.ndarray, volts: tuple[float, float]
) -> tuple[np.ndarray, list[str]]:
    """The limit that each row meets before the next, and a warning for each kind. ``found`` has every step."""
    soc, voltage, _, _, short = found
    sign = " If this is a discharge, the sign is reversed: see --discharge-negative." * bool(
        demand.ampere_hours.sum() < 0
    )
    kinds = {
        "power": (
            short > 0,
            "the cell cannot deliver {demand:.4g} W",
            "There it gives the most power that it can; lower the demand.",
        ),
        "empty": (
            soc < -0.005,
            "the cell is empty",
            f"SOC is shown as 0, and the current stops {SOC_SLACK:.0%} of capacity later.",
        ),
        "full": (
            soc > 1.005,
            "the cell is full",
            f"SOC is shown as 1, and the current stops {SOC_SLACK:.0%} of capacity later.{sign}",
        ),
        "low voltage": (
            voltage < volts[0],
            f"the voltage falls below the limit of {volts[0]:g} V",
            "A cycler would stop; the simulation goes on.",
        ),
        "high voltage": (
            voltage > volts[1],
            f"the voltage rises above the limit of {volts[1]:g} V",
            "A charger would taper; the simulation goes on.",
        ),
    }
    warnings, marked = [], [np.logical_or.reduceat(steps, first) for steps, _, _ in kinds.values()]
    for rows, (_, what, then) in zip(marked, kinds.values(), strict=True):
        if rows.any():
            row = int(rows.argmax())
            what = what.format(demand=demand.values[row])
            warnings.append(f"{demand.at(row)}: {what} ({rows.sum():,} of {len(rows):,} rows). {then}")
    low, high = cell.knots[[0, -1]]
    if max(soc.min(), 0) < low - 0.02 or min(soc.max(), 1) > high + 0.02:
        warnings.append(
            f"SOC runs from {max(soc.min(), 0):.2f} to {min(soc.max(), 1):.2f}, outside the pulse test's "
            f"{max(low, 0):.2f} to {min(high, 1):.2f}; there the circuit is extrapolated and the band widens."
        )
    return np.select(marked, list(kinds), "none"), warnings


def simulate(cell: Cell, demand: Demand, initial_soc: float, volts: tuple[float, float]) -> Simulation:
    rows, draws = len(demand.values), len(cell.curves.values)
    bounds = np.full(rows, -SOC_SLACK), np.full(rows, 1 + SOC_SLACK)
    steps = Steps(demand.seconds, demand.values, cell.cold(demand.temperature_c, rows), *bounds)
    steps, first = stepping.subdivide(steps, demand.ampere_hours, cell.capacity_ah)
    unlimited = np.array([-np.inf, np.inf])
    cells = Cells(
        cell.table,
        cell.tested_cold,
        np.arange(draws),
        np.full(draws, cell.capacity_ah),
        np.ones(draws),
        unlimited,
    )

    parts, done = [], 0
    for trace in stepping.run(cells, steps, initial_soc, power=demand.power):
        spread = _spread(cell, trace, steps.cold[done : done + len(trace.soc)])
        parts.append(np.array([trace.soc[:, 0], trace.voltage[:, 0], trace.current[:, 0], spread, trace.short[:, 0]]))
        done += len(trace.soc)
    found = np.hstack(parts)
    soc, voltage, current, spread = found[:4, first]
    limit, warnings = _limits(cell, demand, found, first, volts)
    half = ndtri(0.95) * spread
    frame = pd.DataFrame(
        {
            "time_s": demand.table.frame["time_s"].to_numpy(),
            "soc": np.clip(soc, 0, 1),
            "voltage_v": voltage,
            "voltage_v_q05": voltage - half,
            "voltage_v_q95": voltage + half,
            "current_a": current,
            "power_w": current * voltage,
            "limit": limit,
        }
    )
    notes, about_temperature = cell.temperature_remarks(demand.temperature_c)
    if not half.any():
        notes.append("The circuit's file has no [draws] or [error], so the band has no width.")
    return Simulation(frame, (*demand.table.notes, *notes), (*demand.table.warnings, *warnings, *about_temperature))
