"""`bayesage forecast`: SOH and end of life under a use."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from bayesage.cli.output import print_json, tell
from bayesage.cli.reading import reads_series
from bayesage.cli.using import Coefficients, Factors, ModelName, files_of, load_model, pairs, takes_use

if TYPE_CHECKING:
    from bayesage.laws import Rule
    from bayesage.tables import ReadOptions


def _option(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help)


@takes_use
@reads_series
def forecast(
    model: ModelName,
    years: Annotated[float | None, _option("N", "The age to forecast to. [default: to end of life, up to 30]")] = None,
    eol: Annotated[float, _option("SOH", "The SOH at end of life.")] = 0.8,
    eol_resistance: Annotated[float | None, _option("TIMES", "Also forecast resistance, to this multiple.")] = None,
    cell: Annotated[str | None, _option("NAME", "Continue this cell of the fit, or of --history.")] = None,
    history: Annotated[Path | None, _option("DATA", "Continue a cell from its own check-ups.")] = None,
    factor: Factors = None,
    coefficients: Coefficients = None,
    rule: Annotated[str | None, _option("cap|cct", "Join changes of stress at equal capacity or equal age.")] = None,
    point: Annotated[bool, typer.Option("--point", help="The central curve alone, with no bands.")] = False,
    draws: Annotated[int, _option("N", "The number of paths.")] = 4000,
    seed: Annotated[int, _option("N", "The same seed gives the same paths.")] = 0,
    out: Annotated[Path | None, _option("CSV", "Write SOH against age.")] = None,
    plot: Annotated[Path | None, _option("PNG|SVG|PDF", "Draw SOH against age.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")] = False,
    *,
    use: dict[str, Any],
    reading: "ReadOptions",
) -> None:
    """Forecast SOH and end of life, at a constant stress or under a profile."""
    from bayesage.files import check_output, write_csv
    from bayesage.plots.saving import check_picture, save_picture

    inputs = [model, history, *files_of(use)]
    if out:
        check_output(out, inputs)
    if plot:
        check_picture(plot, [*inputs, out])
    result = load_model(model, coefficients).forecast(
        **use,
        reading=reading,
        years=years,
        eol=eol,
        eol_resistance=eol_resistance,
        cell=cell,
        history=history,
        factors=pairs("--factor", factor) or None,
        rule=cast("Rule | None", rule),
        draws=draws,
        point=point,
        seed=seed,
    )
    tell(result.notes, result.warnings)
    if out:
        write_csv(result.to_frame(), out)
    if plot:
        save_picture(result.plot(), plot)
    if as_json:
        print_json(result.to_dict())
    else:
        print(result.summary())


def register(app: typer.Typer) -> None:
    app.command()(forecast)
