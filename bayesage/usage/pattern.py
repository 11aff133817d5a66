"""A use as a law needs it: the days and the cycles spent in each bin of stress, over one repeat."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np


@dataclass
class Remarks:
    """What was assumed about a use, and why not to trust its forecast."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Bins:
    """One clock's advance by stress.

    ``amount[k, b]`` falls in the ``k``-th of the equal slices of a repeat, under the stresses ``stress[name][b]``.
    """

    amount: np.ndarray
    stress: Mapping[str, np.ndarray]

    @classmethod
    def single(cls, amount: float, stress: Mapping[str, float]) -> "Bins":
        return cls(np.array([[amount]], float), {name: np.array([value], float) for name, value in stress.items()})

    @property
    def weights(self) -> np.ndarray:
        return self.amount.sum(axis=0)

    @property
    def total(self) -> float:
        return float(self.amount.sum())

    def mean(self, name: str) -> float:
        return float(self.weights @ self.stress[name]) / self.total

    def by(self, repeats: np.ndarray) -> np.ndarray:
        """The running total in each bin after each number of repeats, whole or not."""
        slices = len(self.amount)
        whole, part = np.divmod(repeats, 1.0)
        index = np.minimum((part * slices).astype(int), slices - 1)
        before = np.cumsum(self.amount, axis=0) - self.amount
        return whole[:, None] * self.weights + before[index] + (part * slices - index)[:, None] * self.amount[index]

    def scaled(self, factor: float) -> "Bins":
        return replace(self, amount=self.amount * factor)

    def holding(self, **stress: np.ndarray | float) -> "Bins":
        """The same bins with some stresses replaced."""
        shape = self.amount.shape[1:]
        return replace(self, stress={**self.stress, **{n: np.broadcast_to(v, shape) for n, v in stress.items()}})


@dataclass(frozen=True)
class Pattern:
    """A use that repeats every ``days``. ``storage`` counts days, and ``cycling`` equivalent full cycles."""

    days: float
    storage: Bins
    cycling: Bins

    @classmethod
    def constant(cls, stress: Mapping[str, float], per_day: float, efc_per_day: float) -> "Pattern":
        storage = Bins.single(1.0, {**stress, "c_rate": 2 * efc_per_day / 24})
        return cls(1.0, storage, Bins.single(per_day, stress))

    @property
    def is_constant(self) -> bool:
        return self.storage.amount.shape == self.cycling.amount.shape == (1, 1)

    @property
    def cycling_per_day(self) -> float:
        return self.cycling.total / self.days
