"""Files from the browser. They are kept under their own names, since a file's name may name its cell."""

import re
from pathlib import Path
from typing import Any

from werkzeug.datastructures import FileStorage

from bayesage.decisions.common.section import files_of
from bayesage.errors import InputError
from bayesage.files import atomic, read_toml
from bayesage.tables.files.sources import TABLE_SUFFIX
from bayesage.usage.named_climates import BUNDLED

MOST_MB, MOST_FILES = 200, 1000
CLIMATES = tuple(read_toml(BUNDLED))


def _safe_name(given: str) -> str:
    """With no folder, and nothing that a command or a file system would take for more than a name."""
    name = re.sub(r'^[-. ]+|[\x00-\x1f<>:"|?*]', "_", re.split(r"[/\\]", given)[-1])
    # Libraries read their settings from files such as matplotlibrc in the working folder.
    if not (TABLE_SUFFIX.fullmatch(suffix := Path(name).suffix) or suffix.lower() in (".nc", ".toml")):
        raise InputError(f"{name} is not a table, a fit (.nc) or a TOML file. Save the table as CSV or Excel.")
    return name


def stored(files: list[FileStorage]) -> list[str]:
    names = [_safe_name(file.filename or "") for file in files]
    if not 0 < len(set(names)) == len(names) <= MOST_FILES:
        raise InputError(f"Choose 1 to {MOST_FILES:,} files, each with a name of its own.")
    for name, file in zip(names, files, strict=True):
        with atomic(name) as temporary:
            file.save(temporary)
    return names


def check_confined(terms_file: str) -> None:
    """Terms may name a profile or a climate. Those must be uploads too, and never other files on this machine."""
    for path in files_of(terms_file)[1:]:
        if str(path) != path.name or not (path.name in CLIMATES or path.is_file()):
            raise InputError(
                f"The terms name the file {str(path)!r}, and the page reads only files that you upload. Upload it "
                "together with the terms, and name it there without a folder."
            )


def terms_among(names: list[str]) -> dict[str, Any]:
    if len(found := [name for name in names if name.lower().endswith(".toml")]) != 1:
        raise InputError("Choose one terms file (.toml), together with any profile or weather file that it names.")
    return dict(read_toml(found[0]))
