"""One law on one table, with a prior for every parameter: all that defines the model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesage.errors import InputError
from bayesage.laws import Fixed, Law, Prior, Scales
from bayesage.laws.power import POWER, POWER_KNEE
from bayesage.model.data.factors import axis_names, knee_names
from bayesage.model.data.knees import Knees
from bayesage.model.data.scope import Scope
from bayesage.model.given_priors import parsed, standardised
from bayesage.model.inherited import Inherited
from bayesage.model.layout import Layout
from bayesage.model.priors import model_priors

# Readings of exactly 1 would reward the warp without limit for going to zero, so it has a floor: a share of the
# typical loss, and an SOH.
_WARP_FLOOR_SHARE, _WARP_FLOOR = 0.02, 5e-4


def law_priors(law: Law, scope: Scope, scales: Scales) -> tuple[dict[str, Prior], tuple[str, ...]]:
    """The priors of the law's parameters, and the stresses that never varied but that a prior covers."""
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
    """``assumed`` are stresses that act through a prior alone. ``knees`` is None where there is no unseen knee."""

    law: Law
    layout: Layout
    scales: Scales
    priors: Mapping[str, Prior]
    assumed: tuple[str, ...]
    knees: Knees | None
    inherited: Inherited | None = None

    @classmethod
    def of(cls, law: Law, layout: Layout, scales: Scales, knees: Knees | None) -> "Specification":
        """With the starting priors."""
        if law.before_knee or (knees and knees.common) or layout.design.scope.kind == "stored":
            knees = None
        priors, assumed = law_priors(law, layout.design.scope, scales)
        priors |= model_priors(layout, knees is not None, law.before_knee is not None)
        return cls(law, layout, scales, priors, assumed, knees)

    def having(self, priors: Mapping[str, Prior]) -> "Specification":
        """Priors that name no parameter are left out."""
        return replace(self, priors={name: priors.get(name, own) for name, own in self.priors.items()})

    @cached_property
    def free(self) -> list[str]:
        """The parameters that are inferred, in the order of every vector of them."""
        return [name for name, prior in self.priors.items() if not isinstance(prior, Fixed)]

    @property
    def learnable(self) -> list[str]:
        """The free parameters that mean the same in every study. Another law may use a general law's names."""
        design, general = self.layout.design, self.law.priors in (POWER.priors, POWER_KNEE.priors)
        own = {"reference_loss", "cycling_to_storage"} if general else set(self.law.priors_for(self.scales))
        own |= set() if design.anchored else {"initial_soh", "initial_spread"}
        own |= {"noise"} if design.used.shape[1] == 1 else set()
        own |= {name for factor, level in axis_names(design.scope) for name in (level, f"length[{factor}]")}
        return [name for name in self.free if name not in {*own, *knee_names(design.scope)}]

    def prior_z(self, random: np.random.Generator, draws: int) -> np.ndarray:
        """``[draw, parameter]``: draws from the prior, each in its own standard deviations."""
        z = random.standard_normal((draws, len(self.free)))
        if self.inherited:
            joint = [self.free.index(name) for name in self.inherited.priors]
            z[:, joint] = z[:, joint] @ self.inherited.root.T
        return z

    def values(self, z: np.ndarray) -> np.ndarray:
        """``[..., parameter]``, from how many prior standard deviations each lies from its prior's centre."""
        return np.stack([self.priors[name].at_z(z[..., i]) for i, name in enumerate(self.free)], axis=-1)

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

    def warp(self, parameters: Mapping[str, Any]) -> Any:
        floor = max(_WARP_FLOOR_SHARE * self.scales.loss, _WARP_FLOOR)
        return (parameters["warp"] ** 2 + floor**2) ** 0.5

    def start(self) -> np.ndarray:
        """Where to begin the search for the mode, in prior standard deviations."""
        loss, guesses = self.layout.design.scales.loss, {}
        if self.law.before_knee and not self.inherited:
            # A knee beyond the data has no gradient to find it by, so the search starts with one inside them.
            guesses = {"knee_onset": np.clip(0.6 * loss, 0.01, 0.2), "knee_width": np.clip(0.15 * loss, 0.003, 0.03)}
            guesses["reference_loss"] = 0.7 * loss
        z = [standardised(self.priors[name], guesses[name]) if name in guesses else 0.0 for name in self.free]
        return np.clip(np.array(z), -3, 3)
