"""Life test: is B better than A, can the test stop, and which cells are odd."""

import json
from collections.abc import Iterator
from typing import Any

import pandas as pd

import bayesage
from bayesage.app import charts
from bayesage.app.forms import Button, Field, Section, Values
from bayesage.app.screen import Answer, Part, Screen, model_download
from bayesage.app.workspace import Workspace, flags
from bayesage.decisions.life_test.test import DRAWS, LifeTest, grouping_factors
from bayesage.inference.fit import Fit
from bayesage.reporting.tabulate import table


def _lacks(work: Workspace) -> str:
    fitted = work.has_model and isinstance(work.chosen.model, Fit)
    return "" if fitted else "These questions need a fit of your own check-ups. Go to Data, and fit them."


def _test(work: Workspace) -> LifeTest:
    return LifeTest.of(work.chosen.model, 0.8, None, None, DRAWS, 0)  # type: ignore[arg-type]


def _form(work: Workspace) -> list[Section]:
    unit, has_groups = _test(work).unit, bool(grouping_factors(work.chosen.scope))
    question = [Field("eol", "End of life at an SOH of", "%", 0.8, needed=True)]
    question += [Field("margin", "A difference in life that matters", "%", 0.1, needed=True)] * has_groups
    stop = [
        Field(
            "required_life", "Required life", unit, hint="If empty, the question is which group is best." * has_groups
        ),
        Field("required_share", "Share of cells that must reach it", "%", 0.9, needed=True),
        Field("per_week", "Pace, for a table with no dates", f"{unit} a week"),
    ]
    odd = Section("Odd cells", buttons=[Button("odd", "Look for odd cells")], hint="This takes up to two more fits.")
    return [Section("The question", question), Section("Stopping", stop), odd]


def _questions(work: Workspace, values: Values) -> Iterator[tuple[str, str, Values]]:
    """The title, the command and the options of each question that arises."""

    def options(*names: str) -> Values:
        return {name: values[name] for name in names if name in values}

    groups = {"factor": factors[0]} if (factors := grouping_factors(work.chosen.scope)) else {}
    if groups:
        yield "Which group lasts longer?", "compare-groups", groups | options("eol", "margin")
    if "required_life" in values:
        yield "Can the test stop?", "can-stop", options("eol", "required_life", "required_share", "per_week")
    elif groups:
        yield "Can the test stop?", "can-stop", groups | options("eol", "per_week")


def _odd_cells(work: Workspace) -> Part:
    test, found = _test(work), work.odd_cells
    frame, factors = test.fit.data, grouping_factors(test.scope)
    groups = frame[factors[0]] if factors else pd.Series("", frame.index)
    drawn = charts.cells(frame, test.clock, groups, {row["cell"]: "odd" for row in found["cells"]} if found else {})
    if not found:
        return Part("Which cells are odd?", "Press “Look for odd cells” to find out.", drawn)
    lines = [f"{row['cell']}: {row['reason']}; {row['evidence']}." for row in found["cells"]]
    lines += ["If the equipment was at fault, exclude the cell under Data and fit again."] * bool(lines)
    lives = {f"Typical life {side} them": test.spoken(one["life"]) for side, one in found["answers"].items()}
    return Part("Which cells are odd?", found["headline"], drawn, lives if found["cells"] else {}, lines=lines)


def _answer(work: Workspace, values: Values) -> Answer:
    chosen, questions = work.chosen, list(_questions(work, values))
    results: list[Any] = [
        getattr(bayesage, name.replace("-", "_"))(chosen.model, **asked) for _, name, asked in questions
    ]
    parts = [
        Part(
            title,
            result.headline * (result is not results[0]),
            facts=result._lines(),
            table=table(list(shown := result._table()), shown.to_numpy()),
        )
        for (title, _, _), result in zip(questions, results, strict=True)
    ]
    commands = [[name, chosen.name, *flags(asked)] for _, name, asked in questions]
    return Answer(
        results[0].headline if results else "What is this test to decide?",
        "" if results else "Enter a required life. To compare groups, name their column under Data and fit again.",
        parts=[*parts, _odd_cells(work)],
        warnings=[warning for result in results for warning in result.warnings],
        notes=[note for result in results for note in result.notes],
        downloads=[Button("report", "Report (HTML)", primary=True), *model_download(work)],
        commands=chosen.commands(*commands, ["odd-cells", chosen.name, "--eol", str(values["eol"])]),
        simulated=chosen.simulated,
    )


def _look_for_odd_cells(work: Workspace) -> None:
    chosen = work.chosen

    def finish(printed: str) -> str:
        if work.chosen is chosen:
            work.odd_cells = json.loads(printed)
        return "life-test"

    command = ["odd-cells", chosen.name, "--eol", str(SCREEN.values(work)["eol"]), "--json"]
    work.run("The search for odd cells", command, finish)


def _report(work: Workspace) -> None:
    asked = {name: value for name, value in SCREEN.values(work).items() if name.startswith(("eol", "required_"))}
    work.make_file("Writing the report", ["report", work.chosen.name, *flags(asked), "--out"], "report.html")


SCREEN: Screen = Screen(
    "life-test", "Life test", _form, _answer, {"odd": _look_for_odd_cells, "report": _report}, lacks=_lacks
)
