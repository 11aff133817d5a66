"""`bayesage fit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import bayesage
from bayesage.cli.fitting import command_line, takes_fit
from bayesage.cli.flags import Data, option
from bayesage.cli.help import Panel
from bayesage.cli.output import Notes, print_table, tell_briefly
from bayesage.cli.reading import reads_checkups

if TYPE_CHECKING:
    from bayesage.tables import ReadOptions


@takes_fit()
@reads_checkups
def fit(
    data: Data,
    out: Annotated[Path, option("FIT", "The NetCDF file to write.", Panel.OUTPUT)],
    notes: Notes = False,
    *,
    fitting: dict[str, Any],
    reading: "ReadOptions",
) -> None:
    """Fit a degradation law to capacity check-ups."""
    from bayesage.files import check_output
    from bayesage.inference.fit import with_command

    check_output(out, [data, reading.conditions, fitting.get("prior_from"), fitting.get("priors_file")])
    fitted = with_command(bayesage.fit(data, reading=reading, **fitting), command_line())
    fitted.save(out)
    print(f"{repr(fitted).splitlines()[0]}\n")
    print_table(fitted.to_frame()[["q05", "q50", "q95"]])
    tell_briefly(fitted.notes, fitted.warnings, fitted, everything=notes)


def register(app: typer.Typer) -> None:
    app.command()(fit)
