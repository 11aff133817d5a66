"""Each guide runs from top to bottom, and its commands print the lines that it shows, apart from the figures."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from bayesage.bundled import DATA

DOCS = Path(__file__).resolve().parents[2] / "docs"

pytestmark = [pytest.mark.slow, pytest.mark.thorough]


def without_figures(text):
    return " ".join(re.sub(r"(over |under )?\d[\d,.]*", "#", text).split())


def run_command(run, block):
    command, *shown = block.removeprefix("$ bayesage ").splitlines()
    command, _, target = command.partition(" > ")
    # Fewer draws change only the figures.
    fewer = ["--draws", 250] * command.startswith(("warranty", "storage", "analyse"))
    ran = run(*shlex.split(command), *fewer)
    assert ran.code == 0, ran.err
    assert [line for line in shown if without_figures(line) not in without_figures(ran.out)] == []
    if target:
        Path(target).write_text(ran.out, encoding="utf-8")


@pytest.mark.parametrize("guide", ["test-engineer", "warranty-analyst", "storage-developer", "pymc-user"])
def test_the_guide(guide, run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(DATA, "data")
    text, scope = (DOCS / f"{guide}.md").read_text(encoding="utf-8"), {}
    for kind, block in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if kind == "toml":
            Path(block.splitlines()[0].removeprefix("# ")).write_text(block, encoding="utf-8")
        elif kind == "python":
            exec(block, scope)
        elif kind == "console":
            run_command(run, block)
    (picture,) = re.findall(r"!\[.*\]\((.*)\)", text)
    assert Path(picture).stat().st_size > 5000
    for report in Path().glob("results/report.html"):
        page = report.read_text(encoding="utf-8")
        assert "<h1>B outlasts A." in page and all(
            f'id="{one}"' in page for one in ("groups", "stop", "changes", "odd")
        )


def test_every_link_to_a_section_finds_it():
    for page in [DOCS.parent / "README.md", *DOCS.glob("*.md")]:
        for target, anchor in re.findall(r"\]\(([\w./-]*)#([\w-]+)\)", page.read_text(encoding="utf-8")):
            headings = re.findall(r"^#+ (.*)", (page.parent / (target or page.name)).read_text("utf-8"), re.M)
            assert anchor in {re.sub(r"[^\w -]", "", one).lower().replace(" ", "-") for one in headings}, page.name
