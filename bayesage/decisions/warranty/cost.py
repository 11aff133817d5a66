"""What a warranty will cost, and the terms that a claim rate or a budget allows."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from bayesage.decisions.common.case import Case
from bayesage.decisions.common.knee import BothWays, Figures
from bayesage.decisions.common.result import Decision, amount, band, chance, layout, with_band
from bayesage.decisions.common.sampler import DRAWS, ModelSource, Sampler
from bayesage.decisions.common.section import TomlSource
from bayesage.decisions.packs.layout import Pack
from bayesage.decisions.warranty.case import case_of
from bayesage.decisions.warranty.claims import MAX_CLAIMS_A_UNIT
from bayesage.decisions.warranty.pricing import Simulation, Target, highest_floor, longest_term
from bayesage.decisions.warranty.reserve import Fleets, monte_carlo_error, split, tail
from bayesage.decisions.warranty.tally import Tally
from bayesage.decisions.warranty.terms import Terms, read_terms
from bayesage.errors import InputError
from bayesage.forecast.grounds import in_words, prior_share
from bayesage.forecast.knee import Knee
from bayesage.tables import Source
from bayesage.usage.use import Use, checked_number, flag

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Warranty(Decision):
    """The price of a warranty.

    ``claim_probability`` is that one unit claims at least once. ``claims`` and ``cost`` hold the fleet's ``mean``,
    ``q05``, ``q50`` and ``q95``; costs are discounted where the terms say so. ``reserve`` covers the cost with
    probability ``confidence``, and ``expected_shortfall`` is the mean cost over the remaining, worst outcomes.

    ``spread`` splits the cost's variance between lack of knowledge and variation between units.
    ``monte_carlo_error`` holds standard errors. ``resolved`` is false where the risk is too small for the draws.
    ``floor`` and ``years`` are the lowest floor and the longest term, as given or as found. ``costs`` holds the
    total of each simulated fleet, and `to_frame` has one row a year. ``prior_share`` is the part of the band of SOH at
    the end of the term that rests on priors, and not on scatter that the tests measured.
    """

    floor: float
    years: float
    confidence: float
    claim_probability: float
    claims: Mapping[str, float]
    cost: Mapping[str, float]
    reserve: float
    expected_shortfall: float
    spread: Mapping[str, float]
    monte_carlo_error: Mapping[str, float]
    resolved: bool
    by_usage: Mapping[str, float]
    costs: np.ndarray
    prior_share: float
    _knee: BothWays
    _terms: Terms
    _fleets: Fleets
    _case: Case
    _found: tuple[str, Target] | None

    @property
    def knee(self) -> dict[str, Any]:
        """The ``choice`` of an unseen knee, and the main figures ``with`` one and ``without``."""
        return self._knee.facts()

    def _facts(self) -> dict[str, Any]:
        names = ("floor", "years", "claim_probability", "claims", "cost", "confidence", "reserve", "expected_shortfall")
        facts = {
            name: getattr(self, name)
            for name in (*names, "spread", "monte_carlo_error", "resolved", "by_usage", "knee", "prior_share")
        }
        terms = {"units": self._terms.units, "discount_rate": self._terms.discount_rate}
        found = {"find": self._found[0], **asdict(self._found[1])} if self._found else {}
        return found | facts | terms | {"steps": [asdict(step) for step in self._terms.steps], "by_year": self._frame}

    def summary(self) -> str:
        by_year = self._frame[["year", "claims_mean", "claims_q95", "cost_mean", "cost_q95"]]
        return layout({"Model": self.model} | self._lines(), by_year)

    def _lines(self) -> dict[str, str]:
        terms, error, spread, lines = self._terms, self.monte_carlo_error, self.spread, {}
        if self._found and self._found[0] == "floor":
            lines["Highest floor"] = f"{self.floor:.3f}, for {self._found[1]}"
        elif self._found:
            lines["Longest term"] = f"{self.years:.4g} years ({round(12 * self.years)} months), for {self._found[1]}"
        lines["Terms"] = "; ".join(map(str, terms.steps))
        lines["Fleet"] = f"{terms.units:,} at {amount(terms.cost_per_claim)} a claim"
        if terms.pack != Pack():
            lines["Pack"] = str(terms.pack)
        lines["Claim probability"] = f"{chance(self.claim_probability)} ± {100 * error['claim_probability']:.2g}"
        if not self.resolved:
            lines["Claim probability"] += ", too small to resolve"
        if len(self.by_usage) > 1:
            lines["By usage"] = ", ".join(f"{name} {chance(share)}" for name, share in self.by_usage.items())
        lines["Claims"] = with_band(self.claims)
        lines[f"Cost, discounted at {chance(terms.discount_rate)}" if terms.discount_rate else "Cost"] = with_band(
            self.cost
        )
        lines[f"Reserve at {100 * self.confidence:g} %"] = f"{amount(self.reserve)} ± {amount(error['reserve'])}"
        lines["Expected shortfall"] = f"{amount(self.expected_shortfall)} ± {amount(error['expected_shortfall'])}"
        if np.isfinite(share := spread["knowledge_share"]):
            lines["Spread of the cost"] = (
                f"{100 * share:.1f} % lack of knowledge (sd {amount(spread['knowledge_sd'])}), which testing can cut; "
                f"{100 * (1 - share):.1f} % variation between units (sd {amount(spread['variation_sd'])})"
            )
        lines |= self._knee.lines(
            lambda f: f"reserve {amount(f['reserve'])}, claim probability {chance(f['claim_probability'])}"
        )
        lines["Priors and data"] = in_words(
            self.prior_share, "at the end of the term", self._case.sampler.ensemble.scope
        )
        lines["Monte Carlo error"] = f"± is one standard error, from {self.draws:,} draws"
        return self._marked(lines, "Highest", "Longest", "Claim probability", "Reserve")

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The fleet's cost as it builds up over the years, with the reserve."""
        from bayesage.plots.decisions import plot_warranty

        risk = f"{100 * self.claim_probability:.3g} % of units claim" if self.resolved else "too few claims to resolve"
        return plot_warranty(
            self._frame,
            ax,
            title=f"{self.model}: {risk}",
            mean=self.cost["mean"],
            reserve=self.reserve,
            confidence=self.confidence,
            shortfall=self.expected_shortfall,
        )


def warranty(
    model: ModelSource,
    terms: TomlSource,
    *,
    find: Literal["floor", "years"] | None = None,
    claim_rate: float | None = None,
    budget: float | None = None,
    temperature_c: float | None = None,
    climate: Source | None = None,
    climate_column: str | None = None,
    knee: Knee | None = None,
    draws: int | None = None,
    seed: int = 0,
) -> Warranty:
    """Price a warranty, or find the terms that a claim rate or a budget allows.

    Args:
        model: A fit, a card, or the name or path of one.
        terms: A TOML file, a dict of the same keys, or the name of an example such as ``"car"``.
        find: Find the highest ``"floor"`` or the longest term in ``"years"`` that meets one of the next two targets.
        claim_rate: The largest share of units that may claim, as a fraction.
        budget: The largest reserve, in the currency of the terms.
        temperature_c: Replaces the temperature of every usage, in °C.
        climate: Replaces it by a weather file, or by ``"cold"``, ``"temperate"`` or ``"hot"``.
        climate_column: The column of that file to use.
        knee: What to assume of a knee beyond the tests, as in `Model.forecast`.
        draws: By default 4,000, or fewer for a large pack.
        seed: The same seed gives the same result.

    Returns:
        A `Warranty`, with the claim probability, the cost and the reserve.

    Example:
        ``warranty("ev-pack", "car").reserve``
    """
    place = Use(temperature_c=temperature_c, climate=climate, climate_column=climate_column)
    target, stated = _target(find, claim_rate, budget), read_terms(terms, knee).in_climate(place)
    sampler = Sampler.of(model, DRAWS if draws is None else draws, seed, stated.factors, stated.knee)
    if find and target:
        search = highest_floor if find == "floor" else longest_term
        return _result(*search(sampler, stated, target, draws is not None), (find, target))
    simulation = Simulation.of(sampler, stated, draws is not None)
    return _result(simulation, simulation.tally(stated), None)


def _target(find: str | None, claim_rate: float | None, budget: float | None) -> Target | None:
    if find is None and claim_rate is None and budget is None:
        return None
    if find not in ("floor", "years"):
        raise InputError(f"{flag('find')} is {find or 'missing'}; give floor or years, whichever the target is to set.")
    if (claim_rate is None) == (budget is None):
        raise InputError(f"{flag('find')} needs one target; give either {flag('claim_rate')} or {flag('budget')}.")
    if claim_rate is not None:
        return Target(checked_number("claim_rate", claim_rate, 1e-6, 0.999, "write 0.02 for 2 % of units"), None)
    return Target(None, checked_number("budget", budget, 0, 1e30, "give the reserve that can be set aside"))


def _main_figures(simulation: Simulation, tally: Tally) -> Figures:
    probability = min(float(tally.shares @ tally.claim_probability().mean(axis=1)), 1.0)
    reserve = tail(simulation.fleets(tally).cost.sum(axis=1), tally.terms.confidence)[0]
    return {"claim_probability": probability, "reserve": reserve}


def _both_ways(simulation: Simulation, terms: Terms, own: Figures) -> BothWays:
    def priced(sampler: Sampler) -> Figures:
        other = replace(simulation, sampler=sampler)
        return _main_figures(other, other.tally(terms))

    return BothWays.of(simulation.sampler, own, priced)


def _prior_share(sampler: Sampler, terms: Terms) -> float:
    """Each usage is taken to the end of its own cover, and counts by its share of the fleet."""
    shares = [
        prior_share(sampler.ensemble, sampler.uses[u.name].exposure, sampler.factors, sampler.seed)
        for u in terms.usages
    ]
    return float(np.average(shares, weights=[usage.share for usage in terms.usages]))


def _result(simulation: Simulation, tally: Tally, found: tuple[str, Target] | None) -> Warranty:
    sampler, terms, fleets, expected = simulation.sampler, tally.terms, simulation.fleets(tally), tally.expected()
    error = monte_carlo_error(tally, fleets, sampler.blocks(), sampler.random(5))
    by_usage, costs = tally.claim_probability().mean(axis=1), fleets.cost.sum(axis=1)
    probability, (reserve, shortfall) = min(float(tally.shares @ by_usage), 1.0), tail(costs, terms.confidence)
    sampler.remarks.notes.extend(terms.notes)
    for group in simulation.groups:
        group.remark(sampler, terms)
    terms.pack.remark(sampler, [usage.use for usage in terms.usages])
    sampler.check_floor(terms.floor)
    resolved = _judge(sampler, tally, probability, error["claim_probability"])
    claims, cost = expected.mean(axis=1)
    if resolved and reserve < 0.9 * cost.sum():
        sampler.remarks.warnings.append(
            f"The reserve is below the mean cost: most cost lies in the worst {100 - 100 * terms.confidence:g} % "
            "of outcomes, where many units fail together. Look at the expected shortfall, or raise confidence."
        )
    columns = {"year": np.arange(1, len(claims) + 1), "claims_mean": claims, **band(fleets.claims, "claims_")}
    columns |= {"cost_mean": cost, **band(fleets.cost, "cost_")}
    columns |= {"cost_so_far_mean": cost.cumsum(), **band(fleets.cost.cumsum(axis=1), "cost_so_far_")}
    return Warranty(
        floor=terms.floor,
        years=terms.years,
        confidence=terms.confidence,
        claim_probability=probability,
        claims={"mean": float(claims.sum()), **band(fleets.claims.sum(axis=1))},
        cost={"mean": float(cost.sum()), **band(costs)},
        reserve=reserve,
        expected_shortfall=shortfall,
        spread=split(tally, fleets),
        monte_carlo_error=error,
        resolved=resolved,
        by_usage={usage.name: float(share) for usage, share in zip(terms.usages, by_usage, strict=True)},
        costs=costs,
        prior_share=_prior_share(sampler, terms),
        _knee=_both_ways(simulation, terms, {"claim_probability": probability, "reserve": reserve}),
        _terms=terms,
        _fleets=fleets,
        _case=case_of(simulation, terms),
        _found=found,
        _frame=pd.DataFrame(columns),
        **sampler.result_fields(),
    )


def _judge(sampler: Sampler, tally: Tally, probability: float, error: float) -> bool:
    """Whether the draws resolve the risk. Says what else they cannot."""
    terms, warnings, draws = tally.terms, sampler.remarks.warnings, sampler.draws
    if not (resolved := probability > 3 * error):
        # A draw's units can all fail together, so with no claim in sight the bound counts draws, not units.
        bound = probability + 2 * error + 3 / draws
        warnings.append(
            f"The risk is too small to resolve with {draws:,} draws: the claim probability is below {100 * bound:.2g} "
            f"% ({amount(bound * terms.units)} expected claims), but is not known to be zero. Raise {flag('draws')}."
        )
    elif tally.resolution > probability / terms.units and not tally.knowledge:
        warnings.append(
            "Lack of knowledge is too small to tell from sampling noise, so it is left out; it could add "
            f"{amount(tally.resolution**0.5 * terms.units * terms.cost_per_claim)} to the cost's standard deviation."
        )
    if (1 - terms.confidence) * draws < 10:
        warnings.append(
            f"A reserve at confidence {terms.confidence:g} rests on fewer than 10 of the {draws:,} draws, too few to "
            f"resolve it. Raise {flag('draws')}."
        )
    if any(len(claims) == MAX_CLAIMS_A_UNIT for claims in tally.estimates):
        warnings.append(f"Some units claim {MAX_CLAIMS_A_UNIT} times; their later claims are left out of the cost.")
    return resolved
