"""The commands that answer a test engineer's weekly questions."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import bayesage
from bayesage.cli.fitting import without_warnings
from bayesage.cli.flags import REQUIREMENT, Command, Flag, option, pairs, with_flags
from bayesage.cli.help import Panel
from bayesage.cli.output import Outputs, takes_outputs
from bayesage.cli.reading import reads_checkups
from bayesage.cli.using import KNEE

if TYPE_CHECKING:
    from bayesage.tables import ReadOptions

_QUESTION = "The question"
_SHARED = {
    "eol": Flag(float, "SOH", "The SOH at end of life.", default=0.8),
    "condition": Flag(list[str], "NAME=VALUE", "Answer for this tested condition: temperature_c=45."),
    "knee": KNEE,
    "draws": Flag(int, "N", "The number of draws of the ageing model.", default=2000),
    "seed": Flag(int, "N", "The same seed gives the same result.", default=0),
}

FitFile = Annotated[Path, typer.Argument(metavar="FIT", help="A file that `fit` or `analyse` wrote.")]
RequiredLife = Annotated[float | None, REQUIREMENT["required_life"].option(_QUESTION)]
RequiredShare = Annotated[float, REQUIREMENT["required_share"].option(_QUESTION)]


def _keywords(**given: Any) -> dict[str, Any]:
    return given | {"condition": pairs("--condition", given.get("condition"))}


def _of_a_test(command: Command) -> Command:
    return with_flags(without_warnings(command), "asked", Panel.FORECAST, _SHARED, _keywords)


@takes_outputs("Write one row for each pair of groups.")
@_of_a_test
def compare_groups(
    fit: FitFile,
    factor: Annotated[str | None, option("NAME", "The factor of the fit that names the groups.", _QUESTION)] = None,
    margin: Annotated[float, option("0..1", "The difference in life that matters: 0.1 is 10 %.", _QUESTION)] = 0.1,
    *,
    asked: dict[str, Any],
    outputs: Outputs,
) -> None:
    """Is design B better than A? Compare the lives of groups of cells."""
    outputs.check(fit)
    loaded: Any = bayesage.load(fit)
    outputs.show(bayesage.compare_groups(loaded, factor, margin=margin, **asked), loaded)


@takes_outputs("Write one row for each further length of test.")
@_of_a_test
def can_stop(
    fit: FitFile,
    required_life: RequiredLife = None,
    required_share: RequiredShare = 0.9,
    factor: Annotated[
        str | None,
        option("NAME[=LEVEL]", "The groups to compare, or the one group that must meet a requirement.", _QUESTION),
    ] = None,
    margin: Annotated[float, option("0..1", "By how much the best group must lead: 0.1 is 10 %.", _QUESTION)] = 0.0,
    per_week: Annotated[
        float | None, option("N", "The cycles in a week, for a table with no dates.", _QUESTION)
    ] = None,
    stopped: Annotated[list[str] | None, option("CELL", "A cell that is off test; repeatable.", _QUESTION)] = None,
    *,
    asked: dict[str, Any],
    outputs: Outputs,
) -> None:
    """Can the test stop? Say whether a requirement or a comparison is settled."""
    outputs.check(fit)
    name, _, level = (part.strip() or None for part in (factor or "").partition("="))
    asked |= {"required_life": required_life, "required_share": required_share, "factor": name, "level": level}
    loaded: Any = bayesage.load(fit)
    outputs.show(bayesage.can_stop(loaded, margin=margin, per_week=per_week, stopped=stopped or (), **asked), loaded)


@takes_outputs("Write one row for each odd cell.")
@_of_a_test
def odd_cells(fit: FitFile, *, asked: dict[str, Any], outputs: Outputs) -> None:
    """Which cells are odd? Name them, and give the answer with and without them."""
    outputs.check(fit)
    loaded: Any = bayesage.load(fit)
    outputs.show(bayesage.odd_cells(loaded, **asked), loaded)


@takes_outputs("Write each new check-up beside its forecast.")
@_of_a_test
@reads_checkups
def what_changed(
    fit: Annotated[Path, typer.Argument(metavar="EARLIER_FIT", help="The fit of the table as it was.")],
    data: Annotated[list[Path], typer.Argument(help="The whole table as it is today, or a fit of it.")],
    required_life: RequiredLife = None,
    required_share: RequiredShare = 0.9,
    *,
    asked: dict[str, Any],
    outputs: Outputs,
    reading: "ReadOptions",
) -> None:
    """What changed since last week? Hold today's check-ups against the earlier fit."""
    outputs.check(fit, data, reading.conditions)
    asked |= {"required_life": required_life, "required_share": required_share, "reading": reading}
    found = bayesage.what_changed(fit, data[0] if len(data) == 1 else data, **asked)
    outputs.show(found, found.fit)


def register(app: typer.Typer) -> None:
    for command in (compare_groups, can_stop, odd_cells, what_changed):
        app.command(command.__name__.replace("_", "-"))(command)
