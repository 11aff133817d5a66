"""A climate laid over a profile. Both start together, in local time, and each repeats at its own length."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from bayesage.tables.results import Zone
from bayesage.units import DAYS_PER_YEAR, SECONDS_PER_DAY
from bayesage.usage.pattern import Remarks
from bayesage.usage.spells import Spells
from bayesage.usage.trace import HOUR, Trace, period_of, usual_step

_LONGEST_SPAN = 8 * DAYS_PER_YEAR * SECONDS_PER_DAY
_MOST_SPELLS = 600_000
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Climate:
    time: np.ndarray
    temperature: np.ndarray

    @classmethod
    def of(cls, time: np.ndarray, temperature: np.ndarray, source: str) -> "Climate":
        period = period_of(time, usual_step(time, source), temperature[0] == temperature[-1])
        closed = Trace.closed(time, temperature, None, period)
        return cls(closed.time, closed.soc)

    @property
    def period(self) -> float:
        return float(self.time[-1])

    def on_clock_of(self, own: Zone, profile: Zone, source: str, remarks: Remarks) -> "Climate":
        """Weather in UTC, moved so that its warm afternoons meet the profile's afternoons.

        A profile in UTC says at what hour it starts. Any other is taken to start at local midnight.
        """
        if own.first_utc_hour is None:
            return self
        if profile.first_utc_hour is not None:
            start, clock = profile.first_utc_hour, "the profile's time of day, which is in UTC too"
        elif own.local_hours is not None:
            start, clock = -own.local_hours, f"local time at its site (UTC{own.local_hours:+g})"
        else:
            remarks.warnings.append(
                f"{source} is in UTC and does not say where it is from, so it was not moved to the profile's local "
                "time, and its warm hours may meet the wrong part of the day. Write its times in local time, or add "
                'a first line such as "Longitude: 151.2".'
            )
            return self
        # An hourly reading is stamped anywhere within its hour, such as at 00:30.
        hours = (start - own.first_utc_hour // 1 + 12) % 24 - 12
        if not hours:
            return self
        remarks.notes.append(f"{source} is in UTC, and was moved by {abs(hours):.3g} hours to {clock}.")
        time = np.unique(np.r_[0.0, (self.time - hours * HOUR) % self.period, self.period])
        return Climate(time, self.mean(time + hours * HOUR, None))

    def mean(self, time: np.ndarray, lasts: np.ndarray | None) -> np.ndarray:
        """The temperature at each time, or its mean over the seconds around it."""
        now = np.interp(time % self.period, self.time, self.temperature)
        if lasts is None:
            return now
        long = lasts > 2 * self.period / len(self.time)
        area = np.r_[0.0, np.cumsum(np.diff(self.time) * (self.temperature[1:] + self.temperature[:-1]) / 2)]
        laps, within = np.divmod(time[long] + np.array([[-0.5], [0.5]]) * lasts[long], self.period)
        before, after = laps * area[-1] + np.interp(within, self.time, area)
        now[long] = (after - before) / lasts[long]
        return now

    def repeats(self, period: float) -> int:
        """How many repeats of a profile it takes for the two to come back into step, or nearly so."""
        longer, shorter = max(period, self.period), min(period, self.period)
        laps = Fraction(longer / shorter).limit_denominator(max(1, int(_LONGEST_SPAN / longer)))
        return laps.numerator if self.period > period else laps.denominator

    def over(self, spells: Spells, period: float) -> Spells:
        """The spells of `repeats` repeats, at the temperature of their time.

        Where those are too many, one repeat stands for each run of them. It is taken at a place in the run that
        moves by the golden ratio, so that no hour of the day is favoured.
        """
        repeats = self.repeats(period)
        taken = min(repeats, max(1, _MOST_SPELLS // max(len(spells.amount), 1)))
        run, spell = np.arange(taken)[:, None], np.arange(len(spells.amount))
        repeat = run if taken == repeats else np.floor((run + (run * _GOLDEN + spell * 2**0.5) % 1) * repeats / taken)
        values = {name: np.tile(column, taken) for name, column in spells.values.items()}
        values["time"] = (spells.values["time"] + repeat * period).ravel()
        values["temperature_c"] = self.mean(values["time"], values.get("lasts"))
        return Spells(np.tile(spells.amount, taken) * repeats / taken, values)
