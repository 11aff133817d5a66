"""Slow work, such as a fit, as a `bayesage` command in a process of its own, so that it can be cancelled."""

import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Sequence
from time import monotonic
from typing import Any

from bayesage.errors import InputError

# Takes what the command printed, and gives the address to go to.
Finish = Callable[[str], str]


class Job:
    def __init__(self, title: str, arguments: Sequence[str], finish: Finish) -> None:
        self.title, self._finish, self._started = title, finish, monotonic()
        self._said = [""]
        # This outcome stands unless the command ends in a way that `_ended` knows.
        self._outcome = {"error": f"{title} failed. The terminal that runs the page has the details."}
        self._printed = tempfile.TemporaryFile("w+", encoding="utf-8")  # noqa: SIM115
        # With -P, no module is imported from the folder of uploads.
        command = [sys.executable, "-P", "-X", "utf8", "-m", "bayesage.cli.worker", *arguments]
        self._process = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=self._printed, stderr=subprocess.PIPE, encoding="utf-8"
        )
        self._cancelled, self._watcher = False, threading.Thread(target=self._watch, daemon=True)
        self._watcher.start()

    def _watch(self) -> None:
        with self._process as process, self._printed as printed:
            for line in process.stderr or ():
                self._said.append(line.strip())
            process.wait()
            printed.seek(0)
            try:
                self._outcome = self._ended(process.returncode, printed.read())
            except InputError as error:
                self._outcome = {"error": str(error)}

    def _ended(self, code: int, printed: str) -> dict[str, str]:
        if code == 0:
            return {"go": self._finish(printed)}
        if self._cancelled:
            return {"message": f"{self.title} was cancelled. Nothing has changed."}
        if code == 2:
            return {"error": self._said[-1].removeprefix("error: ")}
        print(*self._said, sep="\n", file=sys.stderr)
        return self._outcome

    @property
    def running(self) -> bool:
        return self._watcher.is_alive()

    def state(self) -> dict[str, Any]:
        if not self.running:
            return self._outcome
        stage = self._said[-1].removeprefix("progress: ").rpartition(", after")[0]
        return {"running": f"{self.title}: {stage or 'working'} ({monotonic() - self._started:.0f} s so far)"}

    def cancel(self) -> None:
        self._cancelled = True
        self._process.terminate()
        self._watcher.join()
