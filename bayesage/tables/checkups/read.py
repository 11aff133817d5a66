"""Check-up tables and queries."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
import pandas as pd

from bayesage.errors import InputError
from bayesage.files import unescape
from bayesage.tables.checkups import cells, stress
from bayesage.tables.checkups.capacity import add_soh, only_full_cycles, without_net_throughput
from bayesage.tables.checkups.conditions import add_conditions
from bayesage.tables.checkups.gate import doubt_checkups, first_zeros
from bayesage.tables.checkups.joining import join_pieces
from bayesage.tables.checkups.kinds import CHECKUPS, LOG, MEASURES, QUERY, RECORDS
from bayesage.tables.checkups.labels import ARCHIVE, add_stress_from
from bayesage.tables.checkups.wide import is_wide, load_wide
from bayesage.tables.columns.extract import join
from bayesage.tables.columns.layout import Column, Kind, Table
from bayesage.tables.columns.load import KEPT, check_options_used, columns_to_read, find_tables, load
from bayesage.tables.columns.numbers import WHOLE
from bayesage.tables.columns.vocabulary import CHARGE_CAPACITY_RANK, WEAK_CELL_RANK
from bayesage.tables.cyclers import records as cyclers
from bayesage.tables.cyclers.choice import CHOSEN, capacities
from bayesage.tables.cyclers.clock import STAMP
from bayesage.tables.files.sources import name_of
from bayesage.tables.options import ReadOptions, Source
from bayesage.tables.order import REPEATED
from bayesage.tables.reading import Reading
from bayesage.tables.results import Checkups, Query
from bayesage.units import CLOCKS, SECONDS_PER_DAY, STRESSES

_ORDER = ("cell", *CLOCKS, "soh", "capacity_ah", *STRESSES, "resistance_mohm")


@dataclass
class Part:
    """The rows of one table, in our units."""

    frame: pd.DataFrame
    table: Table
    columns: dict[str, Column]
    label: str | None = None
    # Whether the cells' names are headers or file names, and so may hold the conditions.
    named_by_label: bool = False


def checkup_tables(source: Source, reading: Reading) -> Iterator[tuple[Table, str | None]]:
    def fits(table: Table) -> bool:
        return not CHECKUPS.lacks(table.columns) or is_wide(table, CHECKUPS, reading)

    return find_tables(source, CHECKUPS, reading, fits)


def kind_of(table: Table) -> Kind:
    logged = CHECKUPS.lacks(table.columns) and not LOG.lacks(table.columns)
    return LOG if logged and ("cycles" in table.columns or "voltage_v" in table.columns) else CHECKUPS


def _numbers_the_records(table: Table) -> bool:
    """Landt heads its count of records "channel_index"."""
    if "cell" not in table.columns or "current_a" not in table.columns or table.columns["cell"].mapped:
        return False
    names = table.first_values(table.columns["cell"].position)
    values = [int(found[1]) for name in names if (found := WHOLE.fullmatch(name))]
    if table.columns["cell"].rank < WEAK_CELL_RANK - 1 or len(values) < 0.8 * len(names):
        return False
    cycles = table.first_values(table.columns["cycles"].position) if "cycles" in table.columns else []
    currents = table.first_values(table.columns["current_a"].position)
    logged = len(set(currents)) > 1 or len(values) > 100 or len(set(cycles)) < len(cycles) > 8
    return len(values) > 5 and logged and bool(np.all(np.diff(values) > 0))


def _add_stamps(part: Part, reading: Reading) -> None:
    """Read the dates beside a test time where files may need joining, or that time falls. A fault in them is passed."""
    frame, table = part.frame, part.table
    if "days" not in frame or "date" in frame or "date" not in table.columns or part.named_by_label:
        return
    days = frame["days"].groupby(frame["cell"]) if "cell" in frame else frame["days"]
    if part.label or reading.options.join == "yes" or (days.diff() < 0).any():
        try:
            dates = load(table, {"date": table.columns["date"]}, CHECKUPS, Reading(reading.name, reading.options))
        except InputError as error:
            reading.note(f"The dates were not used. {error}")
            return
        if "date" in dates:
            frame[STAMP] = dates.set_index("row")["date"].reindex(frame["row"]).to_numpy()


def _load_part(table: Table, label: str | None, kind: Kind, reading: Reading, extra: Iterable[Column] = ()) -> Part:
    if kind is not QUERY and is_wide(table, kind, reading):
        frame, columns = load_wide(table, kind, reading)
        if label:
            frame["cell"] = label + "/" + frame["cell"]
        part = Part(frame, table, columns, label, named_by_label=True)
    else:
        if _numbers_the_records(table):
            reading.note(f"The {table.columns.pop('cell').title} only numbers the records, so it does not name cells.")
        columns = columns_to_read(table, kind, reading)
        part = Part(load(table, columns | {c.name: c for c in extra}, kind, reading), table, columns, label)
        if kind is not QUERY:
            _add_stamps(part, reading)
    frame = part.frame
    if "cell" in frame and not part.named_by_label:
        weak = columns["cell"].rank == WEAK_CELL_RANK and frame["cell"].is_unique and frame["cell"].str.isdigit().all()
        if (frame["cell"] == "").all() or (weak and kind is not QUERY):
            reading.note(f"The {columns['cell'].title} is empty or only numbers the rows, so it does not name cells.")
            frame = frame.drop(columns="cell")
    if label:
        frame["file"] = table.sheet.name
        if "cell" not in frame:
            frame["cell"], part.named_by_label = label.removesuffix("_cycle_data"), True
            reading.note("Each file or sheet was taken as one cell, and gives it its name.")
        elif not part.named_by_label and columns["cell"].rank >= WEAK_CELL_RANK - 1:
            # Every cycler has a channel 1.
            frame["cell"] = label + "/" + frame["cell"]
    part.frame = frame
    return part


def _measure(frame: pd.DataFrame, reading: Reading) -> tuple[pd.DataFrame, str]:
    if "capacity_loss" in frame:
        loss = frame.pop("capacity_loss")
        if loss.median() < 0 and loss.min() < -2 * loss.max():
            loss = -loss
            reading.note("Loss is written as a negative number; the sign was dropped.")
        frame["soh"] = frame["soh"].fillna((1 - loss).round(12)) if "soh" in frame else (1 - loss).round(12)
        reading.note("SOH is 1 minus the capacity loss.")
    for measure in MEASURES:
        if measure in frame and frame[measure].notna().any():
            return frame, measure
    raise reading.error("no row has a measurement; fill in soh or capacity_ah. A table of ages alone is a query.")


def _daily(frame: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """A device repeats its estimate of health all day, and those rows are not separate measurements."""
    days = frame.groupby([frame.get("cell", frame["row"] * 0), frame["date"] // SECONDS_PER_DAY], sort=False)
    if days.ngroups in (0, len(frame)):
        return frame
    reading.note("The log has several readings a day, which were reduced to one: their median, at the mean stress.")
    how = dict.fromkeys(MEASURES, "median") | dict.fromkeys(STRESSES, "mean") | dict.fromkeys((*CLOCKS, "date"), "max")
    return days.agg({key: how.get(key, "last") for key in frame.columns}).reset_index(drop=True)


def _reduced(same: list[Part], reading: Reading) -> Part:
    """The sheets of one log, with one row a measurement or a discharge."""
    frame = cyclers.only_checkups(join([part.frame for part in same]), reading)
    capacity = same[0].columns.get("capacity_ah")
    if len(frame) and cyclers.holds_records(frame, capacity):
        frame = cyclers.per_discharge(frame, capacity, reading)
    elif same[0].table.field_log and "date" in frame:
        frame = _daily(frame, reading)
    elif capacity and capacity.rank == CHARGE_CAPACITY_RANK:
        reading.note("There is no discharge capacity, so the charge capacity was used.")
    return replace(same[0], frame=frame.drop(columns=list(RECORDS), errors="ignore"))


def _prepare(frame: pd.DataFrame, first: Part, measure: str | None, reading: Reading) -> pd.DataFrame:
    """The steps that check-ups and queries share. The result is sorted by cell and age."""
    query, unnamed, stem = measure is None, "cell" not in frame, first.table.sheet.label
    if unnamed:
        frame["cell"] = cells.ONLY_CELL
    elif (nameless := frame["cell"] == "").any() and query:
        raise reading.error_at(frame, nameless.argmax(), "the cell has no name; fill it in.")
    else:
        frame = reading.drop(frame, nameless, "no cell name")
    if unnamed and "group" not in frame and reading.options.conditions is not None:
        frame = add_conditions(frame.assign(cell=stem), reading).assign(cell=cells.ONLY_CELL)
    else:
        frame = add_conditions(frame, reading)
    frame = stress.derive_stress(frame, reading)
    if first.named_by_label:
        frame = add_stress_from(frame, frame["cell"], reading)
    elif ARCHIVE.search(stem) and first.label is None:
        frame = add_stress_from(frame, pd.Series(stem, frame.index), reading)
    check_options_used(frame, first.table, QUERY if query else CHECKUPS, reading)
    frame, named = cells.name_replicates(frame, not unnamed, reading)
    if not named and CHOSEN not in frame:
        frame = cells.name_cells(frame, measure, reading)
    cells.note_similar_names(frame, reading)
    frame = stress.type_kept(cells.days_from_dates(frame, reading, query)).assign(line=np.arange(len(frame)))

    def by_age(rows: pd.DataFrame) -> pd.DataFrame:
        return rows.sort_values(["cell", *cells.clocks_of(rows), "line"], ignore_index=True)

    frame = stress.fill_within_cells(by_age(frame), reading)
    gaps = frame[cells.clocks_of(frame)].isna().any(axis=None)
    frame = cells.complete_clocks(frame, reading)
    return by_age(frame) if gaps else frame


def _tidy(frame: pd.DataFrame) -> pd.DataFrame:
    kept = {key: key.removeprefix(KEPT) for key in frame.columns if key.startswith(KEPT)}
    ours = [name for name in _ORDER if name in frame]
    frame = frame[ours + [key for key, name in kept.items() if name not in ours]].rename(columns=kept)
    return frame.astype({"cell": str}).reset_index(drop=True)


def finish(frame: pd.DataFrame, first: Part, reading: Reading) -> Checkups:
    """From rows in our units, one for each measurement, to a check-up table."""
    frame, measure = _measure(frame, reading)
    named = "cell" in frame
    frame = _prepare(frame, first, measure, reading)
    frame = reading.drop(frame, frame[measure].isna(), f"no {measure}")
    for clock in cells.clocks_of(frame):
        frame = reading.drop(frame, frame[clock].isna(), f"no {clock}")
    if frame.empty:
        raise reading.error("no row has a cell, an age and a measurement together; fill them in.")
    repeats = frame.drop(columns=["row", "file", "line"], errors="ignore").round(12).duplicated()
    frame = reading.drop(frame, repeats, REPEATED)
    cells.check_restarts(frame, measure, reading)
    frame = stress.fill_across_cells(frame, reading, query=False)
    if measure == "capacity_ah" and "dod" in frame and ARCHIVE.search(first.table.sheet.label):
        frame = only_full_cycles(frame, reading)
    column, zeros = first.columns.get(measure), first_zeros(frame, measure, reading)
    frame, capacity = add_soh(frame, measure, column is None or column.unit is not None, reading)
    frame = without_net_throughput(frame, reading)
    doubt_checkups(frame, measure, named, reading)
    if "resistance_mohm" in frame:
        frame["resistance_mohm"] = frame["resistance_mohm"].where(frame["resistance_mohm"] > 0)
    empty = [name for name in ("capacity_ah", "resistance_mohm") if name in frame and frame[name].isna().all()]
    failed = _tidy(zeros.assign(soh=0.0)) if len(zeros) else None
    return Checkups(_tidy(frame.drop(columns=empty)), reading.notes, reading.name, capacity, reading.warnings, failed)


def from_tables(tables: Iterable[tuple[Table, str | None]], reading: Reading) -> Checkups:
    # Each file is reduced before the next is loaded, so that a folder of long logs is never held whole.
    loaded = (_load_part(table, label, kind_of(table), reading) for table, label in tables)
    parts = [_reduced(list(same), reading) for _, same in groupby(loaded, lambda part: part.label)]
    if not (frames := [part.frame for part in parts if len(part.frame)]):
        raise reading.error(
            "it holds no discharge, and so no capacity; give a longer log, or see it with `check --as pulses`."
        )
    measures = {next((name for name in MEASURES if name in frame), "") for frame in frames}
    if len({name.replace("capacity_loss", "soh") for name in measures}) > 1:
        raise reading.error(f"the files measure different things ({', '.join(sorted(measures))}); give them the same.")
    by_file = all(part.named_by_label and part.label and part.frame["cell"].nunique() < 2 for part in parts)
    return finish(capacities(join_pieces(join(frames), by_file, reading), reading), parts[0], reading)


def read_checkups(source: Source | Checkups, options: ReadOptions | None = None) -> Checkups:
    """Read capacity check-ups. A file that could be read in two ways raises `InputError`.

    Args:
        source: A file, several files, a folder or a DataFrame.
        options: Columns, units and the like, where the file does not show them.

    Returns:
        `Checkups`, with the table in our names and units, and a note of everything that was assumed or left out.

    Example:
        ``read_checkups("results.xlsx", ReadOptions(units={"days": "weeks"})).frame``
    """
    if isinstance(source, Checkups):
        return source
    reading = Reading(name_of(source), options or ReadOptions())
    return from_tables(checkup_tables(source, reading), reading)


def _original(part: Part, source: Source) -> pd.DataFrame:
    headers = part.table.headers
    written = {at: part.frame.pop(f"written:{at}") for at in range(len(headers)) if f"written:{at}" in part.frame}
    if isinstance(source, pd.DataFrame):
        named = [level for level in source.index.names if level is not None and level not in source.columns]
        rows = source.iloc[part.frame["row"].to_numpy() - 1]
        return (rows.reset_index(named) if named else rows).reset_index(drop=True)
    columns: dict[str, pd.Series] = {}
    for at, text in written.items():
        if headers[at] or (text != "").any():
            name = headers[at] if headers[at] and headers[at] not in columns else f"column {at + 1}"
            columns[name] = text.map(unescape) if text.str.startswith("'").any() else text
    return pd.DataFrame(columns)


def read_query(source: Source, options: ReadOptions | None = None) -> Query:
    """Read the ages and stresses to predict at: a check-up table without the measurement. No row of data is dropped."""
    options = options or ReadOptions()
    # A filter that is meant for the history must not be refused here.
    reading = Reading(name_of(source), options, answered={f"where {header}" for header in options.where})
    parts = []
    for table, label in find_tables(source, QUERY, reading):
        every = [] if isinstance(source, pd.DataFrame) else list(enumerate(table.headers))
        parts.append(_load_part(table, label, QUERY, reading, [Column(at, h, f"written:{at}") for at, h in every]))
    originals = [_original(part, source) for part in parts]
    frame = _prepare(join([part.frame for part in parts]), parts[0], None, reading)
    for clock in cells.clocks_of(frame):
        if (gaps := frame[clock].isna()).any():
            raise reading.error_at(frame, gaps.argmax(), f"{clock} is empty; fill it in or remove the row.")
    frame = stress.fill_across_cells(frame, reading, query=True).sort_values("line")
    notes = reading.notes_on_used_columns
    return Query(_tidy(frame), pd.concat(originals, ignore_index=True), notes, reading.name)
