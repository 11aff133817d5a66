"""A chunk of units in service, each continued from its own check-ups at its own pace."""

import math
import zlib
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesage.decisions.common.result import BAND, band
from bayesage.decisions.common.sampler import life_years
from bayesage.decisions.warranty.terms import Step
from bayesage.errors import InputError
from bayesage.forecast.duty import CYCLING_STRESSES, Units, assumed_duty
from bayesage.forecast.grid import life_grid
from bayesage.forecast.paths.batches import continue_cells, on_model_clocks
from bayesage.forecast.paths.ensemble import FITTED, Ensemble
from bayesage.forecast.reading_errors import ReadingErrors, remarks_on
from bayesage.forecast.tested import acts, is_outside, tested_range
from bayesage.prepare.clocks import ages_of
from bayesage.prepare.scope import Scope
from bayesage.units import CLAIMED, DAYS_PER_YEAR, STRESSES
from bayesage.usage import Use

_YES, _NO = ("1", "yes", "y", "true"), ("0", "no", "n", "false")
_AGES = 15


@dataclass(frozen=True)
class Ranked:
    """One row a unit, and how many are ``outside`` each tested range.

    In each draw, ``claims`` counts the units that are or will be below a floor, all with the same random numbers.
    ``further`` counts those that have not claimed yet and will, each with its own.
    """

    units: pd.DataFrame
    claims: np.ndarray
    further: np.ndarray
    outside: Counter[str]
    notes: list[str]


@dataclass(frozen=True)
class Service:
    """All that a worker needs. Every unit uses the same random numbers, so its result is the same in any chunk.

    ``fitted`` holds the name and the last SOH of each cell that the model has learnt from already.
    """

    ensemble: Ensemble
    steps: tuple[Step, ...]
    eol: float
    years: float
    factors: Mapping[str, str | float]
    seed: int
    errors: ReadingErrors
    fitted: frozenset[tuple[str, float]]

    def _known(self, rows: pd.DataFrame) -> pd.DataFrame:
        scope = self.ensemble.scope
        known = on_model_clocks(scope, rows.assign(**{name: v for name, v in self.factors.items() if name not in rows}))
        in_fit = pd.Series([pair in self.fitted for pair in zip(known["cell"], known["soh"], strict=True)])
        known[FITTED] = in_fit.groupby(known["cell"]).transform("any").astype(float)
        # A pace that is only assumed places a unit in its term, but is no evidence that it has stood idle.
        return known.assign(in_service=known["days"] if "days" in rows else known["cycling"] / usual_pace(scope))

    def taught_by(self, rows: pd.DataFrame) -> "Service":
        """With what these units show of the noise in the fleet's readings."""
        return replace(self, errors=self.errors.of_fleet(self.ensemble, self._known(rows)))

    def __call__(self, rows: pd.DataFrame) -> Ranked:
        scope, read = self.ensemble.scope, self._known(rows)
        known = self.errors.attached(self.ensemble, read)
        last = read.drop_duplicates("cell", keep="last").reset_index(drop=True)
        pace = _pace(known, known["cycling"].to_numpy())
        cover = self._days_of_cover(rows, known)[~known["cell"].duplicated(keep="last")]
        grid = life_grid(self.years, _AGES, first_share=0.002)
        ahead = np.column_stack([np.broadcast_to(grid, (len(last), _AGES)), np.maximum(cover, 0.0)])
        parts, total, further = [], np.zeros(len(self.ensemble)), np.zeros(len(self.ensemble))
        for unit, soh in self._ahead(known, last, pace, ahead):
            if not (finite := np.isfinite(soh).all(axis=(0, 2))).all():
                name = last["cell"][unit[finite.argmin()]]
                raise InputError(f"the law has no finite value for {name!r}. Check its clocks and its stress.")
            figures = band(soh[..., 0], "soh_") | band(life_years(grid, soh[..., :_AGES], self.eol), "remaining_years_")
            if self.steps:
                claims = self._claims(soh, cover[unit])
                figures["claim_probability"], total = claims.mean(axis=0), total + claims.sum(axis=1)
            parts.append(pd.DataFrame(figures, index=unit))
        units = last[["cell"]].assign(age_years=last["in_service"] / DAYS_PER_YEAR, last_soh=last["soh"])
        if self.steps:
            units["cover_left_years"] = np.maximum(cover.max(axis=1), 0.0) / DAYS_PER_YEAR
            claimed = units["claimed"] = self._claimed(rows, read)
            ends = np.pad(np.maximum(cover, 0.0), ((0, 0), (1, 0)))
            for unit, soh in self._ahead(known, last, pace, ends, 1 + zlib.crc32(last["cell"][0].encode())):
                further += (self._claims(soh, cover[unit]) & ~claimed[unit]).sum(axis=1)
        errors = {
            "reading_noise": ("noise", "first"),
            "reading_offset": ("offset", "first"),
            "odd_readings": ("odd", "sum"),
        }
        units = units.join(pd.concat(parts)).join(known.groupby("cell").agg(**errors), on="cell")
        return Ranked(
            units,
            total,
            further,
            _outside(scope, last, pace, units["remaining_years_q50"].clip(upper=self.years)),
            remarks_on(known, self.errors),
        )

    def failed(self, rows: pd.DataFrame) -> Ranked:
        """Units whose histories end in zeros, each from the row of its first zero. They have no life left."""
        known = self._known(rows)
        units = known[["cell"]].assign(age_years=known["in_service"] / DAYS_PER_YEAR, last_soh=0.0)
        units = units.assign(**{prefix + name: 0.0 for prefix in ("soh_", "remaining_years_") for name in BAND})
        claims, further, draws = 0, 0, len(self.ensemble)
        if self.steps:
            cover, claimed = self._days_of_cover(rows, known).max(axis=1), self._claimed(rows, known)
            units["cover_left_years"] = np.maximum(cover, 0.0) / DAYS_PER_YEAR
            units["claimed"], units["claim_probability"] = claimed, (cover >= 0).astype(float)
            claims, further = int(np.sum(cover >= 0)), int(np.sum((cover >= 0) & ~claimed))
        return Ranked(units, np.full(draws, claims), np.full(draws, further), Counter(failed=len(units)), [])

    def _ahead(
        self, known: pd.DataFrame, last: pd.DataFrame, pace: np.ndarray, days: np.ndarray, independent: int = 0
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Some units, and their ``soh[draw, unit, k]`` at ``days[unit, k]`` after their last check-ups."""
        count = days.shape[1]
        asked = last.loc[last.index.repeat(count)].reset_index(drop=True)
        asked["days"] += days.ravel()
        asked["cycling"] += (days * pace[:, None]).ravel()
        # A copy has its own cache, which a worker's threads then do not share.
        ensemble = replace(self.ensemble)
        for batch in continue_cells(ensemble, asked, known, seed=self.seed, independent=independent):
            order = np.argsort(batch.rows)
            yield batch.rows[order][::count] // count, batch.soh[:, order].reshape(len(batch.soh), -1, count)

    def _claims(self, soh: np.ndarray, cover: np.ndarray) -> np.ndarray:
        """``[draw, unit]``, from SOH that is first now, and last at the end of each step's cover."""
        lowest = np.minimum(soh[..., -len(self.steps) :], soh[..., :1])
        return np.asarray(((lowest <= [step.floor for step in self.steps]) & (cover >= 0)).any(axis=-1))

    def _claimed(self, rows: pd.DataFrame, known: pd.DataFrame) -> np.ndarray:
        """For each unit: as its ``claimed`` column says, or else whether it has read below a floor that held then."""
        if CLAIMED in rows:
            said = rows[CLAIMED].astype(str).str.strip().str.lower().str.removesuffix(".0")
            if len(odd := rows[~said.isin([*_YES, *_NO])]):
                cell, value = odd.iloc[0][["cell", CLAIMED]]
                raise InputError(f"{CLAIMED} is {value!r} for {cell!r}; write yes or no, or 1 or 0.")
            found = said.isin(_YES).to_numpy()
        else:
            below = known[["soh"]].to_numpy() <= [step.floor for step in self.steps]
            found = (below & (self._days_of_cover(rows, known) >= 0)).any(axis=1)
        return np.bincount(pd.factorize(known["cell"])[0], found) > 0

    def _days_of_cover(self, rows: pd.DataFrame, known: pd.DataFrame) -> np.ndarray:
        """``[row, step]``: the days until the step's first limit, negative where it has passed."""
        unit = pd.factorize(known["cell"])[0]
        left = np.array([step.years for step in self.steps]) * DAYS_PER_YEAR - known[["in_service"]].to_numpy()
        for key, column in (("km", "odometer_km"), ("efc", "efc")):
            limits = np.array([getattr(step, key) for step in self.steps])
            if (limits < math.inf).any():
                clock = _clock(self.ensemble.scope, rows, key, column)
                left = np.minimum(left, (limits - clock[:, None]) / np.maximum(_pace(known, clock), 1e-12)[unit, None])
        return left


def usual_pace(scope: Scope) -> float:
    """The cycling a day of histories that have no times."""
    return assumed_duty(scope, Use(), Units.of(scope, Use()))[0] or 1.0


def _clock(scope: Scope, rows: pd.DataFrame, key: str, column: str) -> np.ndarray:
    try:
        return ages_of(replace(scope, cycle_unit=column, max_days=0.0, max_cycling=math.inf), rows)[1]
    except InputError:
        raise InputError(
            f"the terms limit {key}, but there is no {column} column, nor one that converts to it. Add the column, or "
            "remove the limit."
        ) from None


def _pace(known: pd.DataFrame, clock: np.ndarray) -> np.ndarray:
    """Each unit's advance a day over the last quarter of its life, as a forecast from a history takes it."""
    ages = pd.DataFrame({"days": known["in_service"], "clock": clock})
    by_unit = ages.groupby(pd.factorize(known["cell"])[0])
    steps = by_unit.diff().fillna(ages).clip(lower=0)
    recent = steps.mul(ages["days"] > 0.75 * by_unit["days"].transform("max"), axis=0).groupby(by_unit.ngroup()).sum()
    return (recent["clock"] / recent["days"].where(recent["days"] > 0)).fillna(0.0).to_numpy()


def _outside(scope: Scope, last: pd.DataFrame, pace: np.ndarray, years: pd.Series) -> Counter[str]:
    counts: Counter[str] = Counter()
    for name in STRESSES:
        idle = (pace == 0) & (name in CYCLING_STRESSES and scope.sees_cycling)
        outside = is_outside(scope, name, last[name].to_numpy()) & ~idle
        if outside.any() and not acts(scope, name):
            row = last[outside].iloc[0]
            raise InputError(
                f"{row['cell']!r} has {name} = {row[name]:g}, but the model has no effect of {name} (tested: "
                f"{tested_range(scope, name)}). Remove the column, or use a model fitted to cells that differ in it."
            )
        counts[name] = int(outside.sum())
    ahead = years * DAYS_PER_YEAR
    older = (last["days"] + ahead > scope.max_days) & scope.sees_storage
    counts["age"] = int((older | ((last["cycling"] + ahead * pace > scope.max_cycling) & scope.sees_cycling)).sum())
    counts["idle"] = int(((last["in_service"] == 0) & scope.sees_cycling).sum())
    counts["cycled"], counts["slow"] = int((pace > 0).sum()), int((pace < scope.least_duty).sum())
    return counts
