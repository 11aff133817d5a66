"""The README and the tutorial do what they say."""

import re
import shutil
from pathlib import Path

import pytest

from bayesage.bundled import DATA

ROOT = Path(__file__).resolve().parents[2]


def run_blocks(page):
    scope = {}
    for block in re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL):
        exec(block, scope)
    return scope


@pytest.mark.slow
def test_the_readme(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(DATA / "simulated-checkups.csv", "checkups.csv")
    assert run_blocks("README.md")["forecast"].days[-1] == pytest.approx(15 * 365.25)


@pytest.mark.slow
def test_the_tutorial(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run_blocks("docs/tutorial.md")["fit"].warnings == ()
    assert {"fit.nc", "forecast.png", "report.html"} <= {path.name for path in tmp_path.iterdir()}


def test_every_link_leads_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target in re.findall(r"\]\(([\w./-]+)(?:#[\w-]+)?\)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
