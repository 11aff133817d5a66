"""Which sign of current or power is discharge. Ours is positive, and most cyclers' and home batteries' is negative."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesage.tables.columns.layout import Column
from bayesage.tables.columns.states import CHARGE, DISCHARGE
from bayesage.tables.reading import Reading

LOADS = ("current_a", "power_w")
# The columns that are read beside a load only because they show its sign.
WITNESSES = ("state", "soc", "voltage_v")
_ROWS, _FEWEST_ROWS = 1_000_000, 10
# Evidence counts if it leans this far to one side: four parts for, one against.
_CLEAR = 0.6
# A load is steady if it changes by less than this share, and a voltage tells nothing if it moves by less than that.
_STEADY, _STILL = 0.1, 0.002


class Evidence(NamedTuple):
    """``sign`` is that of discharge in the file."""

    sign: int
    reason: str


def _leaning(votes: np.ndarray) -> int:
    """1 or -1 where the weighted votes clearly have that sign, and otherwise 0."""
    total = np.nansum(votes)
    return int(np.sign(total)) if abs(total) > _CLEAR * np.nansum(np.abs(votes)) else 0


def _by_voltage(load: np.ndarray, volts: np.ndarray) -> int:
    """Voltage drops when the discharge steps up, and sinks while it lasts."""
    known = volts[volts > 0]
    if len(known) < _FEWEST_ROWS or np.ptp(known) < _STILL * known.max():
        return 0
    fall, step = -np.diff(np.where(volts > 0, volts, np.nan)), np.diff(load)
    steady = np.abs(step) <= _STEADY * np.abs(load[1:])
    # If the two disagree, as they can where rows are far apart, the one that moves the voltage more wins.
    both = [(fall[~steady], step[~steady]), (fall[steady], load[1:][steady])]
    return int(np.sign(sum(_leaning(drop * by) * abs(np.nansum(drop * np.sign(by))) for drop, by in both)))


def _evidence(frame: pd.DataFrame, name: str, column: Column) -> Evidence | None:
    start = max(int(np.argmax(np.abs(frame[name].to_numpy()) > 0)) - 1, 0)
    rows = frame.iloc[start : start + _ROWS]
    load = rows[name].to_numpy()
    if "state" in rows:
        way = (rows["state"] == DISCHARGE).to_numpy(float) - (rows["state"] == CHARGE).to_numpy(float)
        if sign := _leaning(load * way):
            return Evidence(sign, "its state column says so")
    # A row's load may have flowed before it or after it.
    if "soc" in rows and (sign := _leaning(-np.diff(rows["soc"]) * (load[1:] + load[:-1]))):
        return Evidence(sign, "its SOC shows it")
    if "voltage_v" in rows and (sign := _by_voltage(load, rows["voltage_v"].to_numpy())):
        return Evidence(sign, "its voltage shows it")
    return Evidence(-1, f"{column.charge_positive} counts charging as positive") if column.charge_positive else None


def _is_unsigned(frame: pd.DataFrame, name: str) -> bool:
    """Whether the load is only a size, whose direction is in the state column. A sensor may dip below zero at rest."""
    if "state" not in frame or not (frame["state"] == DISCHARGE).any():
        return False
    others = frame[name][frame["state"] != DISCHARGE]
    return bool(frame[name].min() >= -0.01 * frame[name].max() and (others > 0).any())


def discharge_positive(frame: pd.DataFrame, name: str, column: Column, stated: bool, reading: Reading) -> pd.DataFrame:
    """The frame, in order of time, with the load ``name`` in our sign. ``stated`` is ``--discharge-negative``."""
    if _is_unsigned(frame, name):
        frame[name] = np.where(frame["state"] == DISCHARGE, 1, -1) * frame[name] + 0.0
        reading.note(f"{name} has no sign, so the state gave it one: discharge is positive.")
        if "ah" in frame:
            reading.note("Left out the Ah counter, which has no sign either.")
            del frame["ah"]
        return frame
    found = _evidence(frame, name, column)
    if stated and found and found.sign > 0:
        reading.warn(
            f"--discharge-negative was followed, but the file's discharge looks positive, since {found.reason}. "
            "If it is, charge and discharge are now swapped: leave the option out."
        )
    if found and found.sign < 0 and not stated:
        reading.note(f"The file's discharge is negative, since {found.reason}, so the sign of {name} was reversed.")
    if stated or (found and found.sign < 0):
        frame[name] = 0.0 - frame[name]
    return frame
