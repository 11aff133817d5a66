"""A circuit inferred from pulse tests."""

from collections.abc import Sequence
from functools import cache, partial
from pathlib import PurePath
from typing import Any

import jax
import numpy as np
from threadpoolctl import threadpool_limits

from bayesage.circuit.circuit import Circuit, checked
from bayesage.circuit.identification import likelihood
from bayesage.circuit.identification.likelihood import Design, Parameters
from bayesage.circuit.identification.pulses import PulseTest, understand
from bayesage.circuit.identification.windows import Windows, windows_of
from bayesage.circuit.model.cell import SAME_TEMPERATURE_K, Cell, curve_names
from bayesage.circuit.model.equations import Curves, coldness
from bayesage.compiled import Compiled
from bayesage.errors import InputError
from bayesage.inference.sampler.chains import sample
from bayesage.inference.sampler.convergence import Convergence
from bayesage.inference.sampler.mode import Objective, find_mode, laplace_root
from bayesage.limits import checked_seed
from bayesage.runtime import double_precision
from bayesage.tables import ReadOptions, Source, read_pulses

_KEPT_DRAWS = 128
_MOST_WINDOWS = 20_000
# A second pair must raise the log evidence by this much.
_CLEAR_EVIDENCE = 10.0
_POOR_FIT = 0.15

_parameters = jax.jit(jax.vmap(likelihood.parameters, in_axes=(0, None)))


def _objective(design: Design) -> Objective:
    def with_gradient(z: jax.Array, design: Design) -> tuple[jax.Array, jax.Array]:
        return jax.value_and_grad(likelihood.energy)(z, design)

    compiled = Compiled(with_gradient, likelihood.start(design, 0.0), design, name="circuit")
    evaluate = cache(lambda: compiled.given(design))

    def objective(z: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = evaluate()(z)
        return float(value), gradient

    return objective


def _peak(objective: Objective, design: Design) -> tuple[float, np.ndarray, np.ndarray]:
    """The log evidence by Laplace's method, the mode and its curvature, from a slow and a fast start."""
    found = []
    for shift in (0.0, -1.5):
        found.append(find_mode(objective, likelihood.start(design, shift), rounds=12)[0])
    mode = min(found, key=lambda z: objective(z)[0])
    root = laplace_root(objective, mode)
    return np.linalg.slogdet(root)[1] - objective(mode)[0], mode, root


def _temperatures(windows: Windows, sources: Sequence[str]) -> tuple[float, tuple[float, float] | None, np.ndarray]:
    """The reference, the tested range, and each window's coldness, which is zero where there is one temperature."""
    temperature, flat = windows.temperature_c, np.zeros(len(windows.soc))
    if np.isnan(temperature).all():
        return 25.0, None, flat
    if np.isnan(temperature).any():
        raise InputError(
            f"{', '.join(sources)}: only some of these record temperature_c; give --temperature-c once for each."
        )
    low, middle, high = np.quantile(temperature, [0.1, 0.5, 0.9]).round(1).tolist()
    if high - low < SAME_TEMPERATURE_K:
        return middle, (middle, middle), flat
    reference = float(np.clip(25.0, low, high))
    return reference, (low, high), coldness(temperature, reference)


def _draws(z: np.ndarray, design: Design) -> Parameters:
    """Parameters with one draw a row, the faster pair first."""
    curves, error, correlation = jax.tree.map(np.array, _parameters(z.reshape(-1, z.shape[-1]), design))
    if curves.pairs == 2:
        swap = curves.values[:, -1].mean(axis=1) < curves.values[:, -2].mean(axis=1)
        for values in curves:
            values[swap] = values[swap][:, [0, 1, 3, 2, 5, 4]]
        error[swap] = error[swap][:, [0, 1, 3, 2]]
    return Parameters(curves, error, correlation)


def _named(design: Design, knots: np.ndarray, z: np.ndarray) -> dict[str, np.ndarray]:
    """Each curve at its ends and middle, and the error's floor: what must have converged."""
    curves, error, _ = _draws(z, design)
    return {"floor_v": error[:, 0].reshape(z.shape[:2])} | {
        f"{name} at SOC {knots[k]:.2f}": curves.values[:, i, k].reshape(z.shape[:2])
        for i, name in enumerate(curve_names(curves.pairs))
        for k in (0, len(knots) // 2, -1)
    }


def _voltage_limits(tests: Sequence[PulseTest]) -> tuple[float, float]:
    """The extremes of the tests, rounded outward to 0.1 V. A cycler overshoots its limit by a few millivolts."""
    low, high = min(test.voltage_v.min() for test in tests), max(test.voltage_v.max() for test in tests)
    return float(np.floor(10 * low + 0.1) / 10), float(np.ceil(10 * high - 0.1) / 10)


def _quality(cell: Cell, design: Design, convergence: Convergence) -> tuple[str, list[str]]:
    voltage, across = jax.jit(likelihood.window_voltage)(Curves(*(values[0] for values in cell.curves)), design)
    missed, drop = (
        float(np.sqrt(np.mean(np.square(v)))) for v in (design.windows.voltage - voltage, np.sum(across, axis=0))
    )
    warnings = []
    if convergence.warnings:
        warnings.append(
            f"The circuit's fit did not converge ({convergence}), so its bands may be wrong. Fit again with "
            f"another --seed{' or with --pairs 1' * (cell.pairs == 2)}, or give a test with longer pulses and rests."
        )
    if missed > _POOR_FIT * drop + 2 * np.median(design.windows.noise):
        warnings.append(
            f"The circuit misses its own pulse test by {1e3 * missed:.0f} mV RMS, {missed / drop:.0%} of the typical "
            "voltage drop. Check the test for charge that is not logged, and for changes of temperature."
        )
    return (
        f"The fit is within {1e3 * missed:.1f} mV RMS over {len(voltage):,} windows of the log; {convergence}.",
        warnings,
    )


def _each(name: str, value: float | Sequence[float] | None, count: int) -> list[Any]:
    values = list(value) if isinstance(value, list | tuple) else [value]
    if len(values) not in (1, count):
        raise InputError(
            f"{name} is given {len(values)} times for {count} pulse tests; give it once, or once for each."
        )
    return [None if one is None else checked(name, one) for one in values] * (count // len(values))


@double_precision()
def fit_circuit(
    pulses: Source | Sequence[Source],
    *,
    capacity_ah: float,
    discharge_negative: bool = False,
    initial_soc: float | Sequence[float] | None = None,
    temperature_c: float | Sequence[float] | None = None,
    pairs: int | None = None,
    seed: int = 0,
    reading: ReadOptions | None = None,
) -> Circuit:
    """Fit an equivalent circuit to one pulse test, or to several at different temperatures.

    Args:
        pulses: Files or DataFrames with ``time_s``, ``current_a`` and ``voltage_v``, and optionally ``ah`` (the
            running net charge) and ``temperature_c``.
        capacity_ah: The cell's capacity, in Ah.
        discharge_negative: The file counts a discharge as a negative current.
        initial_soc: The SOC at the start, as a fraction: one value, or one for each test. The default is 1.
        temperature_c: In °C, one value or one for each test. The default is the logged temperature.
        pairs: The number of RC pairs, 1 or 2. By default the data choose.

    Returns:
        A `Circuit`, which simulates voltage and can be saved.

    Example:
        ``fit_circuit("hppc.csv", capacity_ah=2.9).save("cell.toml")``
    """
    capacity_ah, seed = checked("capacity_ah", capacity_ah), checked_seed(seed)
    if pairs not in (None, 1, 2):
        raise InputError(f"pairs (--pairs) is {pairs!r}; give 1 or 2, or leave it out to let the data choose.")
    sources: list[Any] = list(pulses) if isinstance(pulses, list | tuple) else [pulses]
    if not sources:
        raise InputError("No pulse test was given; give a file or a DataFrame.")
    settings = zip(
        _each("initial_soc", initial_soc, len(sources)),
        _each("temperature_c", temperature_c, len(sources)),
        strict=True,
    )
    tables = [read_pulses(source, reading, discharge_negative=discharge_negative) for source in sources]
    names = [table.source for table in tables]
    tests = [
        understand(table, capacity_ah, 1.0 if soc is None else soc, discharge_negative, temperature)
        for table, (soc, temperature) in zip(tables, settings, strict=True)
    ]
    notes = [note for test in tests for note in test.notes]
    if initial_soc is None:
        notes.append(
            f"The cell is taken to be full at the first row ({tests[0].voltage_v[0]:.3f} V). "
            "If it was not, set --initial-soc."
        )

    windows = Windows(*map(np.concatenate, zip(*(windows_of(test, capacity_ah) for test in tests), strict=True)))
    if len(windows.soc) > _MOST_WINDOWS:
        raise InputError(
            f"{', '.join(names)}: the current changes too often ({len(windows.soc):,} windows; the limit is "
            f"{_MOST_WINDOWS:,}). Give pulse tests, or a shorter stretch of this log."
        )
    reference, tested, cold = _temperatures(windows, names)
    knots, ohms = likelihood.knots_for(windows.soc), float(np.median([test.ohms for test in tests]))
    designs = {k: likelihood.design_of(windows, knots, cold, ohms, k) for k in ([int(pairs)] if pairs else [1, 2])}
    objectives = {k: _objective(design) for k, design in designs.items()}
    with threadpool_limits(1):
        peaks = {k: _peak(objectives[k], design) for k, design in designs.items()}
    chosen = max(peaks, key=lambda k: peaks[k][0] - _CLEAR_EVIDENCE * k)
    if pairs is None:
        gain = peaks[2][0] - peaks[1][0]
        verdict = "kept" if chosen == 2 else "left out"
        notes.append(f"A second RC pair changes the log evidence by {gain:+.0f}, so it is {verdict}.")

    design, (_, mode, root) = designs[chosen], peaks[chosen]
    sampled = sample(objectives[chosen], mode, root, seed=seed, named=partial(_named, design, knots))
    curves, error, _ = _draws(sampled.z, design)
    kept = np.linspace(0, len(error) - 1, _KEPT_DRAWS).astype(int)
    curves = Curves(*(np.concatenate([np.median(values, axis=0)[None], values[kept]]) for values in curves))
    error = np.median(error, axis=0)
    cell = Cell(
        capacity_ah=capacity_ah,
        volts=_voltage_limits(tests),
        knots=knots,
        curves=curves,
        error=np.r_[np.hypot(error[0], max(test.noise_v for test in tests)), error[1:]],
        # Pulses cannot show a slower process, so the band allows one as large as the worst misfit that they do show.
        slow_share=float(error[2:].max()),
        reference_c=reference,
        tested_c=tested,
    )
    summary, warnings = _quality(cell, design, sampled.convergence)
    warnings += [text for table in tables for text in table.warnings]
    notes.append(
        f"The voltage limits are the extremes of the test, {cell.volts[0]:g} and {cell.volts[1]:g} V. If the cell's "
        "differ, edit voltage_limits_v in the circuit's file."
    )
    source = "Fitted to " + ", ".join(PurePath(name).name for name in names)
    return Circuit(
        cell="", source=source, notes=(*notes, summary), warnings=tuple(warnings), _cell=cell, _design=design
    )
