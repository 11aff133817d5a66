"""Files fetched into the cache, where only verified bytes are ever kept.

Pooch would do part of this, but it ignores Retry-After, retries a 404 as it does a busy server, and sets no limit on
size. It also writes through ``tempfile``, which retries a denied folder for hours on Windows (CPython issue 66305).
"""

import hashlib
import http.client
import urllib.error
import urllib.parse
import urllib.request
from pathlib import Path
from typing import NamedTuple

import tenacity

from bayesage.errors import InputError
from bayesage.files import atomic

HOST = "https://raw.githubusercontent.com"
_TIMEOUT_S = 20
_MOST_BYTES = 20_000_000
_ATTEMPTS = 6
_LONGEST_WAIT_S = 60
_BUSY = (408, 429, 500, 502, 503, 504)


class File(NamedTuple):
    url: str
    path: Path
    sha256: str


def address(host: str, path: str) -> str:
    if not host.lower().startswith(("http://", "https://")):
        raise InputError(f"The mirror {host!r} is not a web address; give one that starts with https:// or http://.")
    return f"{host.rstrip('/')}/{urllib.parse.quote(path)}"


def _is_cached(file: File) -> bool:
    try:
        with open(file.path, "rb") as cached:
            return hashlib.file_digest(cached, "sha256").hexdigest() == file.sha256
    except OSError:
        return False


def _may_pass(error: BaseException) -> bool:
    """A busy server or a broken transfer is worth another try. A host that cannot be reached at all is not."""
    if isinstance(error, urllib.error.HTTPError):
        error.close()
        return error.code in _BUSY
    return isinstance(error, TimeoutError | ConnectionResetError | http.client.IncompleteRead)


def _wait_s(state: tenacity.RetryCallState) -> float:
    """As long as the server asks, or else twice as long each time."""
    error = state.outcome.exception() if state.outcome else None
    asked = error.headers.get("Retry-After", "").strip() if isinstance(error, urllib.error.HTTPError) else ""
    return min(float(asked) if asked.isdecimal() else 2.0 ** (state.attempt_number - 1), _LONGEST_WAIT_S)


@tenacity.retry(
    retry=tenacity.retry_if_exception(_may_pass),
    wait=_wait_s,
    stop=tenacity.stop_after_attempt(_ATTEMPTS),
    reraise=True,
)
def _get(url: str) -> bytes:
    with urllib.request.urlopen(url, timeout=_TIMEOUT_S) as response:
        data: bytes = response.read(_MOST_BYTES)
        if response.length and len(data) < _MOST_BYTES:
            raise http.client.IncompleteRead(data, response.length)
    return data


def _download(file: File, others: int) -> bytes:
    by_hand = f"download it by hand and save it as {file.path}"
    if others:
        by_hand += f" ({others} more are needed; {Path(__file__).with_name('sources.toml')} lists them)"
    if file.path.exists():
        by_hand += ". The copy that is there now has the wrong SHA-256"
    try:
        data = _get(file.url)
    except urllib.error.HTTPError as error:
        raise InputError(f"{file.url}: the server answered {error.code}. Try later, or {by_hand}.") from None
    except (OSError, ValueError, http.client.HTTPException) as error:
        cause = getattr(error, "reason", error)
        raise InputError(f"{file.url}: no network connection to it ({cause}). Connect, or {by_hand}.") from None
    if hashlib.sha256(data).hexdigest() != file.sha256:
        raise InputError(
            f"{file.url}: the download does not have the expected SHA-256, {file.sha256}, and was not kept. A proxy "
            f"or a login page may be in the way; try again, or {by_hand}."
        )
    return data


def fetch(files: list[File]) -> None:
    missing = [file for file in files if not _is_cached(file)]
    for done, file in enumerate(missing, 1):
        try:
            file.path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"{file.path.parent}: cannot be created ({error.strerror}); set BAYESAGE_CACHE to a writable folder."
            ) from None
        data = _download(file, len(missing) - done)
        with atomic(file.path) as temporary:
            temporary.write_bytes(data)
