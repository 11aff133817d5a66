"""A fitted life test in its own terms: the table's clock, one tested condition, and simulated cells at that condition.

Groups of cells, such as two designs, share the fit's draws of the coefficients. What the tests have not shown of a
group, which is its late shape and its knee, is partly its own.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from bayesage.decisions.common.result import amount
from bayesage.decisions.common.sampler import as_model, life_years
from bayesage.decisions.planning.preposterior import log_life
from bayesage.errors import InputError
from bayesage.forecast.base import ensemble_of
from bayesage.forecast.duty import UNIT_WORDS
from bayesage.forecast.knee import Knee, choose_knee
from bayesage.forecast.paths.batches import continue_cells, on_model_clocks
from bayesage.forecast.paths.draws import Cells
from bayesage.forecast.paths.ensemble import Ensemble
from bayesage.forecast.paths.soh import Measured
from bayesage.forecast.result import checked_soh
from bayesage.inference.fit import Fit
from bayesage.inference.replicates import STRESS_LABELS
from bayesage.limits import check_draws, checked_seed
from bayesage.prepare.scope import Scope
from bayesage.units import CLOCKS, DAYS_PER_YEAR, STRESSES

FitSource = Fit | str | PathLike[str]
Condition = Mapping[str, float | str]
Level = str | float

DRAWS, _FEWEST_DRAWS = 2000, 200

# A verdict needs this probability, and a question that looks no more than that many times as far as the tests.
CONFIDENCE, FURTHEST = 0.95, 5.0

# In order of preference.
_CLOCK_WORDS = {"cycles": "cycles", **UNIT_WORDS, "days": "days"}

# The share of the variance of an unseen knee's onset that lies between groups. The rest lies between their cells.
# It is pooled from the conditions of Severson et al. 2019 (0.01, in 120 cells) and of Li et al. 2024 (0.13, in 229).
_BETWEEN_GROUPS = 0.09

# Lives are looked for at these multiples of the tested age.
_AGES = np.r_[0.0, np.geomspace(0.02, 60, 95)]
_UNMIXED_R_HAT = 1.05
_UNSTATED = "as tested"

# Each group's new cells, and its known ones, have this many streams of random numbers to themselves.
_STREAM = 1_000_000


@dataclass(frozen=True)
class Group:
    """The cells with one ``level`` of a ``factor``. ``number`` picks the group's own random numbers."""

    factor: str
    level: Level
    number: int

    @property
    def name(self) -> str:
        return self.level if isinstance(self.level, str) else f"{self.level:g}"


def as_fit(source: FitSource) -> Fit:
    if not isinstance(model := as_model(source), Fit):
        raise InputError(f"{model.name} is a card, which holds no cells. Give a file that `bayesage fit` wrote.")
    return model


def grouping_factors(scope: Scope) -> list[str]:
    return [name for name in scope.factors if name not in scope.features]


@dataclass(frozen=True, eq=False)
class LifeTest:
    """``stated`` narrows the choice of the condition that the answers are for."""

    fit: Fit
    eol: float
    stated: Condition
    draws: int
    seed: int

    @classmethod
    def of(
        cls, fit: FitSource, eol: float, condition: Condition | None, knee: Knee | None, draws: int, seed: int
    ) -> "LifeTest":
        if check_draws(draws) < _FEWEST_DRAWS:
            raise InputError(f"draws (--draws) is {draws}; give at least {_FEWEST_DRAWS}.")
        return cls(choose_knee(as_fit(fit), knee), checked_soh(eol), condition or {}, int(draws), checked_seed(seed))

    @cached_property
    def ensemble(self) -> Ensemble:
        return ensemble_of(self.fit).take(self.draws)

    @property
    def scope(self) -> Scope:
        return ensemble_of(self.fit).scope

    @cached_property
    def cells(self) -> pd.DataFrame:
        """Each cell's last check-up, with its stresses rounded into a ``condition``, and whether it was ``cycled``."""
        last = self.fit.data.groupby("cell", sort=False).tail(1).set_index("cell", drop=False).rename_axis(None)
        cycled = (last.filter(CLOCKS[1:]) > 0).any(axis=1) & self.scope.sees_cycling

        def label(row: Any, is_cycled: bool) -> str:
            names = [name for name in STRESSES[: 5 if is_cycled or not cycled.any() else 2] if name in last]
            steps = ((*STRESS_LABELS[name], row[name]) for name in names)
            words = [form.format(round(round(value / step) * step, 3)) for form, step, value in steps]
            return ", ".join(["stored"] * bool(cycled.any() and not is_cycled) + words) or _UNSTATED

        return last.assign(condition=list(map(label, last.to_dict("records"), cycled)), cycled=cycled)

    @cached_property
    def peers(self) -> pd.DataFrame:
        """The cells at the condition that the answers are for: the one with the most groups, then the most cells."""
        cells, factors = self.cells, grouping_factors(self.scope)
        for name, value in self.stated.items():
            if name not in STRESSES or name not in cells:
                known = ", ".join(cells.columns.intersection(STRESSES)) or "none"
                raise InputError(f"condition (--condition) names {name!r}. The stresses in this table are: {known}.")
            chosen = cells[(cells[name] - pd.to_numeric(value, errors="coerce")).abs() <= STRESS_LABELS[name][1]]
            if chosen.empty:
                tested = ", ".join(f"{one:g}" for one in np.unique(cells[name].round(2))[:12])
                raise InputError(f"No cell was tested at {name} = {value}. Choose from {tested}.")
            cells = chosen
        usual = pd.Series({name: self.scope.reference[name] for name in self.scope.modelled}, dtype=float)
        unusual = ((cells[usual.index] - usual).abs() / self.cells[usual.index].std()).sum(axis=1)

        def rank(rows: pd.DataFrame) -> tuple[Any, ...]:
            return rows["cycled"].any(), rows[factors].nunique().sum(), len(rows), -unusual[rows.index].mean()

        return max((rows for _, rows in cells.groupby("condition")), key=rank)

    @property
    def condition(self) -> str:
        return str(self.peers["condition"].iloc[0])

    @property
    def condition_line(self) -> dict[str, str]:
        """For a summary. A table that records no stress has none."""
        return {} if self.condition == _UNSTATED else {"Tested at": self.condition}

    @cached_property
    def clock(self) -> str:
        """The column in which ages are given."""
        counted = (name for name in _CLOCK_WORDS if name in self.peers and self.peers[name].max() > 0)
        return next(counted, "days") if self.peers["cycled"].any() or not self.scope.sees_storage else "days"

    @property
    def unit(self) -> str:
        return _CLOCK_WORDS[self.clock]

    @property
    def tested_age(self) -> float:
        return float(self.peers[self.clock].max())

    def spoken(self, life: Mapping[str, float]) -> str:
        low, median, high = (amount(float(f"{life[name]:.3g}")) for name in ("q05", "q50", "q95"))
        return f"{median} {self.unit} (90 % band: {low} to {high})"

    def groups(self, factor: str | None) -> list[Group]:
        """In sorted order. Without a ``factor``, the fit must have exactly one."""
        known = grouping_factors(self.scope)
        if factor in self.scope.features:
            raise InputError(f"Most cells have their own value of {factor}, so it forms no groups to compare.")
        if not known:
            raise InputError(
                f"The fit has no groups. Fit again with --factor {factor or 'COLUMN'}, where that column names each "
                "cell's design, supplier or protocol and has two or more levels."
            )
        if (factor or len(known) > 1) and factor not in known:
            raise InputError(f"Say which factor to compare (--factor). The fit has {', '.join(known)}.")
        name = factor or known[0]
        return [Group(name, level, number) for number, level in enumerate(sorted(set(self.cells[name].tolist())), 1)]

    def members(self, group: Group | None) -> pd.DataFrame:
        return self.cells[self.cells[group.factor] == group.level] if group else self.cells

    def new_cell(self, ages: np.ndarray) -> pd.DataFrame:
        """Rows of a check-up table for a cell that is tested like the oldest at the condition, with no factors."""
        oldest = self.peers.iloc[[int(self.peers[self.clock].argmax())] * len(ages)]
        clocks = oldest.filter(CLOCKS).mul(ages / self.tested_age, axis=0)
        return pd.concat([clocks, oldest.filter(STRESSES)], axis=1).assign(cell="new").reset_index(drop=True)

    def _in_group(self, group: Group | None, typical: bool) -> Callable[[Cells], Cells]:
        between = _BETWEEN_GROUPS if group else 0.0
        shared = np.random.default_rng([self.seed, 8, group.number if group else 0]).normal(size=(2, self.draws, 1, 1))

        def adjusted(cells: Cells) -> Cells:
            own = cells.typical() if typical else cells
            onset, steepness = between**0.5 * shared + (1 - between) ** 0.5 * np.array([own.onset, own.steepness])
            return own._replace(onset=onset, steepness=steepness)

        return adjusted

    def soh(
        self,
        rows: pd.DataFrame,
        group: Group | None = None,
        *,
        known: pd.DataFrame | None = None,
        typical: bool = False,
        measured: Measured = None,
    ) -> np.ndarray:
        """``[draw, row]``. Cells that are ``known``, on the model's clocks, are continued from their own check-ups."""
        asked = on_model_clocks(self.scope, rows.assign(**{group.factor: group.level}) if group else rows)
        soh, number = np.empty((self.draws, len(rows))), group.number if group else 0
        stream, adjusted = _STREAM * (2 * number + (known is not None)) + 1, self._in_group(group, typical)
        options: dict[str, Any] = {"seed": self.seed, "measured": measured, "independent": stream, "adjusted": adjusted}
        for batch in continue_cells(replace(self.ensemble, group=number), asked, known, **options):
            soh[:, batch.rows] = batch.soh
        return soh

    def typical_life(self, group: Group | None = None) -> np.ndarray:
        """For each draw, the age at which the typical cell falls to the end of life."""
        ages = self.tested_age * _AGES
        soh = self.soh(self.new_cell(ages), group, typical=True)
        return np.exp(log_life(life_years(ages * DAYS_PER_YEAR, soh, self.eol), soh[:, -1], self.eol, ages[-1]))

    def doubts(self) -> list[str]:
        """Why the fit itself supports no verdict."""
        unmixed = self.fit.convergence and self.fit.convergence.r_hat > _UNMIXED_R_HAT
        return ["The fit did not converge. Fit again with more --draws."] * bool(unmixed)

    def result_fields(self, notes: list[str], warnings: list[str]) -> dict[str, Any]:
        if (count := self.cells["condition"].nunique()) > 1:
            notes = [
                f"The table has {count} conditions. This is for {self.condition}; --condition picks another.",
                *notes,
            ]
        remarks = {"notes": (*notes, *self.fit.notes), "warnings": (*dict.fromkeys(warnings), *self.fit.warnings)}
        return {"model": self.fit.name, "draws": self.draws, **remarks}
