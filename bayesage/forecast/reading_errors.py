"""The errors of a history's readings beyond those of the tests, as when they come from a BMS and not from a lab.

    reading = true SOH + offset + steps + noise

The sizes of the noise, and of the offset with its steps, are stated, or inferred from each history and from the rest of
its fleet. Half of the offset's variance is there from the start, and steps build up the rest by the last reading.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import logsumexp, softmax

from bayesage.forecast.paths.batches import continue_cells
from bayesage.forecast.paths.conditioning import MOST_READINGS, error_covariance
from bayesage.forecast.paths.ensemble import LASTING_VARIANCE, OWN_VARIANCE, Ensemble
from bayesage.prepare.odd_readings import odd_readings
from bayesage.prepare.readings import ends, evenly, is_reference
from bayesage.usage.use import checked_number

# The standard deviations that noise and offset may have. A history can hardly show that it has no offset, so a
# noisy one is taken to have one. Before any reading, a history is as likely a lab's as not.
_NOISES = (0.001, 0.002, 0.004, 0.007, 0.012, 0.02, 0.035)
_SIZES = np.array([(0.0, 0.0), *((noise, times * noise) for noise in _NOISES for times in (1.0, 2.5))])
_CHANCES = np.r_[0.5, np.tile([0.35, 0.15], len(_NOISES)) / len(_NOISES)]

# A smooth history far from the model is an unusual cell, not a noisy one: these multiply the model's own covariance.
_VARIANCE_FACTOR, _VARIANCE_FACTOR_CHANCES = (
    np.array([0.25, 1.0, 4.0, 16.0, 64.0]),
    np.array([0.2, 0.55, 0.17, 0.06, 0.02]),
)

# In learning a fleet's noise, the chances above count as this many units.
_PRIOR_UNITS, _EM_STEPS = 2.0, 30
_DRAWS = 240


@dataclass(frozen=True)
class ReadingErrors:
    """The standard deviations of a history's noise and offset, in SOH, if the user stated them.

    Otherwise they are inferred on a grid of (noise, offset) pairs, and ``chances`` holds the probability of each pair.
    """

    noise: float | None = None
    offset: float | None = None
    chances: tuple[float, ...] = tuple(_CHANCES)

    @classmethod
    def stated(cls, noise: float | None, offset: float | None) -> "ReadingErrors":
        remedy = "write 0.015 for a standard deviation of 1.5 points of SOH"
        given = {"reading_noise": noise, "reading_offset": offset}
        noise, offset = (sd if sd is None else checked_number(name, sd, 0, 0.2, remedy) for name, sd in given.items())
        return cls(noise, offset)

    @property
    def _sizes(self) -> np.ndarray:
        """The grid of (noise, offset) pairs.

        If only the noise is stated, the offset is one of a few multiples of it.
        """
        noise, offset = _SIZES.T
        if self.noise is not None:
            noise, offset = (
                noise * 0 + self.noise,
                self.noise * np.divide(offset, noise, where=noise > 0, out=offset * 0 + 1),
            )
        return np.column_stack([noise, offset if self.offset is None else offset * 0 + self.offset])

    def of_fleet(self, ensemble: Ensemble, known: pd.DataFrame) -> "ReadingErrors":
        """Update the probability of each (noise, offset) pair from the histories of these units."""
        if known["cell"].nunique() < 2:
            return self
        log_likelihood, chances = _log_likelihood(ensemble, _cleaned(ensemble, known), self._sizes), _CHANCES
        for _ in range(_EM_STEPS):
            counts = softmax(log_likelihood + np.log(chances), axis=1).sum(axis=0) + _PRIOR_UNITS * _CHANCES
            chances = counts / counts.sum()
        return replace(self, chances=tuple(chances))

    def attached(self, ensemble: Ensemble, known: pd.DataFrame) -> pd.DataFrame:
        """Add columns to the check-ups: the variances of each reading's error, the unit's noise and offset, and
        ``odd``.
        """
        rows, unit = _cleaned(ensemble, known), pd.factorize(known["cell"])[0]
        # If a rise in the last reading counted as noise, better news would lower the band's lower edge.
        before = rows.groupby("cell")["soh"].shift().where(~rows["cell"].duplicated(keep="last"))
        settled = rows.assign(soh=np.fmin(rows["soh"], before))
        posterior = softmax(_log_likelihood(ensemble, settled, self._sizes) + np.log(self.chances), axis=1)
        noise, offset = (posterior @ self._sizes)[unit].T
        rows[OWN_VARIANCE] += noise**2
        rows[LASTING_VARIANCE] += offset**2 * rows["built_up"]
        # A reading at a cap of 100 % says only that it would have been at least that.
        capped = (rows["soh"] == 1) & rows["cell"].duplicated()
        return rows.assign(soh=rows["soh"] + capped * np.sqrt(2 / np.pi) * noise, noise=noise, offset=offset)


def _cleaned(ensemble: Ensemble, known: pd.DataFrame) -> pd.DataFrame:
    """Give an outlying reading a larger error. After a recalibration step, give the earlier readings an offset."""
    odd = odd_readings(known["soh"], known["cell"], ensemble.reading_noise)
    steps = (odd["step"] ** 2).groupby(known["cell"])
    variances = {
        OWN_VARIANCE: odd["excursion"] ** 2 + odd["rounding"] ** 2,
        LASTING_VARIANCE: (steps.transform("sum") - steps.cumsum()).clip(lower=0),
    }
    size = odd[["excursion", "leap", "step"]].max(axis=1)
    # The neighbours of a spike are turning points too, but smaller ones.
    nearby = np.fmax(*(size.groupby(known["cell"]).shift(places) for places in (1, -1))).fillna(0)
    by_cell = known.groupby("cell")["cell"]
    built_up = (1 + (by_cell.cumcount() + 1) / by_cell.transform("size")) / 2
    return known.assign(built_up=built_up, soh=known["soh"] - odd["leap"], odd=size > nearby / 2, **variances)


def _log_likelihood(ensemble: Ensemble, rows: pd.DataFrame, sizes: np.ndarray) -> np.ndarray:
    """``[unit, pair]``: the log likelihood of each unit's history under each (noise, offset) pair."""
    unit, soh = pd.factorize(rows["cell"])[0], rows["soh"].to_numpy()
    chosen = evenly(unit, MOST_READINGS)
    chosen &= ~is_reference(soh, *ends(unit))
    asked, found = rows[chosen], np.zeros((unit.max() + 1, len(sizes)))
    columns = asked[["soh", OWN_VARIANCE, LASTING_VARIANCE, "built_up"]].to_numpy(float)
    smooth = ensemble.without_unseen_knee().take(_DRAWS)
    for batch in continue_cells(smooth, asked, rows[~chosen].assign(soh=np.nan), measured="each"):
        owner = unit[chosen][batch.rows]
        count = np.bincount(owner)[owner]
        for readings in np.unique(count):
            places = np.flatnonzero(count == readings).reshape(-1, readings)
            own = columns[batch.rows[places]].transpose(2, 0, 1)
            found[owner[places[:, 0]]] = _of_histories(batch.soh[:, places], own, sizes, ensemble.reading_noise)
    return found


def _of_histories(drawn: np.ndarray, columns: np.ndarray, sizes: np.ndarray, lab_noise: float) -> np.ndarray:
    """``drawn`` is ``[draw, unit, reading]``, and ``columns`` is ``[column, unit, reading]``."""
    soh, own, lasting, built_up = columns
    apart, identity = (drawn - drawn.mean(axis=0)).transpose(1, 0, 2), np.eye(soh.shape[1])
    # So few draws make some directions look surer than they are, and a paper's card has no noise at all.
    model = apart.transpose(0, 2, 1) @ apart / len(drawn) + (lab_noise / 2) ** 2 * identity
    noise, offset = sizes.T[..., None] ** 2
    errors = error_covariance(own[:, None] + noise, lasting[:, None] + offset * built_up[:, None])
    covariance = _VARIANCE_FACTOR[:, None, None, None] * model[:, None, None] + errors[:, None]
    miss = (soh - drawn.mean(axis=0))[:, None, None, :, None]
    distance = (miss * np.linalg.solve(covariance, miss)).sum(axis=(-1, -2))
    log_density = -(distance + np.linalg.slogdet(covariance)[1]) / 2
    return np.asarray(logsumexp(log_density + np.log(_VARIANCE_FACTOR_CHANCES)[:, None], axis=1))


def remarks_on(rows: pd.DataFrame, errors: ReadingErrors) -> list[str]:
    """Notes that tell the user which noise and offset were assumed, and which readings were odd."""
    noise, offset = 100 * rows.groupby("cell")[["noise", "offset"]].first().median()
    stated = errors.noise is not None and errors.offset is not None
    notes = [
        f"Beyond a lab's errors, a typical history is taken to have noise of ±{noise:.1f} points and an offset from "
        f"true capacity of ±{offset:.1f}.{' State them with --reading-noise and --reading-offset.' * (not stated)}"
    ]
    if len(odd := rows[rows["odd"]]):
        named = (f"{row.cell!r} at {_age(row.days, row.cycling)}" for row in odd.head(5).itertuples())
        more = f" and {len(odd) - 5:,} more" * (len(odd) > 5)
        notes.append(f"Readings that jump away from their neighbours count for less: {', '.join(named)}{more}.")
    return notes


def _age(days: float, cycling: float) -> str:
    return f"day {days:,.0f}" if days else f"a cycling of {cycling:,.0f}"
