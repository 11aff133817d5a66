"""Lays a check-up table out for fitting: its tested range, the rows to fit, and each cell's ages and stress."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesage.errors import InputError
from bayesage.laws import Exposure, Scales
from bayesage.prepare.clocks import ages_of, cycle_clocks_of, stress_of
from bayesage.prepare.factors import factor_axes, is_categorical
from bayesage.prepare.readings import ends, evenly, is_reference, spikes
from bayesage.prepare.scope import Scope
from bayesage.units import CYCLE_CLOCKS, NEUTRAL_STRESS, STRESSES

# Neighbouring check-ups of a cell say much the same, and the work grows with the cube of their number.
READINGS = 9

# The fitted effects hold what the tested cells did, knees and all, up to this quantile of their last losses.
_REACHED_BY = 0.8

# The least loss that has a logarithm worth taking.
LEAST_LOSS = 1e-3
_MOST_LEVELS = 30
_VARIES = {"temperature_c": 0.5, "soc_mean": 0.01, "dod": 0.01, "c_charge": 0.01, "c_discharge": 0.01}


@dataclass(frozen=True)
class Design:
    """Arrays are ``[cell, reading]``, padded where not ``used``. A reading is taken at the end of an ``interval`` of
    its cell's exposure. ``outlier`` marks rows of the table. ``resolution`` is the step to which SOH is rounded, and
    ``recorded`` names the stresses that the table has."""

    scope: Scope
    scales: Scales
    cells: np.ndarray
    exposure: Exposure
    interval: np.ndarray
    soh: np.ndarray
    used: np.ndarray
    factors: np.ndarray
    anchored: bool
    initial_soh: float
    recovery: float
    resolution: float
    outlier: np.ndarray
    recorded: tuple[str, ...]
    notes: tuple[str, ...]

    def of_cells(self, index: np.ndarray) -> "Design":
        clocks = (
            replace(clock, step=clock.step[index], stress={name: v[index] for name, v in clock.stress.items()})
            for clock in (self.exposure.storage, self.exposure.cycling)
        )
        arrays = {name: getattr(self, name)[index] for name in ("cells", "interval", "soh", "used", "factors")}
        return replace(self, exposure=Exposure(*clocks), **arrays)

    def at_readings(self, values: np.ndarray) -> np.ndarray:
        return values[np.arange(len(self.cells))[:, None], self.interval]

    @property
    def rounding(self) -> float:
        """The standard deviation of the error that rounding adds to a reading."""
        return self.resolution / 12**0.5

    @property
    def final_loss(self) -> np.ndarray:
        return self.initial_soh - self.soh[np.arange(len(self.cells)), self.used.sum(axis=1) - 1]

    @property
    def reach(self) -> float:
        """The loss that the tests cover."""
        return max(float(np.quantile(self.final_loss, _REACHED_BY)), LEAST_LOSS)


def _factor_spans(frame: pd.DataFrame, names: Sequence[str], source: str) -> dict[str, tuple]:
    spans: dict[str, tuple] = {}
    for name in names:
        values = frame[name].dropna()
        if len(values) < len(frame):
            cell = frame["cell"][frame[name].isna()].iloc[0]
            raise InputError(f"{source}: the factor {name} is empty for cell {cell!r}. Fill it in, or leave it out.")
        if values.nunique() < 2:
            raise InputError(f"{source}: the factor {name} is the same in every row, so it has no effect to fit.")
        if pd.api.types.is_numeric_dtype(values):
            spans[name] = (float(values.min()), float(values.max()))
        elif values.nunique() > _MOST_LEVELS:
            raise InputError(
                f"{source}: the factor {name} has {values.nunique()} levels; merge some, to {_MOST_LEVELS} or fewer."
            )
        else:
            spans[name] = tuple(sorted(map(str, values.unique())))
    return spans


def _features(frame: pd.DataFrame, spans: Mapping[str, tuple]) -> tuple[str, ...]:
    """The numbers in which most cells differ, where a set point would be shared."""
    of_cells = frame.drop_duplicates("cell", keep="last")
    numbers = [name for name, span in spans.items() if not is_categorical(span)]
    return tuple(name for name in numbers if of_cells[name].nunique() > min(len(of_cells) / 2, _MOST_LEVELS))


def scope_of(
    frame: pd.DataFrame, capacity_ah: float | None, clocks: Sequence[str], factors: Sequence[str], source: str
) -> tuple[Scope, list[str]]:
    """What a table covers, for a law that reads those clocks, and what had to be assumed."""
    notes = []
    counted = [name for name in cycle_clocks_of(frame) if frame[name].max() > 0]
    timed = "days" in frame and frame["days"].max() > 0
    if not counted and not timed:
        raise InputError(f"{source}: every check-up is at age zero, so there is no ageing to fit. Add later ones.")
    column = counted[0] if counted else "efc"
    unit = "efc" if column == "cycles" or (column == "throughput_ah" and capacity_ah) else column
    if column == "cycles" and "dod" not in frame:
        notes.append("There is no dod column, so each cycle is taken as a full one.")
    if column == "throughput_ah" and capacity_ah:
        notes.append(f"Throughput is turned into full cycles of {capacity_ah:.4g} Ah, charged and discharged.")

    ranges = {name: (0.0, 0.0) for name in STRESSES if name in frame}
    days, cycling = ages_of(
        Scope(ranges, {}, (), cycle_unit=unit, capacity_ah=capacity_ah),
        frame[[name for name in frame if name not in CYCLE_CLOCKS or name == column]],
    )
    cell = pd.factorize(frame["cell"])[0]
    first, last = ends(cell)
    cycled = np.diff(cycling, prepend=0.0) * ~first + cycling * first > 0
    reference = {}
    for name in ranges:
        felt = cycled if counted and name in STRESSES[2:] else (days > 0) | (cycling > 0)
        values = frame[name][felt]
        ranges[name] = (float(values.min()), float(values.max()))
        reference[name] = float(np.quantile(values.groupby(cell[felt]).median(), 0.5, method="lower"))

    busy = last & (cycling > 0) & (days > 0)
    duty = float(np.median(cycling[busy] / days[busy])) if busy.sum() > last.sum() / 2 else None
    if timed and counted and len(clocks) == 1:
        unread = "days" if "efc" in clocks else column
        notes.append(f"The law has one clock, so {unread} is left out.")
        timed, counted = "days" in clocks, counted if "efc" in clocks else []
    # Vehicles stand still most of the time, so their ageing with time is that of storage.
    both = last & (days > 0) & bool(timed and counted and unit != "odometer_km")
    per_efc = None
    if "odometer_km" in frame and unit == "efc" and cycling.max() > 0 and frame["odometer_km"].max() > 0:
        per_efc = float(frame["odometer_km"][last].sum() / cycling[last].sum())
    spans = _factor_spans(frame, factors, source)
    scope = Scope(
        ranges=ranges,
        reference=reference,
        modelled=tuple(name for name, (low, high) in ranges.items() if high - low > _VARIES[name]),
        max_days=float(days.max()) if timed else 0.0,
        max_cycling=float(cycling.max()) if counted else 0.0,
        cycle_unit=unit,
        cycling_per_day=duty,
        slowest_per_day=float(min(cycling[both] / days[both], default=0.0)),
        capacity_ah=capacity_ah,
        km_per_efc=per_efc,
        factors=spans,
        features=_features(frame, spans),
    )
    if scope.features:
        notes.append(f"Most cells differ in {', '.join(scope.features)}, which act on each cell's pace and knee.")
    return scope, notes


def _recovery(soh: np.ndarray, cell: np.ndarray) -> float:
    """How much capacity the cells regained, beyond what noise would show."""
    series = pd.Series(soh)
    regained = (series - series.groupby(cell).cummin()).groupby(cell).max()
    noise = series.groupby(cell).diff().groupby(cell).diff().abs().median() / 1.65
    return float(np.clip(regained.quantile(0.9) - 2 * np.nan_to_num(noise), 0.003, 0.05))


def _resolution(frame: pd.DataFrame) -> float:
    """The step of SOH, where it or the capacity behind it is written with few digits."""
    steps = [0.0]
    for name in frame.columns.intersection(["soh", "capacity_ah"]):
        values = frame[name].dropna().to_numpy(float)
        for step in (0.01, 0.001):
            if len(values) and np.abs(values / step - np.round(values / step)).max() < 1e-6:
                steps.append(min(step / values.max(), 0.01))
    return max(steps)


def _padded(values: np.ndarray, cell: np.ndarray, fill: float | None = None) -> np.ndarray:
    """``[cell, row]``. Short cells end in ``fill``, or go on with their last value."""
    count = np.bincount(cell)
    place = np.arange(count.max())
    padded = values[(np.cumsum(count) - count)[:, None] + np.minimum(place, count[:, None] - 1)]
    return padded if fill is None else np.where(place < count[:, None], padded, fill)


def design_of(frame: pd.DataFrame, scope: Scope, source: str, skipped: np.ndarray | None = None) -> Design:
    """Rows that are ``skipped`` count toward the scope, but are not fitted."""
    days, cycling = ages_of(scope, frame)
    age, soh = days + cycling, frame["soh"].to_numpy(float)
    days, cycling = days * scope.sees_storage, cycling * scope.sees_cycling
    cell, names = pd.factorize(frame["cell"])
    first, last = ends(cell)
    reference, half = is_reference(soh, first, last), (first & ~last).sum() / 2
    # Where the first readings come well into life, the fit must find the SOH at which the cells began.
    anchored = bool((reference & (age <= 0.05 * age[last][cell])).sum() > half)
    resolution = _resolution(frame)
    outlier = spikes(soh, cell, step=resolution)
    informative = ~outlier & ~(reference & (reference.sum() > half)) & ~(anchored & (age == 0))
    informative &= True if skipped is None else ~skipped
    if informative.sum() < 2 or not (days + cycling)[informative].any():
        raise InputError(
            f"{source}: there are fewer than two check-ups after the first, too few to show a trend. Add more, or "
            "continue this cell from a card with --history."
        )
    used = informative.copy()
    used[informative] = evenly(cell[informative], READINGS)

    notes = []
    if outlier.any():
        where = ", ".join(dict.fromkeys(map(repr, names[cell[outlier]][:5])))
        notes.append(
            f"{outlier.sum()} check-ups jump away from their neighbours and are left out as outliers ({where})."
        )
    if used.sum() < informative.sum():
        notes.append(f"For speed, the coefficients are fitted to {READINGS} evenly spread check-ups of each cell.")

    stress = stress_of(scope, frame)
    changes = np.r_[np.any([values[1:] != values[:-1] for values in stress.values()], axis=0), False] & ~last
    present = np.isin(cell, cell[used])
    kept = (used | changes) & present
    owner = np.unique(cell[kept], return_inverse=True)[1]
    timed, cycled = (
        np.maximum(np.diff(_padded(clock[kept], owner), axis=1, prepend=0.0), 0.0) for clock in (days, cycling)
    )
    width = None if (changes & present).any() else 1
    exposure = Exposure.of_intervals(timed, cycled, {n: _padded(v[kept], owner)[:, :width] for n, v in stress.items()})
    place = np.arange(len(owner)) - np.searchsorted(owner, owner)
    reader = owner[used[kept]]

    fresh = first & ~last if (first & ~last).any() else age <= np.quantile(age, 0.05)
    initial = 1.0 if anchored or (age[fresh] > 0.1 * age.max()).all() else float(np.median(soh[fresh]))
    final = np.zeros(len(soh), bool)
    final[used] = ends(cell[used])[1]
    typical = [float(np.median(c[final & (c > 0)])) if c[final].any() else 0.0 for c in (days, cycling)]
    loss = float(np.median(np.maximum(np.abs(initial - soh[final]), max(0.002, resolution))))
    levels = frame.loc[final, list(scope.factors)].to_dict("records") if scope.factors else [{}] * int(final.sum())
    return Design(
        scope=replace(scope, min_soh=float(min(soh[~outlier].min(), scope.min_soh or np.inf))),
        scales=Scales(typical[0], typical[1], loss, NEUTRAL_STRESS | dict(scope.reference), scope.capacity_ah),
        cells=np.asarray(names)[cell[final]],
        exposure=exposure,
        interval=_padded(place[used[kept]], reader),
        soh=_padded(soh[used], reader),
        used=_padded(np.ones(len(reader), bool), reader, False).astype(bool),
        factors=np.array([factor_axes(scope, row) for row in levels]),
        anchored=anchored,
        initial_soh=initial,
        recovery=_recovery(soh[~outlier], cell[~outlier]),
        resolution=resolution,
        outlier=outlier,
        recorded=tuple(name for name in STRESSES if name in frame),
        notes=tuple(notes),
    )
