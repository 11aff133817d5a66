"""A folder of check-up tables, one a study, read and cut to what is learnt from."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from bayesage.errors import InputError
from bayesage.files import read_toml
from bayesage.formats.fields import Fields
from bayesage.formats.priors_file import ABOUT_A_STUDY, FOUND_OF_A_STUDY, described
from bayesage.priors.cell_kind import UNKNOWN, inferred_kind
from bayesage.tables import Checkups, ReadOptions, read_checkups
from bayesage.units import STRESSES

# Every curve is cut at one level of loss, since how long a test ran says more of its authors than of its cells.
LOWEST_SOH = 0.7

# More cells would hardly sharpen a study's posterior, and it counts as one study whatever its size.
_MOST_CELLS = 64
_TABLES = (".csv", ".tsv", ".xlsx", ".parquet")


@dataclass(frozen=True)
class Entry:
    name: str
    about: Mapping[str, Any]
    checkups: Checkups


def listed_studies(folder: Path, studies: str | PathLike[str] | None) -> dict[str, dict[str, Any]]:
    """Those that the file ``studies`` describes, or else every table in the folder."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give one that holds a check-up table for each study.")
    if studies is None:
        files = sorted(path for path in folder.iterdir() if path.suffix.lower() in _TABLES)
        names = [file.name if sum(other.stem == file.stem for other in files) > 1 else file.stem for file in files]
        listing = Fields({name: {"file": file.name} for name, file in zip(names, files, strict=True)}, str(folder))
    else:
        listing = Fields(read_toml(studies), str(studies)).table("studies")
    if not listing.values:
        need = f"tables ({', '.join(_TABLES)})" if studies is None else "[studies.NAME] tables"
        raise InputError(f"{listing.where} has no {need}, so there is nothing to learn from.")
    known = (*ABOUT_A_STUDY, *FOUND_OF_A_STUDY, "backtests", "posteriors")
    return {name: described(name, listing.table(name).only(known)) for name in listing.values}


def read_entry(folder: Path, name: str, about: Mapping[str, Any]) -> Entry:
    """The study's rows of its table. Where the list does not state the kind of cell, the table may show it."""
    further = tuple(column for column in about["rows"] if column not in STRESSES)
    checkups = read_checkups(folder / about["file"], ReadOptions(keep=further))
    frame = checkups.frame
    for column, value in about["rows"].items():
        if column not in frame or (frame := frame[frame[column] == value]).empty:
            raise InputError(f"{checkups.source} has no rows whose {column} is {value!r}. Check the rows of {name}.")
    kind = inferred_kind(frame)[0] if about["cell_kind"] == UNKNOWN else about["cell_kind"]
    return entry_of(name, {**about, "cell_kind": kind}, replace(checkups, frame=frame.drop(columns=list(further))))


def entry_of(name: str, about: Mapping[str, Any], checkups: Checkups) -> Entry:
    frame = checkups.frame
    worn_out = frame["soh"].lt(LOWEST_SOH).groupby(frame["cell"]).cummax()
    after_that = worn_out.groupby(frame["cell"]).cumsum() > 1
    chosen = np.random.default_rng(0).permutation(frame["cell"].unique())[:_MOST_CELLS]
    frame = frame[~after_that & frame["cell"].isin(chosen)].reset_index(drop=True)
    return Entry(name, about, replace(checkups, frame=frame))
