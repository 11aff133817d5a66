"""`bayesage report`, and what it shares with `analyse`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import bayesage
from bayesage.cli.fitting import command_line
from bayesage.cli.flags import HORIZON, REQUIREMENT, Command, Flag, Seed, option, pairs, with_flags
from bayesage.cli.help import Panel
from bayesage.cli.output import Notes, tell_briefly
from bayesage.cli.reading import reads_series
from bayesage.cli.using import KNEE, Factors, takes_use

if TYPE_CHECKING:
    from bayesage.reporting.result import Report
    from bayesage.tables import ReadOptions

_QUESTIONS = {
    **HORIZON,
    **REQUIREMENT,
    "knee": KNEE,
    "terms": Flag(Path, "TERMS.toml", "Also price this warranty."),
    "validate": Flag(bool, None, "Also score held-out check-ups; takes several refits.", default=False),
}


def takes_questions(command: Command) -> Command:
    """Give a command the flags that say what a report answers. It receives them as keywords, in ``asked``."""
    return with_flags(command, "asked", Panel.FORECAST, _QUESTIONS)


def show(found: "Report", page: Path, notes: bool) -> None:
    print(f"{found.summary()}\n\nThe full report: {page}")
    tell_briefly(found.notes, found.warnings, found.fit, everything=notes)


@takes_questions
@takes_use
@reads_series
def report(
    fit: Annotated[str, typer.Argument(metavar="FIT", help="A file that `fit` or `analyse` wrote.")],
    out: Annotated[Path, option("HTML", "The page to write.", Panel.OUTPUT)],
    factor: Factors = None,
    seed: Seed = 0,
    notes: Notes = False,
    *,
    asked: dict[str, Any],
    use: dict[str, Any],
    reading: "ReadOptions",
) -> None:
    """Write a fit's forecast and its checks as one HTML page."""
    levels = pairs("--factor", factor)
    found = bayesage.report(
        fit, out, **use, **asked, factors=levels, seed=seed, reading=reading, _command=command_line()
    )
    show(found, out, notes)


def register(app: typer.Typer) -> None:
    app.command()(report)
