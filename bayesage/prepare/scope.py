"""`Scope` records a model's tested range, which decides the uses that it can forecast."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

Kind = Literal["cycled", "stored"]
AGEING = ("storage", "cycling")
EVIDENCE = ("tests", "statements")


@dataclass(frozen=True)
class Scope:
    """The tested range of a fit or a card.

    ``ranges`` holds the lowest and highest tested value of each recorded stress, and ``reference`` a typical value
    of each, which stands in where a use does not state one. A stress in ``modelled`` varied and acts on the
    forecast. One in ``assumed`` never varied, and acts through a prior. Any other has no effect.

    The cycling clock counts in ``cycle_unit``: ``efc``, or ``throughput_ah`` or ``odometer_km`` where the data give
    no way to cycles. ``max_cycling`` and ``cycling_per_day`` (the typical tested duty) are in that unit.
    So is ``slowest_per_day``, the lowest duty of any cell where both clocks ran in a laboratory, and else zero.
    ``max_days`` and ``max_cycling`` are zero for a clock that the model cannot see, and infinite where unknown.

    With ``soh_of_nominal``, SOH is capacity over ``capacity_ah`` rather than over each cell's first capacity.
    ``factors`` holds each further factor's levels, or its lowest and highest value where it is a number. Those among
    the ``features`` are measured on each cell, and are no part of its condition.

    The model has the ageing that is ``unseen`` from the prior for its ``chemistry``, and from no test of its own.
    It ``rests_on`` tests, or on statements: those of a data sheet, or a fleet's experience.
    """

    ranges: Mapping[str, tuple[float, float]]
    reference: Mapping[str, float]
    modelled: tuple[str, ...]
    assumed: tuple[str, ...] = ()
    max_days: float = 0.0
    max_cycling: float = 0.0
    cycle_unit: str = "efc"
    cycling_per_day: float | None = None
    slowest_per_day: float = 0.0
    capacity_ah: float | None = None
    km_per_efc: float | None = None
    min_soh: float | None = None
    soh_of_nominal: bool = False
    factors: Mapping[str, tuple[str, ...] | tuple[float, float]] = field(default_factory=dict)
    features: tuple[str, ...] = ()
    chemistry: str = ""
    unseen: tuple[str, ...] = ()
    rests_on: str = "tests"

    @property
    def tested(self) -> str:
        """How messages speak of what the model has seen."""
        return "tested" if self.rests_on == "tests" else "stated"

    @property
    def sees_storage(self) -> bool:
        return self.max_days > 0

    @property
    def sees_cycling(self) -> bool:
        return self.max_cycling > 0

    @property
    def least_duty(self) -> float:
        """Below this duty the law's storage term is not trusted: without stored cells it holds wear from cycling."""
        return self.slowest_per_day / 2

    @property
    def kind(self) -> Kind:
        """Cycled cells may have been timed in days alone."""
        loaded = self.reference.get("dod", self.reference.get("c_charge", 0)) > 0
        return "cycled" if self.sees_cycling or loaded else "stored"

    @property
    def c_charge(self) -> float | None:
        """The typical rate of charge, where the cells were cycled and it was recorded."""
        return self.reference.get("c_charge") or None
