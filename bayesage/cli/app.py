"""`bayesage app`: the page in a browser."""

from importlib.util import find_spec
from typing import Annotated

import typer

from bayesage.cli.fitting import without_warnings
from bayesage.cli.flags import option
from bayesage.errors import InputError


@without_warnings
def app(
    port: Annotated[int, option("N", "The port on this machine; by default any free one.")] = 0,
    no_browser: Annotated[bool, option(None, "Only print the address.", name="--no-browser")] = False,
) -> None:
    """Open a page in your browser that does the main jobs with forms."""
    if not (find_spec("flask") and find_spec("plotly")):
        raise InputError("The page needs Flask and Plotly. Install them with `pip install 'bayesage[app]'`.")
    from bayesage.app.serving import serve

    serve(port, browser=not no_browser)


def register(commands: typer.Typer) -> None:
    commands.command()(app)
