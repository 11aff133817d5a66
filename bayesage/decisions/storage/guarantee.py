"""The risk of a guarantee on a storage system's energy, and what it takes to meet it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesage.decisions.common.case import Case
from bayesage.decisions.common.knee import BothWays, Figures
from bayesage.decisions.common.result import Decision, amount, at_least, band, chance, layout, with_band
from bayesage.decisions.common.sampler import DRAWS, ModelSource, Sampler, life_years, mean_error
from bayesage.decisions.common.section import TomlSource
from bayesage.decisions.packs.layout import Pack, cells_in, pack_paths
from bayesage.decisions.storage.remedies import (
    Schedule,
    add_capacity,
    discounted_kwh,
    energy,
    meets,
    out_of_reach,
    replace_system,
)
from bayesage.decisions.storage.terms import StorageTerms, read_storage_terms
from bayesage.forecast.grounds import in_words, prior_share
from bayesage.forecast.knee import Knee
from bayesage.forecast.life import lowest_known_soh
from bayesage.units import DAYS_PER_YEAR
from bayesage.usage.use import flag

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CELLS, _VALUES, _LEAST_DRAWS = 128, 20_000_000, 500
_EARLY_YEARS = (0.02, 0.05, 0.12, 0.25, 0.5)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StorageGuarantee(Decision):
    """``shortfall_probability`` is that the system, as planned, misses the guarantee in at least one year.

    ``shortfall_kwh`` is the shortfall summed over the years, and ``damages`` its discounted price, each with ``mean``,
    ``q05``, ``q50`` and ``q95``. ``replacements`` counts those that ``replace_at`` sets off.

    ``remedies`` holds ``overbuild``, ``augmentation`` and ``replacement``. Each alone meets the guarantee in every
    year at ``confidence``, or is None for the reason in ``out_of_reach``. It has a ``schedule``, its total ``kwh``,
    its discounted ``cost`` and the ``probability`` that it reaches. `to_frame` has one row a year. ``prior_share`` is
    the part of the band of SOH in the last year that rests on priors, and not on scatter that the tests measured.
    """

    use: str
    confidence: float
    shortfall_probability: float
    shortfall_kwh: Mapping[str, float]
    damages: Mapping[str, float] | None
    replacements: Mapping[str, float] | None
    remedies: Mapping[str, Mapping[str, Any] | None]
    monte_carlo_error: Mapping[str, float]
    prior_share: float
    out_of_reach: Mapping[str, str]
    _knee: BothWays
    _terms: StorageTerms
    _case: Case

    @property
    def knee(self) -> dict[str, Any]:
        """The ``choice`` of an unseen knee, and the main figures ``with`` one and ``without``."""
        return self._knee.facts()

    def _facts(self) -> dict[str, Any]:
        names = ("use", "confidence", "shortfall_probability", "shortfall_kwh", "damages", "replacements", "remedies")
        return {
            name: getattr(self, name) for name in (*names, "monte_carlo_error", "knee", "prior_share", "out_of_reach")
        } | {"by_year": self._frame}

    @property
    def _lowest_kwh(self) -> float:
        """The energy of the installed system at the lowest SOH that any evidence reaches."""
        return self._terms.additions[0][1] * lowest_known_soh(self._case.sampler.ensemble.scope)

    def summary(self) -> str:
        table = self._frame[["year", "guaranteed_kwh"]].copy()
        for name in ("p50_kwh", "p90_kwh"):
            table[name] = [at_least(kwh, self._lowest_kwh) for kwh in self._frame[name]]
        table["shortfall"] = self._frame["shortfall_probability"].map(chance)
        return layout({"Model": self.model} | self._lines(), table)

    def _lines(self) -> dict[str, str]:
        error = 100 * self.monte_carlo_error["shortfall_probability"]
        lines = {"Use": self.use}
        lines["Shortfall in some year"] = f"{chance(self.shortfall_probability)} ± {error:.2g} (Monte Carlo error)"
        totals = {
            "Missing kWh, over all years": self.shortfall_kwh,
            "Damages": self.damages,
            "Replacements": self.replacements,
        }
        lines |= {label: with_band(figures) for label, figures in totals.items() if figures}
        for name, remedy in self.remedies.items():
            lines[f"{name.capitalize()} for {100 * self.confidence:g} %"] = (
                _in_words(remedy) if remedy else f"out of reach: {self.out_of_reach[name]}"
            )
        lines |= self._knee.lines(
            lambda f: (
                f"shortfall in some year {chance(f['shortfall_probability'])}, mean {amount(f['shortfall_kwh'])} kWh"
            )
        )
        lines["Priors and data"] = in_words(self.prior_share, "in the last year", self._case.sampler.ensemble.scope)
        return self._marked(lines, "Shortfall in", *map(str.capitalize, self.remedies))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """P50 and P90 energy against the guaranteed table."""
        from bayesage.plots.decisions import plot_storage

        risk = f"{100 * self.shortfall_probability:.3g} % chance of a shortfall in some year"
        return plot_storage(self._frame, ax, title=f"{self.model}: {risk}")


def _in_words(remedy: Mapping[str, Any]) -> str:
    if not remedy["schedule"]:
        return "none needed"
    ages = [step["year"] for step in remedy["schedule"]]
    when = f"at year{'s' * (len(ages) > 1)} {', '.join(map(str, ages))}"
    when = "at the start" if ages == [0] else f"in {len(ages)} steps from year {ages[0]}" if len(ages) > 6 else when
    return f"{amount(remedy['kwh'])} kWh {when}" + (
        "" if remedy["cost"] is None else f", costing {amount(remedy['cost'])}"
    )


def storage_guarantee(
    model: ModelSource, terms: TomlSource, *, knee: Knee | None = None, draws: int | None = None, seed: int = 0
) -> StorageGuarantee:
    """Judge a grid battery's energy guarantee, and find the overbuild or augmentation that would meet it.

    Args:
        model: A fit, a card, or the name or path of one.
        terms: A TOML file, a dict of the same keys, or the example ``"grid-storage"``.
        knee: What to assume of a knee beyond the tests, as in `Model.forecast`.
        draws: By default 4,000, or fewer for a large pack.
        seed: The same seed gives the same result.

    Returns:
        A `StorageGuarantee`, with P50, P90 and P99 in kWh by year, and the remedies.

    Example:
        ``storage_guarantee("grid-lfp", "grid-storage").to_frame()``
    """
    stated = read_storage_terms(terms, knee)
    sampler = Sampler.of(model, DRAWS if draws is None else draws, seed, stated.factors, stated.knee)
    sampler.remarks.notes.extend(stated.notes)
    years = np.arange(stated.years + 1.0)
    days = DAYS_PER_YEAR * (np.union1d(years, _EARLY_YEARS) if stated.replace_at else years)
    exposed = sampler.expose(stated.use, days, where=f"{stated.where}: [usage]: ")
    differ = sampler.cells_differ(exposed)
    sampler, from_new = _system(sampler, stated, days, differ, draws is not None)
    soh, replacements = _as_planned(stated, days, from_new)
    kwh = energy(soh, stated.additions)
    short, worth = np.maximum(stated.guaranteed_kwh - kwh, 0.0), (1 + stated.discount_rate) ** -years
    damages = None if stated.damages_per_kwh is None else short * stated.damages_per_kwh * worth[1:]
    totals = {"shortfall_probability": short.any(axis=1), "shortfall_kwh": short.sum(axis=1)}
    totals |= {} if damages is None else {"damages": damages.sum(axis=1)}
    spread = {name: {"mean": float(values.mean()), **band(values * 1.0)} for name, values in totals.items()}
    plans = {
        "overbuild": add_capacity(soh, stated, [0]),
        "augmentation": add_capacity(soh, stated, stated.augment_years),
        "replacement": replace_system(soh, stated),
    }
    lowest = lowest_known_soh(sampler.ensemble.scope)
    reasons = {name: why for name, plan in plans.items() if (why := out_of_reach(name, plan, soh, stated, lowest))}
    _judge(sampler, stated, soh, int(short.any(axis=1).sum()))
    columns = {"year": years[1:].astype(int), "guaranteed_kwh": stated.guaranteed_kwh}
    columns["start_p50_kwh"] = np.median(energy(soh, stated.additions, at_start=True), axis=0)
    columns |= dict(zip(("p50_kwh", "p90_kwh", "p10_kwh"), np.quantile(kwh, [0.5, 0.1, 0.9], axis=0), strict=True))
    columns |= {"shortfall_probability": (short > 0).mean(axis=0), "shortfall_kwh_mean": short.mean(axis=0)}
    columns |= {} if damages is None else {"damages_mean": damages.mean(axis=0)}
    label, outcome = f"P90 energy in year {stated.years} (kWh)", partial(_last_kwh, stated, days, differ)
    return StorageGuarantee(
        use=exposed.description,
        confidence=stated.confidence,
        shortfall_probability=1 - meets(kwh, stated),
        shortfall_kwh=spread["shortfall_kwh"],
        damages=spread.get("damages"),
        replacements=replacements,
        remedies={
            name: _priced(*plan, stated) if plan and name not in reasons else None for name, plan in plans.items()
        },
        out_of_reach=reasons,
        monte_carlo_error={name: mean_error(values, sampler.blocks()) for name, values in totals.items()},
        prior_share=prior_share(sampler.ensemble, exposed.exposure, sampler.factors, sampler.seed),
        _knee=BothWays.of(
            sampler,
            _main_figures(stated, days, from_new),
            lambda other: _main_figures(stated, days, _system(other, stated, days, differ, True)[1]),
        ),
        _terms=stated,
        _case=Case(sampler, label, outcome, partial(np.quantile, q=0.1), partial(_soh_by_year, soh)),
        _frame=pd.DataFrame(columns | {"p99_kwh": np.quantile(kwh, 0.01, axis=0)}),
        **sampler.result_fields(),
    )


def _as_planned(terms: StorageTerms, days: np.ndarray, soh: np.ndarray) -> tuple[np.ndarray, dict[str, Any] | None]:
    """``soh[draw, year]`` with the replacements that ``replace_at`` sets off, and their number."""
    if not terms.replace_at:
        return soh, None
    life = np.maximum(life_years(days, soh, terms.replace_at), 1e-6)
    counts, ages = np.floor(terms.years / life), np.arange(terms.years + 1.0) % life[:, None] * DAYS_PER_YEAR
    soh = np.array([np.interp(age, days, path) for age, path in zip(ages, soh, strict=True)])
    return soh, {"mean": float(counts.mean()), **band(counts)}


def _main_figures(terms: StorageTerms, days: np.ndarray, from_new: np.ndarray) -> Figures:
    kwh = energy(_as_planned(terms, days, from_new)[0], terms.additions)
    short = np.maximum(terms.guaranteed_kwh - kwh, 0.0).sum(axis=1)
    return {"shortfall_probability": 1 - meets(kwh, terms), "shortfall_kwh": float(short.mean())}


def _last_kwh(terms: StorageTerms, days: np.ndarray, differ: bool, sampler: Sampler) -> np.ndarray:
    from_new = _system(sampler, terms, days, differ, True)[1]
    return energy(_as_planned(terms, days, from_new)[0], terms.additions)[:, -1]


def _soh_by_year(soh: np.ndarray, sampler: Sampler) -> dict[str, np.ndarray]:
    return {"": soh[:, 1:]}


def _system(
    sampler: Sampler, terms: StorageTerms, days: np.ndarray, differ: bool, all_draws: bool
) -> tuple[Sampler, np.ndarray]:
    """``soh[draw, age]`` of the system: the mean over its packs. Past a hundred cells or so, more change little."""
    zones = terms.pack.zones(sampler, terms.use, days)
    enough = max(math.ceil(_CELLS / cells_in(zones)), 4)
    packs = min(terms.units or enough, enough)
    if differ and not all_draws:
        sampler = sampler.at_most(max(_VALUES / (packs * cells_in(zones) * len(days)), _LEAST_DRAWS))
    if differ and terms.units is None:
        what = "cells" if terms.pack == Pack() else "packs"
        sampler.remarks.notes.append(
            f"The terms give no number of units, so the system's energy is the mean of many {what}."
        )
    if differ and terms.pack == Pack():
        sampler.remarks.notes.append("There is no [pack], so no weak cell limits a string. Add one to include that.")
    terms.pack.remark(sampler, terms.use)
    return sampler, pack_paths(sampler, zones, differ, packs).mean(axis=1, dtype=float)


def _priced(schedule: Schedule, probability: float, terms: StorageTerms) -> dict[str, Any]:
    return {
        "kwh": sum((size for _, size in schedule), 0.0),
        "cost": None if terms.cost_per_kwh is None else terms.cost_per_kwh * discounted_kwh(schedule, terms),
        "probability": probability,
        "schedule": [{"year": age, "kwh": size} for age, size in schedule],
    }


def _judge(sampler: Sampler, terms: StorageTerms, soh: np.ndarray, misses: int) -> None:
    sampler.check_floor(round(float(np.median(soh.min(axis=1))), 2), "The lowest median SOH of")
    if misses < 10:
        sampler.remarks.warnings.append(
            f"The risk of a shortfall is too small to resolve with {sampler.draws:,} draws: it is below "
            f"{100 * (misses + 2 * misses**0.5 + 3) / sampler.draws:.2g} %, but is not known to be zero."
        )
    if (1 - terms.confidence) * sampler.draws < 10:
        sampler.remarks.warnings.append(
            f"Remedies at confidence {terms.confidence:g} rest on fewer than 10 draws. Raise {flag('draws')}."
        )
