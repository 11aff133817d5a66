"""Draws the extra error of forecasting a varying profile from tests at constant stress."""

import numpy as np

from bayesage.laws import Clock

# A key of the cycling clock's stress, which is 1 where the cycles come from a profile.
DYNAMIC = "dynamic"

# The root mean square of ln(loss under a dynamic discharge / loss at the same mean rate), over the 35 protocols of
# Geslin et al. 2024. It is of one make, so its mean is not taken as a correction.
_SD = 0.12


def transfer_error(cycling: Clock, loss: np.ndarray, seed: int) -> np.ndarray | float:
    """The random error to add to the cycle ``loss[draw, unit, interval]`` under a profile. All cells of a draw share
    it.
    """
    if DYNAMIC not in cycling.stress:
        return 0.0
    step, dynamic = cycling.step, cycling.step * cycling.stress[DYNAMIC]
    if cycling.binned:
        step, dynamic = step.sum(axis=-1), dynamic.sum(axis=-1)
    under_profile = np.cumsum(np.diff(loss, prepend=0.0) * (dynamic / np.maximum(step, 1e-300)), axis=-1)
    return under_profile * np.expm1(_SD * np.random.default_rng([seed, 4]).standard_normal((len(loss), 1, 1)))
