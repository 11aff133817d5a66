"""A circuit as a TOML file: a table of curves that people can read and edit, then draws as departures from it."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import tomli_w

from bayesage.circuit.cell import Cell, element_names
from bayesage.circuit.equations import Curves
from bayesage.errors import InputError
from bayesage.forecast.fields import Fields, is_number

FORMAT_VERSION = 1
_TEXTS = ("cell", "source", "caveats", "warnings")
_KEYS = (
    "format_version",
    "kind",
    *_TEXTS,
    "capacity_ah",
    "voltage_limits_v",
    "temperature",
    "curves",
    "error",
    "draws",
)
_MOST_KNOTS, _MOST_DRAWS = 500, 1000


def check_version(fields: Fields) -> None:
    if (version := fields.values.get("format_version", FORMAT_VERSION)) != FORMAT_VERSION:
        raise InputError(
            f"{fields.where}: format_version is {version!r:.20}, but this bayesage reads {FORMAT_VERSION}; upgrade bayesage."
        )


def _line(name: str, values: Any, digits: int = 6) -> str:
    return f"{name} = {json.dumps(np.vectorize(lambda value: float(f'{value:.{digits}g}'))(values).tolist())}"


def _matrix(name: str, rows: np.ndarray) -> str:
    return (
        f"{name} = [\n"
        + "".join(f"  {json.dumps(row, separators=(',', ':'))},\n" for row in rows.round(5).tolist())
        + "]"
    )


def circuit_text(cell: Cell, texts: Mapping[str, Any]) -> str:
    curves, (resistances, times) = cell.curves, element_names(cell.pairs)
    logs = dict(
        zip(resistances + times, np.concatenate([curves.log_r, curves.log_tau], axis=1).swapaxes(0, 1), strict=True)
    )
    lines = [tomli_w.dumps({"format_version": FORMAT_VERSION, "kind": "circuit", **texts}).rstrip()]
    lines += [_line("capacity_ah", cell.capacity_ah, 12), _line("voltage_limits_v", cell.volts)]
    if cell.tested_c is not None:
        lines += ["\n[temperature]", _line("reference_c", cell.reference_c), _line("tested_c", cell.tested_c, 3)]
    if cell.feels_temperature:
        lines += [f"# Arrhenius energies of {', '.join(logs)}.", _line("activation_kj_mol", curves.activation[0], 4)]
    lines += ["\n# Posterior medians, joined by natural cubic splines.\n[curves]", _line("soc", cell.knots, 8)]
    lines += [_line("ocv_v", curves.ocv[0]), *(_line(name, np.exp(draws[0]), 5) for name, draws in logs.items())]
    lines += ["\n# How far the cell strays from the circuit, as standard deviations.\n[error]"]
    lines += [
        _line("floor_v", cell.error[0], 3),
        _line("shares", cell.error[1:], 3),
        _line("slow_share", cell.slow_share, 3),
    ]
    if len(curves.ocv) > 1:
        lines += [
            "\n# One draw a row: differences from ocv_v and the energies, and log ratios to the other curves.\n[draws]"
        ]
        drawn = {"ocv_v": curves.ocv, **logs} | (
            {"activation_kj_mol": curves.activation} if cell.feels_temperature else {}
        )
        lines += [_matrix(name, draws[1:] - draws[0]) for name, draws in drawn.items()]
    return "\n".join(lines) + "\n"


def _numbers(value: Any, length: int, low: float, high: float) -> bool:
    return isinstance(value, list) and len(value) == length and all(is_number(v) and low <= v <= high for v in value)


def _vector(fields: Fields, key: str, length: int, low: float, high: float, default: Any = None) -> np.ndarray:
    value = fields.values.get(key, default)
    value = [value] * length if is_number(value) else value
    if not _numbers(value, length, low, high):
        fields.refuse(key, f"a number or a list of {length} numbers, from {low:g} to {high:g}")
    return np.array(value, float)


def _with_draws(draws: Fields, key: str, centre: np.ndarray, limit: float) -> np.ndarray:
    first = next(iter(draws.values.values()), [])
    count = min(len(first), _MOST_DRAWS) if isinstance(first, list) else 1
    rows = draws.values.get(key, [[0] * len(centre)] * count)
    if not (
        isinstance(rows, list) and len(rows) == count and all(_numbers(r, len(centre), -limit, limit) for r in rows)
    ):
        draws.refuse(
            key, f"{count} rows of {len(centre)} numbers within ±{limit:g}; fit the circuit again, or delete [draws]"
        )
    return centre + np.array([[0] * len(centre), *rows], float)


def _knots(curves: Fields) -> np.ndarray:
    soc = curves.values.get("soc")
    if not (
        isinstance(soc, list)
        and 2 <= len(soc) <= _MOST_KNOTS
        and _numbers(soc, len(soc), -0.2, 1.2)
        and min(np.diff(soc)) > 1e-6
    ):
        curves.refuse("soc", f"a rising list of 2 to {_MOST_KNOTS} fractions")
    return np.array(soc, float)


def cell_from(fields: Fields) -> Cell:
    if fields.values.get("kind") != "circuit":
        raise InputError(
            f'{fields.where}: not a circuit (it lacks kind = "circuit"); give a file from `bayesage circuit fit`.'
        )
    check_version(fields)
    fields.only(_KEYS)
    curves = fields.table("curves")
    resistances, times = element_names(2 if {"r2_ohm", "tau2_s"} & set(curves.values) else 1)
    knots = _knots(curves.only(["soc", "ocv_v", *resistances, *times]))
    draws = fields.table("draws").only(["ocv_v", *resistances, *times, "activation_kj_mol"])
    temperature = fields.table("temperature").only(["reference_c", "tested_c", "activation_kj_mol"])
    error = fields.table("error").only(["floor_v", "shares", "slow_share"])

    def logs(names: list[str]) -> np.ndarray:
        return np.stack(
            [_with_draws(draws, n, np.log(_vector(curves, n, len(knots), 1e-12, 1e9)), 20) for n in names], axis=1
        )

    ocv = _with_draws(draws, "ocv_v", _vector(curves, "ocv_v", len(knots), 0.01, 1e4), 1e3)
    energies = _vector(temperature, "activation_kj_mol", len(resistances + times), -200, 200, 0)
    reference = temperature.number("reference_c", -80, 150, None if temperature.values else 25.0)
    tested = temperature.span("tested_c", -80, 150) if "tested_c" in temperature.values else (reference, reference)
    return Cell(
        capacity_ah=fields.number("capacity_ah", 1e-9, 1e9),
        volts=fields.span("voltage_limits_v", 0, 1e4),
        knots=knots,
        curves=Curves(ocv, logs(resistances), logs(times), _with_draws(draws, "activation_kj_mol", energies, 200)),
        error=np.r_[error.number("floor_v", 0, 1e3, 0.0), _vector(error, "shares", len(resistances), 0, 100, 0)],
        slow_share=error.number("slow_share", 0, 100, 0.0),
        reference_c=reference,
        tested_c=tested if temperature.values else None,
    )
