"""SOC windows compared at a fixed number of cycles (Gao and Lei 2023)."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesage.errors import InputError
from bayesage.forecast.model import Model
from bayesage.papers.results import Windows
from bayesage.units import DAYS_PER_YEAR
from bayesage.usage.use import checked_number

# Four windows of 20 %, three of 50 % and the whole range, as in the thesis's Figure 5.9.
_WINDOWS = ((0.1, 0.3), (0.3, 0.5), (0.5, 0.7), (0.7, 0.9), (0.0, 0.5), (0.25, 0.75), (0.5, 1.0), (0.0, 1.0))


def soc_windows(
    model: Model,
    windows: Sequence[tuple[float, float]] = _WINDOWS,
    *,
    efc: float | None = None,
    cycles: float | None = None,
    efc_per_day: float = 1.0,
    **settings: Any,
) -> Windows:
    """SOH in each window of SOC, on the same draws, after ``efc`` full cycles or ``cycles`` cycles of its own depth.

    Equal ``efc`` means equal energy delivered, and is the default, at 1000. The other keywords are those of
    `Model.forecast`, such as ``temperature_c``.
    """
    if efc is not None and cycles is not None:
        raise InputError("efc and cycles each state the number of cycles; give only one.")
    if not len(windows) or not all(np.shape(pair) == (2,) and 0 <= pair[0] < pair[1] <= 1 for pair in windows):
        raise InputError(f"windows is {windows!r:.60}; give pairs of SOC from 0 to 1, such as [(0.2, 0.8)].")
    if taken := {"soc_mean", "dod", "years", "profile"} & set(settings):
        raise InputError(f"{min(taken)} follows from the windows and the number of cycles; leave it out.")
    name, given = ("cycles", cycles) if cycles is not None else ("efc", 1000.0 if efc is None else efc)
    count = checked_number(name, given, 1e-3, 1e7, "give the number of cycles at which to compare")
    pace = checked_number("efc_per_day", efc_per_day, 1e-6, 1000, "give equivalent full cycles a day")
    totals = np.array([count * (high - low if name == "cycles" else 1.0) for low, high in windows])
    forecasts = [
        model.forecast(
            soc_mean=(low + high) / 2, dod=high - low, efc_per_day=pace, years=total / pace / DAYS_PER_YEAR, **settings
        )
        for (low, high), total in zip(windows, totals, strict=True)
    ]
    return Windows(
        windows=tuple((float(low), float(high)) for low, high in windows),
        efc=totals,
        soh=np.column_stack([forecast.paths[:, -1] for forecast in forecasts]),
        notes=tuple(dict.fromkeys(note for forecast in forecasts for note in forecast.notes)),
        warnings=tuple(dict.fromkeys(warning for forecast in forecasts for warning in forecast.warnings)),
    )
