"""Outputs are whole or absent, and users' text stays text."""

import errno
import io
import os
import subprocess
import sys
from types import SimpleNamespace

import pandas as pd
import pytest

from bayesage import limits
from bayesage.errors import InputError
from bayesage.files import atomic, cache_folder, check_output, read_toml, write_csv, write_text
from bayesage.tables import read_checkups


@pytest.mark.parametrize(
    ("fault", "seen"), [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "No space left"), InputError)]
)
def test_a_failed_write_leaves_the_earlier_result(save, tmp_path, fault, seen):
    path = save("earlier")
    with pytest.raises(seen), atomic(path) as temporary:
        temporary.write_text("half")
        raise fault
    assert path.read_text() == "earlier" and list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="links and modes are POSIX")
def test_a_write_follows_a_link_and_keeps_the_mode(save, tmp_path):
    path, link = save("earlier"), tmp_path / "link.csv"
    path.chmod(0o640)
    link.symlink_to(path)
    write_text("later", link)
    assert (path.read_text(), path.stat().st_mode & 0o777, link.is_symlink()) == ("later", 0o640, True)
    with pytest.raises(InputError, match="also an input"):
        check_output(link, [None, pd.DataFrame(), [path]])


def test_a_bad_output_is_found_beforehand(save, tmp_path, monkeypatch):
    path = save("a cell", "cells/a.csv")
    for output, words in ((tmp_path, "folder"), (tmp_path / "no" / "a.csv", "does not exist"), (path, "that is read")):
        with pytest.raises(InputError, match=words):
            check_output(output, [path.parent])

    assert check_output(tmp_path / "a.csv") and list(tmp_path.iterdir()) == [path.parent]
    tries = []

    def deny(name, *_, **__):
        tries.append(name)
        raise PermissionError(errno.EACCES, "Permission denied")

    with monkeypatch.context() as denied, pytest.raises(InputError, match="Permission denied"):
        denied.setattr(os, "open", deny)
        # What makes Python's own temporary files try again, on Windows.
        denied.setattr("tempfile._os", SimpleNamespace(**vars(os) | {"name": "nt", "open": deny}))
        check_output(tmp_path / "a.csv")
    assert len(tries) == 1


def test_names_never_become_formulas_and_read_back(tmp_path):
    names = ["+A1", "-20", "-20C", "=1+1", "@SUM(A1)", "plain"]
    write_csv(pd.DataFrame({"cell": names, "days": 0, "soh": 1, "=x": -1.5}), tmp_path / "a.csv")
    written = pd.read_csv(tmp_path / "a.csv", dtype=str)
    assert written["cell"].tolist() == ["'+A1", "-20", "'-20C", "'=1+1", "'@SUM(A1)", "plain"]
    assert written["'=x"][0] == "-1.5"
    assert read_checkups(tmp_path / "a.csv").frame["cell"].tolist() == names


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_toml_as_editors_save_it(save, encoding):
    assert read_toml(save('name = "25 °C"\r\n', encoding=encoding)) == {"name": "25 °C"}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a = 1\nb = 0,7", "line 2"),
        ("a = " + "[" * 5000, "not valid"),
        ("#" * 3_000_000, "limit"),
        ("a" + ".a" * 9000 + "=1", "line 1"),
    ],
    ids=["comma", "nested", "large", "dotted"],
)
def test_bad_toml(save, text, words):
    with pytest.raises(InputError, match=words):
        read_toml(save(text))


@pytest.mark.parametrize("value", [0, -1, float("nan"), float("inf"), 10**9, "5", True, None])
def test_draws_and_years_have_limits(value):
    for check in (limits.check_draws, limits.check_years):
        with pytest.raises(InputError):
            check(value)


def test_check_prints_the_table_and_its_assumptions(run, save):
    ran = run("check", save("t;q\n0;2000\n2;1900\n"), "--column", "days=t", "--unit", "days=weeks")
    assert pd.read_csv(io.StringIO(ran.out)).iloc[1].tolist() == ["cell", 14, 0.95, 1.9]
    assert "mAh" in ran.err
    assert run("check", save("Time (h),SOC\n0,50\n1,60"), "--as", "profile").out == "time_s,soc\n0,0.5\n3600,0.6\n"
    for arguments in (["no.csv"], [save("days,soh\n0,1"), "--column", "days"]):
        refused = run("check", *arguments)
        assert (refused.code, refused.out, refused.err.count("\n")) == (2, "", 1)


def test_check_imports_no_jax(save):
    script = "import sys\nfrom bayesage.cli import main\ntry: main(sys.argv[1:])\nfinally: print(*sys.modules)"
    ran = subprocess.run([sys.executable, "-c", script, "check", save("days,soh\n0,1")], capture_output=True, text=True)
    assert ran.returncode == 0
    assert not {"jax", "pymc", "arviz", "matplotlib"} & set(ran.stdout.split())


def test_the_cache_is_the_platforms_unless_it_is_set(monkeypatch, tmp_path):
    monkeypatch.setenv("BAYESAGE_CACHE", str(tmp_path))
    assert cache_folder() == tmp_path
    monkeypatch.delenv("BAYESAGE_CACHE")
    monkeypatch.setattr("platformdirs.user_cache_dir", lambda name, **_: str(tmp_path / "Caches" / name))
    assert cache_folder() == tmp_path / "Caches" / "bayesage"
