"""`bayesage export`: a fit as a card."""

from pathlib import Path
from typing import Annotated

import typer

import bayesage
from bayesage.cli.output import tell
from bayesage.errors import InputError


def export(
    fit: Annotated[Path, typer.Argument(help="A saved fit.")],
    out: Annotated[Path, typer.Option(metavar="TOML", help="The card to write.")],
    source: Annotated[str | None, typer.Option(metavar="TEXT", help="Whose data it rests on.")] = None,
    cell: Annotated[str, typer.Option(metavar="TEXT", help="The make of cell.")] = "",
    caveat: Annotated[list[str] | None, typer.Option(metavar="TEXT", help="Shown with each use; repeatable.")] = None,
) -> None:
    """Write a fit as a card, with its uncertainty and without its data."""
    from bayesage.files import check_output

    check_output(out, [fit])
    model = bayesage.load(fit)
    if not isinstance(model, bayesage.Fit):
        raise InputError(f"{fit} is a card already. Give a fit that `bayesage fit` wrote.")
    card = model.to_card(source=source, cell=cell, caveats=tuple(caveat or ()))
    card.save(out)
    tell(warnings=card.warnings)


def register(app: typer.Typer) -> None:
    app.command()(export)
