"""The flags of a fit, shared by every command that makes one."""

import functools
import inspect
import shlex
import sys
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesage.cli.using import pairs
from bayesage.errors import BayesageWarning

if TYPE_CHECKING:
    from bayesage.inference.fit import Fit

_FLAGS: dict[str, tuple[Any, Any, str, str | None, str]] = {
    "law": (str | None, None, "--law", "NAME", "The law; by default held-out check-ups choose one."),
    "priors": (
        list[str] | None,
        None,
        "--prior",
        "NAME=PRIOR",
        "Override a prior: 'time_exponent=LogNormal(0.5,0.1)'.",
    ),
    "prior_from": (
        str | None,
        None,
        "--prior-from",
        "MODEL",
        "Take the law and its priors from a fit or a fitted card.",
    ),
    "factors": (list[str] | None, None, "--factor", "COLUMN", "A further column that affects ageing; repeatable."),
    "resistance": (bool, False, "--resistance", None, "Also fit the growth of resistance_mohm."),
    "method": (str, "default", "--method", "NAME", "default, exact (slower, no approximation) or quick."),
    "draws": (int | None, None, "--draws", "N", "Draws a chain; by default as many as convergence needs."),
    "chains": (int, 4, "--chains", "N", "Independent runs of the sampler."),
    "seed": (int, 0, "--seed", "N", "The same seed gives the same draws."),
}


def takes_fit(*only: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command the flags of a fit, or ``only`` some. It gets them as keywords for `fit`, in ``fitting``.

    Put it above ``reads_checkups``.
    """
    flags = {name: flag for name, flag in _FLAGS.items() if name in only or not only}

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        signature = inspect.signature(command)
        own = [parameter for parameter in signature.parameters.values() if parameter.name != "fitting"]
        added = [
            inspect.Parameter(
                f"fit_{name}",
                inspect.Parameter.KEYWORD_ONLY,
                default=default,
                annotation=Annotated[kind, typer.Option(flag, metavar=metavar, help=text)],
            )
            for name, (kind, default, flag, metavar, text) in flags.items()
        ]

        @functools.wraps(command)
        def wrapper(**arguments: Any) -> None:
            given = {name: arguments.pop(f"fit_{name}") for name in flags}
            if given.get("priors"):
                given["priors"] = pairs("--prior", given["priors"])
            # The command prints a result's warnings itself.
            with warnings.catch_warnings(action="ignore", category=BayesageWarning):
                command(**arguments, fitting={name: value for name, value in given.items() if value is not None})

        first = [parameter for parameter in own if parameter.kind is not parameter.KEYWORD_ONLY]
        wrapper.__signature__ = signature.replace(parameters=first + added + own[len(first) :])  # type: ignore[attr-defined]
        wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in own + added}
        del wrapper.__wrapped__
        return wrapper

    return decorate


def command_line() -> str:
    return shlex.join(["bayesage", *sys.argv[1:]])


def with_command(fit: "Fit") -> "Fit":
    """The fit, with the command line that made it on record."""
    return replace(fit, _record=replace(fit._record, command=command_line()))
