"""Experience: what a fleet has shown updates the model, with the band before and after."""

import tomli_w

from bayesage.app import charts
from bayesage.app.forms import Button, Field, FieldError, Section, Values, prefixed
from bayesage.app.screen import Answer, Part, Screen, model_download
from bayesage.app.workspace import Chosen, Workspace
from bayesage.files import read_toml, write_text
from bayesage.forecast.life import spoken_band
from bayesage.usage.use import USE_KEYS


def _form(work: Workspace) -> list[Section]:
    car = bool(work.chosen.scope.km_per_efc)
    fleet = [
        Field("fleet.years", "Age of the units", "years"),
        Field("fleet.units", "Size of the fleet", "units"),
        Field("fleet.temperature_c", "Mean cell temperature", "°C", 20),
        Field("fleet.km_per_year", "Distance", "km a year", 14000)
        if car
        else Field("fleet.efc_per_day", "Duty", "full cycles a day", 1),
    ]
    count = [
        Field("count.units_below", "Fell below the floor", "units"),
        Field("count.soh", "The floor, SOH", "%", 0.7),
        Field("count.any_cause", "The count includes faults other than fade", kind="check"),
    ]
    buttons = [Button("update", "Update the model", primary=True)]
    return [
        Section("The fleet", fleet),
        Section("What it showed", count, hint="Fill in any of these three."),
        Section("Or its mean", [Field("mean.mean_soh", "Mean SOH", "%")]),
        Section(
            "Or what the supplier guarantees at that age",
            [Field("guarantee.soh", "Guaranteed minimum SOH", "%")],
            buttons + [Button("undo", "Take the last update back")] * bool(work.chosen.before),
        ),
    ]


def _statements(values: Values) -> list[Values]:
    if "fleet.years" not in values:
        raise FieldError("Enter the age of the units.", "fleet.years")
    forms = [prefixed(values, "count.")] * ("count.units_below" in values)
    forms += [prefixed(values, "mean.")] * ("mean.mean_soh" in values)
    forms += [prefixed(values, "guarantee.") | {"guaranteed": True}] * ("guarantee.soh" in values)
    if not forms:
        raise FieldError("Enter a count, a mean SOH or a guaranteed SOH.", "count.units_below")
    return [prefixed(values, "fleet.") | form for form in forms]


def _file(chosen: Chosen) -> str:
    """Of the statements that led to this model."""
    return chosen.made_by[-1][1]


def _answer(work: Workspace, values: Values) -> Answer:
    chosen = work.chosen
    if not chosen.before:
        return Answer(
            f"What has your own fleet shown? It will update {chosen.name}.",
            "For example: of 20,000 cars that are 8 years old, 400 have fallen below an SOH of 70 %. "
            "The other screens then use the updated model.",
        )
    stated, rows = read_toml(_file(chosen))["statement"][0], chosen.model.score["experience"]  # type: ignore[attr-defined]
    use = {key: value for key, value in stated.items() if key in USE_KEYS}
    after, before = (one.model.forecast(**use, years=max(1.5 * stated["years"], 10)) for one in (chosen, chosen.before))
    width = {when: 100 * (rows[0][when]["q95"] - rows[0][when]["q05"]) for when in ("before", "after")}
    return Answer(
        f"At {stated['years']:g} years, the 90 % band went from {width['before']:.0f} to {width['after']:.0f} points.",
        "It allows for the next fleet not being quite like this one. Warranty and Grid storage now use this model.",
        parts=[
            Part(chart=charts.forecasts(after, before, ("After", "Before"))),
            *(
                Part(
                    f"Stated: {row['statement']}",
                    facts={f"A unit's SOH {when}": spoken_band(*row[when].values()) for when in width},
                )
                for row in rows
            ),
        ],
        warnings=chosen.model.warnings,
        notes=chosen.model.notes,
        downloads=[*model_download(work), Button("statements", "The statements (TOML)")],
        commands=chosen.commands(),
        simulated=chosen.simulated,
    )


def _update(work: Workspace) -> None:
    chosen = work.chosen
    file, card = (f"{stem}-{len(chosen.made_by) + 1}.toml" for stem in ("experience", "updated-card"))
    write_text(tomli_w.dumps({"statement": _statements(SCREEN.values(work))}), file)
    work.make_model("The update", ["calibrate", file, "--prior-from", chosen.name], card, "experience", chosen)


def _undo(work: Workspace) -> str:
    work.choose(work.chosen.before or work.chosen)
    return "experience"


SCREEN: Screen = Screen(
    "experience",
    "Experience",
    _form,
    _answer,
    {"update": _update, "undo": _undo, "statements": lambda work: f"files/{_file(work.chosen)}"},
)
