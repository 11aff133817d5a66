"""The kind of cell, on which the priors depend: mass-produced, or not."""

import pandas as pd

from bayesage.errors import InputError

# Prototypes, cells built in a laboratory and retired cells are "other".
MASS_PRODUCED, OTHER, UNKNOWN = CELL_KINDS = ("mass-produced", "other", "unknown")

# Coin cells and laboratory pouches hold less than the first, and nearly all cells that are sold more than the second.
_SMALL_AH, _FULL_SIZE_AH = 0.5, 1.0

# New cells from a production line differ in capacity by less than this share, as a standard deviation.
_ALIKE, _FEWEST_CELLS = 0.01, 3


def checked_kind(kind: str, where: str = "cell_kind (--cell-kind)") -> str:
    if (text := str(kind).strip().lower()) not in CELL_KINDS:
        raise InputError(
            f"{where} is {kind!r}; give mass-produced, other (a prototype, or a lab-built or retired cell) or unknown."
        )
    return text


def inferred_kind(checkups: pd.DataFrame) -> tuple[str, str]:
    """The kind that the cells' first capacities point to, and a note that says why."""
    kind, reason = UNKNOWN, "the table does not show it"
    first = checkups.groupby("cell")["capacity_ah"].first().dropna() if "capacity_ah" in checkups else pd.Series()
    if len(first):
        size = float(first.median())
        spread = 1.48 * float((first - size).abs().median()) / size
        if size < _SMALL_AH:
            kind, reason = OTHER, f"cells of {size:.3g} Ah are mostly built in a laboratory"
        elif size >= _FULL_SIZE_AH and spread < _ALIKE and len(first) >= _FEWEST_CELLS:
            kind, reason = MASS_PRODUCED, f"they hold {size:.3g} Ah and start within {100 * _ALIKE:g} % of each other"
    return kind, f"The kind of cell is taken as {kind}, since {reason}. State it with --cell-kind."
