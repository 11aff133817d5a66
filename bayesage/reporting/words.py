"""Figures as a sentence would have them."""

import numpy as np

from bayesage.forecast.duty import UNIT_WORDS
from bayesage.forecast.life import spoken_years
from bayesage.forecast.result import Forecast
from bayesage.prepare.scope import Scope
from bayesage.units import DAYS_PER_YEAR


def share(fraction: float) -> str:
    return f"{100 * fraction:.0f} %"


def rounded(value: float) -> str:
    """Three figures, with no exponent in the range that lives and losses have."""
    return f"{float(f'{value:.3g}'):,.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}"


def duration(years: float) -> str:
    return spoken_years(years) if years >= 1 else f"{years * DAYS_PER_YEAR:.3g} days"


def in_cycling(scope: Scope, forecast: Forecast, years: float) -> str | None:
    """An age as the cycling done by then, in the fit's own unit; None where there is none."""
    frame = forecast.to_frame()
    done = np.interp(years * DAYS_PER_YEAR, frame["days"], frame[scope.cycle_unit])
    return f"{rounded(done)} {UNIT_WORDS[scope.cycle_unit]}" if done > 0 else None


def spoken_age(scope: Scope, forecast: Forecast, years: float) -> str:
    """Without days in the data, years are only cycles over a duty that may be arbitrary, so the cycles are given."""
    return (not scope.sees_storage and in_cycling(scope, forecast, years)) or duration(years)
