"""What a known program means by a header that says too little, or the wrong thing."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from bayesage.tables.columns.headers import stated_unit
from bayesage.tables.columns.layout import Column, Kind, Table
from bayesage.tables.columns.vocabulary import compact
from bayesage.tables.files.typed import text_of
from bayesage.tables.reading import Reading, names, quote


class Meaning(NamedTuple):
    """``patterns`` match a compact header, best first. With none, the quantity is not in this format."""

    patterns: tuple[str, ...]
    unit: str | None = None
    scale: float = 1.0
    missing: float | None = None


class Dialect(NamedTuple):
    """A table is in a dialect if each of ``signs`` matches one of its headers."""

    name: str
    signs: tuple[str, ...]
    meanings: Mapping[str, Meaning]
    field_log: bool = False
    charge_positive: bool = False


_LEAF_SOC = Meaning(("soc",), "%", 1e-4, missing=0)
_MONITOR = r"batterymonitor\d*"
_DIALECTS = (
    # R/Ohm is voltage over current.
    Dialect("BioLogic", ("rohm", "(?:ewe|ecell)m?v"), {"resistance_mohm": Meaning(())}),
    Dialect(
        "EnergyPlus",
        ("datasourceflags",),
        {"temperature_c": Meaning(("drybulbc",), "°C", missing=99.9)},
    ),
    Dialect(
        "LeafSpy",
        ("packvolts", "packamps"),
        {
            "soc": _LEAF_SOC,
            "soc_mean": _LEAF_SOC,
            "capacity_ah": Meaning(("ahr",), "Ah", 1e-4, missing=0),
            "soh": Meaning(("soh",), "%", missing=0),
            "odometer_km": Meaning(("odokm",), "km", missing=0),
            "temperature_c": Meaning(("packt1c",), "°C"),
        },
        field_log=True,
    ),
    # Power is logged only while the car drives, so the charge level alone has the whole duty.
    Dialect(
        "TeslaMate",
        ("batterylevel", "outsidetemp|odometer|idealbatteryrangekm"),
        {
            "soc": Meaning(("batterylevel",), "%"),
            "power_w": Meaning((), "kW"),
            "temperature_c": Meaning(("outsidetemp",), "°C"),
            "speed_mps": Meaning(("speed",), "km/h"),
        },
    ),
    Dialect(
        "Powerwall",
        (r"powerwall\d?(?:k?w)?",),
        {
            "soc": Meaning(("energyremaining(?:pct)?", "(?:powerwall)?charge(?:pct)?"), "%"),
            "power_w": Meaning((r"powerwall\d?(?:k?w)?",)),
        },
    ),
    Dialect(
        "HOMER",
        (".+stateofcharge(?:pct)?", ".+inputpower(?:kw)?"),
        {
            "soc": Meaning((".+stateofcharge(?:pct)?",), "%"),
            # The inverter and the rectifier have an input power too.
            "power_w": Meaning(("(?!inverter|rectifier).+inputpower(?:kw)?",), "kW"),
        },
        charge_positive=True,
    ),
    Dialect(
        "Victron",
        (r"(?:batterymonitor|systemoverview|vebussystem)\d+.*",),
        {
            "soc": Meaning(
                (f"{_MONITOR}stateofcharge(?:pct)?", ".*batterysoc(?:pct)?", ".*stateofcharge(?:pct)?"), "%"
            ),
            "current_a": Meaning((f"{_MONITOR}currenta?", r"systemoverview\d+(?:battery)?currenta?"), "A"),
            "power_w": Meaning((".*batterypowerw?",), "W"),
            "voltage_v": Meaning((f"{_MONITOR}voltagev?",), "V"),
            "temperature_c": Meaning((f"{_MONITOR}batterytemperature.*", ".*batterytemperature.*")),
            "soh": Meaning((".*stateofhealth(?:pct)?",), "%"),
        },
        field_log=True,
        charge_positive=True,
    ),
)
# The Battery Data Format has each header in two spellings. Their compact forms are too like any other file's.
_BDF_TIMES = {"Test Time / s", "test_time_second", "Unix Time / s", "unix_time_second"}
_BDF_LOADS = {"Current / A", "current_ampere", "Power / W", "power_watt"}
_ENTITIES = {
    "soc": r"state_of_charge|(?<![a-z])soc(?![a-z])|battery_(?:level|percent)|charge_level|(?:charge|battery)$",
    "power_w": r"(?:batt|powerwall).*power|power.*batt",
    "current_a": r"batt.*current",
    "temperature_c": r"temp",
    "soh": r"state_of_health|(?<![a-z])soh(?![a-z])|battery_health",
}


def _keys(table: Table) -> list[set[str]]:
    """Each column's compact header, alone and under the device that the row above names."""
    above = table.sheet.head[table.top - 1] if table.top else []
    overs = [*above, *[""] * len(table.headers)]
    return [{compact(header), compact(over + header)} for header, over in zip(table.headers, overs, strict=False)]


def _find(keys: list[set[str]], patterns: tuple[str, ...]) -> int | None:
    matches = (at for pattern in patterns for at, own in enumerate(keys) if any(re.fullmatch(pattern, k) for k in own))
    return next(matches, None)


def _is_scaled(table: Table, position: int) -> bool:
    """Whether the values are too large to be anything but ten-thousandths."""
    return any(re.fullmatch(r"\d{2,4}[, \xa0\u202f]?\d{3}(?:\.0*)?", value) for value in table.first_values(position))


def _apply(dialect: Dialect, name: str, table: Table, keys: list[set[str]], reading: Reading) -> None:
    meaning, held = dialect.meanings[name], table.columns.get(name)
    told = name in reading.options.units
    if not meaning.patterns:
        if held and held.mapped:
            held.unit = held.unit or meaning.unit
        elif held and held.rank >= 0 and (meaning.unit is None or held.unit is None):
            del table.columns[name]
        return
    position = _find(keys, meaning.patterns)
    if position is None or (name in reading.options.columns and (held is None or held.position != position)):
        return
    header = table.headers[position]
    column = held if held and held.position == position else Column(position, header, name, 0)
    scale = meaning.scale if _is_scaled(table, position) else 1.0
    remark = f"{dialect.name} writes {column.title} in ten-thousandths, and it was read so." * (scale != 1)
    unit = reading.told_unit(name) if told else stated_unit(header, name) or meaning.unit
    table.columns[name] = replace(column, unit=unit, rivals=[], scale=scale, missing=meaning.missing, remark=remark)
    table.columns[name].charge_positive = dialect.name * dialect.charge_positive


def _home_assistant(table: Table, kind: Kind, reading: Reading) -> None:
    """A history has the readings of every sensor in one column, and only their names say what they measure."""
    entity, state = table.find("entity_id"), table.find("state")
    if entity is None or state is None:
        return
    asked = [str(value) for header, value in reading.options.where.items() if table.find(header) == entity]
    blocks = () if asked else table.sheet.blocks(table.start, len(table.headers), [entity])
    found = {name for block in blocks for name in text_of(block.cells[entity]).unique().to_pylist()}
    sensors = asked or sorted(name for name in found if re.fullmatch(r"\w+\.\w+", name))
    mapped = [name for name, column in table.columns.items() if column.mapped and column.position == state]
    wanted = mapped or [name for group in kind.needs[1:] for name in group if name in _ENTITIES]
    table.columns.pop("state", None)
    table.field_log = True
    for name in wanted:
        suited = [sensor for sensor in sensors if re.search(_ENTITIES.get(name, "$^"), sensor.lower())]
        if suited := suited or (sensors if mapped else []):
            break
    else:
        suited = sensors if len(sensors) > 1 else []
    if len(sensors) == 1 and wanted and not suited:
        raise table.error(
            f"the name of the sensor {quote(sensors[0])} does not say that it is {' or '.join(wanted)}; if it is, say "
            f"which, such as --column {wanted[0]}=state."
        )
    if len(suited) > 1:
        raise table.error(f"it holds the sensors {names(suited)}; choose one, such as --where entity_id={suited[0]}.")
    if suited and not mapped:
        table.columns[name] = Column(state, table.headers[state], name, 0, reading.told_unit(name))
    if suited and len(sensors) > 1:
        table.filters[entity] = suited[0]
        others = names(sensor for sensor in sensors if sensor != suited[0])
        reading.note(f"Read the sensor {quote(suited[0])}, not {others}; --where entity_id=NAME chooses another.")


def adapt(table: Table, kind: Kind, reading: Reading) -> Table:
    """The table, with its columns as the program that wrote it means them."""
    keys = _keys(table)
    for dialect in _DIALECTS:
        if all(_find(keys, (sign,)) is not None for sign in dialect.signs):
            table.field_log = dialect.field_log
            for name in dialect.meanings:
                if name in kind.names:
                    _apply(dialect, name, table, keys, reading)
    for column in table.columns.values() if _BDF_TIMES & set(table.headers) else ():
        if column.header in _BDF_LOADS:
            column.charge_positive = "the Battery Data Format"
    _home_assistant(table, kind, reading)
    return table
