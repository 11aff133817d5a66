"""The command line: arguments in, one library call, results out. Commands import the library only when they run."""

import gc
import io
import sys
import warnings
from contextlib import nullcontext
from importlib import import_module
from typing import Annotated

import typer

from bayesage import __version__
from bayesage.cli.help import App
from bayesage.cli.stopping import leaving_no_files
from bayesage.errors import InputError

# Each module has a `register(app)`. `help.COMMAND_PANELS` gives every command its place in `--help`.
_COMMAND_MODULES = (
    "analyse",
    "app",
    "calibrate",
    "catalogue",
    "check",
    "circuit",
    "decisions",
    "export",
    "fit",
    "forecast",
    "learn",
    "life_test",
    "predict",
    "report",
    "validation",
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"bayesage {__version__}")
        raise typer.Exit


def build_app() -> typer.Typer:
    app = App()

    @app.callback()
    def root(
        version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
    ) -> None:
        """How long battery cells will last, and how sure that is."""

    for name in _COMMAND_MODULES:
        import_module(f"bayesage.cli.{name}").register(app)
    return app


def main(arguments: list[str] | None = None) -> None:
    # A Windows console or pipe may not have every character of a cell's name.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # Our models compute in JAX, so PyTensor's own linear algebra does not matter.
    warnings.filterwarnings("ignore", message="PyTensor could not link to a BLAS")
    # Importing and tracing make millions of lasting objects, and looking for garbage among them takes a fifth longer.
    gc.set_threshold(100_000)
    try:
        # A program that passes its own arguments keeps its own signal handlers and temporary folder.
        with leaving_no_files() if arguments is None else nullcontext():
            build_app()(args=arguments, prog_name="bayesage")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
