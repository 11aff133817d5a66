"""Time series in the project's own columns."""

from bayesage.errors import InputError
from bayesage.tables.checkups import load
from bayesage.tables.options import ReadOptions, Source
from bayesage.tables.results import ProfileTable


def _read(source: Source, one_of: tuple[str, ...], optional: tuple[str, ...]) -> ProfileTable:
    raw, name = load(source)
    signal = next((c for c in one_of if c in raw), None)
    if signal is None or "time_s" not in raw:
        raise InputError(f"{name}: needs time_s and one of {', '.join(one_of)}.")
    return ProfileTable(raw[["time_s", signal, *(c for c in optional if c in raw)]].astype(float), (), name)


def read_profile(source: Source, options: ReadOptions | None = None, *, prefer: str | None = None) -> ProfileTable:
    return _read(source, (prefer or "soc", "soc", "current_a", "power_w"), ("temperature_c",))


def read_pulses(source: Source, options: ReadOptions | None = None) -> ProfileTable:
    return _read(source, ("current_a",), ("voltage_v", "ah", "temperature_c"))


def read_speed(source: Source, options: ReadOptions | None = None) -> ProfileTable:
    return _read(source, ("speed_mps",), ("grade",))


def read_climate(source: Source, column: str | None = None, options: ReadOptions | None = None) -> ProfileTable:
    raw, _ = load(source)
    raw = raw.assign(time_s=raw["hour"] * 3600.0) if "hour" in raw else raw
    return _read(raw.assign(temperature_c=raw[column]) if column else raw, ("temperature_c",), ())
