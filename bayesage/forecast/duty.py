"""How much a use cycles, in the unit that the model's cycling clock counts."""

from dataclasses import dataclass

from bayesage.errors import InputError
from bayesage.prepare.scope import Scope
from bayesage.units import DAYS_PER_YEAR
from bayesage.usage.use import Use, flag

CYCLING_STRESSES = ("dod", "c_charge", "c_discharge")
DUTY_OF = {"efc": "efc_per_day", "throughput_ah": "ah_per_day", "odometer_km": "km_per_year"}
UNIT_WORDS = {"efc": "full cycles", "throughput_ah": "Ah", "odometer_km": "km"}

# Where nothing says how fast the tests ran, their whole throughput is spread over this time.
_ASSUMED_TEST_YEARS = 5.0


@dataclass(frozen=True)
class Units:
    """The size of one full cycle in each unit of cycling, where it is known."""

    model: str
    per_efc: dict[str, float | None]

    @classmethod
    def of(cls, scope: Scope, use: Use) -> "Units":
        capacity = use.nominal_ah or scope.capacity_ah
        ah, km = 2 * capacity if capacity else None, use.km_per_efc or scope.km_per_efc
        return cls(scope.cycle_unit, {"efc": 1.0, "throughput_ah": ah, "odometer_km": km})

    def convert(self, amount: float, source: str, target: str) -> float | None:
        if source == target or amount == 0:
            return amount
        have, want = self.per_efc[source], self.per_efc[target]
        return amount * want / have if have and want else None

    def for_model(self, amount: float, source: str, what: str) -> float:
        converted = self.convert(amount, source, self.model)
        if converted is None:
            needs = {"throughput_ah": "nominal_ah", "odometer_km": "km_per_efc"}
            missing = " and ".join(flag(needs[unit]) for unit in (source, self.model) if not self.per_efc[unit])
            raise InputError(
                f"{what} is in {UNIT_WORDS[source]}, but this model counts cycling in {UNIT_WORDS[self.model]}. "
                f"Give {missing} to convert it, or state the duty as {flag(DUTY_OF[self.model])}."
            )
        return converted


def stated_duty(use: Use) -> tuple[float, str, str] | None:
    """The amount a day, its unit and the setting that gave it."""
    if use.efc_per_day is not None:
        return use.efc_per_day, "efc", "efc_per_day"
    if use.ah_per_day is not None:
        return use.ah_per_day, "throughput_ah", "ah_per_day"
    if use.km_per_year is not None:
        return use.km_per_year / DAYS_PER_YEAR, "odometer_km", "km_per_year"
    return None


def describe_duty(per_day: float, unit: str) -> str:
    if unit == "odometer_km":
        return f"{per_day * DAYS_PER_YEAR:,.0f} km a year"
    return f"{per_day:.3g} {'full cycle' if (per_day, unit) == (1, 'efc') else UNIT_WORDS[unit]} a day"


def assumed_duty(scope: Scope, use: Use, units: Units) -> tuple[float, str | None]:
    """The amount a day, in the model's unit, of a use that does not state it, and the note that says so."""
    if not scope.sees_cycling:
        return 0.0, None
    option = flag(DUTY_OF[scope.cycle_unit])
    cycles = any(use.stress.get(name) for name in CYCLING_STRESSES)
    # An SOC with no word of cycling is how people describe storage.
    stored = scope.sees_storage and not cycles and (use.soc_mean is not None or not scope.cycling_per_day)
    if (stored and scope.unseen != ("storage",)) or use.dod == 0:
        return 0.0, f"No duty was given, so this is calendar ageing with no cycling. Set {option} to add cycling."
    if scope.cycling_per_day:
        per_day, why = scope.cycling_per_day, f"as in the {scope.rests_on}"
    elif (one := units.convert(1.0, "efc", scope.cycle_unit)) is not None:
        per_day, why = one, "an arbitrary pace" if scope.cycle_unit == "efc" else "one full cycle"
    elif scope.max_cycling < float("inf"):
        per_day = scope.max_cycling / (_ASSUMED_TEST_YEARS * DAYS_PER_YEAR)
        why = f"the longest test spread over {_ASSUMED_TEST_YEARS:g} years, so the years are arbitrary"
    else:
        raise InputError(f"This model does not say how fast its cells were cycled; give {option}.")
    return per_day, f"No duty was given, so it is {describe_duty(per_day, scope.cycle_unit)} ({why}). Set {option}."
