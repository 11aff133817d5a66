"""Life: the banded forecast under a use, with the verdict on trust."""

from bayesage.app import charts
from bayesage.app.forms import Button, Field, Section, Values, choice, prefixed
from bayesage.app.screen import Answer, Part, Screen, model_download
from bayesage.app.uploads import CLIMATES
from bayesage.app.workspace import Workspace, flags
from bayesage.files import write_csv
from bayesage.forecast.base import ensemble_of
from bayesage.forecast.blind_spots import mark
from bayesage.forecast.duty import DUTY_OF
from bayesage.forecast.result import Forecast
from bayesage.forecast.tested import acts, reference
from bayesage.inference.fit import Fit
from bayesage.prepare.factors import is_categorical
from bayesage.prepare.scope import Scope
from bayesage.reporting.answer import life_in_words
from bayesage.reporting.trust import trust_in
from bayesage.units import DAYS_PER_YEAR

_STRESSES = {
    "temperature_c": ("Cell temperature", "°C", (-10, 60, 1)),
    "soc_mean": ("Mean SOC", "%", (0, 100, 1)),
    "dod": ("Depth of discharge", "%", (1, 100, 1)),
    "c_charge": ("Charge rate", "C", (0.05, 4, 0.05)),
    "c_discharge": ("Discharge rate", "C", (0.05, 4, 0.05)),
}
_SERVICE_YEARS = 10
_SET_BY_PROFILE = ("soc_mean", "dod", "c_charge", "c_discharge", *DUTY_OF.values())


def _duty(scope: Scope) -> Field:
    """It starts at the duty that the model knows best."""
    per_day = scope.cycling_per_day
    if scope.km_per_efc or scope.cycle_unit == "odometer_km":
        km = (per_day or 0) * DAYS_PER_YEAR * (1 if scope.cycle_unit == "odometer_km" else scope.km_per_efc or 0)
        return Field("km_per_year", "Distance", "km a year", round(km, -3) or 15000, slider=(0, 60000, 500))
    if scope.cycle_unit == "throughput_ah":
        return Field("ah_per_day", "Charge plus discharge", "Ah a day", per_day and round(per_day, 1))
    usual = 0 if scope.kind == "stored" else round(min(per_day or 1, 1), 2)
    # Check-ups with no dates are first forecast as they were tested, with no calendar ageing added.
    return Field("efc_per_day", "Duty", "full cycles a day", usual if scope.sees_storage else None, slider=(0, 4, 0.05))


def _factor(name: str, known: tuple) -> Field:
    if is_categorical(known):
        return choice(f"factor.{name}", name, known, "any of them")
    return Field(f"factor.{name}", name, f"tested from {known[0]:g} to {known[1]:g}")


def _form(work: Workspace) -> list[Section]:
    scope = work.chosen.scope
    use = [
        Field(name, label, unit, round(reference(scope, name), 0 if unit == "°C" else 2), slider=slider)
        for name, (label, unit, slider) in _STRESSES.items()
        if acts(scope, name)
    ]
    use.insert(1, choice("climate", "Or a climate", CLIMATES, "none: the temperature above"))
    use = [one for one in (*use, _duty(scope)) if not (work.profile and one.name in _SET_BY_PROFILE)]
    use += [_factor(name, known) for name, known in scope.factors.items()]
    # Units in service may take decades to reach the end of life, so the page starts with a shorter horizon.
    years = _SERVICE_YEARS if ensemble_of(work.chosen.model).service else None
    horizon = [
        Field("eol", "End of life at an SOH of", "%", 0.8, needed=True),
        Field("years", "Horizon", "years", years),
    ]
    size = [
        Field("nominal_ah", "Capacity, for a profile of current", "Ah"),
        Field("nominal_wh", "Energy, for a profile of power", "Wh"),
        Field("initial_soc", "SOC at its start", "%"),
    ]
    profile = Section("Profile", size, [Button("steady", "Remove the profile")], hint=work.profile or "")
    upload = [Button("profile", "Upload a profile", files=True)]
    no_profile = Section("Profile", buttons=upload, hint="SOC, current or power against time, in place of the above.")
    pins = [Button("pin", "Pin this scenario"), *[Button("unpin", "Remove the pin")] * bool(work.pinned)]
    return [Section("The use", use, pins), Section("The question", horizon), profile if work.profile else no_profile]


def _options(work: Workspace, values: Values) -> Values:
    options = {name: value for name, value in values.items() if not name.startswith("factor.")}
    if "climate" in options:
        options.pop("temperature_c", None)
    if any(options.get(duty) == 0 for duty in DUTY_OF.values()):
        options = {name: value for name, value in options.items() if name not in ("dod", "c_charge", "c_discharge")}
    return options | ({"profile": work.profile} if work.profile else {})


def _flags(work: Workspace, values: Values) -> list[str]:
    return [work.chosen.name, *flags(_options(work, values) | {"factor": prefixed(values, "factor.")})]


def _forecast(work: Workspace, values: Values) -> Forecast:
    return work.chosen.model.forecast(**_options(work, values), factors=prefixed(values, "factor.") or None)


def _answer(work: Workspace, values: Values) -> Answer:
    chosen, forecast = work.chosen, _forecast(work, values)
    headline, details = life_in_words(
        chosen.scope, forecast, "battery" if ensemble_of(chosen.model).service else "cell"
    )
    facts = forecast._lines()
    if pinned := work.pinned:
        facts |= {
            "Pinned use": f"{pinned.model}: {pinned.use}",
            f"Pinned life to SOH {pinned.threshold:g}": str(pinned.eol()),
        }
    report = [Button("report", "Report (HTML)", primary=True)] * isinstance(chosen.model, Fit)
    return Answer(
        headline + mark(forecast.warnings),
        " ".join(details),
        trust_in(chosen.model, forecast),
        [Part(chart=charts.forecasts(forecast, pinned)), Part(facts=facts)],
        forecast.warnings,
        forecast.notes,
        [*report, Button("csv", "Forecast (CSV)"), *model_download(work)],
        chosen.commands(["forecast", *_flags(work, values)]),
        chosen.simulated,
    )


def _pin(work: Workspace, forecast: Forecast | None) -> str:
    work.pinned = forecast
    return "life"


def _profile(work: Workspace, name: str | None) -> str:
    work.profile = name
    return "life"


def _csv(work: Workspace) -> str:
    write_csv(_forecast(work, SCREEN.values(work)).to_frame(), "forecast.csv")
    return "files/forecast.csv"


def _report(work: Workspace) -> None:
    work.make_file("Writing the report", ["report", *_flags(work, SCREEN.values(work)), "--out"], "report.html")


SCREEN: Screen = Screen(
    "life",
    "Life",
    _form,
    _answer,
    {
        "pin": lambda work: _pin(work, _forecast(work, SCREEN.values(work))),
        "unpin": lambda work: _pin(work, None),
        "steady": lambda work: _profile(work, None),
        "csv": _csv,
        "report": _report,
    },
    {"profile": lambda work, names: _profile(work, names[0])},
)
