"""The cache of compiled code on disk."""

import subprocess
import sys

import numpy as np
import pytest

from bayesage import compiled
from bayesage.compiled import Compiled

VALUES = np.arange(3.0)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("BAYESAGE_CACHE", str(tmp_path))
    return tmp_path / "compiled-code"


@pytest.fixture
def in_a_new_process(monkeypatch):
    """Gives the result of a named function, and whether it had to be traced."""

    def call(name="double", values=VALUES):
        traced = []
        monkeypatch.setattr(compiled, "_in_memory", {})
        function = Compiled(lambda x: (traced.append(x) or 2 * x,), values, name=name).given()
        return function(values)[0].tolist(), bool(traced)

    return call


def test_an_entry_serves_other_values_of_the_same_shape_only(folder, in_a_new_process):
    assert in_a_new_process() == ([0, 2, 4], True)
    assert in_a_new_process(values=VALUES + 1) == ([2, 4, 6], False)
    assert in_a_new_process(values=VALUES[:2]) == ([0, 2], True)
    assert len(list(folder.iterdir())) == 2


@pytest.mark.parametrize("damage", [lambda b: b[: len(b) // 2], lambda b: b"", lambda b: b[:-9] + b"123456789"])
def test_a_damaged_entry_is_replaced_without_a_word(folder, in_a_new_process, damage, capfd, recwarn):
    in_a_new_process()
    (entry,) = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert [in_a_new_process(), in_a_new_process()] == [([0, 2, 4], True), ([0, 2, 4], False)]
    assert capfd.readouterr().err == "" and not recwarn


def test_the_entries_that_were_used_longest_ago_make_room(folder, in_a_new_process, monkeypatch):
    in_a_new_process("first")
    monkeypatch.setattr(compiled, "MOST_BYTES", 2.5 * next(folder.iterdir()).stat().st_size)
    traced = [in_a_new_process(name)[1] for name in ("second", "first", "third", "first", "second")]
    assert traced == [True, False, True, False, True]
    assert len(list(folder.iterdir())) == 2


def test_a_folder_that_cannot_be_written_only_costs_time(folder, in_a_new_process):
    folder.write_text("a file in the way")
    assert [in_a_new_process(), in_a_new_process()] == [([0, 2, 4], True)] * 2


WORKER = """
import numpy as np
from bayesage import compiled
compiled.MOST_BYTES = 20_000
for turn in range(24):
    compiled._in_memory.clear()
    x = np.ones(turn % 6 + 1)
    assert compiled.Compiled(lambda x: (x.sum(),), x, name="sum").given()(x)[0] == len(x)
"""


@pytest.mark.slow
def test_two_processes_share_a_folder_that_is_too_small(folder):
    workers = [subprocess.Popen([sys.executable, "-c", WORKER], stderr=subprocess.PIPE) for _ in range(2)]
    assert [(worker.communicate()[1], worker.returncode) for worker in workers] == [(b"", 0)] * 2
    assert 0 < sum(entry.stat().st_size for entry in folder.iterdir()) <= 20_000
