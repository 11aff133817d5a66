"""What a user can tell the reader."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

Source = str | os.PathLike[str] | pd.DataFrame | Sequence[str | os.PathLike[str]]


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    columns: Mapping[str, str | int] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    nominal_ah: float | None = None
    conditions: str | os.PathLike[str] | pd.DataFrame | None = None
    keep: Sequence[str] = ()
    sheet: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    encoding: str | None = None
    rows: Literal["one-cell", "separate"] | None = None
