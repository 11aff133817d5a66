"""What the readers return: a table in the project's names and units, and what was assumed on the way."""

from dataclasses import dataclass, field

import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Checkups:
    """Capacity measurements, sorted by cell and age, with no missing clock, SOH or stress.

    ``capacity_ah`` is the nominal capacity if one was given, else the median initial capacity, else None.
    ``notes`` say what was assumed, and ``warnings`` why the table may have been misread. A reading of zero is
    left out of ``frame``; ``failed`` has the first zero of each cell whose readings end in zeros, or is None.
    """

    frame: pd.DataFrame
    notes: tuple[str, ...]
    source: str
    capacity_ah: float | None
    warnings: tuple[str, ...] = ()
    failed: pd.DataFrame | None = None

    def to_frame(self) -> pd.DataFrame:
        return self.frame.copy()

    def __repr__(self) -> str:
        head = f"{len(self.frame):,} check-ups of {self.frame['cell'].nunique():,} cells from {self.source}"
        remarks = [*(f"note: {note}" for note in self.notes), *(f"warning: {warning}" for warning in self.warnings)]
        return "\n".join([head, f"columns: {', '.join(self.frame.columns)}", *remarks])


@dataclass(frozen=True, eq=False)
class Query:
    """Ages to predict at, in the file's order. ``original`` has the same rows as the user wrote them."""

    frame: pd.DataFrame
    original: pd.DataFrame
    notes: tuple[str, ...]
    source: str = "the table"
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Zone:
    """For a series that is stamped in UTC, the hour of the day at its first row; and how far local time is ahead."""

    first_utc_hour: float | None = None
    local_hours: float | None = None


@dataclass(frozen=True, eq=False)
class ProfileTable:
    """A time series: ``time_s``, which never falls, and its signals, with no missing value. Discharge is positive.

    ``zone`` is what the file says of its clock.
    """

    frame: pd.DataFrame
    notes: tuple[str, ...]
    source: str = "the table"
    warnings: tuple[str, ...] = ()
    zone: Zone = field(default_factory=Zone)
