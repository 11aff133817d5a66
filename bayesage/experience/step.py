"""The step from laboratory to field: what to expect of units in service before any statement about them."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from bayesage.bundled import DATA
from bayesage.files import read_toml

BUNDLED = DATA / "service.toml"

# How far the logarithm of the spread between units may be from that of the fleets that it was learnt from.
_SPREAD_DIFFERS = 0.3


@dataclass(frozen=True)
class Step:
    """Units in service lose ``size`` times what the tests predict. The logarithm of that has the standard deviation
    ``size_sd`` between makes, and ``unit_spread`` between the units of one fleet."""

    size: float
    size_sd: float
    unit_spread: float

    def spreads(self, random: np.random.Generator, draws: int) -> np.ndarray:
        return self.unit_spread * np.exp(_SPREAD_DIFFERS * random.standard_normal(draws))

    def __str__(self) -> str:
        low, high = self.size * np.exp(1.645 * self.size_sd * np.array([-1, 1]))
        return (
            f"From laboratory to field, the loss is expected to be {self.size:.2f} times that of the tests (90 % band: "
            f"{low:.2f} to {high:.2f}), and units to differ in loss by about {100 * self.unit_spread:.0f} %. Both are "
            "learnt from published fleets."
        )


@cache
def learnt_step() -> Step:
    return Step(**read_toml(BUNDLED)["step"])
