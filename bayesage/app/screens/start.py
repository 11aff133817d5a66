"""Start: the three ways in, each with an example, and saved work."""

import shutil
from functools import cache

import bayesage
from bayesage.app.forms import Button, Field, Section, Values
from bayesage.app.screen import Answer, Screen
from bayesage.app.screens import data, sheet, storage, warranty
from bayesage.app.uploads import terms_among
from bayesage.app.workspace import Chosen, Workspace
from bayesage.bundled import DATA
from bayesage.errors import InputError

_EXAMPLE_TABLE, _EXAMPLE_CARD = "simulated-designs.csv", "ev-pack"


@cache
def _cards() -> dict[str, str]:
    """A paper's card may need coefficients, so those are left to the command line."""
    cards = bayesage.cards().query("bands in ['in service', 'fitted', 'generic'] and law != 'circuit'")
    return dict(zip(cards["name"], cards["name"] + ": " + cards["cell"], strict=True))


def _form(work: Workspace) -> list[Section]:
    return [
        Section(
            "My test data",
            hint="Capacity check-ups or a cycler's export, as CSV, Excel or Parquet. One file, or one for each cell.",
            buttons=[Button("tables", "Choose or drop files", True, True), Button("test", "Example: simulated cells")],
        ),
        Section(
            "A data sheet",
            hint="The cycle life and the calendar life that a supplier states. Other makes fill in what it leaves out.",
            buttons=[Button("sheet", "Enter a data sheet", True), Button("lfp", "Example: LFP, 6,000 cycles")],
        ),
        Section(
            "A ready-made cell or product",
            [Field("card", "Card", default=_EXAMPLE_CARD, kind="choice", choices=_cards(), needed=True)],
            [Button("card", "Use this card", True), Button("car", "Example: a car's warranty")],
        ),
        Section(
            "Saved work",
            hint="A fit (.nc), a card (.toml) or a terms file (.toml) that you downloaded or made with a command.",
            buttons=[Button("saved", "Open saved files", files=True)],
        ),
    ]


def _answer(work: Workspace, values: Values) -> Answer:
    lead = "Start from test data, a data sheet or a ready-made card. Nothing that you enter leaves this computer."
    return Answer("How long will the cells last, and how sure is that?", lead)


def _example_table(work: Workspace) -> str:
    shutil.copy(DATA / _EXAMPLE_TABLE, _EXAMPLE_TABLE)
    data.take(work, [_EXAMPLE_TABLE])
    work.forms["data"] = {"factor": ["design"]}
    return "data"


def _card(work: Workspace, name: str, go: str) -> str:
    work.choose(Chosen(bayesage.load(name), name))
    return go


def _is_model(name: str) -> bool:
    return name.lower().endswith(".nc") or (name.lower().endswith(".toml") and "law" in terms_among([name]))


def _saved(work: Workspace, names: list[str]) -> str:
    models, others = [name for name in names if _is_model(name)], [name for name in names if not _is_model(name)]
    if len(models) > 1:
        raise InputError(f"{models[0]} and {models[1]} are both models. Open one of them.")
    if models:
        _card(work, models[0], "life")
    if not others:
        return "life"
    return (storage if "installed_kwh" in terms_among(others) else warranty).opened(work, others)


SCREEN: Screen = Screen(
    "start",
    "Start",
    _form,
    _answer,
    {
        "test": _example_table,
        "sheet": lambda work: "sheet",
        "lfp": sheet.example,
        "card": lambda work: _card(work, SCREEN.values(work)["card"], "life"),
        "car": lambda work: _card(work, _EXAMPLE_CARD, "warranty"),
    },
    {"tables": data.take, "saved": _saved},
    lacks=lambda work: "",
)
