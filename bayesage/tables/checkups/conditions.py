"""Conditions in a second table, joined by cell or by group."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesage.tables.checkups.kinds import CHECKUPS, CONDITIONS, MEASURES
from bayesage.tables.columns.extract import join
from bayesage.tables.columns.headers import recognise
from bayesage.tables.columns.layout import Column, Table
from bayesage.tables.columns.load import KEPT, columns_to_read, find_tables, load
from bayesage.tables.files.sources import name_of
from bayesage.tables.reading import Reading, count, names, quote

_KEY = "key:"


def _plain(names: pd.Series) -> pd.Series:
    """Names as they are compared: a file's suffix and letter case do not count."""
    return names.str.casefold().str.replace(r"\.(csv|txt|tsv|xlsx?|parquet|mpt)$", "", regex=True)


def _group_numbers(names: pd.Series) -> pd.Series:
    """The 12 in "12", "group 12" and "g12c3"."""
    return names.str.extract(r"^(?:g|gr|grp|group)?[ _-]?0*(\d+)(?:$|\D+\d+$)", expand=False).fillna("")


def _holds_no_measurement(table: Table) -> bool:
    found = (recognise(header, CHECKUPS.names) for header in table.headers)
    return not CONDITIONS.lacks(table.columns) and not any(match and match.name in MEASURES for match in found)


def _load(reading: Reading) -> tuple[pd.DataFrame, Reading]:
    source = reading.options.conditions
    assert source is not None
    # A column's number refers to the main table.
    by_name = {name: header for name, header in reading.options.columns.items() if not str(header).isdigit()}
    name = "the conditions" if isinstance(source, pd.DataFrame) else name_of(source)
    own = Reading(
        name, replace(reading.options, columns=by_name, sheet=None, conditions=None), answered=reading.answered
    )
    frames = []
    for table, _ in find_tables(source, CONDITIONS, own, _holds_no_measurement):
        kind = replace(CONDITIONS, needs=()) if reading.options.keep else CONDITIONS
        kind = replace(kind, choose=lambda found: [name for name in found if name not in ("cell", "group")])
        columns = columns_to_read(table, kind, own)
        taken = {column.position for name, column in columns.items() if not name.startswith(KEPT)}
        for at, header in enumerate(table.headers[:50]):
            if at not in taken:
                roles = [
                    name for name in ("cell", "group") if name in table.columns and table.columns[name].position == at
                ]
                role = roles[0] if roles else getattr(recognise(header, ("cell", "group")), "name", "")
                columns[f"{_KEY}{role}:{header}"] = Column(at, header, _KEY)
        frames.append(load(table, columns, CONDITIONS, own))
    return join(frames), own


def _best_keys(frame: pd.DataFrame, table: pd.DataFrame) -> tuple[pd.Series, pd.Series, str, str] | None:
    """The data's key for each row and the conditions' key for each row, with what each is."""
    ours = {"cell name": _plain(frame["cell"])}
    ours |= {"group": _plain(frame["group"])} if "group" in frame else {}
    best, best_merit = None, (0.0, 0, 0)
    for key in (key for key in table.columns if key.startswith(_KEY)):
        _, role, header = key.split(":", 2)
        pairs = [(what, values, _plain(table[key])) for what, values in ours.items()]
        if role == "group":
            pairs += [(f"group number in the {what}", _group_numbers(a), _group_numbers(b)) for what, a, b in pairs]
        for order, (what, values, theirs) in enumerate(pairs):
            known = theirs[theirs != ""]
            # Small numbers match by chance, so they count only in a column that is headed as a name.
            if not role and not known.str.contains(r"[^\d.]").any():
                continue
            merit = (values.isin(known).mean(), (role == "group") == ("group" in what) and role != "", -order)
            if merit[0] > 0 and merit > best_merit:
                best, best_merit = (values, theirs, what, header), merit
    return best


def add_conditions(frame: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    if reading.options.conditions is None:
        return frame
    table, own = _load(reading)
    best = _best_keys(frame, table)
    if best is None:
        raise own.error(
            f"no column holds the cells' names ({names(frame['cell'].unique(), 3)}) or their groups; add one, or name "
            "the column that the two tables share with --column group=HEADER."
        )
    ours, theirs, what, header = best
    given = [key for key in table.columns if key != "row" and not key.startswith(_KEY)]
    rows = table.assign(key=theirs)[theirs.isin(ours) & (theirs != "")].drop_duplicates(["key", *given])
    if rows["key"].duplicated().any():
        twins = rows[rows["key"] == rows["key"][rows["key"].duplicated()].iloc[0]]
        apart = [k for k in table.columns if k.startswith(_KEY) and twins[k].nunique() > 1]
        telling = min(apart, key=lambda key: table[key].nunique(), default=None)
        example = f"{telling.split(':', 2)[2]}={twins[telling].iloc[0]}" if telling else "HEADER=VALUE"
        raise own.error(
            f"{own.rows(twins, np.ones(len(twins)))} give different conditions for {quote(twins['key'].iloc[0])} in "
            f"column {quote(header)}; remove one, or choose with --where, such as --where {example}."
        )
    found = rows.set_index("key")[given].reindex(ours.to_numpy()).reset_index(drop=True)
    for key in given:
        values = found[key].fillna("") if key.startswith(KEPT) else found[key]
        if key in frame:
            reading.note(f"Both tables give {key.removeprefix(KEPT)}; the conditions only fill its gaps.")
            values = frame[key].where(frame[key].notna() & (frame[key] != ""), values)
        frame[key] = values
    reading.note(f"Conditions are from {own.name}, joined on its column {quote(header)} by {what}.")
    for note in own.notes_on_used_columns:
        reading.note(f"In the conditions: {note[0].lower()}{note[1:]}")
    if len(absent := frame["cell"][~ours.isin(rows["key"])].unique()):
        reading.note(f"The conditions have no row for {count(len(absent), 'cell')}: {names(absent)}.")
    return frame
