"""Data sheet: the lives that a supplier states, made into a card."""

import tomli_w

from bayesage.app.forms import Button, Field, Section, Values, prefixed
from bayesage.app.screen import Answer, Part, Screen
from bayesage.app.workspace import Workspace, command_line, flags
from bayesage.datasheet.statements import opened, read_statements
from bayesage.errors import InputError
from bayesage.files import write_text

_FILE, _CARD = "data-sheet.toml", "data-sheet-card.toml"
_CHEMISTRIES = {"lfp": "LFP", "nmc": "NMC", "nca": "NCA", "li-ion": "another, or not known"}

# The name of each statement's controls, and the one without which it is left out.
_STATEMENTS = {"first.": "cycles", "second.": "cycles", "calendar.": "years"}


def _cycle_life(prefix: str, temperature: float) -> list[Field]:
    return [
        Field(f"{prefix}cycles", "Cycle life", "cycles"),
        Field(f"{prefix}soh", "To an SOH of", "%", 0.8),
        Field(f"{prefix}temperature_c", "Temperature", "°C", temperature),
        Field(f"{prefix}dod", "Depth of discharge", "%", 1),
        Field(f"{prefix}c_charge", "Charge rate", "C", 0.5),
        Field(f"{prefix}c_discharge", "Discharge rate", "C", 0.5),
    ]


def _form(work: Workspace) -> list[Section]:
    calendar = [
        Field("calendar.years", "Calendar life", "years"),
        Field("calendar.soh", "To an SOH of", "%", 0.8),
        Field("calendar.temperature_c", "Temperature", "°C", 25),
        Field("calendar.soc_mean", "SOC at rest", "%", 0.5),
    ]
    cell = [
        Field("chemistry", "Chemistry", default="lfp", kind="choice", choices=_CHEMISTRIES, needed=True),
        Field("in_service", "Allow for the step from laboratory to field", kind="check"),
    ]
    return [
        Section("The cell", cell, [Button("calibrate", "Make the model", primary=True)]),
        Section("Cycle life", _cycle_life("first.", 25)),
        Section("Calendar life", calendar, hint="Ask the supplier for it. It narrows a long forecast most."),
        Section("A second cycle life, such as in the heat", _cycle_life("second.", 45)),
    ]


def _statements(values: Values) -> list[Values]:
    return [prefixed(values, prefix) for prefix, needed in _STATEMENTS.items() if prefix + needed in values]


def _command(values: Values) -> list[str]:
    return ["calibrate", _FILE, *flags({name: values[name] for name in ("chemistry", "in_service") if name in values})]


def _answer(work: Workspace, values: Values) -> Answer:
    if not (stated := _statements(values)):
        return Answer("Nothing is stated yet.", "Enter a cycle life, a calendar life or both.")
    top = opened(stated)
    understood = read_statements(top, dict(enumerate(top.tables("statement"), 1)))
    return Answer(
        "The data sheet is ready to be made into a model.",
        "That takes about a minute. The shape of the fade and the spread between cells come from other makes.",
        parts=[
            Part("A typical cell lasts", lines=[f"{one}." for one in understood.each]),
            Part("What was assumed", lines=understood.notes),
        ],
        downloads=[Button("statements", "The statements (TOML)")],
        commands=[command_line(*_command(values), "--out", _CARD)],
    )


def _save(work: Workspace) -> str:
    if not (stated := _statements(SCREEN.values(work))):
        raise InputError("Nothing is stated. Enter a cycle life, a calendar life or both.")
    write_text(tomli_w.dumps({"statement": stated}), _FILE)
    return f"files/{_FILE}"


def _calibrate(work: Workspace) -> None:
    _save(work)
    work.make_model("Making the model", _command(SCREEN.values(work)), _CARD, "life")


def example(work: Workspace) -> str:
    work.forms["sheet"] = {"first.cycles": ["6000"], "second.cycles": ["2500"], "calendar.years": ["20"]}
    return "sheet"


SCREEN: Screen = Screen(
    "sheet", "Data sheet", _form, _answer, {"calibrate": _calibrate, "statements": _save}, lacks=lambda work: ""
)
