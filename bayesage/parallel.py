"""One function over many jobs, here or on a Dask cluster."""

import secrets
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import Any, TypeVar

from bayesage.errors import BayesageWarning, InputError

Job = TypeVar("Job")
Result = TypeVar("Result")

CONNECT_SECONDS = 10.0


def run_all(function: Callable[[Job], Result], jobs: Iterable[Job], scheduler: str | None = None) -> Iterator[Result]:
    """``function(job)`` for each job, lazily and in order, so that only a few jobs are ever in memory.

    With the address of a Dask scheduler, its workers do the work. They receive ``function`` once, so bind anything
    large to it with `functools.partial`. A job may run twice, after a worker is lost, so it must carry its own seed.
    """
    if scheduler is None:
        return map(function, jobs)
    return _on_cluster(function, jobs, scheduler)


@dataclass(frozen=True)
class _Sealed:
    """Keeps Dask from reading a job's tuples and lists as tasks."""

    value: Any


def _keep(sealed: _Sealed) -> _Sealed:
    return sealed


def _call(function: _Sealed, job: _Sealed) -> _Sealed:
    return _Sealed(function.value(job.value))


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "scheduler (--scheduler) needs Dask, which is not installed. Run `pip install 'bayesage[dask]'`, "
            "or leave the option out to work on this machine."
        ) from None
    remedy = "Give the address that `dask scheduler` prints, such as tcp://10.0.0.5:8786, or leave the option out."
    # Given no address, Dask would quietly start a cluster of its own.
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"scheduler (--scheduler) is {address!r}. {remedy}")
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"scheduler (--scheduler): cannot reach {address} ({error}). {remedy}") from None


def _on_cluster(function: Callable[[Job], Result], jobs: Iterable[Job], address: str) -> Iterator[Result]:
    with _connect(address) as client:
        threads = sum(client.nthreads().values())
        if not threads:
            warnings.warn(f"The scheduler at {address} has no workers yet; waiting.", BayesageWarning, stacklevel=2)
        run = secrets.token_hex(8)
        # A task, unlike scattered data, is rebuilt by the scheduler when the worker that holds it dies.
        shared = client.submit(_keep, _Sealed(function), key=f"function-{run}")
        waiting: deque[Any] = deque()
        for number, job in enumerate(jobs):
            waiting.append(client.submit(_call, shared, _Sealed(job), key=f"job-{run}-{number}"))
            if len(waiting) > 2 * max(threads, 2):
                yield _result(waiting.popleft(), address)
        while waiting:
            yield _result(waiting.popleft(), address)


def _result(future: Any, address: str) -> Any:
    from distributed import KilledWorker
    from distributed.comm import CommClosedError

    try:
        return future.result().value
    except KilledWorker:
        cause = "every worker that took one job died. Give the workers more memory"
    except (CancelledError, CommClosedError):
        cause = "the connection was lost. Check that the scheduler is running"
    except ImportError as error:
        cause = f"a worker failed with `{error}`. Install this version of bayesage on every worker"
    raise InputError(f"scheduler (--scheduler) {address}: {cause}, then run again.")
