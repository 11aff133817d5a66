"""Whether a use is forecast to be worse than a harsher one, as where the tests found cold or shallow cycles harmful."""

from dataclasses import replace

import numpy as np

from bayesage.forecast.paths.ensemble import Ensemble
from bayesage.laws import Exposure
from bayesage.laws.power import GENERAL_LAWS

# For each stress: how the gentler use is called, the unit, and by how much it must lie below the tests' typical value.
_GENTLER = {
    "temperature_c": ("Cold", " °C", 5.0),
    "dod": ("Shallow cycling", "", 0.15),
    "c_charge": ("Slow charging", "C", 0.15),
}

# In SOH, at an age at which the cells still have this much.
_WORTH_SAYING, _ALIVE = 0.01, 0.6


def _raised(exposure: Exposure, name: str, value: float) -> Exposure:
    clocks = exposure.storage, exposure.cycling
    return Exposure(*(replace(c, stress={**c.stress, name: np.maximum(c.stress[name], value)}) for c in clocks))


def gentler_is_worse(ensemble: Ensemble, exposure: Exposure) -> list[str]:
    """A note for each stress whose rise to the tests' typical value would leave the central curve healthier."""
    scope, notes = ensemble.tested, []
    if scope.rests_on != "tests" or ensemble.law not in GENERAL_LAWS or not ensemble.effects:
        return []
    central, axes = ensemble.point(), np.zeros((1, ensemble.effects.pace.shape[1]))

    def soh(under: Exposure) -> np.ndarray:
        return central.run(under, axes, central.cells(1, 0), None, [0], None).soh[0, 0]

    for name, (words, unit, margin) in _GENTLER.items():
        if (
            name in scope.modelled
            and np.min(exposure.cycling.stress[name]) < (typical := scope.reference[name]) - margin
        ):
            own = soh(exposure)
            if (gain := (soh(_raised(exposure, name, typical)) - own)[own > _ALIVE].max(initial=0.0)) > _WORTH_SAYING:
                notes.append(
                    f"{words} is no gain for this cell, because its tests showed that. With {name} raised to "
                    f"{typical:.3g}{unit}, and the same full cycles, it would keep up to {100 * gain:.0f} points more."
                )
    return notes
