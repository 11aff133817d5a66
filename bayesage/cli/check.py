"""`bayesage check`: the table as understood."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayesage.cli.output import tell
from bayesage.cli.reading import reads_checkups

if TYPE_CHECKING:
    from bayesage.tables import ReadOptions


@reads_checkups
def check(
    data: Annotated[list[Path], typer.Argument(help="A check-up table, several files, or a folder of them.")],
    *,
    reading: "ReadOptions",
) -> None:
    """Show a check-up table as it is understood, and what was assumed."""
    from bayesage.files import write_csv
    from bayesage.tables import read_checkups

    checkups = read_checkups(data, reading)
    tell(checkups.notes)
    write_csv(checkups.frame)


def register(app: typer.Typer) -> None:
    app.command()(check)
