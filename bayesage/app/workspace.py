"""The user's work. The server holds it, so a reload of the page loses nothing."""

import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import bayesage
from bayesage.app.forms import Form
from bayesage.app.jobs import Finish, Job
from bayesage.errors import InputError
from bayesage.forecast.base import ensemble_of
from bayesage.forecast.model import Model
from bayesage.forecast.result import Forecast
from bayesage.inference.fit import Fit
from bayesage.inference.simulation import is_simulated
from bayesage.prepare.scope import Scope


def flags(options: Mapping[str, Any]) -> list[str]:
    """Keywords as command-line flags. A list repeats its flag, and a dict gives ``NAME=VALUE`` pairs."""
    words = []
    for name, value in options.items():
        each = [f"{key}={item}" for key, item in value.items()] if isinstance(value, dict) else value
        for one in each if isinstance(each, list) else [each]:
            words += [f"--{name.replace('_', '-')}", *([] if one is True else [str(one)])]
    return words


def command_line(*words: str) -> str:
    return shlex.join(["bayesage", *words])


@dataclass(frozen=True)
class Chosen:
    """A model, the ``name`` that commands know it by, and the commands that it was ``made_by``."""

    model: Model
    name: str
    made_by: tuple[Sequence[str], ...] = ()
    before: "Chosen | None" = None

    @property
    def scope(self) -> Scope:
        return ensemble_of(self.model).scope

    @property
    def simulated(self) -> bool:
        if isinstance(self.model, Fit):
            return is_simulated(self.model.data)
        return bool(self.before and self.before.simulated)

    def commands(self, *last: Sequence[str]) -> list[str]:
        return [command_line(*words) for words in (*self.made_by, *last)]


@dataclass
class Workspace:
    """``forms`` holds what was last entered on each screen. ``tables`` and ``profile`` name uploaded files."""

    forms: dict[str, Form] = field(default_factory=dict)
    tables: list[str] = field(default_factory=list)
    profile: str | None = None
    pinned: Forecast | None = None
    odd_cells: Mapping[str, Any] | None = None
    _chosen: Chosen | None = None
    _job: Job | None = None

    @property
    def has_model(self) -> bool:
        return self._chosen is not None

    @property
    def chosen(self) -> Chosen:
        assert self._chosen
        return self._chosen

    def choose(self, chosen: Chosen) -> None:
        """The controls of a use start again from the new model's own, unless it only updates the last one."""
        if not (chosen.before or (self._chosen and self._chosen.before is chosen)):
            self.forms = {name: form for name, form in self.forms.items() if name not in ("life", "life-test")}
        self._chosen, self.odd_cells = chosen, None

    def run(self, title: str, arguments: Sequence[str], finish: Finish) -> None:
        if self._job and self._job.running:
            raise InputError(f"{self._job.title} is still running. Wait for it, or cancel it.")
        self._job = Job(title, arguments, finish)

    def make_model(
        self, title: str, arguments: Sequence[str], file: str, go: str, before: Chosen | None = None
    ) -> None:
        command = [*arguments, "--out", file]

        def finish(printed: str) -> str:
            self.choose(Chosen(bayesage.load(file), file, (*(before.made_by if before else ()), command), before))
            return go

        self.run(title, command, finish)

    def make_file(self, title: str, arguments: Sequence[str], file: str) -> None:
        self.run(title, [*arguments, file], lambda printed: f"files/{file}")

    def job_state(self) -> dict[str, Any]:
        """The outcome of a job is given once."""
        state = self._job.state() if self._job else {}
        self._job = self._job if "running" in state else None
        return state

    def cancel(self) -> None:
        if self._job:
            self._job.cancel()


Action = Callable[[Workspace], str | None]
Upload = Callable[[Workspace, list[str]], str | None]
