"""One law on one table, with a prior for every parameter: all that defines the model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesage.errors import InputError
from bayesage.laws import Fixed, Law, LogNormal, Normal, Prior, Scales
from bayesage.laws.power import GENERAL_LAWS
from bayesage.model.knee import UnseenKnee
from bayesage.model.layout import Layout
from bayesage.model.parameters import CALENDAR, ERROR_PRIORS, model_priors
from bayesage.prepare.factors import axis_names, knee_names
from bayesage.prepare.knees import Knees
from bayesage.prepare.scope import Scope
from bayesage.priors.given import parsed, standardised, unconstrained
from bayesage.priors.joint import JointPrior

# Readings of exactly 1 would reward the warp without limit for going to zero, so it has a floor: a share of the
# typical loss, and an SOH.
_WARP_FLOOR_SHARE, _WARP_FLOOR = 0.02, 5e-4


def law_priors(law: Law, scope: Scope, scales: Scales) -> tuple[dict[str, Prior], tuple[str, ...]]:
    """The priors of the law's parameters, and the stresses that never varied, whose effect therefore comes from a
    prior.
    """
    priors, assumed = {}, []
    for name, given in law.priors_for(scales).items():
        if isinstance(given, str | float | int):
            raise InputError(f"Law {law.name!r}: the prior of {name} is {given!r}; use one from bayesage.laws.")
        prior = priors[name] = parsed(name, given)
        if steady := [stress for stress in prior.stress if stress not in scope.modelled]:
            if prior.covers and set(steady) <= set(scope.ranges):
                assumed += steady
            else:
                priors[name] = Fixed(prior.neutral)
    return priors, tuple(dict.fromkeys(assumed))


@dataclass(frozen=True, eq=False)
class Specification:
    """A law, a table's layout and all priors. ``assumed`` names the stresses whose effect comes from a prior alone.

    ``knees`` is None if there is no unseen knee, and ``without_knee`` is the prior probability that this make has none.
    If an earlier fit is the prior, ``joint`` holds its correlations and ``lent_knee`` its knee.
    """

    law: Law
    layout: Layout
    scales: Scales
    priors: Mapping[str, Prior]
    assumed: tuple[str, ...]
    knees: Knees | None
    without_knee: float = 0.0
    joint: JointPrior | None = None
    lent_knee: UnseenKnee | None = None

    @classmethod
    def of(cls, law: Law, layout: Layout, scales: Scales, knees: Knees | None) -> "Specification":
        """With the starting priors."""
        if law.before_knee or (knees and knees.common) or layout.design.scope.kind == "stored":
            knees = None
        priors, assumed = law_priors(law, layout.design.scope, scales)
        priors |= model_priors(layout, knees is not None, law.before_knee is not None)
        return cls(law, layout, scales, priors, assumed, knees)

    def having(self, priors: Mapping[str, Prior]) -> "Specification":
        """A copy with those priors in place of its own. A prior for a parameter that the model lacks is ignored."""
        return replace(self, priors={name: priors.get(name, own) for name, own in self.priors.items()})

    @cached_property
    def free(self) -> list[str]:
        """The parameters that are inferred, in the order of every vector of them."""
        return [name for name, prior in self.priors.items() if not isinstance(prior, Fixed)]

    @property
    def learnable(self) -> list[str]:
        """The free parameters whose priors can be learnt across studies. The coefficients of a paper's law are not
        among them.
        """
        design, general = self.layout.design, any(self.law.priors is law.priors for law in GENERAL_LAWS)
        own = {"reference_loss", "cycling_to_storage"} if general else set(self.law.priors_for(self.scales))
        own |= set() if design.anchored else {"initial_soh", "initial_spread"}
        own |= {"noise"} if design.used.shape[1] == 1 else set()
        own |= {name for factor, level in axis_names(design.scope) for name in (level, f"length[{factor}]")}
        own |= {*knee_names(design.scope), *(CALENDAR + name for name in ERROR_PRIORS)}
        return [name for name in self.free if name not in own]

    @cached_property
    def prior_root(self) -> np.ndarray:
        """The Cholesky factor of the priors' correlation.

        Priors are correlated only if they come from an earlier fit.
        """
        root = np.eye(len(self.free))
        if self.joint:
            index = [self.free.index(name) for name in self.joint.priors]
            root[np.ix_(index, index)] = self.joint.root
        return root

    def prior_z(self, random: np.random.Generator, draws: int) -> np.ndarray:
        """``[draw, parameter]``: draws from the prior, each in its own standard deviations."""
        return random.standard_normal((draws, len(self.free))) @ self.prior_root.T

    def values(self, z: np.ndarray) -> np.ndarray:
        """``[..., parameter]``, from how many prior standard deviations each lies from its prior's centre."""
        centre, unit, logged, others = self._transforms
        values = centre + unit * z
        np.exp(values, out=values, where=logged)
        for index, prior in others:
            values[..., index] = prior.at_z(z[..., index])
        return values

    @cached_property
    def _transforms(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[tuple[int, Prior]]]:
        """The centre and width of every normal and log-normal prior as arrays, because the sampler transforms them at
        every step.
        """
        priors = [self.priors[name] for name in self.free]
        centre, unit = np.array(list(map(unconstrained, priors))).T
        others = [(index, prior) for index, prior in enumerate(priors) if not isinstance(prior, Normal | LogNormal)]
        return centre, unit, np.array([isinstance(prior, LogNormal) for prior in priors]), others

    def named(self, values: Any) -> dict[str, Any]:
        """Every parameter, from ``values[parameter, ...]`` of the free ones."""
        fixed = {name: prior.at for name, prior in self.priors.items() if isinstance(prior, Fixed)}
        return fixed | dict(zip(self.free, values, strict=True))

    def coefficients(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        own = {name: parameters[name] for name in self.law.priors_for(self.scales)}
        try:
            return self.law.coefficients_from(own, self.scales)
        except KeyError as error:
            raise InputError(f"Law {self.law.name!r} has no prior for its coefficient {error}. Add one.") from None

    @property
    def least_warp(self) -> float:
        """A lower limit on the warp, which is combined with the parameter ``warp`` as a root sum of squares.

        A cycle loss is found by subtracting the calendar loss. While it is the smaller of the two, it is too uncertain
        to take its logarithm, so errors must add to it and not multiply it.
        """
        first, main = self.layout.terms[0], self.layout.terms[-1]
        taken_off = float(np.median(first.typical[main.cells, -1])) if first is not main and first.cells.any() else 0.0
        return max(_WARP_FLOOR_SHARE * self.layout.design.scales.loss, _WARP_FLOOR, taken_off)

    def start(self) -> np.ndarray:
        """Where to begin the search for the mode, in prior standard deviations."""
        loss, guesses = self.layout.design.scales.loss, {}
        if self.law.before_knee and not self.joint:
            # A knee beyond the data has no gradient to find it by, so the search starts with one inside them.
            guesses = {"knee_onset": np.clip(0.6 * loss, 0.01, 0.2), "knee_width": np.clip(0.15 * loss, 0.003, 0.03)}
            guesses["reference_loss"] = 0.7 * loss
        z = [standardised(self.priors[name], guesses[name]) if name in guesses else 0.0 for name in self.free]
        return np.clip(np.array(z), -3, 3)
