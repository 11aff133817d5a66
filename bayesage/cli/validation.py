"""`bayesage priors`, `compare` and `validate`: checks before and after a fit."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import bayesage
from bayesage.cli.fitting import takes_fit
from bayesage.cli.flags import Data, Scheduler, option
from bayesage.cli.help import Panel
from bayesage.cli.output import Outputs, takes_outputs, tell
from bayesage.cli.reading import reads_checkups
from bayesage.terminal import table_text

if TYPE_CHECKING:
    from bayesage.tables import ReadOptions

DataOrFit = Annotated[list[Path], typer.Argument(help="Check-ups, as for `fit`, or a saved fit.")]

_HOLD_OUTS = "Hold-outs"
_PRIORS = ("priors", "chemistry", "cell_kind", "priors_file", "leave_out")
_takes_outputs = takes_outputs("Also write the table.", "Also draw it.", json=False)


def _show(function: Any, data: list[Path], outputs: Outputs, **options: Any) -> None:
    from bayesage.inference.loading import is_fit

    outputs.check(data, options["reading"].conditions)
    saved = len(data) == 1 and is_fit(data[0]) and function is not bayesage.preview_priors
    result = function(bayesage.load(data[0]) if saved else data, **options)
    frame = result.to_frame()
    frame = frame.reset_index() if frame.index.name else frame
    print(table_text(frame, index=False, float_format="{:.4g}".format, na_rep=""))
    tell(result.notes, getattr(result, "warnings", ()))
    outputs.write(frame)
    outputs.draw(result)


@_takes_outputs
@takes_fit("law", *_PRIORS, "factors")
@reads_checkups
def priors(data: Data, *, outputs: Outputs, fitting: dict[str, Any], reading: "ReadOptions") -> None:
    """Show a fit's priors, and the curves that they allow."""
    _show(bayesage.preview_priors, data, outputs, reading=reading, **fitting)


@_takes_outputs
@takes_fit("factors")
@reads_checkups
def compare(
    data: DataOrFit,
    law: Annotated[list[str] | None, option("NAME", "A law to include; repeatable.", Panel.FIT)] = None,
    scheduler: Scheduler = None,
    *,
    outputs: Outputs,
    fitting: dict[str, Any],
    reading: "ReadOptions",
) -> None:
    """Rank laws by how well they predict held-out cells."""
    _show(bayesage.compare, data, outputs, laws=law, scheduler=scheduler, reading=reading, **fitting)


@_takes_outputs
@takes_fit("law", *_PRIORS, "factors", "seed")
@reads_checkups
def validate(
    data: DataOrFit,
    task: Annotated[list[str] | None, option("NAME", "A hold-out to run; by default all.", _HOLD_OUTS)] = None,
    eol: Annotated[float, option("SOH", "End of life, for the early-data tasks.", _HOLD_OUTS)] = 0.8,
    method: Annotated[str, option("NAME", "How to fit: quick, default or exact.", Panel.FIT)] = "quick",
    scheduler: Scheduler = None,
    *,
    outputs: Outputs,
    fitting: dict[str, Any],
    reading: "ReadOptions",
) -> None:
    """Hide some check-ups, and see whether the bands hold them."""
    options = {"tasks": task, "eol": eol, "method": method, "scheduler": scheduler}
    _show(bayesage.validate, data, outputs, reading=reading, **options, **fitting)


def register(app: typer.Typer) -> None:
    for command in (priors, compare, validate):
        app.command()(command)
