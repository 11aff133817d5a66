"""`bayesage report`, and what it shares with `analyse`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import bayesage
from bayesage.cli.fitting import command_line
from bayesage.cli.output import tell
from bayesage.cli.reading import reads_series
from bayesage.cli.using import Factors, pairs, takes_use

if TYPE_CHECKING:
    from bayesage.reporting.result import Report
    from bayesage.tables import ReadOptions

Years = Annotated[float | None, typer.Option(metavar="N", help="The age to forecast to; by default, to end of life.")]
Eol = Annotated[float, typer.Option(metavar="SOH", help="The SOH at end of life.")]
EolResistance = Annotated[
    float | None, typer.Option(metavar="TIMES", help="Also forecast resistance, to this multiple.")
]
Terms = Annotated[Path | None, typer.Option(metavar="TERMS.toml", help="Also price this warranty.")]
Validate = Annotated[bool, typer.Option("--validate", help="Also score held-out check-ups; takes several refits.")]


def show(found: "Report", page: Path) -> None:
    tell(found.notes, found.warnings)
    print(f"{found.summary()}\n\nThe full report: {page}")


@takes_use
@reads_series
def report(
    fit: Annotated[str, typer.Argument(metavar="FIT", help="A file that `fit` or `analyse` wrote.")],
    out: Annotated[Path, typer.Option(metavar="HTML", help="The page to write.")],
    years: Years = None,
    eol: Eol = 0.8,
    eol_resistance: EolResistance = None,
    factor: Factors = None,
    terms: Terms = None,
    validate: Validate = False,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same forecast.")] = 0,
    *,
    use: dict[str, Any],
    reading: "ReadOptions",
) -> None:
    """Write a fit's forecast, and the checks behind it, as one HTML page."""
    asked = {"years": years, "eol": eol, "eol_resistance": eol_resistance, "terms": terms, "validate": validate}
    levels = pairs("--factor", factor)
    found = bayesage.report(
        fit, out, **use, **asked, factors=levels, seed=seed, reading=reading, _command=command_line()
    )
    show(found, out)


def register(app: typer.Typer) -> None:
    app.command()(report)
