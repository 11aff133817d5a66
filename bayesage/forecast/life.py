"""Finds the age at which each simulated SOH path first reaches the end of life, and its quantiles."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesage.prepare.scope import Scope
from bayesage.units import DAYS_PER_YEAR, QUANTILES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LOWEST_STUDIED_SOH = 0.5


@dataclass(frozen=True, eq=False, repr=False)
class EndOfLife:
    """The time to a threshold, draw by draw.

    ``years`` and ``efc`` are infinite for a draw that does not get there within ``horizon_years``. Such draws are
    kept, so a quantile is None where too few get there.
    """

    threshold: float
    horizon_years: float
    years: np.ndarray
    efc: np.ndarray

    @property
    def probability(self) -> float:
        """The probability of getting there by the horizon."""
        return float(np.isfinite(self.years).mean())

    def quantile(self, share: float) -> float | None:
        """The years by which that share of cells has got there."""
        return finite_quantile(self.years, share)

    @property
    def q05(self) -> float | None:
        return self.quantile(0.05)

    @property
    def q50(self) -> float | None:
        return self.quantile(0.5)

    @property
    def q95(self) -> float | None:
        return self.quantile(0.95)

    def to_frame(self) -> pd.DataFrame:
        """The quantiles in years and in full cycles."""
        columns = {name: list(quantiles(getattr(self, name)).values()) for name in ("years", "efc")}
        return pd.DataFrame(columns, index=pd.Index(list(QUANTILES), name="quantile"), dtype=float)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The probability of having got there, against time."""
        from bayesage.plots.forecast import plot_end_of_life

        return plot_end_of_life(self, ax)

    def __str__(self) -> str:
        horizon = spoken_years(self.horizon_years)
        median = f"over {horizon}" if self.q50 is None else spoken_years(self.q50)
        if len(self.years) == 1:
            return median
        high = f"over {self.horizon_years:.3g}" if self.q95 is None else f"{self.q95:.3g}"
        band = "" if self.q05 is None else f" (90 % band: {self.q05:.3g} to {high})"
        return f"{median}{band}; {percent(self.probability)} get there within {horizon}"

    def __repr__(self) -> str:
        return f"EndOfLife({self.threshold:g}: {self})"


def spoken_years(years: float) -> str:
    return f"{years:.3g} year" + "s" * (f"{years:.3g}" != "1")


def lowest_known_soh(scope: Scope) -> float:
    """The lowest SOH that the model's tests or the studies behind its priors reached. Lower figures are not printed."""
    return min(_LOWEST_STUDIED_SOH, round(scope.min_soh or 1.0, 2))


def spoken_soh(soh: float, lowest: float = _LOWEST_STUDIED_SOH) -> str:
    return f"{soh:.3f}" if soh >= lowest else f"below {lowest:g}"


def spoken_band(low: float, median: float, high: float, lowest: float = _LOWEST_STUDIED_SOH) -> str:
    band = f" (90 % band: {spoken_soh(low, lowest)} to {spoken_soh(high, lowest)})"
    return spoken_soh(median, lowest) + band * bool(high >= lowest)


def percent(share: float) -> str:
    """A share, never rounded to a certainty that the draws do not show."""
    return "under 1 %" if share < 0.01 else "over 99 %" if share > 0.99 else f"{100 * share:.0f} %"


def finite_quantile(values: np.ndarray, share: float) -> float | None:
    value = float(np.quantile(values, share, method="inverted_cdf"))
    return value if np.isfinite(value) else None


def quantiles(values: np.ndarray) -> dict[str, float | None]:
    return {name: finite_quantile(values, share) for name, share in QUANTILES.items()}


def first_crossing(days: np.ndarray, efc: np.ndarray, soh: np.ndarray, floor: Any) -> tuple[np.ndarray, np.ndarray]:
    """The years and full cycles at which each path ``soh[draw]`` first falls to ``floor``, which may vary with age."""
    floor = np.broadcast_to(floor, days.shape)
    below = soh <= floor
    after = below.argmax(axis=1)
    before, draw = np.maximum(after - 1, 0), np.arange(len(soh))
    early, late, wanted = 1 - soh[draw, before], 1 - soh[draw, after], 1 - floor[after]
    with np.errstate(all="ignore"):
        straight = (wanted - early) / (late - early)
        # Loss is close to a power of age, so it is a straight line on logarithmic axes.
        ratio = days[after] / days[before]
        curved = (ratio ** (np.log(wanted / early) / np.log(late / early)) - 1) / (ratio - 1)
    part = np.nan_to_num(np.where(np.isfinite(curved) & (early > 0), curved, straight)).clip(0.0, 1.0)
    years, cycles = (
        np.where(below[draw, after], clock[before] + part * (clock[after] - clock[before]), np.inf)
        for clock in (days / DAYS_PER_YEAR, efc)
    )
    return years, cycles
