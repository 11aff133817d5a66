"""A law: one JAX function, and its priors as data."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from bayesage.errors import InputError
from bayesage.laws.exposure import Exposure, Loss
from bayesage.laws.priors import Prior
from bayesage.units import STRESSES


@dataclass(frozen=True)
class Scales:
    """The size of a data set, which makes priors independent of its units.

    ``days`` and ``efc`` are a typical cell's age at its last check-up, and zero for a clock that is not there.
    ``loss`` is its loss by then. ``stress`` holds a typical value of all five stresses.
    """

    days: float
    efc: float
    loss: float
    stress: Mapping[str, float]
    capacity_ah: float | None = None


@dataclass(frozen=True, eq=False)
class Law:
    """A degradation law.

    ``function(exposure, *, coefficient, ...)`` returns a `Loss`. It is pure JAX, and its coefficients are scalars.

    ``priors`` maps each fitted parameter to its prior, directly or as a function of the data's `Scales`. The
    parameters are the function's coefficients, unless ``coefficients(parameters, scales)`` derives those from
    parameters that the data identify better.

    ``clocks`` and ``stresses`` say what the function reads. A law with one clock is given the other where the table
    lacks its own; a law with two sees zero on a clock that is missing.

    ``symbols`` maps a paper's symbols to the coefficients' names. ``check(exposure, coefficients)`` runs outside JAX
    and raises `InputError` where the law is undefined. ``rules`` lists the accumulation rules that apply to it.
    ``caution(exposure)`` says what the law cannot describe in a table, for the fit's notes.

    ``before_knee`` marks a law as that other law plus the knee of `bayesage.laws.knee`, whose coefficients it adds.
    Cells then differ before the knee acts, and so differ in its timing.
    """

    name: str
    function: Callable[..., Loss]
    priors: Mapping[str, Prior] | Callable[[Scales], Mapping[str, Prior]]
    clocks: tuple[str, ...] = ("days",)
    stresses: tuple[str, ...] = ()
    coefficients: Callable[[Mapping[str, Any], Scales], Mapping[str, Any]] | None = None
    summary: str = ""
    source: str = ""
    symbols: Mapping[str, str] = field(default_factory=dict)
    check: Callable[[Exposure, Mapping[str, Any]], None] | None = None
    rules: tuple[str, ...] = ("cap", "cct")
    caution: Callable[[Exposure], str | None] | None = None
    before_knee: "Law | None" = None

    def __post_init__(self) -> None:
        if not self.clocks or set(self.clocks) - {"days", "efc"}:
            raise InputError(f"Law {self.name!r}: clocks is {self.clocks!r}; give ('days',), ('efc',) or both.")
        if unknown := set(self.stresses) - set(STRESSES):
            raise InputError(f"Law {self.name!r}: {sorted(unknown)} are not stresses; choose from {STRESSES}.")
        if self.coefficients is None and not callable(self.priors) and set(self.priors) != set(self.names):
            raise InputError(
                f"Law {self.name!r}: its function takes {sorted(self.names)} but its priors name "
                f"{sorted(self.priors)}. Give one prior for each coefficient."
            )

    @property
    def names(self) -> tuple[str, ...]:
        """The function's coefficients."""
        own = list(inspect.signature(self.function).parameters.values())[1:]
        named = tuple(parameter.name for parameter in own if parameter.kind is not parameter.VAR_KEYWORD)
        return (*self.before_knee.names, *named) if self.before_knee else named

    @property
    def defaults(self) -> dict[str, Any]:
        """The coefficients that may be left out, with their values."""
        own = inspect.signature((self.before_knee or self).function).parameters.values()
        return {parameter.name: parameter.default for parameter in own if parameter.default is not parameter.empty}

    def priors_for(self, scales: Scales) -> dict[str, Prior]:
        return dict(self.priors(scales) if callable(self.priors) else self.priors)

    def coefficients_from(self, parameters: Mapping[str, Any], scales: Scales) -> dict[str, Any]:
        derived = self.coefficients(parameters, scales) if self.coefficients else parameters
        return {name: derived[name] for name in self.names}

    def __call__(self, exposure: Exposure, coefficients: Mapping[str, Any]) -> Loss:
        return self.function(exposure, **coefficients)

    def __repr__(self) -> str:
        return f"Law({self.name!r}: {self.summary})"
