import gc
import os
import shutil
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from bayesage.cli import main

gc.set_threshold(100_000)
os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("PYTENSOR_FLAGS", "cxx=")

OFFLINE = (
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync"),
)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of public measurements, which is not part of the repository."""
    folder = Path(os.environ.get("BAYESAGE_REAL_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the real measurements are not here; set BAYESAGE_REAL_DATA to their folder")
    return folder


@pytest.fixture
def in_64_bits():
    """For a test that does JAX arithmetic of its own."""
    from bayesage.runtime import double_precision

    with double_precision():
        yield


@dataclass
class Ran:
    code: int
    out: str
    err: str


@pytest.fixture
def run(capsys):
    """Run a command in this process."""

    def call(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Ran(stop.value.code or 0, *capsys.readouterr())

    return call


@pytest.fixture(scope="session")
def stored_fit():
    """The default fit of 18 simulated stored cells."""
    import cells

    import bayesage

    return bayesage.fit(cells.stored(), seed=1)


@pytest.fixture(scope="session")
def stored_file(stored_fit, tmp_path_factory):
    path = tmp_path_factory.mktemp("fit") / "simulated.nc"
    stored_fit.save(path)
    return path


@pytest.fixture(scope="session")
def cluster():
    """Two worker processes on loopback. A worker that dies is started again."""
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as started:
        yield started


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (path := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("there is no chromium on PATH; install it to test the page in a browser")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=list(OFFLINE))


@pytest.fixture(scope="session")
def markup():
    """Text that a page or a plot could mistake for its own."""
    return '<img src=x onerror="document.title=1"> $\\bad{$ {{ 7*7 }} 電池' + "W" * 60


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Each file runs on one worker. So do all the tests of reports, which share two slow fits."""
    for item in items:
        folder = item.path.parent.name
        item.add_marker(pytest.mark.xdist_group(folder if folder == "reporting" else f"{folder}-{item.path.stem}"))
