"""The flags of a fit, shared by every command that makes one."""

import functools
import shlex
import sys
import warnings
from collections.abc import Callable
from typing import Any

from bayesage.cli.flags import Command, Flag, pairs, with_flags
from bayesage.cli.help import Panel
from bayesage.errors import BayesageWarning

_FLAGS = {
    "law": Flag(str, "NAME", "The law; by default power, or power-knee where most cells show a knee."),
    "priors": Flag(list[str], "NAME=PRIOR", "Override a prior: 'time_exponent=LogNormal(0.5,0.1)'.", name="--prior"),
    "prior_from": Flag(str, "MODEL", "Take the law and its priors from a fit or a fitted card."),
    "chemistry": Flag(str, "NAME", "lfp, nmc or nca: lean on other studies of that chemistry."),
    "cell_kind": Flag(str, "KIND", "mass-produced, other or unknown; by default judged from the capacities."),
    "priors_file": Flag(str, "FILE", "Priors that `learn` wrote, in place of ours; none for broad ones."),
    "leave_out": Flag(list[str], "STUDY", "Do without what this study and its relatives taught; repeatable."),
    "factors": Flag(list[str], "COLUMN", "A further column that affects ageing; repeatable.", name="--factor"),
    "exclude": Flag(list[str], "CELL", "Leave this cell out; repeatable. The fit records it."),
    "resistance": Flag(bool, None, "Also fit the growth of resistance_mohm.", default=False),
    "method": Flag(str, "NAME", "default, exact (NUTS alone) or quick (a normal approximation).", default="default"),
    "draws": Flag(int, "N", "Draws a chain; by default as many as convergence needs."),
    "chains": Flag(int, "N", "Independent runs of the sampler.", default=4),
    "seed": Flag(int, "N", "The same seed gives the same draws.", default=0),
}


def _keywords(**given: Any) -> dict[str, Any]:
    if given.get("priors"):
        given["priors"] = pairs("--prior", given["priors"])
    return given


def without_warnings(command: Command) -> Command:
    """For a command that prints a result's warnings itself."""

    @functools.wraps(command)
    def quiet(**arguments: Any) -> None:
        with warnings.catch_warnings(action="ignore", category=BayesageWarning):
            command(**arguments)

    return quiet


def takes_fit(*only: str) -> Callable[[Command], Command]:
    """Give a command the flags of a fit, or ``only`` some. It gets them as keywords for `fit`, in ``fitting``."""
    flags = {name: flag for name, flag in _FLAGS.items() if name in only or not only}
    return lambda command: with_flags(without_warnings(command), "fitting", Panel.FIT, flags, _keywords)


def command_line() -> str:
    return shlex.join(["bayesage", *sys.argv[1:]])
