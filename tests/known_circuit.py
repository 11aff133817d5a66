"""A simulated cell with a known circuit, integrated in plain Python, apart from the package's own equations."""

import math

import numpy as np
import pandas as pd

CAPACITY_AH = 2.0
ACTIVATION_KJ = 30.0


def ocv(soc):
    return 3.3 + 0.75 * soc + 0.12 * soc**2 - 0.25 * np.exp(-12 * soc)


def r0(soc):
    return 0.030 + 0.02 * (1 - soc) ** 2


TWO_PAIRS = ((0.012, 5.0), (0.020, 90.0))
ONE_PAIR = ((0.018, 25.0),)


def respond(time, current, *, soc=1.0, pairs=TWO_PAIRS, temperature_c=25.0, logged_at_end=False):
    """SOC and voltage at each row."""
    factor = math.exp(ACTIVATION_KJ / 8.31446e-3 * (1 / (temperature_c + 273.15) - 1 / 298.15))
    volts, rows = [0.0] * len(pairs), []
    for k in range(len(time)):
        if k:
            dt, held = time[k] - time[k - 1], current[k if logged_at_end else k - 1]
            soc -= held * dt / 3600 / CAPACITY_AH
            volts = [
                r * factor * held + (v - r * factor * held) * math.exp(-dt / tau)
                for v, (r, tau) in zip(volts, pairs, strict=True)
            ]
        rows.append((soc, ocv(soc) - factor * r0(soc) * current[k] - sum(volts)))
    return np.array(rows).T


def pulse_test(*, sets=6, hidden=False, logged_at_end=False, noise_v=0.001, seed=0, **cell):
    """Sets of a discharge and a charge pulse, with uneven steps. ``hidden`` leaves the long discharges unlogged."""
    one_set = [
        (0, 60, 5, True),
        (4, 20, 0.2, True),
        (0, 40, 0.5, True),
        (0, 560, 5, True),
        (-2, 20, 0.2, True),
        (0, 600, 4, True),
    ]
    between = [(2, 0.85 * 3600 / (sets - 1), 6, not hidden), (0, 1800, 30, not hidden)]
    rows, now = [], 0.0
    for amperes, seconds, step, logged in ((one_set + between) * sets)[:-2]:
        count = round(seconds / step)
        rows += [(now + (k + logged_at_end) * seconds / count, amperes, logged) for k in range(count)]
        now += seconds
    time, current, logged = np.array(rows).T
    soc, voltage = respond(time, current, logged_at_end=logged_at_end, **cell)
    voltage += np.random.default_rng(seed).normal(0, noise_v, len(time))
    frame = pd.DataFrame(
        {"time_s": time, "current_a": current, "voltage_v": voltage, "ah": (soc - soc[0]) * CAPACITY_AH}
    )
    return frame.assign(temperature_c=cell.get("temperature_c", 25.0), true_soc=soc)[logged > 0].reset_index(drop=True)


def circuit_text(pairs=TWO_PAIRS, extra=""):
    """The same cell as a hand-written circuit file."""
    soc = np.linspace(0, 1, 41)
    lines = ['kind = "circuit"', f"capacity_ah = {CAPACITY_AH}", "voltage_limits_v = [2.8, 4.25]", "[curves]"]
    lines += [f"soc = {soc.tolist()}", f"ocv_v = {ocv(soc).tolist()}", f"r0_ohm = {r0(soc).tolist()}"]
    for k, (r, tau) in enumerate(pairs, 1):
        lines += [f"r{k}_ohm = {r}", f"tau{k}_s = {tau}"]
    return "\n".join([*lines, extra])
