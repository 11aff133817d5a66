"""What a document says, whether it is then written as a page or as a workbook."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesage.decisions.common.result import amount, chance
from bayesage.decisions.packs.layout import Pack
from bayesage.decisions.storage.guarantee import StorageGuarantee
from bayesage.decisions.warranty.cost import Warranty
from bayesage.forecast.blind_spots import mark
from bayesage.reporting.documents.assumptions import assumptions
from bayesage.reporting.words import rounded

# SOH and energy are exceeded with these chances, and a cost stays below its figure with them.
LEVELS = {"P50": 0.5, "P90": 0.9, "P99": 0.99}
SUPPLIER, BELOW_SUPPLIER = "Supplier's SOH", "Chance below it"


@dataclass(frozen=True)
class Content:
    """``soh`` has a table by year for each use, and ``tables`` are the decision's own, by their titles. ``figure``
    names what ``sensitivity`` varies, and ``own_figure`` is its value as priced."""

    title: str
    headline: str
    answer: Mapping[str, str]
    terms: Mapping[str, str]
    assumptions: pd.DataFrame
    soh: Mapping[str, pd.DataFrame]
    tables: Mapping[str, pd.DataFrame]
    figure: str
    own_figure: float
    sensitivity: pd.DataFrame
    result: Warranty | StorageGuarantee


def _by_year(values: np.ndarray, prefix: str, exceeded: bool) -> dict[str, np.ndarray]:
    return {f"{prefix} {name}": np.quantile(values, 1 - p if exceeded else p, axis=0) for name, p in LEVELS.items()}


def _soh_table(soh: np.ndarray, supplier: np.ndarray | None) -> pd.DataFrame:
    table = pd.DataFrame({"Year": np.arange(1, soh.shape[1] + 1), **_by_year(soh, "SOH", True)})
    if supplier is None:
        return table
    stated = supplier[: soh.shape[1]]
    return table.join(pd.DataFrame({SUPPLIER: stated, BELOW_SUPPLIER: (soh[:, : len(stated)] < stated).mean(axis=0)}))


def _stated(model: object) -> dict[str, pd.DataFrame]:
    """What a calibrated card was told, beside what it gives."""
    score, rows = getattr(model, "score", {}), []
    for life in score.get("lives", ()):
        rows.append((life["statement"], *(f"{life[q]:,g} {life['unit']}" for q in ("q50", "q05", "q95"))))
    for one in score.get("experience", ()):
        rows.append(
            (f"{one['statement']} ({one['use']})", *(f"SOH {one['after'][q]:.2f}" for q in ("q50", "q05", "q95")))
        )
    columns = ["Statement", "The model's median unit", "Its 5 % point", "Its 95 % point"]
    return {"Statements behind the model": pd.DataFrame(rows, columns=columns)} if rows else {}


def _of_warranty(result: Warranty) -> tuple[str, str, dict[str, str], dict[str, pd.DataFrame]]:
    terms, fleets = result._terms, result._fleets
    headline = (
        f"About {rounded(100 * result.claim_probability)} % of units claim. A reserve of {rounded(result.reserve)} "
        f"covers the cost with {100 * result.confidence:g} % confidence."
    )
    stated = {
        "Cover": "; ".join(map(str, terms.steps)),
        "Units": f"{terms.units:,}",
        "Sold": ", ".join(f"{chance(part)} in year {n}" for n, part in enumerate(terms.sales, 1))
        or "all on the first day",
        "Cost of a claim": amount(terms.cost_per_claim),
        "Replacements": "covered for the rest of the term" if terms.repeat_claims else "not covered",
    }
    for usage in terms.usages:
        spread = f", whose duty differs by {chance(usage.duty_spread)}" * bool(usage.duty_spread)
        stated[f"Usage: {usage.name}"] = f"{chance(usage.share)} of the units{spread}"
    claims, cost = fleets.claims.cumsum(axis=1), fleets.cost.cumsum(axis=1)
    columns = {
        "Year": np.arange(1, cost.shape[1] + 1),
        **{k: v.round() for k, v in _by_year(claims, "Claims", False).items()},
    }
    columns |= {"Mean cost": result.to_frame()["cost_so_far_mean"].to_numpy(), **_by_year(cost, "Cost", False)}
    headline = headline if result.resolved else "Claims are too rare to price, but are not known to be zero."
    return "Warranty reserve", headline, stated, {"Claims and cost so far": pd.DataFrame(columns)}


def _of_storage(result: StorageGuarantee) -> tuple[str, str, dict[str, str], dict[str, pd.DataFrame]]:
    terms, frame = result._terms, result.to_frame()
    headline = (
        f"As planned, the system has a {rounded(100 * result.shortfall_probability)} % chance of missing the guarantee "
        f"in some year. Its median energy in year {terms.years} is {rounded(frame['p50_kwh'].iloc[-1])} kWh."
    )
    first, last = map(amount, terms.guaranteed_kwh[[0, -1]])
    stated = {
        "Installed": f"{amount(terms.additions[0][1])} kWh",
        "Planned additions": ", ".join(f"{amount(kwh)} kWh at year {age}" for age, kwh in terms.additions[1:])
        or "none",
        "Guaranteed": f"{first} kWh in year 1, and {last} kWh in year {terms.years}",
        "Capacity may be added at years": ", ".join(map(str, terms.augment_years)),
    }
    prices = {"Damages for a missing kWh, each year": terms.damages_per_kwh, "Cost of a new kWh": terms.cost_per_kwh}
    stated |= {name: amount(price) for name, price in prices.items() if price is not None}
    stated |= {"Replaced at SOH": f"{terms.replace_at:g}"} if terms.replace_at else {}
    names = {"year": "Year", "guaranteed_kwh": "Guaranteed kWh", **{f"{p.lower()}_kwh": f"kWh {p}" for p in LEVELS}}
    energy = (
        frame[list(names)].rename(columns=names).assign(**{"Chance of a shortfall": frame["shortfall_probability"]})
    )
    steps = [
        (name.capitalize(), step["year"], step["kwh"])
        for name, remedy in result.remedies.items()
        for step in (remedy["schedule"] if remedy else ())
    ]
    remedies = {"Remedies, each enough alone": pd.DataFrame(steps, columns=["Remedy", "Year", "kWh added"])}
    return "Storage guarantee", headline, stated, {"Energy by year": energy} | (remedies if steps else {})


def parts_of(result: Warranty | StorageGuarantee) -> tuple[str, str, dict[str, str], dict[str, pd.DataFrame]]:
    """The title, the headline, the terms in words, and the decision's own tables."""
    return _of_warranty(result) if isinstance(result, Warranty) else _of_storage(result)


def soh_tables(result: Warranty | StorageGuarantee) -> dict[str, pd.DataFrame]:
    case, supplier = result._case, result._terms.supplier_soh
    return {name: _soh_table(soh, supplier) for name, soh in case.soh(case.sampler.quiet()).items()}


def content_of(result: Warranty | StorageGuarantee) -> Content:
    title, headline, stated, tables = parts_of(result)
    case, terms = result._case, result._terms
    stated |= {"Pack": str(terms.pack) if terms.pack != Pack() else "not given, so no weak cell limits a string"}
    stated |= {"Confidence": chance(terms.confidence), "Discount rate": f"{chance(terms.discount_rate)} a year"}
    own, sensitivity = case.sensitivity()
    return Content(
        title=title,
        headline=headline + mark(result.warnings),
        answer=result._lines(),
        terms={"File": terms.where} | stated,
        assumptions=assumptions(case.sampler),
        soh=soh_tables(result),
        tables=tables | _stated(case.sampler.model),
        figure=case.label,
        own_figure=own,
        sensitivity=sensitivity,
        result=result,
    )
