"""Effects that a table cannot tell apart."""

from itertools import combinations

import numpy as np

from bayesage.prepare.axes import stress_axes
from bayesage.prepare.design import Design
from bayesage.prepare.factors import axis_names
from bayesage.units import STRESSES

_SAME_DUTY = 0.1
_TOGETHER = 0.97


def _explained(columns: np.ndarray, by: np.ndarray) -> float:
    """The multiple correlation of some centred columns with others."""
    left = columns - by @ np.linalg.lstsq(by, columns, rcond=None)[0]
    return float(np.sqrt(max(1 - (left**2).sum() / (columns**2).sum(), 0.0)))


def confounding_warnings(design: Design) -> list[str]:
    scope, exposure, found = design.scope, design.exposure, []
    days, cycling = (clock.step.sum(axis=1) for clock in (exposure.storage, exposure.cycling))
    if scope.sees_storage and scope.sees_cycling:
        timed = exposure.storage.step > 0
        duty = exposure.cycling.step[timed] / exposure.storage.step[timed]
        by_cell = cycling[days > 0] / days[days > 0]
        if len(by_cell) and by_cell.std() < _SAME_DUTY * by_cell.mean() and duty.std() < 3 * _SAME_DUTY * duty.mean():
            found.append(
                "Time and cycling are confounded: every cell does about the same cycles a day, so the split between "
                "calendar and cycle ageing is not identified and comes from the prior. Forecasts at another duty rest "
                "on it. Add stored cells, or cells at another duty."
            )

    # Stored cells have no depth or rates, which would make all three seem to move together.
    rows = cycling > 0 if scope.sees_cycling else days > 0
    axes = stress_axes({name: values[rows, -1] for name, values in exposure.cycling.stress.items()})
    columns = {name: axes[:, [index]] for index, name in enumerate(STRESSES) if name in scope.modelled}
    owners = np.array([name for name, _ in axis_names(scope)])
    columns |= {name: design.factors[rows][:, owners == name] for name in scope.factors}
    columns = {name: values - values.mean(axis=0) for name, values in columns.items() if np.ptp(values, axis=0).any()}
    groups: list[tuple[str, ...]] = [
        (a, b)
        for a, b in combinations(columns, 2)
        if max(_explained(columns[a], columns[b]), _explained(columns[b], columns[a])) > _TOGETHER
    ]
    if not groups and len(columns) > 2:
        others = {name: np.hstack([v for other, v in columns.items() if other != name]) for name in columns}
        groups = [tuple(name for name in columns if _explained(columns[name], others[name]) > 0.995)]
    return found + [
        f"{' and '.join(group)} are confounded: they change together in this table, so their effects cannot be told "
        "apart and the split comes from the prior. Add a condition that changes one alone."
        for group in groups
        if len(group) > 1
    ]
