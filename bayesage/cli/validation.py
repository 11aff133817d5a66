"""`bayesage priors`, `compare` and `validate`: checks before and after a fit."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import bayesage
from bayesage.cli.fit import Data
from bayesage.cli.fitting import takes_fit
from bayesage.cli.output import tell
from bayesage.cli.reading import reads_checkups

if TYPE_CHECKING:
    from bayesage.tables import ReadOptions

DataOrFit = Annotated[list[Path], typer.Argument(help="Check-ups, as for `fit`, or a saved fit.")]
Out = Annotated[Path | None, typer.Option(metavar="CSV", help="Also write the table.")]
Plot = Annotated[Path | None, typer.Option(metavar="PNG|SVG|PDF", help="Also draw it.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run the fits on this Dask cluster.")]


def _show(function: Any, data: list[Path], out: Path | None, plot: Path | None, **options: Any) -> None:
    from bayesage.files import check_output, write_csv
    from bayesage.inference.loading import is_fit
    from bayesage.plots.saving import check_picture, save_picture

    inputs = [data, options["reading"].conditions]
    if out:
        check_output(out, inputs)
    if plot:
        check_picture(plot, [*inputs, out])
    saved = len(data) == 1 and is_fit(data[0]) and function is not bayesage.preview_priors
    result = function(bayesage.load(data[0]) if saved else data, **options)
    tell(result.notes, getattr(result, "warnings", ()))
    frame = result.to_frame()
    frame = frame.reset_index() if frame.index.name else frame
    print(frame.to_string(index=False, float_format="{:.4g}".format, na_rep=""))
    if out:
        write_csv(frame, out)
    if plot:
        save_picture(result.plot(), plot)


@takes_fit("law", "priors", "factors")
@reads_checkups
def priors(data: Data, out: Out = None, plot: Plot = None, *, fitting: dict[str, Any], reading: "ReadOptions") -> None:
    """Show the priors that a fit would use, and the curves that they allow."""
    _show(bayesage.preview_priors, data, out, plot, reading=reading, **fitting)


@takes_fit("factors")
@reads_checkups
def compare(
    data: DataOrFit,
    law: Annotated[list[str] | None, typer.Option(metavar="NAME", help="A law to include; repeatable.")] = None,
    out: Out = None,
    plot: Plot = None,
    scheduler: Scheduler = None,
    *,
    fitting: dict[str, Any],
    reading: "ReadOptions",
) -> None:
    """Rank laws by how well they predict held-out cells."""
    _show(bayesage.compare, data, out, plot, laws=law, scheduler=scheduler, reading=reading, **fitting)


@takes_fit("law", "priors", "factors", "seed")
@reads_checkups
def validate(
    data: DataOrFit,
    task: Annotated[list[str] | None, typer.Option(metavar="NAME", help="A hold-out to run; by default all.")] = None,
    eol: Annotated[float, typer.Option(metavar="SOH", help="End of life, for the early-data tasks.")] = 0.8,
    method: Annotated[str, typer.Option(metavar="NAME", help="How to fit: quick, default or exact.")] = "quick",
    out: Out = None,
    plot: Plot = None,
    scheduler: Scheduler = None,
    *,
    fitting: dict[str, Any],
    reading: "ReadOptions",
) -> None:
    """Hide part of your check-ups, and see whether the bands would have held."""
    options = {"tasks": task, "eol": eol, "method": method, "scheduler": scheduler}
    _show(bayesage.validate, data, out, plot, reading=reading, **options, **fitting)


def register(app: typer.Typer) -> None:
    for command in (priors, compare, validate):
        app.command()(command)
