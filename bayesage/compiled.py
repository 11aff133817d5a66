"""Compiled JAX functions, kept on disk so that the next process neither traces nor compiles them.

An entry is named by a hash of all that went into it, is written whole or not at all, and carries a checksum. So two
processes can share the folder, and a damaged entry is compiled again and replaced.
"""

import hashlib
import os
import platform
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.experimental.serialize_executable import deserialize_and_load, serialize

from bayesage.errors import InputError
from bayesage.files import atomic, cache_folder
from bayesage.runtime import double_precision

MOST_BYTES = 200_000_000
_MOST_IN_MEMORY = 16

# These halve the time to compile and to run our small graphs.
_XLA_OPTIONS: dict[str, Any] = {
    "xla_backend_optimization_level": 1,
    "xla_llvm_disable_expensive_passes": True,
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_experimental_ynn_fusion_type": "",
}

_in_memory: dict[str, Future[Any]] = {}


@cache
def _supported_options() -> dict[str, Any]:
    supported = {}
    for name, value in _XLA_OPTIONS.items():
        with suppress(jax.errors.JaxRuntimeError):
            jax.jit(lambda: ()).lower().compile({name: value})
            supported[name] = value
    return supported


@cache
def _installation() -> str:
    """What compiled code depends on, besides the function's name and arguments."""
    source = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        source.update(path.read_bytes())
    processor = platform.machine(), np.show_config(mode="dicts").get("SIMD Extensions")
    return repr((source.hexdigest(), platform.python_version(), processor))


def _key(name: str, arguments: Any) -> str:
    import jaxlib

    leaves, structure = jax.tree.flatten(arguments)
    shapes = [(np.shape(leaf), np.asarray(leaf).dtype.name) for leaf in leaves]
    versions = jax.__version__, jaxlib.__version__, jax.default_backend()
    return hashlib.sha256(repr((_installation(), versions, name, structure, shapes)).encode()).hexdigest()


def _load(path: Path, inputs: int) -> Any:
    """None where the entry is missing or damaged."""
    try:
        content = path.read_bytes()
        checksum, outputs, code = content[:32], content[32], content[33:]
        if hashlib.sha256(content[32:]).digest() != checksum:
            return None
        # JAX finds its LAPACK routines only when it first lowers one.
        jax.jit(jax.lax.linalg.cholesky).lower(np.eye(1))
        structures = jax.tree.structure(((0,) * inputs, {})), jax.tree.structure((0,) * outputs)
        executable = deserialize_and_load(code, *structures, execution_devices=jax.local_devices()[:1])
    except Exception:
        return None
    with suppress(OSError):
        path.touch()
    return executable


def _save(path: Path, executable: Any) -> None:
    """A full disk or a folder that cannot be written only makes the next run slower."""
    with suppress(OSError, InputError, ValueError, NotImplementedError):
        code, _, outputs = serialize(executable)
        content = bytes([outputs.num_leaves]) + code
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with atomic(path) as temporary:
            temporary.write_bytes(hashlib.sha256(content).digest() + content)
        _prune(path.parent)


def _prune(folder: Path) -> None:
    """Delete the entries that were used longest ago, until the rest fit the limit."""
    entries = []
    for entry in os.scandir(folder):
        with suppress(OSError):
            entries.append((entry.stat().st_mtime, entry.stat().st_size, entry.path))
    total = 0
    for _, size, path in sorted(entries, reverse=True):
        if (total := total + size) > MOST_BYTES:
            Path(path).unlink(missing_ok=True)


@double_precision()
def _start(function: Callable[..., tuple[Any, ...]], arguments: Any, path: Path | None) -> Future[Any]:
    leaves, structure = jax.tree.flatten(arguments)
    if path and (executable := _load(path, len(leaves))):
        done: Future[Any] = Future()
        done.set_result(executable)
        return done
    lowered = jax.jit(lambda *flat: tuple(function(*jax.tree.unflatten(structure, flat)))).lower(*leaves)
    options = _supported_options()

    @double_precision()
    def compile_and_save() -> Any:
        executable = lowered.compile(options)
        if path:
            _save(path, executable)
        return executable

    pool = ThreadPoolExecutor(1)
    future = pool.submit(compile_and_save)
    pool.shutdown(wait=False)
    return future


class Compiled:
    """A JAX function that returns a tuple of arrays, compiled on another core for arguments of these shapes.

    With a ``name`` it is kept on disk. The name must then determine the function, given this package's source.
    """

    def __init__(self, function: Callable[..., tuple[Any, ...]], *arguments: Any, name: str | None = None) -> None:
        if name is None:
            self._executable = _start(function, arguments, None)
            return
        key = _key(name, arguments)
        path = None
        # There may be no home folder.
        with suppress(OSError, RuntimeError):
            path = cache_folder() / "compiled-code" / key
        self._executable = _in_memory.pop(key) if key in _in_memory else _start(function, arguments, path)
        _in_memory[key] = self._executable
        for oldest in list(_in_memory)[:-_MOST_IN_MEMORY]:
            del _in_memory[oldest]

    @double_precision()
    def given(self, *last: Any) -> Callable[..., list[np.ndarray]]:
        """A function of the first arguments, with the ``last`` ones held."""
        executable, held = self._executable.result(), jax.device_put(jax.tree.leaves(last))

        def call(*first: Any) -> list[np.ndarray]:
            with double_precision():
                return [np.asarray(result) for result in executable(*jax.tree.leaves(first), *held)]

        return call
