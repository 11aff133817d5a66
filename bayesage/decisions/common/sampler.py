"""A model's cells, drawn for one decision, with everything that was assumed on the way."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from os import PathLike
from typing import Any

import numpy as np

from bayesage.errors import InputError
from bayesage.forecast.base import ensemble_of
from bayesage.forecast.completion import completed
from bayesage.forecast.expose import Exposed, expose
from bayesage.forecast.gentler import gentler_is_worse
from bayesage.forecast.knee import Knee, choose_knee
from bayesage.forecast.life import first_crossing
from bayesage.forecast.model import Model
from bayesage.forecast.paths.ensemble import Ensemble
from bayesage.forecast.tested import below_tested_soh
from bayesage.inference.loading import load
from bayesage.limits import check_draws, checked_seed
from bayesage.prepare.factors import factor_axes, factor_remarks
from bayesage.remarks import Caution, Concern, labelled
from bayesage.usage import Use
from bayesage.usage.pattern import Remarks

ModelSource = Model | str | PathLike[str]
Key = tuple[int, ...]

DRAWS = 4000
BLOCKS = 40
_VALUES_A_CALL = 6_000_000


def as_model(model: ModelSource) -> Model:
    if isinstance(model, str | PathLike):
        return load(model)
    if not isinstance(model, Model):
        raise InputError(f"model is a {type(model).__name__}; give a fit, a card, or the name or path of one.")
    return model


@dataclass(frozen=True)
class Sampler:
    """Every call shares the draws' coefficients and law error. Calls with the same ``key`` share their cells too.

    ``duty`` multiplies the cycling of every use, and ``warmer_c`` is added to its temperatures.
    """

    model: Model
    draws: int
    seed: int
    factors: Mapping[str, str | float] | None = None
    remarks: Remarks = field(default_factory=Remarks)
    uses: dict[str, Exposed] = field(default_factory=dict)
    duty: float = 1.0
    warmer_c: float = 0.0

    @classmethod
    def of(
        cls,
        model: ModelSource,
        draws: int,
        seed: int,
        factors: Mapping[str, str | float] | None = None,
        knee: Knee | None = None,
    ) -> "Sampler":
        if check_draws(draws) < 2 * BLOCKS:
            raise InputError(f"draws (--draws) is {draws}; a decision needs at least {2 * BLOCKS}.")
        return cls(choose_knee(completed(as_model(model)), knee), int(draws), checked_seed(seed), factors)

    @cached_property
    def ensemble(self) -> Ensemble:
        return ensemble_of(self.model).take(self.draws)

    def at_most(self, draws: float) -> "Sampler":
        return self if draws >= self.draws else replace(self, draws=int(draws))

    def random(self, *key: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, len(key), *key])

    def expose(self, use: Sequence[Use], days: np.ndarray, label: str = "", where: str = "") -> Exposed:
        """Like `expose`, keeping its remarks under ``label``. An error starts with ``where``."""
        try:
            exposed = expose(self.model, use, days)
        except InputError as error:
            raise InputError(f"{where}{error}") from None
        scope = ensemble_of(self.model).scope
        factor_axes(scope, self.factors, strict=True)
        notes, warnings = factor_remarks(scope, self.factors)
        self.remarks.notes.extend(notes)
        exposed = replace(exposed, notes=(*exposed.notes, *gentler_is_worse(self.ensemble, exposed.exposure)))
        self.remarks.warnings.extend(warnings)
        self.uses[label] = exposed
        return exposed

    def quiet(self) -> "Sampler":
        """The same draws, for a trial whose remarks do not bear on the result."""
        return replace(self, remarks=Remarks(), uses={})

    def cells(self, exposed: Exposed, count: int, key: Key = (), *, measured: bool = False) -> np.ndarray:
        """``soh[draw, cell, age]``. The first cell of the empty key is the cell that a forecast follows."""
        size = min(count, max(1, _VALUES_A_CALL // (self.draws * len(exposed.days))))
        soh = np.empty((self.draws, count, len(exposed.days)), np.float32 if count > 1 else float)
        for start in range(0, count, size):
            cell_seed = int(self.random(0, start, *key).integers(1, 2**31)) if key or start else 0
            paths = self.ensemble.paths(
                exposed.exposure,
                cells=size,
                seed=self.seed,
                cell_seed=cell_seed,
                factors=self.factors,
                measured=measured,
            )
            soh[:, start : start + size] = paths.soh[:, : count - start]
        return soh

    def cells_differ(self, *exposures: Exposed) -> bool:
        """Whether the model has a spread between cells. If not, that is said."""
        few = self.at_most(2 * BLOCKS)
        differ = any(np.ptp(few.cells(exposed, 2), axis=1).any() for exposed in exposures)
        if not differ:
            self.remarks.warnings.append(
                Caution(
                    f"{self.model.name} has no spread between cells, so all cells in one use fade alike. Real cells "
                    "differ; fit check-ups of several cells to include that.",
                    Concern.LEFT_OUT,
                )
            )
        return differ

    def check_floor(self, floor: float, what: str = "SOH") -> None:
        below_tested_soh(self.ensemble.scope, floor, what, self.remarks)

    def blocks(self) -> np.ndarray:
        """Each draw's block. Blocks are close to independent, although neighbours in a chain and repeats are not."""
        stored = len(ensemble_of(self.model))
        period = min(stored, self.draws) if stored >= 5 * BLOCKS else self.draws
        return np.arange(self.draws) % period * BLOCKS // period

    def result_fields(self) -> dict[str, Any]:
        """What every `Decision` holds: ``model``, ``draws``, ``notes`` and ``warnings``."""
        remarks = {
            kind: tuple(dict.fromkeys([*getattr(self.model, kind), *self._of_uses(kind), *getattr(self.remarks, kind)]))
            for kind in ("notes", "warnings")
        }
        return {"model": self.model.name, "draws": self.draws, **remarks}

    def _of_uses(self, kind: str) -> Iterator[str]:
        """Each remark once, with the names of the uses that it is about unless it is about all."""
        said = {label: getattr(exposed, kind) for label, exposed in self.uses.items()}
        for remark in chain(*said.values()):
            labels = [label for label, remarks in said.items() if remark in remarks]
            yield remark if len(labels) == len(said) else labelled(", ".join(labels), remark)


def mean_error(values: np.ndarray, blocks: np.ndarray) -> float:
    """The standard error of the mean over draws, by batch means."""
    return float(np.std(np.bincount(blocks, values) / np.bincount(blocks), ddof=1) / math.sqrt(BLOCKS))


def life_years(days: np.ndarray, soh: np.ndarray, floor: float) -> np.ndarray:
    """When each path along the last axis first falls to ``floor``: infinite if it never does."""
    rows = soh.reshape(-1, len(days))
    years = np.full(len(rows), np.inf)
    falls = np.flatnonzero((rows <= floor).any(axis=1))
    years[falls] = first_crossing(days, days, rows[falls], floor)[0]
    return years.reshape(soh.shape[:-1])
