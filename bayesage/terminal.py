"""Names and tables as text, for a terminal or a ``repr``."""

from collections.abc import Iterable
from typing import Any

_LONGEST_NAME = 48


def listed(names: Iterable[object], most: int = 4) -> str:
    every = [str(name) for name in names]
    return ", ".join(every[:most]) + (f" and {len(every) - most} more" if len(every) > most else "")


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}" + ("" if count == 1 else "s")


def shortened(value: Any) -> Any:
    """A long name without its middle, since names often differ only at the end, as serial numbers do."""
    if not isinstance(value, str) or len(value) <= _LONGEST_NAME:
        return value
    kept = (_LONGEST_NAME - 3) // 2
    return f"{value[:kept]}...{value[-kept:]}"


def table_text(frame: Any, **settings: Any) -> str:
    """``frame.to_string(**settings)``, with long names shortened, and with Chinese characters two columns wide."""
    import pandas as pd

    short = frame.rename(index=shortened, columns=shortened)
    for name in [name for name, dtype in short.dtypes.items() if dtype.kind == "O"]:
        short[name] = short[name].map(shortened)
    with pd.option_context("display.unicode.east_asian_width", True):
        return str(short.to_string(**settings))
