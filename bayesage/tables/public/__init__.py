"""Public data sets, downloaded once, verified and read into check-up tables."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from bayesage.errors import InputError
from bayesage.files import cache_folder, read_toml
from bayesage.tables.checkups.read import read_checkups
from bayesage.tables.options import ReadOptions
from bayesage.tables.public import download
from bayesage.tables.public.recipes import RECIPES
from bayesage.tables.reading import quote
from bayesage.tables.results import Checkups


def catalogue() -> dict[str, dict[str, Any]]:
    return read_toml(Path(__file__).with_name("sources.toml"))


def datasets() -> pd.DataFrame:
    """List the public data sets that `dataset` can download.

    Returns:
        A table with their names, authors and licences.

    Example:
        ``datasets()["name"]``
    """
    about = ("description", "authors", "source", "licence")
    return pd.DataFrame([{"name": name} | {key: entry[key] for key in about} for name, entry in catalogue().items()])


def dataset(name: str, *, mirror: str | None = None) -> Checkups:
    """Download a public data set, verify its checksum, and keep it in the cache folder.

    Args:
        name: A name from `datasets`.
        mirror: The address of another server. The default is the variable ``BAYESAGE_DATA_MIRROR``, if it is set.

    Returns:
        `Checkups`, which `fit` takes.

    Example:
        ``fit(dataset("naumann2018"))``
    """
    entries = catalogue()
    if name not in entries:
        raise InputError(f"There is no data set {quote(name)}; choose from {', '.join(entries)}.")
    entry, host = entries[name], mirror or os.environ.get("BAYESAGE_DATA_MIRROR") or download.HOST
    folder = cache_folder() / "datasets" / name
    wanted = [
        download.File(download.address(host, f"{base}/{path}"), folder / path, sha256)
        for base, files in entry["files"].items()
        for path, sha256 in files.items()
    ]
    download.fetch(wanted)
    frame, notes = RECIPES[name]({file.path.relative_to(folder).as_posix(): file.path for file in wanted})
    checkups = read_checkups(frame, ReadOptions(keep=[key for key in ("batch", "stage", "lab") if key in frame]))
    credit = (
        f"Data by {entry['authors']} ({entry['source']}), under {entry['licence']}. Credit them in what you publish."
    )
    return replace(checkups, source=name, notes=(credit, *notes, *checkups.notes))
