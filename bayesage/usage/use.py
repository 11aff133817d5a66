"""The description of a use, from keywords or from a TOML table."""

import difflib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayesage.errors import InputError
from bayesage.units import STRESSES

if TYPE_CHECKING:
    from bayesage.tables import ReadOptions

DUTIES = ("efc_per_day", "ah_per_day", "km_per_year")

_FRACTION = (0.0, 1.0, "give a fraction, so 0.8 for 80 %")
_C_RATE = (0.0, 100.0, "give a C-rate with no sign, so 0.5 for two hours from full to empty")
_BOUNDS = {
    "temperature_c": (-80.0, 150.0, "give degrees Celsius, not kelvin"),
    "soc_mean": _FRACTION,
    "dod": _FRACTION,
    "c_charge": _C_RATE,
    "c_discharge": _C_RATE,
    "efc_per_day": (0.0, 1000.0, "give equivalent full cycles a day"),
    "ah_per_day": (0.0, 1e9, "give charge plus discharge, in Ah a day"),
    "km_per_year": (0.0, 1e7, "give kilometres a year"),
    "km_per_efc": (1e-3, 1e5, "give the distance that a full discharge covers, in km"),
    "nominal_ah": (1e-9, 1e9, "give the capacity when new, in Ah"),
    "nominal_wh": (1e-9, 1e12, "give the energy when new, in Wh"),
    "initial_soc": _FRACTION,
    "noise_gate": (0.0, 0.2, "give a swing of SOC as a fraction, such as 0.005"),
    "heating_c": (0.0, 50.0, "give the degrees by which a steady 1C warms the cell"),
    "years": (1e-9, 1e3, "give how long the phase lasts, in years"),
}
_PROFILE_ONLY = ("nominal_wh", "initial_soc", "noise_gate", "discharge_negative")


def flag(name: str) -> str:
    """How a message names a setting, for users of both Python and the command line."""
    return f"{name} (--{name.replace('_', '-')})"


def checked_number(name: str, value: Any, low: float, high: float, remedy: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or value < low or not value <= high:
        shown = f"{value:g}" if isinstance(value, float) else repr(value)[:40]
        raise InputError(f"{flag(name)} is {shown}, but must be a number from {low:g} to {high:g}: {remedy}.")
    return float(value)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Use:
    """One way of using a cell: a constant stress, or a profile that repeats.

    What is left out is taken from the model's tests, with a note. The duty is one of ``efc_per_day``,
    ``ah_per_day`` (charge plus discharge) and ``km_per_year``; ``nominal_ah`` and ``km_per_efc`` convert between them.

    ``profile`` and ``climate`` are files or DataFrames. A climate gives the temperature of a profile or of a constant
    stress. A profile of current needs ``nominal_ah``, and one of power ``nominal_wh``; either starts at
    ``initial_soc``. Swings of SOC below ``noise_gate`` are not cycles. ``reading`` says how to read the profile's file.
    ``years`` is the length of a phase, where one use follows another. ``heating_c`` is how much warmer than the stated
    temperature a steady 1C makes the cell; the rise goes as the square of the current.

    ``climate`` may also be ``"cold"``, ``"temperate"`` or ``"hot"``. With ``thermal_management="active"`` the pack is
    heated or cooled to between 15 and 35 °C while it charges or discharges. That is the default for a car, which is any
    use that states a distance; ``"none"`` leaves it at the stated temperature.
    """

    temperature_c: float | None = None
    soc_mean: float | None = None
    dod: float | None = None
    c_charge: float | None = None
    c_discharge: float | None = None
    efc_per_day: float | None = None
    ah_per_day: float | None = None
    km_per_year: float | None = None
    km_per_efc: float | None = None
    nominal_ah: float | None = None
    profile: Any = None
    climate: Any = None
    climate_column: str | None = None
    nominal_wh: float | None = None
    initial_soc: float | None = None
    noise_gate: float | None = None
    discharge_negative: bool = False
    reading: "ReadOptions | None" = None
    years: float | None = None
    heating_c: float | None = None
    thermal_management: str | None = None
    # Files are read and counted once, however often the use is forecast.
    _memo: dict[Any, Any] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        for name, bounds in _BOUNDS.items():
            if getattr(self, name) is not None:
                object.__setattr__(self, name, checked_number(name, getattr(self, name), *bounds))
        stated = self.stated()
        if not isinstance(self.discharge_negative, bool):
            raise InputError(f"discharge_negative is {self.discharge_negative!r}; give true or false.")
        if self.thermal_management not in (None, "active", "none"):
            raise InputError(f"{flag('thermal_management')} is {self.thermal_management!r:.40}; give active or none.")
        if len(duties := [name for name in DUTIES if name in stated]) > 1:
            raise InputError(f"{' and '.join(map(flag, duties))} each state the duty; give only one.")
        if self.climate is None and self.climate_column is not None:
            raise InputError(f"{flag('climate_column')} needs a climate file; give {flag('climate')} too.")
        if self.climate is not None and self.temperature_c is not None:
            raise InputError(f"{flag('temperature_c')} and {flag('climate')} each state the temperature; give one.")
        if self.profile is None:
            if extra := [name for name in _PROFILE_ONLY if name in stated]:
                raise InputError(f"{flag(extra[0])} describes a profile; give {flag('profile')} too, or leave it out.")
            if self.dod == 0 and any(stated[name] for name in duties):
                raise InputError(
                    f"{flag('dod')} is 0, which means no cycling, but {flag(duties[0])} is not; change one."
                )
        elif extra := [name for name in ("soc_mean", "dod", "c_discharge", *DUTIES[:2]) if name in stated]:
            raise InputError(f"{flag(extra[0])} cannot go with a profile, which sets it; leave one of them out.")

    def stated(self) -> dict[str, Any]:
        """The settings that were given."""
        values = {name: getattr(self, name) for name in _NAMES}
        return {name: value for name, value in values.items() if value is not None and value is not False}

    @property
    def stress(self) -> dict[str, float]:
        """The constant stresses that were given."""
        return {name: value for name, value in self.stated().items() if name in STRESSES}

    @property
    def files(self) -> tuple[Path, ...]:
        """The files that this use reads."""
        return tuple(Path(source) for source in (self.profile, self.climate) if isinstance(source, str | PathLike))

    @classmethod
    def from_table(cls, table: Mapping[str, Any], *, where: str = "", folder: str | PathLike[str] = ".") -> "Use":
        """From a TOML table, whose file names are relative to ``folder``. Messages start with ``where``."""
        try:
            if not isinstance(table, Mapping):
                raise InputError(f"a use is a table of settings, not {type(table).__name__}; write key = value lines.")
            settings = dict(table)
            for name, value in table.items():
                if name not in _NAMES:
                    close = difflib.get_close_matches(str(name), _NAMES, n=1)
                    remedy = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(_NAMES)}."
                    raise InputError(f"{name!r} is not a setting of a use; {remedy}")
                if name in ("profile", "climate") and isinstance(value, str):
                    settings[name] = Path(folder) / value
                elif name in ("profile", "climate") and isinstance(value, int | float | list | dict):
                    raise InputError(f"{name} is {value!r:.40}; give a file's name in quotes.")
                elif name == "reading" and isinstance(value, str | int | float | list | dict):
                    raise InputError("'reading' is for Python only; give the profile the usual column names.")
            return cls(**settings)
        except InputError as error:
            raise InputError(f"{where}: {error}" if where else str(error)) from None

    def __repr__(self) -> str:
        def shown(value: Any) -> str:
            if isinstance(value, str | PathLike):
                return repr(str(value))
            return f"{value:g}" if isinstance(value, float) else "True" if value is True else "<table>"

        stated = {name: value for name, value in self.stated().items() if name != "reading"}
        return f"Use({', '.join(f'{name}={shown(value)}' for name, value in stated.items())})"


_NAMES = tuple(one.name for one in fields(Use) if one.init)

# Those that a table of use in a TOML file may have.
USE_KEYS = tuple(name for name in _NAMES if name not in ("years", "reading"))

Usage = Use | Mapping[str, Any] | Sequence[Use | Mapping[str, Any]] | str | PathLike[str]


def phases_of(use: Usage) -> tuple[Use, ...]:
    """One use, several in turn, or a TOML file of them, as a checked sequence of phases."""
    if isinstance(use, str | PathLike):
        return read_phases(use)
    if isinstance(use, Use | Mapping):
        return (use if isinstance(use, Use) else Use.from_table(use),)
    return _in_turn(use, "", Path())


def phases_from(use: Usage | None, settings: Mapping[str, Any]) -> tuple[Use, ...]:
    """The phases of a call that takes either a ``use`` or the keywords of one."""
    if use is None:
        return (Use.from_table(settings),)
    if stated := list(Use.from_table(settings).stated().keys() - {"reading"}):
        raise InputError(f"{flag(min(stated))} cannot go with {flag('use')}; put it inside that use.")
    return (
        tuple(replace(phase, reading=settings["reading"]) for phase in phases_of(use))
        if settings.get("reading")
        else phases_of(use)
    )


def read_phases(path: str | PathLike[str]) -> tuple[Use, ...]:
    """A TOML file that holds one use's settings, or a ``[[phase]]`` table for each of several."""
    from bayesage.files import read_toml

    table, folder = dict(read_toml(path)), Path(path).parent
    if (version := table.pop("format_version", 1)) != 1:
        raise InputError(f"{path}: format_version is {version!r}, but this bayesage reads 1; upgrade bayesage.")
    if "phase" not in table:
        return (Use.from_table(table, where=str(path), folder=folder),)
    if extra := sorted(set(table) - {"phase"}):
        raise InputError(f"{path}: {extra[0]!r} stands outside any [[phase]]; move it into each phase that it is for.")
    return _in_turn(table["phase"], f"{path}: ", folder)


def _in_turn(tables: Any, where: str, folder: Path) -> tuple[Use, ...]:
    if not isinstance(tables, list | tuple) or not 0 < len(tables) <= 100:
        raise InputError(f"{where}give from 1 to 100 phases, as a list of uses or as [[phase]] tables.")
    phases = tuple(
        one if isinstance(one, Use) else Use.from_table(one, where=f"{where}phase {number}", folder=folder)
        for number, one in enumerate(tables, 1)
    )
    for number, phase in enumerate(phases[:-1], 1):
        if phase.years is None:
            raise InputError(f"{where}phase {number} has no 'years'; every phase but the last needs its length.")
    return phases


def stated_years(phases: Sequence[Use]) -> float | None:
    """How long the phases last, where the last one has an end too."""
    return None if phases[-1].years is None else math.fsum(phase.years or 0.0 for phase in phases)
