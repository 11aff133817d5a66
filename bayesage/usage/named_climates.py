"""The climates that ship with the package, made hour by hour from their monthly means and swings."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from bayesage.bundled import DATA
from bayesage.files import read_toml
from bayesage.usage.climate import Climate
from bayesage.usage.trace import HOUR

BUNDLED = DATA / "climates.toml"
_HOURS, _WARMEST_HOUR = 365 * 24, 15


def named_climate(source: Any) -> tuple[Climate, str] | None:
    """The climate of that name, with a note on it. A file of the same name comes first."""
    if not isinstance(source, str | PathLike) or Path(source).exists():
        return None
    if (table := read_toml(BUNDLED).get(name := Path(source).name)) is None:
        return None
    hours, middles = np.arange(_HOURS, dtype=float), (np.arange(12) + 0.5) * _HOURS / 12
    mean, swing = (np.interp(hours, middles, table[key], period=_HOURS) for key in ("mean_c", "swing_c"))
    temperature = mean + swing * np.cos(2 * np.pi * (hours - _WARMEST_HOUR) / 24)
    note = (
        f"The climate {name} is that of {table['place']}: {mean.mean():.0f} °C on average, and "
        f"{min(table['mean_c']):.0f} to {max(table['mean_c']):.0f} °C by month."
    )
    return Climate.of(hours * HOUR, temperature, name), note
