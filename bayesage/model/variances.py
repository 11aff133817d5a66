"""The variance parameters, as the standard deviation of the weight of each shape at each level."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesage.model.layout import Layout
from bayesage.model.shapes import SHARED

# Only the first shapes are shared between nearby conditions. The finer ones are each condition's own.
NEARBY = 4

# No reading counts as better than this share of the loss, or very smooth logs would be fitted for their ripples.
NOISE_FLOOR = 0.002

_IS_SIZE = np.arange(SHARED) == 0


def shared_sd(parameters: Mapping[str, Any], xp: Any = np) -> tuple[Any, Any, Any]:
    """``[..., shape]`` for the common, the nearby and the condition level.

    The common level has no size, since that is the law's to explain.
    """

    def level(size: Any, shape: Any) -> Any:
        return xp.where(_IS_SIZE, xp.asarray(size)[..., None], xp.asarray(shape)[..., None])

    common = level(0.0, parameters["common_shape"])
    nearby = level(parameters["nearby_size"], parameters["nearby_shape"])
    condition = level(parameters["condition_size"], parameters["condition_shape"])
    unshared = nearby**2 * (np.arange(SHARED) >= NEARBY)
    return common, nearby[..., :NEARBY], xp.sqrt(condition**2 + unshared + 1e-20)


def noise_variances(parameters: Mapping[str, Any], layout: Layout) -> tuple[Any, Any, Any]:
    """Of a reading; of a reading, relative to the loss; and of a cell's initial capacity.

    Rounding does not average out along a slowly fading cell, so it counts in the last too.
    """
    rounding = layout.design.rounding**2
    relative = (layout.shapes.fine * parameters["cell_roughness"]) ** 2 + NOISE_FLOOR**2
    return parameters["noise"] ** 2 + rounding + 1e-16, relative, parameters["initial_spread"] ** 2 + rounding


def date_sd(parameters: Mapping[str, Any], layout: Layout, xp: Any = np) -> Any:
    """The error that the cells share on one date. Cells that age alike round alike, so more of them hardly cure it."""
    return xp.hypot(parameters["date_error"], layout.design.rounding)


def cell_shapes(layout: Layout) -> dict[str, np.ndarray]:
    """The shapes that each standard deviation of a cell weighs."""
    shapes = layout.shapes
    return {"cell_size": shapes.shared[:1], "cell_shape": shapes.cell, "cell_roughness": shapes.rough}
