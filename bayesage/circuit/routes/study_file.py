"""A route study as a TOML file, and each of its routes as a duty."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from bayesage import files
from bayesage.circuit.ageing.duty import Duty
from bayesage.circuit.model.cell import Cell
from bayesage.circuit.model.circuit_file import check_version
from bayesage.circuit.routes.vehicle import BOUNDS, Vehicle
from bayesage.errors import InputError
from bayesage.formats.catalogue import bundled_cards
from bayesage.formats.fields import Fields, is_number
from bayesage.tables import ReadOptions
from bayesage.units import SECONDS_PER_DAY

_KEYS = (
    *("format_version", "circuit", "model", "coefficients", "temperature_c", "visits", "visit_every_days"),
    *("vehicle", "home", "stops", "leg", "route"),
)
_CHARGER_KEYS = ("charge_to_soc", "charge_kw")
_MOST_TABLES, _MOST_ROWS = 24, 2_000_000


@dataclass(frozen=True)
class Charger:
    to_soc: float
    kw: float


@dataclass(frozen=True)
class Route:
    name: str
    stops_km: tuple[float, ...]
    charger: Charger


@dataclass(frozen=True)
class RoutePlan:
    """``journey`` holds the steps of all legs and stays: ``seconds``, cell ``demand`` in W, and ``km`` at the end."""

    where: str
    files: tuple[Path, ...]
    circuit: str | Path
    model: str | Path
    coefficients: dict[str, float]
    temperature_c: float
    visits: int
    visit_days: float
    vehicle: Vehicle
    home: Charger
    journey: pd.DataFrame
    routes: tuple[Route, ...]

    @property
    def distance_km(self) -> float:
        return float(self.journey["km"].iloc[-1])

    def _charging(self, cell: Cell, charger: Charger, waiting: bool, longest: float = np.inf) -> pd.DataFrame:
        """Long enough to get there from empty, with two hours for the taper."""
        watts = 1000 * charger.kw / self.vehicle.cells
        seconds = min(1.2 * charger.to_soc * cell.capacity_ah * cell.typical_volts / watts * 3600 + 7200, longest)
        return pd.DataFrame({"seconds": [seconds], "demand": -watts, "ceiling": charger.to_soc, "waiting": waiting})

    def duty(self, cell: Cell, route: Route) -> Duty:
        """One visit: leave home charged, drive and stay, stop to charge, come home, charge, and wait for the next."""
        parts, ahead = [], self.journey.assign(ceiling=1.0, waiting=False)
        for stop in route.stops_km:
            before, ahead = _split(ahead, stop)
            parts += [before, self._charging(cell, route.charger, waiting=True)]
        away = pd.concat([*parts, ahead])
        left = self.visit_days * SECONDS_PER_DAY - away["seconds"].sum()
        if left <= 0:
            raise InputError(
                f"{self.where}: the legs, stays and stops of {route.name!r} may take "
                f"{self.visit_days - left / SECONDS_PER_DAY:.3g} days, which leaves no time at home. "
                f"Raise visit_every_days ({self.visit_days:g}) or charge_kw."
            )
        home = self._charging(cell, self.home, waiting=False, longest=left)
        rest = home.assign(seconds=left - home["seconds"], demand=0.0)
        return Duty.of(
            cell, pd.concat([away, home, rest]), self.temperature_c, power=True, initial_soc=self.home.to_soc
        )


def _split(steps: pd.DataFrame, km: float) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The steps up to the first arrival at a distance, and those after. ``from_km`` is where each step begins."""
    row = min(int(np.searchsorted(steps["km"], km - 1e-9)), len(steps) - 1)
    start, end = steps["from_km"].iloc[row], steps["km"].iloc[row]
    share = float(np.clip((km - start) / (end - start), 0, 1)) if end > start else 0.0
    step = steps.iloc[[row]]
    before = pd.concat([steps.iloc[:row], step.assign(seconds=step["seconds"] * share, km=km)])
    return before, pd.concat([step.assign(seconds=step["seconds"] * (1 - share), from_km=km), steps.iloc[row + 1 :]])


def _charger(fields: Fields, default: Charger | None = None) -> Charger:
    to_soc, kw = (default.to_soc, default.kw) if default else (None, None)
    return Charger(fields.number("charge_to_soc", 0.01, 1, to_soc), fields.number("charge_kw", 1e-3, 1e4, kw))


def _leg(leg: Fields, vehicle: Vehicle, folder: Path, reading: ReadOptions | None) -> pd.DataFrame:
    """A leg's steps from its own start, then its stay. A speed trace repeats until the distance is covered."""
    leg.only(["distance_km", "speed_kmh", "speed_file", "stay_days"])
    if ("speed_kmh" in leg.values) == ("speed_file" in leg.values):
        raise InputError(f"{leg.where}: {leg.prefix}give either speed_kmh or speed_file.")
    if "speed_kmh" in leg.values:
        distance, speed = leg.number("distance_km", 1e-3, 1e4), leg.number("speed_kmh", 1, 400)
        seconds, power, km = (
            np.array([3600 * distance / speed]),
            vehicle._cell_power(np.array([speed / 3.6])),
            np.array([distance]),
        )
    else:
        trace = vehicle.power(folder / leg.text("speed_file"), reading=reading)
        seconds, power, km = np.diff(trace["time_s"]), trace["power_w"].to_numpy()[:-1], np.diff(trace["distance_km"])
        if km.sum() < 1e-3:
            leg.refuse("speed_file", "a trace in which the vehicle moves")
        distance = leg.number("distance_km", 1e-3, 1e4, float(km.sum()))
        if (laps := int(np.ceil(distance / km.sum()))) * len(km) > _MOST_ROWS:
            leg.refuse("distance_km", f"short enough to take at most {_MOST_ROWS:,} rows of the speed trace")
        seconds, power, km = (np.tile(values, laps) for values in (seconds, power, km))
    steps = pd.DataFrame({"seconds": seconds, "demand": power, "from_km": np.cumsum(km) - km, "km": np.cumsum(km)})
    stay = {"seconds": [leg.number("stay_days", 0, 3650, 0.0) * SECONDS_PER_DAY], "demand": 0.0}
    return pd.concat([_split(steps, distance)[0], pd.DataFrame(stay | {"from_km": distance, "km": distance})])


def _route(route: Fields, number: int, stops: Fields, distance_km: float) -> Route:
    places = route.only(["name", "stops_km", *_CHARGER_KEYS]).values.get("stops_km")
    if not (
        isinstance(places, list)
        and len(places) <= _MOST_TABLES
        and all(is_number(km) and 0 < km < distance_km for km in places)
    ):
        route.refuse(
            "stops_km", f"a list of distances from the start, between 0 and {distance_km:g} km, or [] for no stop"
        )
    own = places and not set(_CHARGER_KEYS) <= set(route.values)
    charger = _charger(route, _charger(stops) if own else Charger(1.0, 1.0))
    return Route(route.text("name", f"route {number}"), tuple(sorted(set(map(float, places)))), charger)


def read_study(path: Path, reading: ReadOptions | None = None) -> RoutePlan:
    fields = Fields(files.read_toml(path), str(path))
    check_version(fields)
    car = fields.only(_KEYS).table("vehicle").only(BOUNDS)
    vehicle = Vehicle(**{name: car.number(name, *BOUNDS[name]) for name in {"cells", *car.values}})
    legs, distance = [], 0.0
    for table in fields.tables("leg", needed=True):
        leg = _leg(table, vehicle, path.parent, reading)
        legs.append(leg.assign(from_km=leg["from_km"] + distance, km=leg["km"] + distance))
        distance = float(legs[-1]["km"].iloc[-1])
    stops = fields.table("stops").only(_CHARGER_KEYS)
    routes = tuple(
        _route(table, number, stops, distance) for number, table in enumerate(fields.tables("route", needed=True), 1)
    )
    if len({route.name for route in routes}) < len(routes):
        raise InputError(f"{path}: two [[route]] tables have the same name; give each its own.")
    if not (visits := fields.number("visits", 1, 100_000)).is_integer():
        fields.refuse("visits", "a whole number")
    circuit, model = (
        name if (name := fields.text(key)) in bundled_cards() else path.parent / name for key in ("circuit", "model")
    )
    traces = [path.parent / leg["speed_file"] for leg in fields.values["leg"] if "speed_file" in leg]
    coefficients = fields.table("coefficients")
    return RoutePlan(
        where=str(path),
        files=tuple(name for name in (path, circuit, model, *traces) if isinstance(name, Path)),
        circuit=circuit,
        model=model,
        coefficients={name: coefficients.number(name) for name in coefficients.values},
        temperature_c=fields.number("temperature_c", -80, 150),
        visits=int(visits),
        visit_days=fields.number("visit_every_days", 0.01, 3650),
        vehicle=vehicle,
        home=_charger(fields.table("home").only(_CHARGER_KEYS)),
        journey=pd.concat(legs, ignore_index=True),
        routes=routes,
    )
