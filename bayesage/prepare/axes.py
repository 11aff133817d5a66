"""The five stresses as coordinates, on scales where a step of 1 changes ageing by a similar amount."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesage.units import ZERO_CELSIUS_K

# One step along an axis: in 1/kelvin, in SOC, and in the logarithms of depth and of C-rate.
_WARMTH_STEP, _SOC_STEP, _DEPTH_STEP, _RATE_STEP = 1 / 6000, 0.3, 0.7, 0.6


def rate_axis(c_rate: Any, xp: Any = np) -> Any:
    return xp.log(c_rate + 0.2) / _RATE_STEP


def stress_axes(stress: Mapping[str, Any], xp: Any = np) -> Any:
    """``[..., 5]``, in the order of `STRESSES`."""
    axes = (
        (1 / (25 + ZERO_CELSIUS_K) - 1 / (stress["temperature_c"] + ZERO_CELSIUS_K)) / _WARMTH_STEP,
        (stress["soc_mean"] - 0.5) / _SOC_STEP,
        xp.log(stress["dod"] + 0.02) / _DEPTH_STEP,
        rate_axis(stress["c_charge"], xp),
        rate_axis(stress["c_discharge"], xp),
    )
    return xp.stack(xp.broadcast_arrays(*axes), axis=-1)
