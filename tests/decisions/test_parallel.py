import itertools
import os
import socket
import sys

import pytest

from bayesage import InputError, parallel
from bayesage.parallel import run_all


def test_jobs_are_read_lazily_and_in_order():
    assert list(itertools.islice(run_all(str, itertools.count()), 3)) == ["0", "1", "2"]


def test_without_dask_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with socket.socket() as ours, pytest.raises(InputError, match=r"bayesage\[dask\]"):
        ours.bind(("127.0.0.1", 0))
        list(run_all(str, [1], f"tcp://127.0.0.1:{ours.getsockname()[1]}"))


def test_an_address_with_no_scheduler_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(parallel, "CONNECT_SECONDS", 0.3)
    with socket.socket() as ours, pytest.raises(InputError, match=r"cannot reach tcp://127\.0\.0\.1"):
        ours.bind(("127.0.0.1", 0))
        list(run_all(str, [1], f"tcp://127.0.0.1:{ours.getsockname()[1]}"))


@pytest.mark.slow
def test_a_cluster_works_lazily_in_order_and_in_other_processes(cluster):
    jobs = ((len, [n]) for n in itertools.count())
    done = list(itertools.islice(run_all(lambda job: (job, os.getpid()), jobs, cluster.scheduler_address), 12))
    assert [job for job, _ in done] == [(len, [n]) for n in range(12)]
    assert os.getpid() not in {pid for _, pid in done}


@pytest.mark.slow
def test_bad_input_on_a_worker_is_raised_here(cluster):
    def refuse(job):
        raise InputError(f"row {job}")

    with pytest.raises(InputError, match="row 3"):
        list(run_all(refuse, [3], cluster.scheduler_address))
