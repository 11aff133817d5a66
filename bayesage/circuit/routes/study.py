"""The route study of Baig 2023: where on a regular trip should a driver stop to charge?"""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesage import bundled
from bayesage.circuit.ageing.coupling import Coupled, couple
from bayesage.circuit.circuit import Circuit, load_circuit
from bayesage.circuit.model.cell import Cell
from bayesage.circuit.routes.study_file import RoutePlan, read_study
from bayesage.errors import InputError
from bayesage.forecast.life import percent
from bayesage.forecast.model import Model
from bayesage.inference.loading import load
from bayesage.limits import check_draws, check_years, checked_seed
from bayesage.remarks import with_remarks
from bayesage.tables import ReadOptions
from bayesage.units import DAYS_PER_YEAR, QUANTILES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BAIG_ROUTES = bundled.DATA / "baig-routes.toml"
_MOST_POINTS = 200
# Losses this close, as a share of the least, are within the error of the coupling.
_TIE = 1e-3


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RouteStudy:
    """Each route's loss over the visits. ``assumptions`` states the vehicle and the trip in words."""

    model: str
    assumptions: str
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _frame: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """One row for each route and visit: quantiles of ``soh``, ``loss_storage`` and ``loss_cycling``.

        ``best_probability`` is the share of draws in which the route leaves the most capacity, among those that the
        cell can still drive; ``stranded_probability`` is the share in which it no longer can.
        """
        return self._frame.copy()

    def _last(self) -> pd.DataFrame:
        return self._frame[self._frame["visit"] == self._frame["visit"].max()]

    def to_dict(self) -> dict[str, Any]:
        """The summary that ``--json`` prints: each route at the last visit."""
        routes = [
            {"name": row["route"]}
            | {name: {q: row[f"{name}_{q}"] for q in QUANTILES} for name in ("soh", "loss_storage", "loss_cycling")}
            | {name: row[name] for name in ("best_probability", "stranded_probability")}
            for row in self._last().to_dict("records")
        ]
        head = {"format_version": 1, "model": self.model, "assumptions": self.assumptions}
        tail = {"notes": list(self.notes), "warnings": list(self.warnings)}
        return head | {"visits": int(self._frame["visit"].max()), "routes": routes} | tail

    def plot(self) -> "Figure":
        """Loss in storage and in cycling with 90 % bands, and the probability that each route is best."""
        from bayesage.plots.circuit import plot_routes

        return plot_routes(self._frame)

    def summary(self) -> str:
        """The assumptions and the last visit as text, without the notes and warnings."""
        last = self._last()

        def band(name: str, scale: float, digits: int) -> list[str]:
            rows = scale * last[[f"{name}_q50", f"{name}_q05", f"{name}_q95"]].to_numpy()
            return [f"{mid:.{digits}f} ({low:.{digits}f} to {high:.{digits}f})" for mid, low, high in rows]

        columns = {
            "route": list(last["route"]),
            "SOH": band("soh", 1, 4),
            "calendar loss, %": band("loss_storage", 100, 2),
            "cycling loss, %": band("loss_cycling", 100, 2),
            "best": [f"{100 * share:.0f} %" for share in last["best_probability"]],
            "stranded": [f"{100 * share:.0f} %" for share in last["stranded_probability"]],
        }
        padded = [
            [text.ljust(max(map(len, [name, *texts]))) for text in (name, *texts)] for name, texts in columns.items()
        ]
        visits, years = last["visit"].iloc[0], last["days"].iloc[0] / DAYS_PER_YEAR
        title = f"After {visits:,} visits ({years:.3g} years) by {self.model}, with 90 % bands:"
        return "\n".join([self.assumptions, "", title, *("  ".join(row).rstrip() for row in zip(*padded, strict=True))])

    def __repr__(self) -> str:
        return with_remarks(self.summary(), self.notes, self.warnings)


def _assumptions(study: RoutePlan, cell: Cell) -> str:
    car, journey = study.vehicle, study.journey
    kwh = car.cells * cell.capacity_ah * cell.typical_volts / 1000
    per_km = car.cells * (journey["demand"] @ journey["seconds"]) / 3600 / study.distance_km
    return (
        f"Vehicle: {car.mass_kg:g} kg, {car.cells:g} cells (about {kwh:.3g} kWh), {per_km:.0f} Wh/km, "
        f"at {study.temperature_c:g} °C.\n"
        f"Trip: {study.distance_km:.4g} km every {study.visit_days:g} days, "
        f"from home at an SOC of {study.home.to_soc:g}."
    )


def _frame(found: Mapping[str, Coupled], visits: np.ndarray) -> pd.DataFrame:
    stranded = np.array([np.logical_or.accumulate(one.soh < one.needed, axis=1) for one in found.values()])
    loss = np.where(stranded, np.inf, [1 - one.soh for one in found.values()])
    least = loss.min(axis=0)
    best = ~stranded & (loss <= least + _TIE * np.abs(least))
    best_share = (best / np.maximum(best.sum(axis=0), 1)).mean(axis=1)
    frames = []
    for index, (name, one) in enumerate(found.items()):
        columns = {"route": name, "visit": visits, "days": one.timeline.days, "efc": one.timeline.efc}
        stored = (1 - one.soh) * one.paths.storage_share
        for label, paths in (("soh", one.soh), ("loss_storage", stored), ("loss_cycling", 1 - one.soh - stored)):
            columns |= zip(
                (f"{label}_{q}" for q in QUANTILES), np.quantile(paths, list(QUANTILES.values()), axis=0), strict=True
            )
        columns |= {"best_probability": best_share[index], "stranded_probability": stranded[index].mean(axis=0)}
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)


def _remarks(found: Mapping[str, Coupled], frame: pd.DataFrame, home_soc: float) -> tuple[list[str], list[str]]:
    """What holds for every route is said once, and the rest under the route's name."""
    notes, warnings = (
        [
            text if all(text in getattr(other.remarks, kind) for other in found.values()) else f"{name}: {text}"
            for name, one in found.items()
            for text in getattr(one.remarks, kind)
        ]
        for kind in ("notes", "warnings")
    )
    notes.append(
        "A new pack's lowest SOC is " + ", ".join(f"{one.lowest_soc:.2f} ({name})" for name, one in found.items()) + "."
    )
    for name, one in found.items():
        stranded = frame.loc[frame["route"] == name, "stranded_probability"].to_numpy()
        if stranded[0] == 1:
            warnings.append(
                f"{name}: even a new pack runs empty or reaches its voltage limit. Add a stop or more cells."
            )
        elif stranded[-1] >= 0.01:
            warnings.append(
                f"{name}: by the last visit {percent(stranded[-1])} of packs cannot finish it; "
                "its loss is then that of what they can drive."
            )
        if abs(one.top_up) > 0.01:
            warnings.append(
                f"{name}: a visit ends at an SOC of {home_soc - one.top_up:.2f}, "
                f"and is brought to {home_soc:g} at 0.5C. Check [home]."
            )
    if len(found) > 1:
        notes.append(
            f"Routes within {100 * _TIE:g} % of the least loss share the win. The probabilities weigh the model's "
            "uncertainty, not the chance that its law ranks the routes wrongly."
        )
    return notes, warnings


def route_study(
    path: str | PathLike[str] | None = None,
    *,
    model: Model | str | PathLike[str] | None = None,
    circuit: Circuit | str | PathLike[str] | None = None,
    factors: Mapping[str, str | float] | None = None,
    draws: int = 1000,
    seed: int = 0,
    reading: ReadOptions | None = None,
) -> RouteStudy:
    """Compare the ageing of a vehicle's cells on routes that charge at different places.

    Args:
        path: A TOML file of the vehicle and its routes. Without it, they are those of Baig 2023.
        model: A fit or a card, in place of the file's.
        circuit: A circuit, in place of the file's.
        reading: Options for reading the speed files. The other arguments are those of `Model.forecast`.

    Returns:
        A `RouteStudy`, with each route's loss by visit, and the probability that it is the best.

    Example:
        ``route_study().to_frame()``
    """
    study, draws, seed = (
        read_study(BAIG_ROUTES if path is None else Path(path), reading),
        check_draws(draws),
        checked_seed(seed),
    )
    check_years(study.visits * study.visit_days / DAYS_PER_YEAR, f"{study.where}: the length of all visits in years")
    if not isinstance(model, Model):
        model = load(study.model, **study.coefficients) if model is None else load(model)
    if not isinstance(circuit, Circuit):
        circuit = load_circuit(circuit or study.circuit)
    cell, visits = circuit._cell, np.unique(np.linspace(0, study.visits, _MOST_POINTS + 1).round().astype(int))
    duties = {route.name: study.duty(cell, route) for route in study.routes}
    if all(np.isinf(duty.needed_soh(1.0)) for duty in duties.values()):
        raise InputError(
            f"{study.where}: on every route even a new pack runs empty or cannot deliver the power. "
            "Raise vehicle.cells, add a stop, or lower the speed."
        )
    options: dict[str, Any] = {
        "draws": draws,
        "seed": seed,
        "factors": factors,
        "km_per_year": study.distance_km * DAYS_PER_YEAR / study.visit_days,
    }
    found = {name: couple(model, duty, visits * study.visit_days, **options) for name, duty in duties.items()}
    frame = _frame(found, visits)
    notes, warnings = _remarks(found, frame, study.home.to_soc)
    warnings = [*model.warnings, *circuit.warnings, *cell.temperature_remarks(study.temperature_c)[1], *warnings]
    return RouteStudy(
        model=model.name,
        assumptions=_assumptions(study, cell),
        notes=tuple(dict.fromkeys([*model.notes, *circuit.caveats, *notes])),
        warnings=tuple(dict.fromkeys(warnings)),
        _frame=frame,
    )
