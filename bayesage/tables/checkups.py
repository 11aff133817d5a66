"""Check-up tables and queries in the project's own columns."""

from collections.abc import Iterator

import pandas as pd

from bayesage.errors import InputError
from bayesage.tables.options import ReadOptions, Source
from bayesage.tables.results import Checkups, Query
from bayesage.units import CLOCKS, STRESSES


def load(source: Source) -> tuple[pd.DataFrame, str]:
    if isinstance(source, pd.DataFrame):
        return source.reset_index(drop=True), "the table"
    paths = source if isinstance(source, list | tuple) else [source]
    try:
        return pd.concat([pd.read_csv(p, converters={"cell": str}) for p in paths], ignore_index=True), str(paths[0])
    except (OSError, ValueError) as error:
        raise InputError(f"{source}: cannot be read ({error}); give a CSV file.") from None


def _known(raw: pd.DataFrame, name: str, options: ReadOptions, extra: tuple[str, ...]) -> pd.DataFrame:
    if not any(clock in raw for clock in CLOCKS):
        raise InputError(f"{name}: no clock; add one of {', '.join(CLOCKS)}.")
    frame = raw[[c for c in (*CLOCKS, *extra, *STRESSES) if c in raw]].astype(float)
    frame.insert(0, "cell", raw["cell"].astype(str) if "cell" in raw else "cell")
    return frame.join(raw[[c for c in options.keep if c not in frame]])


def read_checkups(source: Source | Checkups, options: ReadOptions | None = None) -> Checkups:
    if isinstance(source, Checkups):
        return source
    options = options or ReadOptions()
    raw, name = load(source)
    frame = _known(raw, name, options, ("soh", "capacity_ah", "resistance_mohm"))
    clocks = [c for c in CLOCKS if c in frame]
    frame = frame.sort_values(["cell", *clocks], kind="stable")
    capacity = options.nominal_ah
    if "capacity_ah" in frame:
        first = frame.groupby("cell")["capacity_ah"]
        if "soh" not in frame:
            frame["soh"] = frame["capacity_ah"] / (capacity or first.transform("first"))
        capacity = capacity or float(first.first().median())
    return Checkups(frame.dropna(subset=["soh", *clocks]).reset_index(drop=True), (), name, capacity)


def iter_checkups(source: Source, options: ReadOptions | None = None, *, cells: int = 2000) -> Iterator[Checkups]:
    whole = read_checkups(source, options)
    for _, part in whole.frame.groupby(pd.factorize(whole.frame["cell"])[0] // cells):
        yield Checkups(part.reset_index(drop=True), whole.notes, whole.source, whole.capacity_ah)


def read_query(source: Source, options: ReadOptions | None = None) -> Query:
    raw, name = load(source)
    return Query(_known(raw, name, options or ReadOptions(), ()), raw, (), name)
