"""A command that is stopped, by Ctrl-C or by SIGTERM, leaves no temporary file behind."""

import os
import shutil
import signal
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import FrameType

from bayesage.files import remove_unfinished


@contextmanager
def leaving_no_files() -> Iterator[None]:
    """Give the process a temporary folder of its own, and remove it and any half-written output at the end.

    The folder also catches the files of other libraries, such as the test programs that PyTensor compiles.
    """
    shared, folder = tempfile.tempdir, None
    # A command that needs no temporary file must still work where none can be written.
    with suppress(OSError):
        folder = tempfile.tempdir = tempfile.mkdtemp(prefix="bayesage-")
    process = os.getpid()

    def clean_up() -> None:
        # A forked worker inherits the handler, but the files are its parent's.
        if os.getpid() == process:
            remove_unfinished()
            if folder:
                shutil.rmtree(folder, ignore_errors=True)

    def stop(number: int, _: FrameType | None) -> None:
        # Raising SystemExit instead would wait for the sampler's threads to finish.
        clean_up()
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    for name in ("SIGTERM", "SIGHUP"):
        # Windows has no SIGHUP, and under nohup it is ignored.
        if (number := getattr(signal, name, None)) and signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, stop)
    try:
        yield
    finally:
        tempfile.tempdir = shared
        clean_up()
