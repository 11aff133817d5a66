"""`bayesage calibrate`: a card from a data sheet or from experience."""

from pathlib import Path
from typing import Annotated, Any

import typer

from bayesage.cli.flags import Seed, option
from bayesage.cli.help import Panel
from bayesage.cli.output import Notes, tell_briefly
from bayesage.errors import InputError


def _life(metavar: str, help: str) -> Any:
    return option(metavar, help, "Stated lives")


def _given(**values: float | None) -> dict[str, float]:
    return {name: value for name, value in values.items() if value is not None}


def calibrate(
    out: Annotated[Path, option("TOML", "The card to write.", Panel.OUTPUT)],
    statements: Annotated[Path | None, typer.Argument(help="A TOML file of statements, in place of the flags.")] = None,
    empty_years: Annotated[float | None, _life("N", "The life when stored empty.")] = None,
    full_years: Annotated[float | None, _life("N", "The life when stored full.")] = None,
    cycles: Annotated[float | None, _life("N", "The life in cycles of depth --dod.")] = None,
    dod: Annotated[float | None, _life("FRACTION", "The depth of those cycles. [default: 1]")] = None,
    c_charge: Annotated[float | None, _life("C", "Their charge rate. [default: 1]")] = None,
    c_discharge: Annotated[float | None, _life("C", "Their discharge rate. [default: 1]")] = None,
    temperature_c: Annotated[float | None, _life("°C", "The temperature of every life. [default: 25]")] = None,
    eol: Annotated[float | None, _life("SOH", "The SOH at which every life ends. [default: 0.8]")] = None,
    tolerance: Annotated[float | None, _life("SHARE", "How far off each life may be. [default: 0.1]")] = None,
    chemistry: Annotated[
        str | None, option("lfp|nmc|nca|li-ion", "Narrow this generic card, with its spread and knee.", Panel.MODEL)
    ] = None,
    prior_from: Annotated[str | None, option("MODEL", "Update this fit or card.", Panel.MODEL)] = None,
    in_service: Annotated[
        bool, option(None, "Apply the learnt step from laboratory to field.", Panel.MODEL, "--in-service")
    ] = False,
    seed: Seed = 0,
    notes: Notes = False,
) -> None:
    """Make a card from a data sheet, or update a model from a fleet's experience."""
    from bayesage.files import check_output

    common = _given(temperature_c=temperature_c, soh=eol, tolerance=tolerance)
    cycling = _given(cycles=cycles, dod=dod, c_charge=c_charge, c_discharge=c_discharge)
    lives = [
        {"years": years, "soc_mean": soc} for soc, years in enumerate((empty_years, full_years)) if years is not None
    ]
    lives += [cycling] if cycling else []
    if statements and (lives or common):
        raise InputError(f"{statements} and the flags each state behaviour; put it all in the file.")
    if not statements and not lives and not in_service:
        raise InputError("Nothing is stated. Give a TOML file, or any of --empty-years, --full-years and --cycles.")
    if cycling and cycles is None:
        raise InputError("--dod, --c-charge and --c-discharge describe cycles; give --cycles too.")
    check_output(out, [statements, prior_from])
    from bayesage.datasheet.run import calibrate
    from bayesage.forecast.life import spoken_band

    stated = statements or [life | common for life in lives]
    card = calibrate(stated, chemistry=chemistry, prior_from=prior_from, in_service=in_service, seed=seed)
    card.save(out)
    for life in card.score.get("lives", ()):
        print(f"Stated: {life['statement']}")
        band = f"90 % band: {life['q05']:g} to {life['q95']:g}"
        print(f"  One cell of the card lasts {life['q50']:g} {life['unit']} ({band})")
    for row in card.score.get("experience", ()):
        print(f"Stated: {row['statement']} ({row['use']})")
        for when in ("before", "after"):
            print(f"  A unit's SOH {when + ':':<7} {spoken_band(*row[when].values())}")
    tell_briefly([f"{out.stem}: {caveat}" for caveat in card.caveats[1:]], card.warnings, None, everything=notes)


def register(app: typer.Typer) -> None:
    app.command()(calibrate)
