"""A figure as a file."""

from collections.abc import Iterable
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


def save_picture(ax: "Axes", path: Path) -> None:
    """Write the whole figure that holds these axes, atomically."""
    figure: Any = ax.figure
    with atomic(path) as temporary:
        figure.savefig(temporary, dpi=150)
