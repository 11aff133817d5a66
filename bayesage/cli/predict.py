"""`bayesage predict`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayesage.cli.output import tell
from bayesage.cli.reading import reads_checkups
from bayesage.cli.using import Coefficients, ModelName, load_model

if TYPE_CHECKING:
    from bayesage.tables import ReadOptions


@reads_checkups
def predict(
    model: ModelName,
    query: Annotated[Path, typer.Argument(help="A check-up table without the measurement.")],
    out: Annotated[Path | None, typer.Option(metavar="CSV", help="Where to write; by default stdout.")] = None,
    history: Annotated[Path | None, typer.Option(metavar="DATA", help="Check-ups of cells to continue.")] = None,
    point: Annotated[bool, typer.Option("--point", help="The central curve alone, as one soh column.")] = False,
    coefficients: Coefficients = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same result.")] = 0,
    *,
    reading: "ReadOptions",
) -> None:
    """Predict what check-ups would measure, with quantiles."""
    from bayesage.files import check_output, write_csv

    if out:
        check_output(out, [model, query, history, reading.conditions])
    rows = load_model(model, coefficients).predict(query, history=history, point=point, seed=seed, reading=reading)
    tell(rows.attrs["notes"], rows.attrs["warnings"])
    write_csv(rows, out)


def register(app: typer.Typer) -> None:
    app.command()(predict)
