"""All that exists only for format 2: its effects, which had one error for the whole loss, migrated to today's arrays.

Every draw carries over exactly. The errors that cells shared on the day of a check-up become part of the noise.
"""

from collections.abc import Mapping

import numpy as np

from bayesage.formats.arrays import EFFECT_AXES, ERROR_AXES, KNEE_AXES, damaged, fault_of
from bayesage.model.effects import correlations
from bayesage.model.kernels import INDUCING_JITTER
from bayesage.model.mean import TERMS
from bayesage.model.time_scale import STRESS_AXES
from bayesage.prepare.factors import axis_names
from bayesage.prepare.scope import Scope

# In a file of priors of format 1.
RENAMED_PARAMETERS = {"nearby_shape": "condition_error"}

_RENAMED = {"conditions": "sites", "new_condition_shapes": "condition_shapes", "new_condition_sd": "condition_sd"}
_NEW = ("term", "frozen", "ticket", "trend", "shorter", "time_scale_varies")
AXES = {
    **{_RENAMED.get(name, name): axes for name, axes in ERROR_AXES.items() if name not in _NEW},
    **EFFECT_AXES,
    "time_scale_in_site": ("factor",),
    "by_kind": (),
    "dates": ("date",),
    "on_dates": ("path", "date"),
}


def _centring(old: Mapping[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The nearby level was taken about its regression on a constant and on the sixth axis. These are the weights
    ``[draw, weight]`` that this added everywhere, and for each step along that axis."""
    sites, inducing, lengths, idle = old["sites"], old["inducing"], old["lengths"], old["sites"][:, STRESS_AXES - 1]
    regressors = np.column_stack([np.ones(len(sites)), (idle - idle.mean()) * old["by_kind"]])
    among = correlations(inducing, inducing, lengths) + INDUCING_JITTER * np.eye(len(inducing))
    weights = np.linalg.solve(np.linalg.cholesky(among).swapaxes(1, 2), old["nearby"].astype(float))
    taken = np.linalg.pinv(regressors) @ correlations(sites, inducing, lengths) @ weights
    level, slope = np.pad(-taken, ((0, 0), (0, 0), (0, old["common"].shape[1] - taken.shape[-1]))).swapaxes(0, 1)
    return level - idle.mean() * slope, slope


def migrated_effects(old: Mapping[str, np.ndarray], scope: Scope, where: str) -> dict[str, np.ndarray]:
    if not old:
        return {}
    if fault := fault_of(old, AXES, len(axis_names(scope)), np.size(old.get("warp", 0))):
        raise damaged(where, fault)
    level, trend = _centring(old)
    error = {name: old[_RENAMED.get(name, name)] for name in ERROR_AXES if name not in _NEW}
    error |= {"term": np.array(TERMS.index("whole")), "frozen": np.array(0), "trend": trend}
    error |= {"ticket": np.arange(len(trend)), "shorter": np.ones(len(old["sites"]))}
    error |= {"common": old["common"] + level, "time_scale_varies": np.r_[[1] * STRESS_AXES, old["time_scale_in_site"]]}
    new = {name: old[name] for name in (*EFFECT_AXES, *KNEE_AXES) if name in old}
    if "knee_tested_share" in new:
        each = np.ones(len(trend))
        new |= {"knee_spared": 0 * each, "knee_tested_share": new["knee_tested_share"] * each}
    new |= {f"error0_{name}": values for name, values in error.items()}
    if (tested := (old["dates"] > 0) & (old["dates"] <= scope.max_days)).any():
        new["noise"] = new["noise"].copy()
        new["noise"][:, 0] = np.sqrt(new["noise"][:, 0] ** 2 + (old["on_dates"][:, tested] ** 2).mean(axis=1))
    return new
