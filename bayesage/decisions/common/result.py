"""What the results of all decisions share."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesage.forecast.blind_spots import blind_spot, mark
from bayesage.remarks import with_remarks
from bayesage.terminal import table_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BAND = {"q05": 0.05, "q50": 0.5, "q95": 0.95}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Decision(ABC):
    """``notes`` say what was assumed, and ``warnings`` why not to trust the result."""

    model: str
    draws: int
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _frame: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """The table that ``--out`` writes."""
        return self._frame.copy()

    def to_dict(self) -> dict[str, Any]:
        """What ``--json`` prints. None stands for a figure that lies beyond the horizon or does not exist."""
        head = {"format_version": 1, "model": self.model, "draws": self.draws, "blind_spot": blind_spot(self.warnings)}
        return _for_json(head | self._facts() | {"notes": self.notes, "warnings": self.warnings})

    def _marked(self, lines: Mapping[str, str], *figures: str) -> dict[str, str]:
        """With the mark of any blind spot on each line whose label starts with one of ``figures``."""
        return {label: text + mark(self.warnings) * label.startswith(figures) for label, text in lines.items()}

    @abstractmethod
    def _facts(self) -> dict[str, Any]: ...

    @abstractmethod
    def summary(self) -> str:
        """The result in a few lines, without its notes and warnings."""

    @abstractmethod
    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The result as a picture."""

    def __repr__(self) -> str:
        return with_remarks(self.summary(), self.notes, self.warnings)


def _for_json(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        return _for_json(value.to_dict("records"))
    if isinstance(value, Mapping):
        return {key: _for_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_for_json(item) for item in value]
    if isinstance(value, float | np.floating):
        return float(value) if np.isfinite(value) else None
    return value.item() if isinstance(value, np.generic) else value


def band(values: np.ndarray, prefix: str = "") -> dict[str, Any]:
    """The 5, 50 and 95 % points along the first axis. Each is a value that occurs, so counts stay whole."""
    points = np.quantile(values, list(BAND.values()), axis=0, method="inverted_cdf")
    return {prefix + name: point if point.ndim else float(point) for name, point in zip(BAND, points, strict=True)}


def amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def at_least(value: float, lowest: float) -> str:
    return amount(value) if value >= lowest else f"below {amount(lowest)}"


def chance(share: float) -> str:
    return f"{100 * share:.3g} %"


def with_band(figures: Mapping[str, float]) -> str:
    low, median, high = (amount(figures[name]) for name in BAND)
    return f"mean {amount(figures['mean'])}, median {median} (90 % band: {low} to {high})"


def layout(lines: Mapping[str, str], table: pd.DataFrame | None = None) -> str:
    """Labelled lines, then a table."""
    width = max(map(len, lines)) + 2
    text = "\n".join(f"{label + ':':<{width}}{words}" for label, words in lines.items())
    return text if table is None else f"{text}\n\n{table_text(table, index=False, float_format=amount, na_rep='-')}"
