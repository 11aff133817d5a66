"""`bayesage laws` and `bayesage cards`: what there is to choose from."""

import inspect
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from bayesage.laws import Law, Prior


def _print_columns(rows: Iterable[Sequence[str]], indent: str = "") -> None:
    rows = list(rows)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print(indent + "  ".join(map(str.ljust, row, widths)).rstrip())


def _when_fitted(prior: "Prior") -> str:
    if not prior.stress:
        return ""
    otherwise = "rests on its prior" if prior.covers else f"is held at {prior.neutral:g}"
    return f"{otherwise} without a range of {' and '.join(prior.stress)}"


def _show_law(law: "Law") -> None:
    from bayesage.laws import Scales
    from bayesage.units import NEUTRAL_STRESS

    print(f"{law.name}: {law.summary}\n\n{inspect.getdoc(law.function) or ''}\n")
    facts = {
        "source": law.source,
        "clocks": ", ".join(law.clocks),
        "stresses": ", ".join(law.stresses),
        "rules": ", ".join(law.rules),
    }
    _print_columns((f"{label}:", text) for label, text in facts.items() if text)
    print("\nCoefficients, which a card holds and --set changes, with the paper's symbols:")
    symbols = ([s for s, meaning in law.symbols.items() if meaning == name] for name in law.names)
    _print_columns(zip(law.names, map(", ".join, symbols), strict=True), "  ")
    print("\nFitted parameters, with their priors for a test of 365 days and 1000 EFC that lost 10 %:")
    priors = law.priors_for(Scales(365.0, 1000.0, 0.1, NEUTRAL_STRESS))
    _print_columns(((name, repr(prior), _when_fitted(prior)) for name, prior in priors.items()), "  ")


def laws(name: Annotated[str | None, typer.Argument(help="A law to show in full.")] = None) -> None:
    """List the degradation laws, or show one's equation and priors.

    To add your own, set BAYESAGE_LAWS to the Python file that defines it.
    """
    from bayesage.laws import all_laws, get_law

    if name is None:
        _print_columns(
            [("name", "clocks", "describes"), *((x.name, ", ".join(x.clocks), x.summary) for x in all_laws())]
        )
    else:
        _show_law(get_law(name))


def _show_card(name: str) -> None:
    import tomli_w

    from bayesage.bundled import MODELS
    from bayesage.cli.output import tell
    from bayesage.files import read_toml
    from bayesage.formats.card_file import read_card
    from bayesage.formats.catalogue import find_card

    path = find_card(name)
    table = read_toml(path)
    if table.get("kind") != "circuit":
        read_card(name)
    if table.pop("posterior", None) is not None:
        tell([f"The [posterior] table of draws is left out; it is in {path}."])
    elif path.parent == MODELS:
        return print(path.read_text(encoding="utf-8"), end="")
    print(tomli_w.dumps(table), end="")


def cards(
    name: Annotated[str | None, typer.Argument(help="A card to check and show, by name or path.")] = None,
) -> None:
    """List the ready-made models, or show one.

    A card holds coefficients, a tested range and caveats.
    """
    from bayesage.formats import catalogue

    if name is None:
        listing = catalogue.cards()[["name", "chemistry", "bands", "knows", "tested", "score", "cell"]]
        listing = listing.replace({"knows": {"storage": "calendar"}}, regex=True)
        _print_columns([tuple(listing.columns), *listing.itertuples(index=False)])
        print("\nscore: the mean error on held-out check-ups, in points of SOH, and the share in the 90 % band.")
    else:
        _show_card(name)


def register(app: typer.Typer) -> None:
    app.command()(laws)
    app.command()(cards)
