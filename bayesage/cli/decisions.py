"""The commands that turn a model into a decision."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

import bayesage
from bayesage.cli.flags import Command, Draws, Eol, Scheduler, Seed, Years, option
from bayesage.cli.help import Panel
from bayesage.cli.output import Outputs, takes_outputs
from bayesage.cli.reading import reads_checkups, reads_series
from bayesage.cli.using import (
    Coefficients,
    Factors,
    Knee,
    ModelName,
    ReadingNoise,
    ReadingOffset,
    factor_levels,
    files_of,
    load_model,
    takes_use,
    use_flag,
)
from bayesage.errors import InputError

if TYPE_CHECKING:
    from bayesage.tables import ReadOptions


_TARGET, _PACK, _PLACE = "Terms for a target", "The pack", "In place of the temperatures in the terms"


def _file(metavar: str, example: str) -> Any:
    return typer.Argument(
        metavar=metavar, help=f"A TOML file, or an example such as {example}, which `bayesage terms` prints."
    )


PackDraws = Annotated[
    int | None, option("N", "The number of draws. [default: 4000, or fewer for a large pack]", Panel.COMPUTATION)
]


Html = Annotated[Path | None, option("FILE.html", "Write a page for a lender or an auditor.", Panel.OUTPUT)]
Xlsx = Annotated[Path | None, option("FILE.xlsx", "Write the same as a workbook.", Panel.OUTPUT)]


def _check(outputs: Outputs, html: Path | None, xlsx: Path | None, *inputs: Any) -> None:
    from bayesage.reporting.documents.run import check_documents

    outputs.check(*inputs)
    check_documents(html, xlsx, [*inputs, outputs.out])


def _show(result: Any, model: Any, outputs: Outputs, html: Path | None, xlsx: Path | None) -> None:
    if html or xlsx:
        bayesage.document(result, html=html, xlsx=xlsx)
    outputs.show(result, model)


def _named_in(file: Path) -> list[Path]:
    from bayesage.decisions.common.section import files_of

    return files_of(file)


@takes_outputs()
def warranty(
    model: ModelName,
    terms: Annotated[Path, _file("TERMS.toml", "car")],
    find: Annotated[
        str | None, option("floor|years", "Find the highest floor or longest term for a target.", _TARGET)
    ] = None,
    claim_rate: Annotated[
        float | None, option("0..1", "The target: the share of units that may claim.", _TARGET)
    ] = None,
    budget: Annotated[float | None, option("AMOUNT", "The target: the largest reserve.", _TARGET)] = None,
    temperature_c: Annotated[float | None, option("°C", "The cell temperature of every usage.", _PLACE)] = None,
    climate: Annotated[Path | None, option("FILE", "A weather file; or cold, temperate or hot.", _PLACE)] = None,
    climate_column: Annotated[str | None, use_flag("climate_column", _PLACE)] = None,
    html: Html = None,
    xlsx: Xlsx = None,
    knee: Knee = None,
    coefficients: Coefficients = None,
    draws: PackDraws = None,
    seed: Seed = 0,
    *,
    outputs: Outputs,
) -> None:
    """Price a warranty, or find the terms that a target allows.

    The price is given as claims, cost and reserve.
    """
    options = {"find": cast("Any", find), "claim_rate": claim_rate, "budget": budget, "draws": draws, "seed": seed}
    options |= {"temperature_c": temperature_c, "climate": climate, "climate_column": climate_column}
    _check(outputs, html, xlsx, model, _named_in(terms), climate)
    loaded = load_model(model, coefficients)
    _show(bayesage.warranty(loaded, terms, knee=knee, **options), loaded, outputs, html, xlsx)


@takes_outputs()
def storage(
    model: ModelName,
    file: Annotated[Path, _file("TERMS.toml", "grid-storage")],
    html: Html = None,
    xlsx: Xlsx = None,
    knee: Knee = None,
    coefficients: Coefficients = None,
    draws: PackDraws = None,
    seed: Seed = 0,
    *,
    outputs: Outputs,
) -> None:
    """Judge a grid battery's energy guarantee, and plan its augmentation."""
    _check(outputs, html, xlsx, model, _named_in(file))
    loaded = load_model(model, coefficients)
    _show(bayesage.storage_guarantee(loaded, file, knee=knee, draws=draws, seed=seed), loaded, outputs, html, xlsx)


@takes_outputs()
@takes_use
@reads_series
def pack(
    model: ModelName,
    series: Annotated[int, option("N", "Groups in series.", _PACK)] = 1,
    parallel: Annotated[int, option("N", "Cells in each group.", _PACK)] = 1,
    temperature_spread_c: Annotated[
        float, option("°C", "The hottest cell's temperature minus the coolest's.", _PACK)
    ] = 0.0,
    years: Years = None,
    eol: Eol = 0.8,
    factor: Factors = None,
    knee: Knee = None,
    coefficients: Coefficients = None,
    draws: PackDraws = None,
    seed: Seed = 0,
    *,
    outputs: Outputs,
    use: dict[str, Any],
    reading: "ReadOptions",
) -> None:
    """Forecast a pack, whose weakest group limits the string.

    The use is that of one cell.
    """
    options = {"series": series, "parallel": parallel, "temperature_spread_c": temperature_spread_c, "years": years}
    stated = use | options | {"eol": eol, "factors": factor_levels(factor), "draws": draws, "seed": seed}
    outputs.check(model, files_of(use))
    loaded = load_model(model, coefficients)
    outputs.show(bayesage.forecast_pack(loaded, knee=knee, reading=reading, **stated), loaded)


def _on_file(function: str, argument: Any, draws_option: Any, default_draws: int | None) -> Command:
    """A command that takes a model and one TOML file."""

    @takes_outputs()
    def command(
        model: ModelName,
        file: argument,
        knee: Knee = None,
        coefficients: Coefficients = None,
        draws: draws_option = default_draws,
        seed: Seed = 0,
        *,
        outputs: Outputs,
    ) -> None:
        decide = getattr(bayesage, function)
        outputs.check(model, _named_in(file))
        loaded = load_model(model, coefficients)
        outputs.show(decide(loaded, file, knee=knee, draws=draws, seed=seed), loaded)

    return command


@takes_outputs("Write every unit, riskiest first.")
@reads_checkups
def fleet(
    model: ModelName,
    histories: Annotated[list[Path], typer.Argument(help="The units' check-ups: a table, several, or a folder.")],
    terms: Annotated[
        Path | None, option("TERMS.toml", "Also give each unit's probability of a claim.", Panel.FORECAST)
    ] = None,
    eol: Annotated[
        float | None, option("SOH", "The SOH at end of life. [default: the lowest floor, or 0.8]", Panel.FORECAST)
    ] = None,
    years: Annotated[float, option("N", "How far to look beyond each unit's last check-up.", Panel.FORECAST)] = 30.0,
    reading_noise: ReadingNoise = None,
    reading_offset: ReadingOffset = None,
    scheduler: Scheduler = None,
    knee: Knee = None,
    coefficients: Coefficients = None,
    draws: Draws = 400,
    seed: Seed = 0,
    *,
    outputs: Outputs,
    reading: "ReadOptions",
) -> None:
    """Rank units in service by their own histories.

    Each gets its remaining life and, with --terms, its probability of a claim.
    """
    options = {"terms": terms, "eol": eol, "years": years, "scheduler": scheduler, "draws": draws, "seed": seed}
    outputs.check(model, histories, terms, reading.conditions)
    loaded = load_model(model, coefficients)
    ranking = bayesage.rank_fleet(
        loaded,
        histories,
        reading_noise=reading_noise,
        reading_offset=reading_offset,
        knee=knee,
        out=outputs.out,
        reading=reading,
        **options,
    )
    # The ranking has written every unit, and keeps only the riskiest.
    replace(outputs, out=None).show(ranking, loaded)


def terms(name: Annotated[str | None, typer.Argument(help="The example to print.")] = None) -> None:
    """List the decisions' example files, or print one to edit."""
    examples = bayesage.example_terms()
    if name is None:
        for key, text in examples.items():
            print(f"{key:<14}{text.splitlines()[0].removeprefix('# ').partition('. ')[0].rstrip('.')}")
    elif name in examples:
        print(examples[name], end="")
    else:
        raise InputError(f"There is no example {name!r}; choose from {', '.join(examples)}.")


def register(app: typer.Typer) -> None:
    app.command()(warranty)
    app.command()(pack)
    app.command()(storage)
    app.command("compare-uses", help="Compare the life of the same cells under two or more uses.")(
        _on_file("compare_uses", Annotated[Path, _file("USES.toml", "uses")], Draws, 4000)
    )
    app.command("plan-tests", help="Rank tests by how much each would narrow the band of life.")(
        _on_file("plan_tests", Annotated[Path, _file("PLAN.toml", "test-plan")], Draws, 4000)
    )
    app.command()(fleet)
    app.command()(terms)
