"""A figure as a file."""

import warnings
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayesage.errors import InputError
from bayesage.files import atomic, check_output

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def check_picture(path: Path, inputs: Iterable[Any] = ()) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: a plot's name must end in .png, .svg or .pdf.")
    check_output(path, inputs)


def _lacking(characters: set[str], font_file: str) -> set[str]:
    from matplotlib.font_manager import get_font

    font = get_font(font_file)
    return {character for character in characters if not font.get_char_index(ord(character))}


def _add_fonts(figure: Any) -> set[str]:
    """Let the figure's text fall back on installed fonts. Returns the characters that none of them has."""
    from matplotlib import font_manager, rcParams
    from matplotlib.text import Text

    texts = figure.findobj(Text)
    used = {character for text in texts for character in text.get_text() if not character.isascii()}
    missing = _lacking(used, font_manager.findfont(font_manager.FontProperties()))
    families: list[str] = []
    for font in font_manager.fontManager.ttflist if missing else ():
        # Matplotlib's Last Resort font has every character, as a box.
        if missing and (font.style, font.weight) == ("normal", 400) and not font.name.startswith("Last Resort"):
            # A font may have been removed since Matplotlib listed it, or hold only bitmaps.
            with suppress(OSError, RuntimeError):
                if (left := _lacking(missing, font.fname)) != missing:
                    missing, families = left, [*families, font.name]
    for text in texts if families else ():
        text.set_fontfamily([*rcParams["font.family"], *families])
    return missing


def save_picture(ax: "Axes", path: Path) -> list[str]:
    """Write the whole figure that holds these axes, atomically. Returns a warning if a name cannot be drawn."""
    from matplotlib import rc_context

    figure: Any = ax.figure
    missing = _add_fonts(figure)
    # An SVG can hold its text as text, which the viewer draws in its own fonts.
    as_text = bool(missing) and path.suffix.lower() == ".svg"
    settings: Any = {"svg.fonttype": "none"} if as_text else {}
    with atomic(path) as temporary, rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        figure.savefig(temporary, dpi=150)
    if as_text or not missing:
        return []
    return [
        f"{path}: no installed font has the characters {''.join(sorted(missing)[:12])}, so they are drawn as boxes. "
        "Install a font that has them, such as Noto Sans CJK for Chinese, or save the plot as .svg."
    ]
