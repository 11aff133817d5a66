"""A command that is stopped while it writes leaves nothing behind."""

import os
import signal
import subprocess
import sys

import pytest

# A command that has half written its output, and a file in the temporary folder, when the signal comes.
STOPPED = """
import signal, sys, tempfile
from bayesage import cli, files

def command(**_):
    tempfile.mkstemp()
    with files.atomic(sys.argv[1]) as temporary:
        temporary.write_text("half")
        signal.raise_signal(int(sys.argv[2]))

signal.signal(signal.SIGINT, signal.default_int_handler)
cli.build_app = lambda: command
cli.main()
"""


@pytest.mark.skipif(os.name != "posix", reason="Windows ends a process with no signal that can be handled")
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_no_file_is_left(tmp_path, number):
    (scratch := tmp_path / "scratch").mkdir()
    (out := tmp_path / "out.csv").write_text("earlier")
    command = [sys.executable, "-c", STOPPED, out, str(int(number))]
    ran = subprocess.run(command, env=os.environ | {"TMPDIR": str(scratch)}, capture_output=True)
    assert ran.returncode == -number
    assert set(tmp_path.rglob("*")) == {scratch, out} and out.read_text() == "earlier"
