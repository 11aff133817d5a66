import subprocess
import sys
from contextlib import contextmanager

import pytest

pytest.importorskip("flask")


@pytest.fixture(scope="session")
def serving():
    @contextmanager
    def started(**options):
        command = [sys.executable, "-m", "bayesage", "app", "--no-browser"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as server:
            try:
                yield server.stdout.readline().strip()
            finally:
                server.terminate()

    return started
