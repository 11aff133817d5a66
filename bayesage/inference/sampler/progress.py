"""Progress on stderr: a bar on a terminal, and a line every ten seconds on a pipe or in a log."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

Progress = Callable[[str, int, int], None]

SECONDS_BETWEEN_LINES = 10.0


def _in_lines() -> Progress:
    start = last = monotonic()

    def report(stage: str, done: int, total: int) -> None:
        nonlocal last
        if (now := monotonic()) - last >= SECONDS_BETWEEN_LINES:
            last = now
            print(f"progress: {stage}, {done:,} of {total:,}, after {now - start:.0f} s", file=sys.stderr, flush=True)

    return report


@contextmanager
def progress_bar(show: bool | None) -> Iterator[Progress]:
    """Yields a function of a stage's name, the steps done and their total. ``False`` shows nothing."""
    if show is False or sys.stderr is None:
        yield lambda stage, done, total: None
    elif sys.stderr.isatty() or (show and "ipykernel" in sys.modules):
        from rich import console, progress

        with progress.Progress(console=console.Console(stderr=True), transient=True, refresh_per_second=4) as bar:
            task = bar.add_task("starting")
            yield lambda stage, done, total: bar.update(task, description=stage, completed=done, total=total)
    else:
        yield _in_lines()
