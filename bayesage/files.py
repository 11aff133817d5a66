"""Outputs that appear whole or not at all, and small inputs that are not tables."""

import io
import os
import re
import secrets
import shutil
import sys
import tempfile
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import platformdirs

from bayesage.errors import InputError
from bayesage.limits import MAX_TOML_BYTES

if TYPE_CHECKING:
    import pandas as pd

PathLike = str | os.PathLike[str]

# What a spreadsheet would run. A plain signed number, such as -20, is left alone.
_FORMULA = re.compile(r"(?!\s*[+-]?[\d.,]+(?:[eE][+-]?\d+)?\s*%?\Z)(?:\s*[=+\-@]|[\t\r])")

_unfinished: set[Path] = set()


def cache_folder() -> Path:
    """Where downloads and compiled code are kept. It may not exist yet."""
    return Path(os.environ.get("BAYESAGE_CACHE") or platformdirs.user_cache_dir("bayesage", appauthor=False))


@contextmanager
def _temporary(folder: Path, suffix: str = "") -> Iterator[Path]:
    """An unused path in ``folder``. Any file at that path is removed when the block ends."""
    path = folder / f".bayesage-{secrets.token_hex(6)}{suffix[:16]}"
    _unfinished.add(path)
    try:
        yield path
    finally:
        with suppress(OSError):
            path.unlink()
        _unfinished.discard(path)


def remove_unfinished() -> None:
    """Remove the outputs that are being written. It is for a signal handler that is about to end the process."""
    for path in list(_unfinished):
        with suppress(OSError):
            path.unlink()


def _is_stream(path: Path) -> bool:
    """A device or a pipe, such as /dev/stdout, which must be written to and never replaced."""
    return path.exists() and not path.is_file() and not path.is_dir()


def _same(first: Any, second: Any) -> bool:
    try:
        return os.path.samefile(first, second)
    except (OSError, ValueError):
        return False


def _paths(inputs: Iterable[Any]) -> Iterator[PathLike]:
    for item in inputs:
        if isinstance(item, str | os.PathLike):
            yield item
        elif isinstance(item, list | tuple):
            yield from _paths(item)


def check_output(path: PathLike, inputs: Iterable[Any] = ()) -> Path:
    """Refuse a file that cannot be written or is one of ``inputs``. Call it before long work.

    ``inputs`` may hold paths, folders and lists of them; anything else (None, a DataFrame) is passed over.
    """
    target = Path(path)
    try:
        if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
            raise InputError(f"{path}: this is a folder; give the name of a file to write.")
        if _is_stream(target):
            return target
        for source in _paths(inputs):
            if _same(target, source):
                raise InputError(f"{path}: this file is also an input and would be overwritten; choose another name.")
            if target.exists() and _same(target.parent, source) and target.suffix.lower() not in (".nc", ".html"):
                raise InputError(f"{path}: this file is in the folder that is read; write it to another folder.")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"{path}: this file is read-only; choose another name or allow writing.")
        folder = target.resolve().parent
        if not folder.is_dir():
            raise InputError(f"{path}: the folder {target.parent} does not exist; create it or choose another.")
        # Not tempfile.TemporaryFile, which retries a denied folder for hours on Windows (CPython issue 66305).
        with _temporary(folder) as probe:
            probe.touch(exist_ok=False)
        return target
    except (OSError, ValueError, RuntimeError) as error:
        if isinstance(error, InputError):
            raise
        raise _unwritable(path, error) from None


def _unwritable(path: PathLike, error: Exception) -> InputError:
    cause = getattr(error, "strerror", None) or error
    return InputError(f"{path}: cannot be written ({cause}); free some space or choose another place.")


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path with the same suffix; it replaces ``path`` only if the block finishes."""
    stream = _is_stream(check_output(path))
    target = Path(path) if stream else Path(path).resolve()
    folder = Path(tempfile.gettempdir()) if stream else target.parent
    try:
        with _temporary(folder, target.suffix) as temporary:
            yield temporary
            with open(temporary, "rb+") as written:
                if stream:
                    with open(target, "ab") as device:
                        shutil.copyfileobj(written, device)
                    return
                os.fsync(written.fileno())
            if target.exists():
                shutil.copymode(target, temporary)
            os.replace(temporary, target)
    except OSError as error:
        raise _unwritable(path, error) from None


def write_text(text: str, path: PathLike) -> None:
    """Write UTF-8 text atomically."""
    with atomic(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")


def _as_text(value: Any) -> Any:
    return "'" + value if isinstance(value, str) and _FORMULA.match(value) else value


def unescape(text: str) -> str:
    """Take off the apostrophe that ``formula_safe`` adds."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text, 1) else text


def formula_safe(frame: "pd.DataFrame") -> "pd.DataFrame":
    """A copy whose text a spreadsheet will not run."""
    safe = frame.copy(deep=False)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "biufcmM":
            column = frame.iloc[:, position].astype(object)
            if any(_as_text(value) is not value for value in column.unique()):
                safe.isetitem(position, column.map(_as_text).to_numpy())
    safe.columns = [_as_text(name) for name in frame.columns]
    return safe


def write_csv(frame: "pd.DataFrame", path: PathLike | None = None) -> None:
    """Write a table atomically, or to stdout where ``path`` is None. Text never becomes a formula."""
    settings: dict[str, Any] = {"index": False, "lineterminator": "\n", "float_format": "%.15g"}
    if path is None:
        try:
            # Redirected on Windows, stdout has a code page that cannot hold every name.
            if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.encoding.lower() != "utf-8":
                sys.stdout.reconfigure(encoding="utf-8")
            formula_safe(frame).to_csv(sys.stdout, **settings)
            sys.stdout.flush()
        except BrokenPipeError:
            raise
        except OSError as error:
            raise _unwritable("stdout", error) from None
        return
    with atomic(path) as temporary:
        formula_safe(frame).to_csv(temporary, encoding="utf-8", compression=None, **settings)


def read_toml(path: PathLike) -> dict[str, Any]:
    """A TOML file as a dict, in whichever encoding an editor saved it."""
    try:
        with open(path, "rb") as file:
            raw = file.read(MAX_TOML_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read ({cause}); give the path of a TOML file.") from None
    if len(raw) > MAX_TOML_BYTES:
        raise InputError(
            f"{path}: larger than the limit of {MAX_TOML_BYTES // 10**6} MB for TOML; is it the right file?"
        )
    try:
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    # The parser's memory grows with the square of the number of parts in a key.
    if deep := re.search(r"""(?m)^[ \t\[]*(?:(?:[\w-]+|"[^"\n]*"|'[^'\n]*')[ \t]*\.[ \t]*){50}""", text):
        line = text.count("\n", 0, deep.start()) + 1
        raise InputError(f"{path}, line {line}: a name has over 50 dotted parts; is it the right file?")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path}: not valid TOML: {error}. Write each line as name = value, with text in straight quotes "
            "and numbers with a decimal point and no unit."
        ) from None
