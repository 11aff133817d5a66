"""A pulse test as the cycler logged it, turned into current, voltage and SOC that can be trusted."""

from dataclasses import dataclass

import numpy as np

from bayesage.errors import InputError
from bayesage.tables import ProfileTable

REST_C_RATE = 0.01
SOC_MARGIN = 0.1
_GAP_S = 60.0
_GAP_SOC = 0.002
_GAP_VOLTS = 0.015


@dataclass(frozen=True)
class PulseTest:
    """One value a row, discharge positive.

    A row's current flowed since the row before if ``logged_at_end``, and otherwise until the next. ``unlogged`` marks
    a row that follows charge which the log does not show. ``ohms`` is a rough resistance, ``noise_v`` the scatter
    from row to row, and ``temperature_c`` is None where it is not known.
    """

    time_s: np.ndarray
    current_a: np.ndarray
    voltage_v: np.ndarray
    logged_at_end: bool
    soc: np.ndarray
    unlogged: np.ndarray
    temperature_c: np.ndarray | None
    ohms: float
    noise_v: float
    notes: tuple[str, ...]


def steps_of(current: np.ndarray, least: float) -> np.ndarray:
    """The rows after which the current jumps."""
    return np.flatnonzero(np.abs(np.diff(current)) > max(least, 0.05 * np.abs(current).max()))


def step_resistance(current: np.ndarray, voltage: np.ndarray, steps: np.ndarray) -> float:
    """The typical fall in voltage for each ampere of a jump. It is negative where the sign is reversed."""
    after = np.minimum(steps + 2, len(current) - 1)
    after = np.where(
        np.abs(current[after] - current[steps + 1]) < 0.5 * np.abs(np.diff(current)[steps]), after, steps + 1
    )
    return float(np.median((voltage[steps] - voltage[after]) / (current[after] - current[steps])))


def reversed_sign(source: str, evidence: str, discharge_negative: bool, otherwise: str = "") -> InputError:
    remedy = "Leave out --discharge-negative" if discharge_negative else "Add --discharge-negative"
    return InputError(f"{source}: the sign looks reversed: as it was read, {evidence}. {remedy}{otherwise}.")


def _counter(ah: np.ndarray, current: np.ndarray, dt: np.ndarray) -> np.ndarray | None:
    """Each step of the counter as discharged Ah, or None where it is not a running total of the net charge."""
    moved, charge = np.diff(ah), current[1:] * dt / 3600
    steady = (np.abs(np.diff(current)) < 0.1 * np.abs(current[1:])) & (dt <= _GAP_S)
    if not (total := np.abs(charge[steady]).sum()):
        return None
    moved = moved * np.sign(moved[steady] @ charge[steady])
    for part in (steady & (charge > 0), steady & (charge < 0)):
        if abs(moved[part].sum() - charge[part].sum()) > 0.1 * abs(charge[part].sum()) + 0.005 * total:
            return None
    # A counter that restarts with each step jumps where the current does, by more than the current can explain.
    edges = ~steady & (np.diff(current) != 0) & (dt <= _GAP_S)
    most = np.maximum(np.abs(current[1:]), np.abs(current[:-1])) * dt / 3600
    return None if np.maximum(np.abs(moved) - most, 0)[edges].sum() > 0.5 * total else moved


def _logged_at_end(time: np.ndarray, current: np.ndarray, steps: np.ndarray, moved: np.ndarray | None) -> bool:
    """Whether a row's current flowed since the row before, as most cyclers log it, and not until the next."""
    dt = np.diff(time)
    if moved is not None:
        since, until = (np.abs(moved[steps] * 3600 - current[steps + k] * dt[steps]).sum() for k in (1, 0))
        return bool(since < until)
    # Without a counter: the interval around a jump is as long as its neighbours on the side that it belongs to.
    steps = steps[(steps > 0) & (steps < len(dt) - 1)]
    steps = steps[np.abs(current[steps + 1]) > np.abs(current[steps])]
    length = np.log(dt + 1e-3)
    return bool(
        np.sum(np.abs(length[steps] - length[steps - 1]) - np.abs(length[steps] - length[steps + 1])) > len(steps) / 2
    )


def _refuse_hidden_charge(table: ProfileTable, gaps: np.ndarray, resting: np.ndarray, drop: np.ndarray) -> None:
    """Without a counter, a gap is harmless only if the voltage did no more than relax across it."""
    time, voltage = table.frame["time_s"].to_numpy(), table.frame["voltage_v"].to_numpy() + drop
    before_pulse = np.flatnonzero(resting[:-1] & ~resting[1:])
    slack = _GAP_VOLTS + 6 * _noise(voltage, resting)
    for row in gaps:
        bounds = voltage[np.r_[before_pulse[before_pulse < row][-1:], row]]
        room = slack + np.abs(drop[row : row + 2]).sum()
        if not bounds.min() - room <= voltage[row + 1] <= bounds.max() + room:
            raise InputError(
                f"{table.source}, data row {row + 2}: nothing is logged for {time[row + 1] - time[row]:.0f} s while "
                f"the rest voltage moves from {voltage[row]:.3f} to {voltage[row + 1]:.3f} V, so charge has passed and "
                "the SOC after it is unknown. Add the cycler's running net charge as a column ah, or log those steps."
            )


def _noise(voltage: np.ndarray, resting: np.ndarray) -> float:
    """From second differences at rest. Their upper quartile ignores relaxation and survives a coarse voltmeter."""
    bends = np.abs(np.diff(voltage, 2))[resting[:-2] & resting[1:-1] & resting[2:]]
    return float(np.quantile(bends, 0.75) / (1.15 * np.sqrt(6))) if len(bends) else 0.0


def _check_soc(source: str, soc: np.ndarray, capacity_ah: float) -> None:
    span = np.ptp(soc)
    if span > 1 + 2 * SOC_MARGIN or span < 1e-4:
        raise InputError(
            f"{source}: the test moves {span * capacity_ah:.3g} Ah, which does not suit a cell of {capacity_ah:g} Ah. "
            "Check --capacity-ah, and that current is in amperes and time in seconds."
        )
    if soc.max() > 1 + SOC_MARGIN or soc.min() < -SOC_MARGIN:
        raise InputError(
            f"{source}: from an SOC of {soc[0]:g} at the first row, the test runs between {soc.min():.2f} and "
            f"{soc.max():.2f}. Give its true start with --initial-soc, and check --capacity-ah."
        )


def understand(
    table: ProfileTable, capacity_ah: float, initial_soc: float, discharge_negative: bool, temperature_c: float | None
) -> PulseTest:
    """Settle the sign, the SOC and the gaps of one test, or say why that cannot be done."""
    frame, source, notes = table.frame, table.source, list(table.notes)
    time, voltage = frame["time_s"].to_numpy(float), frame["voltage_v"].to_numpy(float)
    current = frame["current_a"].to_numpy(float)
    steps = steps_of(current, 2 * REST_C_RATE * capacity_ah)
    if len(steps) < 2 or len(time) < 20:
        raise InputError(
            f"{source}: no current pulse for a cell of {capacity_ah:g} Ah is logged, so resistance cannot be told from "
            "open-circuit voltage. Give a pulse test of at least 20 rows, and check --capacity-ah."
        )
    ohms = step_resistance(current, voltage, steps)
    if ohms < 0:
        raise reversed_sign(source, "the voltage rises when the cell is discharged", discharge_negative)
    if ohms == 0:
        raise InputError(f"{source}: voltage_v does not respond to the current; check that it is the right column.")
    if voltage.min() <= 0:
        row = int(voltage.argmin())
        raise InputError(f"{source}, data row {row + 1}: voltage_v is {voltage[row]:g}; remove or correct that row.")

    dt, resting = np.diff(time), np.abs(current) < REST_C_RATE * capacity_ah
    moved = None
    if "ah" in frame:
        moved = _counter(frame["ah"].to_numpy(float), np.where(resting, 0, current), dt)
        if moved is None:
            notes.append(
                f"{source}: ah is not a running total of the net charge, so the current was integrated instead."
            )
    at_end = _logged_at_end(time, current, steps, moved)
    charge = (current[1:] if at_end else current[:-1]) * dt / 3600
    if moved is None:
        # A log that breaks off at the edge of a pulse, for longer than the cell could keep it up, was at rest.
        unlogged = (dt > _GAP_S) & (resting[:-1] != resting[1:]) & (np.abs(charge) > 0.5 * capacity_ah)
        charge = np.where(unlogged, 0, charge)
        _refuse_hidden_charge(
            table, np.flatnonzero(unlogged | (dt > _GAP_S) & resting[:-1] & resting[1:]), resting, ohms * current
        )
    else:
        gap = (dt > _GAP_S) | (resting[:-1] & resting[1:])
        unlogged = gap & (np.abs(moved - charge) > _GAP_SOC * capacity_ah)
        charge = np.where(gap, moved, charge)
        if unlogged.any():
            notes.append(
                f"{source}: the ah counter shows {np.abs(moved[unlogged]).sum():.3g} Ah in {unlogged.sum()} gaps in "
                "the log. SOC follows the counter there, and the cell is taken to have rested before its next pulse."
            )
    soc = initial_soc - np.r_[0, np.cumsum(charge)] / capacity_ah
    _check_soc(source, soc, capacity_ah)

    temperature = frame["temperature_c"].to_numpy(float) if "temperature_c" in frame else None
    if temperature_c is not None:
        temperature = np.full(len(time), temperature_c)
    noise = _noise(voltage, resting)
    return PulseTest(
        time, current, voltage, at_end, soc, np.r_[False, unlogged], temperature, ohms, noise, tuple(notes)
    )
