"""`bayesage check` and `bayesage datasets`: tables as understood, and public ones."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayesage.cli.flags import option
from bayesage.cli.help import Panel
from bayesage.cli.output import tell
from bayesage.cli.reading import reads_checkups
from bayesage.errors import InputError
from bayesage.files import check_output, write_csv
from bayesage.plots.saving import check_picture, save_picture

if TYPE_CHECKING:
    from bayesage.tables import ReadOptions


class TableKind(StrEnum):
    checkups = "checkups"
    query = "query"
    profile = "profile"
    pulses = "pulses"
    climate = "climate"
    speed = "speed"


@reads_checkups
def check(
    data: Annotated[list[Path], typer.Argument(help="A table, several files, or a folder of them.")],
    kind: Annotated[TableKind, typer.Option("--as", help="What the table is.")] = TableKind.checkups,
    plot: Annotated[Path | None, option("PNG|SVG|PDF", "Draw what was read.", Panel.OUTPUT)] = None,
    *,
    reading: "ReadOptions",
) -> None:
    """Show a table as it is understood, and what was assumed."""
    from bayesage import tables

    if plot and kind is TableKind.query:
        raise InputError("--plot draws measurements, and a query has none; leave it out.")
    if plot:
        check_picture(plot, [*data, reading.conditions])
    table = getattr(tables, f"read_{kind}")(data, options=reading)
    tell(table.notes, table.warnings)
    if plot:
        from bayesage.plots.tables import checkups, series

        draw = checkups if kind is TableKind.checkups else series
        tell(warnings=save_picture(draw(table.frame, Path(table.source).name), plot))
    write_csv(table.frame)


def datasets(
    name: Annotated[str | None, typer.Argument(help="The data set to fetch. Without it, they are listed.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="CSV", help="Write the table here, not to stdout.")] = None,
    mirror: Annotated[str | None, typer.Option(metavar="URL", help="A server to use in place of the host.")] = None,
) -> None:
    """List public data sets, or download one as a check-up table."""
    from bayesage.tables import public

    if out is not None:
        check_output(out)
    if name is None:
        if mirror:
            raise InputError("--mirror is for a download; name the data set too.")
        write_csv(public.datasets(), out)
        return
    checkups = public.dataset(name, mirror=mirror)
    tell(checkups.notes, checkups.warnings)
    write_csv(checkups.frame, out)


def register(app: typer.Typer) -> None:
    app.command()(check)
    app.command()(datasets)
