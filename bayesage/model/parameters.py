"""Names the parameters of the random effects, the noise and the knee, and gives their broad starting priors."""

from collections.abc import Mapping

import numpy as np

from bayesage.errors import InputError
from bayesage.laws import Fixed, LogNormal, Normal, Prior
from bayesage.model.layout import Layout, TermLayout
from bayesage.prepare.factors import axis_names, feature_sd, knee_names
from bayesage.prepare.knees import USUAL_SPREAD
from bayesage.prepare.scope import Scope
from bayesage.units import STRESSES

# Standard deviations of the law's error, as shares of the loss: of how conditions differ from each other, and of the
# shape that they all share. One table has only one such shape, so fitting its size made forecasts worse.
# Where there are two terms, those of the calendar term have the prefix `CALENDAR`.
ERROR_PRIORS: dict[str, Prior] = {"condition_error": LogNormal(0.1, 0.8), "common_shape": Fixed(0.15)}
CALENDAR = "calendar_"

# Standard deviations of a cell's own effects, as shares of the loss.
CELL_PRIORS = {
    "cell_size": LogNormal(0.06, 0.9),
    "cell_shape": LogNormal(0.05, 0.9),
    "cell_roughness": LogNormal(0.015, 1.0),
}
VARIANCES = ("noise", "initial_spread", *CELL_PRIORS, *ERROR_PRIORS, *(CALENDAR + name for name in ERROR_PRIORS))

# Those that only older files have.
RETIRED_VARIANCES = ("date_error", "condition_size", "condition_shape", "nearby_size", "nearby_shape")
KNEE = ("unseen_knee_onset", "unseen_knee_spread", "unseen_knee_steepness")
KNEE_SLOPES = tuple(f"unseen_knee[{name}]" for name in STRESSES)

# Where no reading shows a cell when new, the zero of its loss is fitted. A small warp would then be a peak of density
# that the fit could slide onto the readings by moving that zero. So effects add, up to about the end of life.
_UNANCHORED_WARP = 0.2

# The share of a feature's prior width that is left once the time scale has taken its part.
_BEYOND_TIME_SCALE = 0.2

# Parameters that cannot be zero, where a standard deviation can.
_POSITIVE = ("warp", *KNEE)


def error_names(term: TermLayout) -> list[str]:
    return [CALENDAR * (term.term == "calendar") + name for name in ERROR_PRIORS]


def length_names(scope: Scope) -> list[str]:
    """The correlation length that serves each axis of a condition. The levels of one factor share theirs."""
    return [f"length[{name}]" for name in (*STRESSES, "cycling", *(factor for factor, _ in axis_names(scope)))]


def is_variance(name: str) -> bool:
    return name in (*VARIANCES, *RETIRED_VARIANCES) or name.startswith("length[")


def _varied(term: TermLayout) -> np.ndarray:
    return np.ptp(term.coordinates, axis=0) > 1e-6


def knee_priors(layout: Layout) -> dict[str, Prior]:
    shape = LogNormal(0.15, 0.8), LogNormal(USUAL_SPREAD, 0.5), LogNormal(6.0, 0.6)
    slopes = [Normal(0.0, 0.3) if varied else Fixed(0.0) for varied in _varied(layout.terms[-1])[: len(STRESSES)]]
    return dict(zip((*KNEE, *KNEE_SLOPES), (*shape, *slopes), strict=True))


def _factor_priors(layout: Layout, knee: bool) -> dict[str, Prior]:
    """Priors for the effects of the further factors.

    For a feature that is measured on each cell, the prior is centred on the rough estimate in the equivalent age. If
    the two could drift apart, the shared error would explain the tested knees, and a long-lived new cell would get its
    knee too early.
    """
    scope, found = layout.design.scope, layout.terms[-1].time_scale.feature_slopes
    width = feature_sd(scope) * _BEYOND_TIME_SCALE
    priors: dict[str, Prior] = {}
    for (factor, of_pace), of_knee, pace in zip(axis_names(scope), knee_names(scope), found, strict=True):
        feature = factor in scope.features
        priors[of_pace] = Normal(float(pace), width if feature else 0.5)
        priors[of_knee] = Normal(0.0, width) if feature and knee else Fixed(0.0)
    return priors


def model_priors(layout: Layout, unseen_knee: bool, fitted_knee: bool) -> dict[str, Prior]:
    """The starting priors of every parameter that is not a coefficient of the law."""
    design, loss = layout.design, layout.design.scales.loss
    priors: dict[str, Prior] = {
        "warp": LogNormal(0.3 * loss, 0.8) if design.anchored else Fixed(_UNANCHORED_WARP),
        "initial_soh": Fixed(1.0) if design.anchored else Normal(design.initial_soh, max(0.015, 0.1 * loss)),
    }
    priors |= _factor_priors(layout, unseen_knee or fitted_knee)
    priors |= knee_priors(layout) if unseen_knee else {}
    priors["noise"] = LogNormal(0.015 * loss, 1.0)
    priors["initial_spread"] = LogNormal(0.02 * loss if design.anchored else 0.01, 1.0)
    priors |= CELL_PRIORS
    for term in layout.terms:
        priors |= dict(zip(error_names(term), ERROR_PRIORS.values(), strict=True))
    if design.used.shape[1] == 1:
        # One reading a cell does not show how each wanders, nor tell new cells' differences from errors of reading.
        # New cells are much alike, so the scatter that does not grow with age is taken as noise.
        priors["noise"], priors["initial_spread"] = priors["initial_spread"], priors["noise"]
        priors |= {n: Fixed(float(priors[n].at_z(0.0))) for n in ("initial_spread", "cell_shape", "cell_roughness")}
    varied = np.any([_varied(term) for term in layout.terms], axis=0)
    for name, fitted in zip(length_names(design.scope), varied, strict=True):
        priors[name] = LogNormal(2.0, 0.6) if fitted else Fixed(2.0)
    return priors


def check_override(name: str, prior: Prior, known: Mapping[str, Prior], law: str) -> None:
    if name not in known:
        own = ", ".join(list(known)[: list(known).index("warp")])
        raise InputError(
            f"{name!r} is not a parameter of {law} on this table. It has {own}; `bayesage priors` lists them all."
        )
    lowest = prior.at_z(-5.0)
    if (name in VARIANCES and lowest < 0) or ((name in _POSITIVE or name.startswith("length[")) and lowest <= 0):
        raise InputError(f"The prior of {name} is {prior}, but it is a size; give a LogNormal or a positive number.")
