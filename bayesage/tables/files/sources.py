"""From a path, a folder, a list or a DataFrame to sheets. A file's kind is taken from its content, not its name."""

import io
import os
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from bayesage import limits
from bayesage.errors import InputError
from bayesage.tables.files import arbin, neware
from bayesage.tables.files.sheet import Sheet
from bayesage.tables.files.text import Opener, open_text
from bayesage.tables.files.typed import open_frame, open_parquet
from bayesage.tables.files.workbook import open_workbook
from bayesage.tables.options import Source
from bayesage.tables.reading import Reading, count, names

# Maccor numbers its exports by channel: .001, .002, ...
TABLE_SUFFIX = re.compile(r"\.(?:csv|tsv|tab|txt|dat|mpt|xls[xm]?|parquet|pq|bdf|epw|ndax?|res|\d{3})", re.IGNORECASE)
_NOT_TABLES = {
    b"\x1f\x8b": "a gzip archive; unpack it first",
    b"%PDF": "a PDF; give the table as CSV or Excel",
    b"\x89HDF": "an HDF5 or NetCDF file, such as a fit; give a table as CSV, Excel or Parquet",
    b"MATLAB ": "a MATLAB file; export the table as CSV",
    b"SQLite format": "an SQLite database, such as Home Assistant's; export the history as CSV",
    b"BIO-LOGIC": "BioLogic's own format (.mpr); export it from EC-Lab as text (.mpt)",
}
_JSON = re.compile(rb'\s*(?:\[\s*)?\{\s*"[^"]*"\s*:')
# Binary formats with no mark at the start, by their suffix.
_MAKERS = {".ccs": "Landt", ".cex": "Landt", ".mpr": "BioLogic", ".res": "Arbin", ".nda": "Neware", ".ndc": "Neware"}


def _listed(source: Source) -> list[Path]:
    items = list(source) if isinstance(source, list | tuple) else [source]
    if not items or not all(isinstance(item, str | os.PathLike) and os.fspath(item) for item in items):
        raise InputError(f"Cannot read a table from this {type(source).__name__}; give a path, paths or a DataFrame.")
    return [Path(item) for item in items]  # type: ignore[arg-type]


def name_of(source: Source) -> str:
    if isinstance(source, pd.DataFrame):
        return "the table"
    paths = _listed(source)
    return str(paths[0]) if len(paths) == 1 else f"{paths[0]} and {count(len(paths) - 1, 'other file')}"


def _in_folder(folder: Path, reading: Reading) -> list[Path]:
    conditions = reading.options.conditions
    apart = Path(conditions).resolve() if isinstance(conditions, str | os.PathLike) else None
    entries = [path for path in sorted(folder.iterdir()) if not path.name.startswith((".", "~$"))]
    present = {path.name for path in entries}
    exported = {path.stem for path in entries if path.suffix.lower() in (".csv", ".txt", ".xls", ".xlsx")}

    def is_table(path: Path) -> bool:
        # Battery Archive gives each cell twice: as records, and as a summary of them.
        summary = re.sub("timeseries(_data)?", "cycle_data", path.name)
        about = path.stem.lower() in ("readme", "license", "licence", "notes", "thumbs")
        twin = summary != path.name and summary in present
        # A cycler's own file may lie beside its export.
        twin |= path.suffix.lower() in (".res", ".nda", ".ndax") and path.stem in exported
        return path.is_file() and bool(TABLE_SUFFIX.fullmatch(path.suffix)) and not about and not twin

    tables = [path for path in entries if is_table(path)]
    if others := sorted(present - {path.name for path in tables}):
        reading.note(f"Not read in {folder}: {names(others)}.")
    if tables := [path for path in tables if path.resolve() != apart]:
        return tables
    raise InputError(f"{folder}: no CSV, text, Excel or Parquet file in this folder; give the folder that holds them.")


def _opener(path: Path) -> tuple[Opener, int]:
    if path.is_file():
        return lambda: open(path, "rb"), path.stat().st_size
    # A pipe can be read only once.
    with open(path, "rb") as pipe:
        data = pipe.read(limits.MAX_WORKBOOK_BYTES + 1)
    if len(data) > limits.MAX_WORKBOOK_BYTES:
        raise InputError(f"{path}: over the limit of {limits.MAX_WORKBOOK_BYTES // 10**6} MB for a pipe; give a file.")
    return lambda: io.BytesIO(data), len(data)


def open_bytes(opener: Opener, size: int, name: str, reading: Reading) -> list[Sheet]:
    with opener() as file:
        start = file.read(512)
    binary = neware.suffix_of(opener, start, name)
    workbook = not binary and start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))
    most = limits.MAX_WORKBOOK_BYTES if workbook else limits.MAX_FILE_BYTES
    if size > most:
        remedy = "save the sheet as CSV" if workbook else "thin or split it"
        raise InputError(f"{name}: {size / 1e6:,.0f} MB, over the limit of {most / 1e6:,.0f} MB; {remedy}.")
    for magic, what in _NOT_TABLES.items():
        if start.startswith(magic):
            raise InputError(f"{name}: this is {what}.")
    if binary:
        return [neware.open_neware(opener, binary, name, reading)]
    if start.startswith(arbin.MAGIC):
        return [arbin.open_arbin(name, size)]
    suffix = Path(name).suffix.lower()
    if _JSON.match(start):
        raise InputError(f"{name}: this is JSON; download or save the table as CSV.")
    if suffix == ".tm2" and b"," not in start:
        raise InputError(f"{name}: this is a TMY2 weather file; give that place's TMY3 or EPW file.")
    maker = "Maccor" if re.fullmatch(r"\.\d{3}", suffix) else _MAKERS.get(suffix)
    if maker and not workbook and b"\0\0\0\0" in start:
        raise InputError(f"{name}: this is {maker}'s own binary format; export it from {maker}'s software as text.")
    if workbook:
        return open_workbook(opener, name, start.startswith(b"PK"), reading)
    return [open_parquet(opener, name) if start.startswith(b"PAR1") else open_text(opener, name, reading)]


def open_source(source: Source, reading: Reading) -> Iterator[tuple[list[Sheet], bool]]:
    """The sheets of each file, and whether that file is one of a set."""
    if isinstance(source, pd.DataFrame):
        yield [open_frame(source, reading.name)], False
        return
    given = _listed(source)
    path = given[0]
    try:
        paths: dict[Path, Path] = {}
        for path in given:
            paths |= {file.absolute(): file for file in (_in_folder(path, reading) if path.is_dir() else [path])}
        if len(paths) > limits.MAX_FILES:
            raise reading.error(
                f"{len(paths):,} files, over the limit of {limits.MAX_FILES:,}; join them in one table."
            )
        stems = Counter(path.stem for path in paths)
        for whole, path in paths.items():
            sheets = open_bytes(*_opener(path), str(path), reading)
            for sheet in sheets:
                sheet.label = path.stem if stems[path.stem] == 1 else f"{whole.parent.name}/{path.name}"
            yield sheets, len(paths) > 1 or given[0].is_dir()
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path}: no such file or folder; check the path.") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read ({cause}); check the path and its permissions.") from None
