"""`bayesage analyse` and `bayesage demo`: the main job."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import bayesage
from bayesage.cli.fitting import command_line, takes_fit
from bayesage.cli.flags import Data, option
from bayesage.cli.help import Panel
from bayesage.cli.output import Notes
from bayesage.cli.reading import reads_checkups
from bayesage.cli.report import show, takes_questions
from bayesage.cli.using import takes_use

if TYPE_CHECKING:
    from bayesage.tables import ReadOptions

Folder = Annotated[Path, option("DIR", "The folder for fit.nc, forecast.csv and report.html.", Panel.OUTPUT)]


@takes_questions
@takes_use
@takes_fit()
@reads_checkups
def analyse(
    data: Data,
    out: Folder,
    notes: Notes = False,
    *,
    asked: dict[str, Any],
    use: dict[str, Any],
    fitting: dict[str, Any],
    reading: "ReadOptions",
) -> None:
    """Fit check-ups, forecast a use, and write the report.

    With no use, the forecast is for a typical condition of the data. --factor COLUMN=VALUE fits that column as a
    factor and forecasts for that value.
    """
    entries = (entry.partition("=") for entry in fitting.pop("factors", ()))
    factors = {name.strip(): level.strip() or None for name, _, level in entries}
    found = bayesage.analyse(
        data, out, **use, **fitting, **asked, factors=factors, reading=reading, _command=command_line()
    )
    show(found, out / "report.html", notes)


def demo(out: Folder = Path("bayesage-demo"), notes: Notes = False) -> None:
    """Run `analyse` on a bundled example of simulated cells."""
    from bayesage.reporting.run import EXAMPLE

    found = bayesage.demo(out, _command=command_line())
    show(found, out / "report.html", notes)
    print(f"For your own cells: bayesage analyse checkups.csv --out results\nThe example: {EXAMPLE}")


def register(app: typer.Typer) -> None:
    app.command()(demo)
    app.command()(analyse)
