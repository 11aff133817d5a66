"""Another fit, the *lender*, as the prior for more cells of the same make, such as a second batch or a fleet.

The new cells' mean is the lender's law plus its fitted error. The new model adds an error of its own, for how the new
cells differ. If the lender's tests lacked calendar or cycle ageing, that term's error is fitted from scratch.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from bayesage.forecast.paths.draws import draw_error
from bayesage.forecast.paths.ensemble import Ensemble
from bayesage.forecast.paths.terms import TermLoss, with_error
from bayesage.laws import Exposure, Fixed, LogNormal, Normal, Prior, Scales
from bayesage.model.effects import LawError, of_draws, without_factors
from bayesage.model.mean import Term, term_loss
from bayesage.model.parameters import CELL_PRIORS, KNEE, KNEE_SLOPES, error_names
from bayesage.model.specification import Specification
from bayesage.prepare.scope import AGEING
from bayesage.priors.given import standardised, unconstrained, with_moments
from bayesage.priors.joint import JointPrior
from bayesage.priors.learnt import in_units

# The lender's posterior is widened this many times, and by this share of each prior's own width.
_WIDENS, _LEAST_WIDTH = 1.2, 0.15

# However well the lender knows its own cells, the logarithms of these may differ by this much in another batch.
_DIFFERS = {"reference_loss": 0.3, "cycling_to_storage": 0.3, "knee_onset": 0.15, "unseen_knee_onset": 0.15}
_VARIANCES_DIFFER = 0.5

# Another batch differs from the lender's by about this share of what a make differs from the law.
_ERROR_DIFFERS = 0.5

_AGEING: Mapping[Term, str] = {"calendar": "storage", "cycle": "cycling"}

LentErrors = Callable[[np.ndarray, np.random.Generator], list[LawError]]


@dataclass(frozen=True, eq=False)
class Lender:
    """The earlier fit. ``parameters`` are its sampled parameters, which are defined at the typical age and stress in
    ``scales``.
    """

    ensemble: Ensemble
    parameters: Mapping[str, np.ndarray]
    scales: Scales

    @property
    def _generic(self) -> bool:
        """A generic card spans all makes already, so it is not widened for another batch."""
        return self.ensemble.scope.unseen == AGEING

    @property
    def _widens(self) -> float:
        return 1.0 if self._generic else _WIDENS

    def calendar_loss(self, scales: Scales) -> float:
        """The calendar loss that the earlier fit predicts at the typical age and stress in ``scales``."""
        return float(np.median(self.ensemble.law_loss(Exposure.steady(scales.days, **scales.stress)).storage))

    def _errors(self, specification: Specification) -> list[LawError]:
        """The earlier fit's errors to carry over. An old file has one error for the whole loss, which is used for both
        terms.
        """
        assert self.ensemble.effects
        terms = [
            one.term for one in specification.layout.terms if _AGEING.get(one.term) not in self.ensemble.scope.unseen
        ]
        return [
            replace(without_factors(error), term=term, frozen=True)
            for error in self.ensemble.effects.errors
            for term in terms
            if error.term in (term, "whole")
        ]

    def priors(self, specification: Specification) -> dict[str, Prior]:
        """The earlier fit's widened posteriors as priors, each in the same family of distribution as the prior it
        replaces.
        """
        found = {name: self._marginal(name, own) for name, own in self._shared(specification).items()}
        for name, own in specification.law.priors_for(self.scales).items():
            if name not in self.parameters and not isinstance(own, Fixed):
                found[name] = Fixed(own.neutral)
        for name in {*CELL_PRIORS, "warp"} & set(self.parameters) & set(specification.free):
            found[name] = LogNormal(float(np.exp(np.log(self.parameters[name]).mean())), _VARIANCES_DIFFER)
        lent = {error.term for error in self._errors(specification)}
        for name in (name for term in specification.layout.terms if term.term in lent for name in error_names(term)):
            found[name] = in_units(specification.priors[name], _ERROR_DIFFERS)
        return found

    def _shared(self, specification: Specification) -> dict[str, Prior]:
        """The parameters that carry over from the earlier fit, each with its broad starting prior."""
        start = Specification.of(specification.law, specification.layout, self.scales, specification.knees).priors
        own = {name: start[name] for name in KNEE if name in start}
        own |= {name: Normal(0.0, 1.0) for name in KNEE_SLOPES if name in start}
        own |= specification.law.priors_for(self.scales)
        return {name: prior for name, prior in own.items() if name in self.parameters and not isinstance(prior, Fixed)}

    def _width(self, name: str, own: Prior) -> float:
        """The width of a carried-over prior, in standard deviations of the broad starting prior."""
        fitted = self._widens * standardised(own, self.parameters[name]).std()
        differs = _DIFFERS.get(name, 0.0) / unconstrained(own)[1] if isinstance(own, LogNormal) else 0.0
        return float(np.hypot(fitted, max(differs * (not self._generic), _LEAST_WIDTH)))

    def _marginal(self, name: str, own: Prior) -> Prior:
        return with_moments(own, float(standardised(own, self.parameters[name]).mean()), self._width(name, own))

    def _at_readings(self, specification: Specification, errors: list[LawError], warp: float) -> np.ndarray:
        """``[draw, cell, term, reading]``: what the errors add to ``asinh(loss / warp)``."""
        design, draws = specification.layout.design, np.arange(len(self.ensemble))
        by_law, moved = self.ensemble.law_loss(design.exposure), []
        for term in specification.layout.terms:
            before = after = TermLoss(term_loss(by_law, term.term), design.exposure, design.factors)
            for place, error in enumerate(errors):
                if error.term == term.term:
                    after = with_error(after, error, draw_error(replace(error, frozen=False), place, draws, None))[0]
            change = np.arcsinh(after.loss / warp) - np.arcsinh(before.loss / warp)
            moved.append(design.at_readings(np.moveaxis(change, 0, -1)))
        return np.array([0 * moved[0], *moved][-2:]).transpose(3, 1, 0, 2)

    def lend(self, specification: Specification, overridden: Collection[str]) -> tuple[Specification, LentErrors]:
        """Add the earlier fit's correlations to a specification that already has its marginal `priors`.

        Priors that the user has ``overridden`` stay independent. Also returns a function that gives the earlier fit's
        errors for each new draw of the parameters.
        """
        own, count, effects = self._shared(specification), len(self.ensemble), self.ensemble.effects
        assert effects
        names = [name for name in specification.free if name in own and name not in overridden]
        names = [name for name in names if isinstance(specification.priors[name], Normal | LogNormal)]
        z = np.array([standardised(own[name], self.parameters[name]) for name in names]).reshape(len(names), count)
        widths = np.array([self._width(name, own[name]) for name in names])[:, None]
        z = (z - z.mean(axis=1, keepdims=True)) / widths
        correlation = self._widens**2 * z @ z.T / count
        # What is left of each variance is how batches differ, of which the lender's error knows nothing.
        batch_sd = np.sqrt(1 - np.diag(correlation))
        np.fill_diagonal(correlation, 1.0)
        regression = np.linalg.solve(correlation, self._widens**2 * z / count)

        def errors_for(values: np.ndarray, random: np.random.Generator) -> list[LawError]:
            """For each new draw, take one stored draw of the errors, and adjust it by their regression on the
            parameters.
            """
            stored, drawn = np.arange(len(values)) % count, specification.named(values.T)
            new = np.array([joint.standardised(name, drawn[name], np) for name in names]).reshape(-1, len(values))
            batch = batch_sd * random.standard_normal((len(values), len(names))) * (stored > 0)[:, None]
            change = (new.T - z.T[stored] - batch) @ regression
            return [_moved(error, stored, change) for error in errors]

        errors, warp = self._errors(specification), float(np.median(effects.main.warp))
        at_readings = self._at_readings(specification, errors, warp)
        linear = np.tensordot(np.vstack([np.full(count, 1 / count), regression]), at_readings, 1)
        priors = {name: specification.priors[name] for name in names}
        joint = JointPrior(priors, np.linalg.cholesky(correlation), np.moveaxis(linear, 0, 2), warp)
        knee = None if "cycling" in self.ensemble.scope.unseen else effects.knee
        return replace(specification, joint=joint, lent_knee=knee), errors_for


def _moved(error: LawError, stored: np.ndarray, change: np.ndarray) -> LawError:
    """The error at the draws ``stored``, each shifted by the weighted sum ``change[draw, :]`` of
    all the error's draws.
    """
    names = "common", "trend", "nearby", "local"
    moved = {name: getattr(error, name)[stored] + np.tensordot(change, getattr(error, name), 1) for name in names}
    return replace(of_draws(error, stored), **moved)
