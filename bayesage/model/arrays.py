"""Packs a table into arrays of a few fixed shapes, so that one compiled likelihood serves most tables.

Cells are split into blocks of equal size, and the likelihood loops over only the blocks that hold cells. Every other
axis is padded.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bayesage.laws import Law, Scales
from bayesage.laws.power import GENERAL_LAWS, POWER_KNEE
from bayesage.model.kernels import interpolation
from bayesage.model.layout import INDUCING, MOST_CONDITIONS, Layout
from bayesage.model.mean import stand_in
from bayesage.model.parameters import CELL_PRIORS, ERROR_PRIORS, KNEE, KNEE_SLOPES, error_names, length_names
from bayesage.model.shapes import SHARED
from bayesage.model.specification import Specification
from bayesage.model.time_scale import STRESS_AXES
from bayesage.prepare.design import READINGS
from bayesage.prepare.factors import axis_names, knee_names
from bayesage.units import NEUTRAL_STRESS, STRESSES

_BLOCKS, _SMALL_BLOCK, _FACTORS = 16, 32, 4
_BOTH_CLOCKS = Scales(days=1.0, efc=1.0, loss=0.1, stress=NEUTRAL_STRESS)


@dataclass(frozen=True)
class Program:
    """The settings that the compiled likelihood depends on. ``power`` and ``power-knee`` take their ``scales`` as an
    argument instead.
    """

    law: Law
    stand_in: str | None
    scales: Scales | None
    factors: int

    @classmethod
    def of(cls, specification: Specification) -> "Program":
        law, scope = specification.law, specification.layout.design.scope
        factors = _rounded_up(len(axis_names(scope)), _FACTORS)
        if law in GENERAL_LAWS:
            return cls(POWER_KNEE, None, None, factors)
        return cls(law, stand_in(law, scope), specification.scales, factors)

    @property
    def law_priors(self) -> dict[str, Any]:
        return self.law.priors_for(self.scales or _BOTH_CLOCKS)


class Parameters(NamedTuple):
    """The model's parameters by role. ``errors[term, :]`` are in the order of `ERROR_PRIORS`."""

    law: Any
    warp: Any
    initial_soh: Any
    noise: Any
    initial_spread: Any
    cell: Any
    errors: Any
    lengths: Any
    knee: Any
    knee_slopes: Any
    pace: Any
    delay: Any

    @classmethod
    def of(cls, program: Program, values: Any) -> "Parameters":
        """From one vector, in the order of `slots`."""
        shapes = [(len(program.law_priors),), (), (), (), (), (len(CELL_PRIORS),), (2, len(ERROR_PRIORS))]
        shapes += [(STRESS_AXES + program.factors,), (len(KNEE),), (len(STRESSES),), *[(program.factors,)] * 2]
        ends = np.cumsum([0, *(int(np.prod(shape)) for shape in shapes)])
        return cls(*(values[a:b].reshape(shape) for a, b, shape in zip(ends, ends[1:], shapes, strict=False)))


def slots(specification: Specification) -> list[tuple[str, float]]:
    """The name of each entry in the vector of parameters, and the neutral value that is used if a model lacks it."""
    program, layout = Program.of(specification), specification.layout
    scope, spare = layout.design.scope, [""] * (program.factors - len(axis_names(layout.design.scope)))
    of_law = [(name, float(prior.at_z(0.0))) for name, prior in program.law_priors.items()]
    positive = ["warp", "initial_soh", "noise", "initial_spread", *CELL_PRIORS]
    positive += [*error_names(layout.terms[0]), *error_names(layout.terms[-1]), *length_names(scope), *spare, *KNEE]
    signed = [*KNEE_SLOPES, *(name for _, name in axis_names(scope)), *spare, *knee_names(scope), *spare]
    return [*of_law, *((name, 1.0) for name in positive), *((name, 0.0) for name in signed)]


class Block(NamedTuple):
    """The arrays of one block of cells.

    ``steps[clock, cell, interval]`` and ``stress[stress, cell, interval]`` are the law's input, and ``interval[cell,
    reading]`` says at the end of which interval each reading was made. In the other arrays the cell is the last axis.

    ``typical`` is the typical loss at each reading. ``term`` is 0 for a resting cell and 1 for a cycled one, and
    ``of_term`` is that term's part of the typical loss. ``kernels`` are the covariances that the `CELL_PRIORS` scale.
    ``lent`` is the error of an earlier fit that serves as the prior.
    """

    steps: np.ndarray
    stress: np.ndarray
    interval: np.ndarray | None
    term: np.ndarray
    typical: np.ndarray
    of_term: np.ndarray
    basis: np.ndarray
    kernels: np.ndarray
    condition: np.ndarray
    factors: np.ndarray
    lent: np.ndarray | None


class Conditions(NamedTuple):
    """The tested conditions: their squared distances to the inducing points, and one-hot rows for their ``term`` and
    for the ``inducing`` points. A row of zeros is padding.
    """

    squared_distances: np.ndarray
    term: np.ndarray
    inducing: np.ndarray


class Knees(NamedTuple):
    """For every cell: its stresses and factors (``axes``), and the log of the largest onset that its test could have
    shown.

    The other two say whether the cell ``counts`` toward the knee's likelihood, and whether its steepness was measured.
    """

    axes: np.ndarray
    log_limit: np.ndarray
    counts: np.ndarray
    seen: np.ndarray


class Arrays(NamedTuple):
    """All arrays of a table. The first axis of ``cells`` is the block. ``scales`` holds the fields of `Scales` as a
    vector.

    If an earlier fit serves as the prior, its error is linear in the parameters, or in the logarithm of those marked in
    ``logged``. ``lent_warp`` is the warp of that earlier fit.
    """

    blocks: np.ndarray
    cells: Block
    conditions: Conditions
    knees: Knees
    scales: np.ndarray
    has_knee: np.ndarray
    least_warp: np.ndarray
    rounding: np.ndarray
    fine: np.ndarray
    logged: np.ndarray
    lent_warp: np.ndarray


def _rounded_up(count: int, step: int) -> int:
    return max(-(-count // step), 1) * step


def _padded(values: np.ndarray, shape: tuple[int, ...], mode: Any = "constant") -> np.ndarray:
    return np.pad(values, [(0, size - have) for size, have in zip(shape, values.shape, strict=True)], mode)


@dataclass(frozen=True)
class Padding:
    """How many ``cells`` there are, how many go in a ``block``, and how many ``readings`` each has room for."""

    cells: int
    block: int
    readings: int

    @classmethod
    def of(cls, layout: Layout) -> "Padding":
        cells, readings = layout.design.used.shape
        block = _SMALL_BLOCK * 2 ** max(int(np.ceil(np.log2(cells / (_BLOCKS * _SMALL_BLOCK)))), 0)
        # A survey of many units has one reading of each.
        return cls(cells, block, 1 if readings == 1 and block > _SMALL_BLOCK else READINGS)

    def blocked(self, values: np.ndarray, mode: Any = "edge") -> np.ndarray:
        """``[block, ..., cell]`` from ``[cell, ...]``."""
        whole = _padded(values, (_BLOCKS * self.block, *values.shape[1:]), mode)
        return np.ascontiguousarray(np.moveaxis(whole.reshape(_BLOCKS, self.block, *values.shape[1:]), 1, -1))

    def by_reading(self, values: np.ndarray, mode: Any = "edge") -> np.ndarray:
        """``[block, ..., reading, cell]`` from ``[cell, ..., reading]``."""
        return self.blocked(_padded(values, (*values.shape[:-1], self.readings), mode), mode)

    def flat(self, values: np.ndarray) -> np.ndarray:
        return _padded(values, (_BLOCKS * self.block, *values.shape[1:]))


def condition_offsets(layout: Layout) -> list[tuple[int, int]]:
    """For each term, the index of its first condition and of its first inducing point."""
    first = layout.terms[0]
    return [(0, 0), (len(first.coordinates), len(first.inducing))][: len(layout.terms)]


def cell_shapes(layout: Layout) -> Mapping[str, np.ndarray]:
    """The basis functions of a cell's own deviation, by the name of the standard deviation that scales them."""
    return dict(zip(CELL_PRIORS, (layout.shapes.shared[:1], layout.shapes.cell, layout.shapes.rough), strict=True))


def _cells(specification: Specification, padding: Padding, factors: int) -> Block:
    layout, design = specification.layout, specification.layout.design
    count, exposure = len(design.cells), design.exposure
    of_term, basis = np.zeros(layout.typical.shape), np.zeros((count, SHARED + 1, design.used.shape[1]))
    condition = np.zeros(count, int)
    for term, (first, _) in zip(layout.terms, condition_offsets(layout), strict=True):
        at_readings = term.typical[..., None] * interpolation(term.shapes.knots, term.position.age)
        of_term[term.cells], condition[term.cells] = term.typical[term.cells], first + term.condition
        basis[term.cells, :-1] = (at_readings @ term.shapes.shared.T)[term.cells].swapaxes(1, 2)
    at_readings = layout.typical[..., None] * interpolation(layout.shapes.knots, layout.age)
    at_readings = _padded(at_readings, (count, padding.readings, at_readings.shape[-1]))
    own = [at_readings @ shapes.T for shapes in cell_shapes(layout).values()]

    # Where a cell's stress changes between two fitted readings, it has more intervals than readings.
    steps = np.stack([exposure.storage.step, exposure.cycling.step], axis=1)
    stress = np.stack([exposure.cycling.stress[name] for name in STRESSES], axis=1)
    changing = stress.shape[-1] > 1
    width = _rounded_up(steps.shape[-1], 32) if changing else padding.readings
    steps, stress = _padded(steps, (count, 2, width)), _padded(stress, (count, 5, width if changing else 1), "edge")
    joint, lent = specification.joint, None
    if joint:
        lent = padding.by_reading(joint.error_by([name for name, _ in slots(specification)]))
    return Block(
        steps=padding.blocked(steps).swapaxes(-1, -2),
        stress=padding.blocked(stress).swapaxes(-1, -2),
        interval=padding.by_reading(design.interval).swapaxes(-1, -2) if changing else None,
        term=padding.blocked(layout.terms[-1].cells.astype(float)),
        typical=padding.by_reading(layout.typical),
        of_term=padding.by_reading(of_term),
        basis=padding.by_reading(basis).swapaxes(1, 2),
        kernels=padding.blocked(np.stack([shapes @ shapes.swapaxes(1, 2) for shapes in own], axis=1)),
        condition=padding.blocked(condition),
        factors=padding.blocked(_padded(design.factors, (count, factors))),
        lent=lent,
    )


def _conditions(layout: Layout, factors: int) -> Conditions:
    coordinates = np.vstack([term.coordinates for term in layout.terms])
    coordinates = _padded(coordinates, (MOST_CONDITIONS, STRESS_AXES + factors))
    term, inducing = np.zeros((MOST_CONDITIONS, 2)), np.zeros((INDUCING, MOST_CONDITIONS))
    for one, (first, first_inducing) in zip(layout.terms, condition_offsets(layout), strict=True):
        term[first : first + len(one.coordinates), int(one is layout.terms[-1])] = 1.0
        inducing[first_inducing + np.arange(len(one.inducing)), first + one.inducing] = 1.0
    return Conditions((coordinates[:, None] - inducing @ coordinates) ** 2, term, inducing)


def _knees(specification: Specification, padding: Padding, factors: int) -> Knees:
    layout, knees = specification.layout, specification.knees
    nothing = np.zeros(padding.cells)
    stress, further = layout.terms[-1].position.stress[:, -1], _padded(layout.design.factors, (padding.cells, factors))
    columns = (np.log(knees.limit), nothing + 1, knees.seen + nothing) if knees else (nothing,) * 3
    return Knees(*map(padding.flat, (np.hstack([-stress, further]), *columns)))


def arrays_of(specification: Specification) -> Arrays:
    layout, scales, joint = specification.layout, specification.scales, specification.joint
    padding, factors = Padding.of(layout), Program.of(specification).factors
    return Arrays(
        blocks=np.array(-(-padding.cells // padding.block)),
        cells=_cells(specification, padding, factors),
        conditions=_conditions(layout, factors),
        knees=_knees(specification, padding, factors),
        scales=np.array([scales.days, scales.efc, scales.loss, *(scales.stress[name] for name in STRESSES)], float),
        has_knee=np.array(specification.law.before_knee is not None),
        least_warp=np.array(specification.least_warp),
        rounding=np.array(layout.design.rounding),
        fine=np.array(layout.shapes.fine),
        logged=np.array([bool(joint and joint.is_logged(name)) for name, _ in slots(specification)]),
        lent_warp=np.array(joint.warp if joint else 1.0),
    )
