"""The laws that can be named: ours, and those that a user adds. A saved file only ever names a law."""

import os
import re
import runpy
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path

from bayesage.errors import InputError
from bayesage.laws import calendar, calendar_cycling, cycling, knee_current, markov, power, quadratic, sei, throughput
from bayesage.laws.law import Law

BUILT_IN = (
    power.POWER,
    power.POWER_KNEE,
    calendar.ARRHENIUS_CALENDAR,
    cycling.STRESS_CYCLING,
    calendar_cycling.CALENDAR_CYCLING,
    quadratic.QUADRATIC_BASELINE,
    sei.SEI_ODE,
    knee_current.KNEE_CURRENT,
    throughput.THROUGHPUT,
    markov.MARKOV,
    markov.MARKOV_KNEE,
)

_ADDED: dict[str, Law] = {}


def register_law(law: Law) -> Law:
    """Make a law known by its name, so that fits and cards that name it can be loaded. Returns the law."""
    if not isinstance(law, Law):
        raise InputError(f"register_law was given a {type(law).__name__}; give it a bayesage.laws.Law.")
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]*", law.name):
        raise InputError(f"{law.name!r} cannot be a law's name; use letters, digits and hyphens.")
    if any(law.name == own.name for own in BUILT_IN):
        raise InputError(f"{law.name!r} is the name of a built-in law; give your law another name.")
    _ADDED[law.name] = law
    return law


@cache
def _run_file(path: Path) -> None:
    if not path.is_file():
        raise InputError(f"BAYESAGE_LAWS names {path}, which is not a file. Correct the variable or unset it.")
    try:
        found = [value for value in runpy.run_path(str(path)).values() if isinstance(value, Law)]
    except Exception as error:
        raise InputError(f"{path}, named by BAYESAGE_LAWS, failed: {type(error).__name__}: {error}") from error
    own = [law for law in found if law not in BUILT_IN]
    if not own:
        raise InputError(f"{path}, named by BAYESAGE_LAWS, defines no law. Assign one: MY_LAW = Law(...).")
    for law in own:
        register_law(law)


@cache
def _load_plugins() -> None:
    for point in entry_points(group="bayesage.laws"):
        try:
            register_law(point.load())
        except Exception as error:
            raise InputError(
                f"The installed law {point.name!r} ({point.value}) failed to load: {error}. Repair or uninstall it."
            ) from error


def all_laws() -> tuple[Law, ...]:
    """Every known law: built in, registered, installed as a plug-in, or in a file named by ``BAYESAGE_LAWS``."""
    _load_plugins()
    for name in filter(None, os.environ.get("BAYESAGE_LAWS", "").split(os.pathsep)):
        _run_file(Path(name).absolute())
    return (*BUILT_IN, *_ADDED.values())


def get_law(name: str) -> Law:
    """The law of that name."""
    # Ours come first, so that a broken plug-in cannot stop work that does not use it.
    for known in (lambda: BUILT_IN, all_laws):
        for law in known():
            if law.name == name:
                return law
    raise InputError(
        f"There is no law named {name!r}. Choose from {', '.join(law.name for law in all_laws())}; for a law of your "
        "own, set BAYESAGE_LAWS to its Python file or call bayesage.laws.register_law first."
    )
