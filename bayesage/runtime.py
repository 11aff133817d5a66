"""How we run JAX, without changing its settings for the rest of the user's program."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import jax


@contextmanager
def double_precision() -> Iterator[None]:
    """64-bit floats within a block or a decorated function. It holds for one thread, so each worker needs its own."""
    home: Any = jax if hasattr(jax, "enable_x64") else import_module("jax.experimental")
    with home.enable_x64(True):
        yield


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
