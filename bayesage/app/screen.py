"""What a screen is: a form, the answer to it, and what its buttons do."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from bayesage.app.forms import Button, Form, Section, Values
from bayesage.app.workspace import Action, Upload, Workspace
from bayesage.remarks import concern_of
from bayesage.reporting.tabulate import Table
from bayesage.reporting.trust import Trust

Chart = Mapping[str, Any]


@dataclass(frozen=True)
class Part:
    """One block under the answer's headline. ``cells`` are those that can be excluded, and whether each is."""

    title: str = ""
    text: str = ""
    chart: Chart | None = None
    facts: Mapping[str, str] = field(default_factory=dict)
    table: Table | None = None
    lines: Sequence[str] = ()
    cells: Mapping[str, bool] = field(default_factory=dict)


@dataclass(frozen=True)
class Answer:
    """``commands`` give the same figures. ``downloads`` are the buttons under "Take it away"."""

    headline: str
    lead: str = ""
    trust: Trust | None = None
    parts: Sequence[Part] = ()
    warnings: Iterable[str] = ()
    notes: Iterable[str] = ()
    downloads: Sequence[Button] = ()
    commands: Sequence[str] = ()
    simulated: bool = False

    @property
    def worst_first(self) -> list[str]:
        return sorted(dict.fromkeys(self.warnings), key=concern_of)


def needs_model(work: Workspace) -> str:
    return "" if work.has_model else "There is no model yet. Go to Start, and give test data, a data sheet or a card."


@dataclass(frozen=True)
class Screen:
    """An action or an upload gives the address to go to next, or None to stay. ``lacks`` says why the screen cannot
    be used yet, or is empty."""

    name: str
    title: str
    form: Callable[[Workspace], Sequence[Section]]
    answer: Callable[[Workspace, Values], Answer]
    actions: Mapping[str, Action] = field(default_factory=dict)
    uploads: Mapping[str, Upload] = field(default_factory=dict)
    lacks: Callable[[Workspace], str] = needs_model

    def values(self, work: Workspace, form: Form | None = None) -> Values:
        """Of the controls that are not empty; by default as they were last sent."""
        form = work.forms.get(self.name) if form is None else form
        found = {one.name: one.value(form) for section in self.form(work) for one in section.fields}
        return {name: value for name, value in found.items() if value is not None}


def model_download(work: Workspace) -> list[Button]:
    """Nothing for a card that ships with the package."""
    return [Button("model", f"The model ({work.chosen.name})")] * ("." in work.chosen.name)
