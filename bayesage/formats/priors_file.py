"""The file of learnt priors: each study's posteriors and backtests, as TOML that a person can review."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, fields, replace
from os import PathLike
from pathlib import Path
from typing import Any, cast

import tomli_w

from bayesage.bundled import DATA
from bayesage.errors import InputError
from bayesage.files import read_toml, write_text
from bayesage.formats.fields import Fields
from bayesage.formats.format_2 import RENAMED_PARAMETERS
from bayesage.laws import LogNormal, Normal, Prior
from bayesage.prepare.scope import Kind
from bayesage.priors.cell_kind import UNKNOWN, checked_kind
from bayesage.priors.given import parsed
from bayesage.priors.learnt import SHARES_OF_LOSS, SIZES, Backtest, LearntPriors, Study

FORMAT_VERSION = 2
BUNDLED = DATA / "priors.toml"
ABOUT_A_STUDY = ("file", "credit", "family", "chemistry", "cell_kind", "c_charge", "rows")
FOUND_OF_A_STUDY = ("kind", "cells", "no_knee_before")

_HEADING = f"""\
# Priors for bayesage, written by `bayesage learn`. Each study was fitted alone, from the priors under [start].
# A fit pools the studies' posteriors. These are shares of the loss at the end of a typical test:
# {", ".join(SHARES_OF_LOSS)}.
# {" and ".join(SIZES)} are the loss after a year, or 500 cycles of depth 0.9 at 1C, at 30 °C and SOC 0.5.
# no_knee_before is the loss up to which a study that showed no knee rules one out.
# A backtest cuts a study off at a loss, fits it without its family, and forecasts up to `reach` times as far.

"""


def _texts(priors: Mapping[str, Prior]) -> dict[str, str]:
    return {name: repr(prior) for name, prior in priors.items()}


def table_of(learnt: LearntPriors) -> dict[str, Any]:
    studies = {
        name: {
            **{key: value for key in (*ABOUT_A_STUDY, *FOUND_OF_A_STUDY) if (value := getattr(study, key))},
            "backtests": list(map(asdict, study.backtests)),
            "posteriors": _texts(study.posteriors),
        }
        for name, study in learnt.studies.items()
    }
    head = {"format_version": FORMAT_VERSION, "kind": "priors", "left_out": list(learnt.left_out)}
    # TOML has no end of its own, so a file that was cut short between two lines would still be read.
    return head | {"start": _texts(learnt.start), "studies": studies, "end": {}}


def _priors(table: Fields, start: Mapping[str, Prior] | None = None) -> dict[str, Prior]:
    found = {}
    for name in (table if start is None else table.only(start)).values:
        forms = (Normal, LogNormal) if start is None else (type(start[name]),)
        with suppress(InputError):
            found[name] = parsed(name, table.text(name))
        if not isinstance(found.get(name), forms):
            table.refuse(name, " or ".join(f'"{form.__name__}(centre, width)"' for form in forms))
    return found


def _backtests(study: Fields) -> tuple[Backtest, ...]:
    rows, names = study.values.get("backtests", []), [field.name for field in fields(Backtest)]
    if not isinstance(rows, list) or not all(isinstance(row, Mapping) for row in rows):
        study.refuse("backtests", "a list of tables")
    tables = [Fields(row, study.where, f"{study.prefix}backtests.").only(names) for row in rows]
    return tuple(Backtest(*(row.number(name, -100 if name == "bias" else 0) for name in names)) for row in tables)


def described(name: str, study: Fields) -> dict[str, Any]:
    """What the tables themselves may not say of a study."""
    rows = study.table("rows")
    return {
        "file": study.text("file", f"{name}.csv"),
        "credit": study.text("credit", ""),
        "family": study.text("family", name),
        "chemistry": study.text("chemistry", "").strip().lower(),
        "cell_kind": checked_kind(study.text("cell_kind", UNKNOWN), f"{study.where}: {study.prefix}cell_kind"),
        "c_charge": study.optional("c_charge", 0),
        "rows": {key: value if isinstance(value, str) else rows.number(key) for key, value in rows.values.items()},
    }


def _study(name: str, study: Fields, start: Mapping[str, Prior]) -> Study:
    study.only([field.name for field in fields(Study)])
    if study.text("kind") not in ("cycled", "stored"):
        study.refuse("kind", '"cycled" or "stored"')
    return Study(
        **described(name, study),
        kind=cast("Kind", study.text("kind")),
        cells=int(study.number("cells", 1)),
        posteriors=_priors(study.table("posteriors"), start),
        backtests=_backtests(study),
        no_knee_before=study.optional("no_knee_before", 1e-6),
    )


def _renamed(priors: Mapping[str, Prior]) -> dict[str, Prior]:
    return {RENAMED_PARAMETERS.get(name, name): prior for name, prior in priors.items()}


def from_table(table: Mapping[str, Any], where: str) -> LearntPriors:
    top = Fields(table, where)
    if table.get("kind") != "priors":
        raise InputError(f"{where} is not a file of priors. Give one that `bayesage learn` wrote.")
    if top.number("format_version", 1) > FORMAT_VERSION:
        raise InputError(f"{where} was written by a later bayesage. Upgrade with `pip install -U bayesage`.")
    if top.values["format_version"] > 1 and "end" not in table:
        raise InputError(f"{where} is cut short: it lacks its last line, [end]. Restore it, or learn the priors again.")
    top.only(("format_version", "kind", "left_out", "start", "studies", "end"))
    start, studies = _priors(top.table("start")), top.table("studies")
    found = {name: _study(name, studies.table(name), start) for name in studies.values}
    if top.values["format_version"] == 1:
        start = _renamed(start)
        found = {name: replace(study, posteriors=_renamed(study.posteriors)) for name, study in found.items()}
    return LearntPriors(where, start, found, top.texts("left_out"))


def packed(learnt: LearntPriors) -> dict[str, Any]:
    """As a fit holds them, so that it can be validated and reported on without the file."""
    return {name: getattr(learnt, name) for name in ("source", "chemistry", "cell_kind")} | {"table": table_of(learnt)}


def unpacked(held: Mapping[str, Any]) -> LearntPriors:
    learnt = from_table(held["table"], held["source"])
    return replace(learnt, chemistry=held["chemistry"], cell_kind=held.get("cell_kind", UNKNOWN))


def read_priors(path: str | PathLike[str] | None) -> LearntPriors:
    """With no ``path``, those that ship with the package."""
    return from_table(read_toml(path or BUNDLED), Path(path).name if path else "the bundled priors.toml")


def write_priors(learnt: LearntPriors, path: str | PathLike[str]) -> None:
    write_text(_HEADING + tomli_w.dumps(table_of(learnt)), path)
