"""Cells' names that are long, or in characters that Matplotlib's own font lacks."""

import warnings

import pandas as pd
import pytest

from bayesage.terminal import table_text

NAMES = ["电池一", "🔋"]


def plot(run, tmp_path, names, suffix):
    rows = "".join(f"{name},{day},{1 - day / 1000}\n" for name in names for day in (0, 50))
    (tmp_path / "cells.csv").write_text("cell,days,soh\n" + rows, encoding="utf-8")
    with warnings.catch_warnings(record=True, action="always") as caught:
        ran = run("check", tmp_path / "cells.csv", "--plot", tmp_path / f"read.{suffix}")
    assert ran.code == 0 and not [one for one in caught if "Glyph" in str(one.message)]
    return ran.err


@pytest.fixture(autouse=True)
def only_matplotlibs_fonts(monkeypatch):
    from matplotlib import font_manager, get_data_path

    own = [font for font in font_manager.fontManager.ttflist if font.fname.startswith(get_data_path())]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", own)


@pytest.mark.parametrize("suffix", ["png", "pdf"])
def test_missing_characters_get_one_plain_warning(run, tmp_path, suffix):
    said = plot(run, tmp_path, NAMES, suffix)
    assert said.count("no installed font") == 1 and "池" in said


def test_an_svg_keeps_such_names_as_text(run, tmp_path):
    assert "warning" not in plot(run, tmp_path, NAMES, "svg")
    assert "电池一</text>" in (tmp_path / "read.svg").read_text(encoding="utf-8")


def test_another_installed_font_supplies_a_character(run, tmp_path):
    """STIX, which comes with Matplotlib, has circled letters, and its default font does not."""
    assert "warning" not in plot(run, tmp_path, ["Ⓐ", "Ⓑ"], "png")


def test_a_long_name_does_not_stretch_a_table():
    frame = pd.DataFrame({"cell": ["a", "x" * 500 + "-017"], "soh": [1.0, 0.9]})
    for text in (table_text(frame, index=False), table_text(frame.set_index("cell"))):
        assert max(map(len, text.splitlines())) < 60 and "x...x" in text and "-017" in text
