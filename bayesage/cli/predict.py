"""`bayesage predict`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayesage.cli.flags import Point, Seed, option
from bayesage.cli.help import Panel
from bayesage.cli.output import CsvOrStdout, Notes, Outputs, tell_briefly
from bayesage.cli.reading import reads_checkups
from bayesage.cli.using import Coefficients, Knee, ModelName, ReadingNoise, ReadingOffset, load_model

if TYPE_CHECKING:
    from bayesage.tables import ReadOptions


@reads_checkups
def predict(
    model: ModelName,
    query: Annotated[Path, typer.Argument(help="A check-up table without the measurement.")],
    out: CsvOrStdout = None,
    history: Annotated[Path | None, option("DATA", "Check-ups of cells to continue.", Panel.FORECAST)] = None,
    reading_noise: ReadingNoise = None,
    reading_offset: ReadingOffset = None,
    point: Point = False,
    knee: Knee = None,
    coefficients: Coefficients = None,
    seed: Seed = 0,
    notes: Notes = False,
    *,
    reading: "ReadOptions",
) -> None:
    """Predict what check-ups would measure, with quantiles.

    With --point there is one soh column in their place.
    """
    from bayesage.files import write_csv

    Outputs(out).check(model, query, history, reading.conditions)
    loaded = load_model(model, coefficients)
    rows = loaded.predict(
        query,
        history=history,
        reading_noise=reading_noise,
        reading_offset=reading_offset,
        knee=knee,
        point=point,
        seed=seed,
        reading=reading,
    )
    write_csv(rows, out)
    tell_briefly(rows.attrs["notes"], rows.attrs["warnings"], loaded, everything=notes)


def register(app: typer.Typer) -> None:
    app.command()(predict)
