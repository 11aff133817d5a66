"""A small model that feels every stress, for the tests of use and forecasts."""

import jax.numpy as jnp
import numpy as np
import pandas as pd

from bayesage.forecast.model import Model
from bayesage.forecast.paths.ensemble import Ensemble
from bayesage.laws import Law, LogNormal, Loss
from bayesage.prepare.scope import Scope
from bayesage.units import STRESSES

HOUR, DAY = 3600.0, 86_400.0
# The first draw is the central one.
SCORES = np.roll(np.linspace(-1.7, 1.7, 101), -50)


def storage_factor(temperature_c, soc):
    return jnp.exp(0.06 * (temperature_c - 25) + 1.5 * (soc - 0.5))


def cycling_factor(temperature_c, soc_mean, dod, c_charge, c_discharge):
    return dod**0.7 * jnp.exp(0.03 * (temperature_c - 25) + 0.5 * (soc_mean - 0.5) + 0.4 * c_charge + 0.2 * c_discharge)


def toy_loss(exposure, *, storage, cycling):
    stored, cycled = exposure.storage, exposure.cycling
    return Loss(
        stored.power(storage * storage_factor(stored.temperature_c, stored.soc_mean), 0.5),
        cycled.power(cycling * cycling_factor(*(cycled.stress[name] for name in STRESSES)), 0.8),
    )


TOY = Law("toy", toy_loss, {"storage": LogNormal(1, 1), "cycling": LogNormal(1, 1)}, ("days", "efc"), STRESSES)
RANGES = {"temperature_c": (10, 45), "soc_mean": (0, 1), "dod": (0.1, 1), "c_charge": (0.1, 2), "c_discharge": (0.1, 2)}
REFERENCE = {"temperature_c": 25, "soc_mean": 0.5, "dod": 0.8, "c_charge": 1, "c_discharge": 1}


def toy(storage=1.5e-3, cycling=1e-4, spread=0.2, law=TOY, warnings=(), resistance=None, **scope):
    """Keywords that are not named here change the model's `Scope`."""
    scope = {
        "ranges": RANGES,
        "reference": REFERENCE,
        "modelled": STRESSES,
        "max_days": 900,
        "max_cycling": 4000,
    } | scope
    size = np.exp(spread * SCORES)
    ensemble = Ensemble(law, {"storage": storage * size, "cycling": cycling * size}, Scope(**scope))
    return Model(name="toy", warnings=warnings, _ensemble=ensemble, _resistance=resistance)


def profile(hours, **columns):
    return pd.DataFrame({"time_s": np.asarray(hours, float) * HOUR, **columns})


def central(model=None, years=10, **use):
    """The last row of the central curve."""
    return (model or toy()).forecast(years=years, point=True, **use).to_frame().iloc[-1]


def losses(model=None, years=10, **use):
    last = central(model, years, **use)
    return [last.loss_storage, last.loss_cycling, last.efc]
