"""A model whose decisions have closed forms.

Loss is ``exp(knowledge z + spread e) (0.05 heat years^power + wear efc)``, where ``z`` is a draw's standard normal,
``e`` a cell's, and ``heat`` doubles every 10 °C from 25 °C.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.stats import norm

from bayesage.forecast.model import Model
from bayesage.forecast.paths.ensemble import Ensemble
from bayesage.laws import Law, LogNormal, Loss
from bayesage.prepare.scope import Scope

MILD = {"temperature_c": 25, "soc_mean": 0.5}


@cache
def _law(power):
    def loss(exposure, *, storage, wear):
        stored = exposure.storage
        rate = storage * 2 ** ((stored.temperature_c - 25) / 10) / 365.25**power
        return Loss(stored.power(rate, power), exposure.cycling.integral(wear))

    return Law("lognormal", loss, dict.fromkeys(("storage", "wear"), LogNormal(1, 1)), ("days", "efc"))


@dataclass(frozen=True)
class _Cells(Ensemble):
    cell_spread: float = 0.0

    def paths(self, exposure, *, cells=1, seed=0, cell_seed=0, **options):
        one = super().paths(exposure, **options)
        effects = np.random.default_rng([seed, cell_seed]).standard_normal((len(self), cells, 1))
        soh = np.maximum(1 - (1 - one.soh) * np.exp(self.cell_spread * effects), 0.0)
        return replace(one, soh=soh, past_knee=np.zeros(soh.shape, bool))


def model(knowledge=0.0, spread=0.0, *, storage=0.05, wear=0.0, power=0.5, warnings=(), **scope):
    size = np.exp(knowledge * np.random.default_rng(0).permutation(norm.ppf((np.arange(4000) + 0.5) / 4000)))
    tested = {"ranges": {"temperature_c": (0, 60), "soc_mean": (0, 1)}, "reference": MILD}
    tested |= {"modelled": ("temperature_c", "soc_mean"), "max_days": np.inf, "max_cycling": np.inf}
    coefficients = {"storage": storage * size, "wear": wear * size}
    ensemble = _Cells(_law(power), coefficients, Scope(**tested | scope), cell_spread=spread)
    return Model(name="lognormal", warnings=warnings, _ensemble=ensemble)


def below(floor, years, sigma, temperature_c=25):
    """The probability that a stored cell is below the floor, where the logarithm of its loss has that spread."""
    return norm.cdf(np.log(0.05 * 2 ** ((temperature_c - 25) / 10) * np.sqrt(years) / (1 - floor)) / sigma)


def terms(**changes):
    return {"years": 9, "floor": 0.8, "units": 1000, "cost_per_claim": 100, "usage": [MILD]} | changes
