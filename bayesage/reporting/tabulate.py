"""The page's tables, as text."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from bayesage.forecast.base import ensemble_of
from bayesage.forecast.duty import UNIT_WORDS
from bayesage.forecast.life import percent, spoken_soh
from bayesage.forecast.result import Forecast
from bayesage.forecast.tested import tested_range
from bayesage.inference.fit import Fit, record_of
from bayesage.prepare.scope import Scope
from bayesage.reporting.findings import Findings
from bayesage.reporting.influence import STRESS_WORDS
from bayesage.reporting.words import rounded, share, spoken_age
from bayesage.units import DAYS_PER_YEAR


@dataclass(frozen=True)
class Table:
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]


def _text(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return f"{value:,}"
    if isinstance(value, Real):
        return rounded(float(value)) if np.isfinite(float(value)) else "–"
    return "–" if value is None or value is pd.NA else str(value)


def table(headers: Sequence[str], rows: Iterable[Iterable[Any]]) -> Table:
    return Table(headers, [[_text(value) for value in row] for row in rows])


def validation(scores: pd.DataFrame) -> Table:
    rows = [
        (
            row["task"],
            row["cells"],
            share(row["cover_90"]),
            share(row["cover_50"]),
            f"{row['width_90']:.2f}",
            f"{row['rmse']:.2f}",
            share(row["life_error"]) if np.isfinite(row["life_error"]) else None,
        )
        for row in scores.reindex(columns=scores.columns.union(["life_error"])).to_dict("records")
    ]
    return table(
        ("Task", "Cells", "In the 90 % band", "In the 50 % band", "Width (points)", "RMSE (points)", "Error of life"),
        rows,
    )


def _band(low: float, high: float) -> str:
    return f"{rounded(low)} to {rounded(high)}"


def data_facts(findings: Findings) -> dict[str, str]:
    data, scope = findings.fit.data, ensemble_of(findings.fit).scope
    facts = {
        "Source": record_of(findings.fit).source,
        "Cells": f"{data['cell'].nunique():,}",
        "Check-ups": f"{len(data):,}",
    }
    facts["Conditions"] = f"{len(findings.replicates.conditions):,}"
    if scope.sees_storage:
        facts["Longest test"] = f"{rounded(scope.max_days)} days"
    if scope.sees_cycling:
        facts["Most cycling"] = f"{rounded(scope.max_cycling)} {UNIT_WORDS[scope.cycle_unit]}"
    if scope.capacity_ah:
        facts["Capacity when new"] = f"{scope.capacity_ah:.4g} Ah"
    if findings.fit.excluded:
        facts["Excluded at your request"] = ", ".join(findings.fit.excluded)
    return facts | {"State of health": f"{data['soh'].min():.3f} to {data['soh'].max():.3f}", "Law": findings.fit.law}


def tested_stresses(fit: Fit) -> Table:
    scope, rows = ensemble_of(fit).scope, []
    for name, words in STRESS_WORDS.items():
        effect = "fitted" if name in scope.modelled else "from a prior" if name in scope.assumed else "left out"
        rows.append((words, tested_range(scope, name) if name in scope.ranges else "not recorded", effect))
    for name, span in scope.factors.items():
        rows.append((name, (", " if isinstance(span[0], str) else " to ").join(map(_text, span)), "fitted"))
    return table(("Stress", "Tested", "Its effect"), rows)


def _round_ages(scope: Scope, forecast: Forecast) -> list[float]:
    """A few ages in years, up to the horizon, that are round figures in the data's own unit."""
    horizon = forecast.horizon_years
    if forecast._undated:
        done = forecast.to_frame()[scope.cycle_unit].to_numpy()
        marks = [mark for mark in MaxNLocator(7, steps=[1, 2, 5]).tick_values(0, done[-1]) if 0 < mark < done[-1]]
        return [*np.interp(marks, done, forecast.days) / DAYS_PER_YEAR, horizon]
    round_ages = [age for age in (1, 2, 3, 5, 8, 10, 15, 20, 25, 30, 50) if age < horizon][-7:]
    return [*(round_ages if horizon > 3 else horizon * np.arange(1, 5) / 5), horizon]


def by_age(findings: Findings) -> Table:
    forecast, frame, life = findings.forecast, findings.forecast.to_frame(), findings.forecast.eol()
    scope, rows = ensemble_of(findings.fit).scope, []
    for years in _round_ages(scope, forecast):
        *band, knee = (
            float(np.interp(years * DAYS_PER_YEAR, frame["days"], frame[name]))
            for name in ("soh_q05", "soh_q50", "soh_q95", "knee_probability")
        )
        low, middle, high = (spoken_soh(soh, forecast._lowest_soh) for soh in band)
        ended = percent(float((life.years <= years).mean()))
        age = spoken_age(scope, forecast, years)
        rows.append((age, middle, low if low == high else f"{low} to {high}", ended, percent(knee)))
    return table(("Age", "Median SOH", "90 % band", "At end of life", "Past a knee"), rows)


def ranking(findings: Findings) -> Table:
    rows = []
    for row in findings.influence.ranking.to_dict("records"):
        loss = f"{100 * row['q50']:.1f} ({100 * row['q05']:.1f} to {100 * row['q95']:.1f})"
        rows.append(
            (row["stress"], f"{_text(row['gentlest'])} → {_text(row['harshest'])}", loss, percent(row["first"]))
        )
    return table(("Stress", "Gentlest → harshest", "Extra loss (90 % band)", "Chance that it matters most"), rows)


def sources(findings: Findings) -> Table:
    found, rows = findings.sources, []
    for row in found.table.to_dict("records"):
        low, high = (
            rounded(end) if end < found.limit else f"over {rounded(found.limit)}" for end in (row["q05"], row["q95"])
        )
        rows.append((row["source"], f"{low} to {high}", share(row["narrower"])))
    return table(("Source", "Band so far", "Without it, narrower by"), rows)


def coefficients(findings: Findings) -> Table:
    frame, mixing, rows = findings.fit.to_frame(), findings.mixing.to_dict("index"), []
    for name, row in frame.to_dict("index").items():
        mixed = (f"{mixing[name]['r_hat']:.3f}", mixing[name]["ess_bulk"]) if name in mixing else ("–", "–")
        rows.append((name, row["q50"], _band(row["q05"], row["q95"]), row["prior"] or "–", *mixed))
    return table(("Parameter", "Median", "90 % interval", "Prior", "R-hat", "Effective draws"), rows)


def laws(fit: Fit) -> Table:
    best = max((one.total for one in record_of(fit).evidence), default=0.0)
    rows = [
        (one.law, one.held_out, one.checkups, f"{one.total - best:.1f}", one.law == fit.law)
        for one in record_of(fit).evidence
    ]
    return table(("Law", "Held out", "Check-ups", "Score against the best", "Chosen"), rows)


def provenance(findings: Findings, command: str) -> dict[str, str]:
    record, question = record_of(findings.fit), findings.question
    chains, draws = next(iter(record.z.values())).shape
    asked = {name: value for name, value in vars(question).items() if name != "phases" and value not in (None, {})}
    facts = {"Data": record.source, "SHA-256 of the table as understood": record.data_sha256}
    facts["Fit"] = f"law {findings.fit.law}, method {record.method}, {chains} × {draws:,} draws, seed {record.seed}"
    facts["Priors"] = str(record.learnt or "those of the first release, set by hand")
    facts["Command"] = record.command or "none; the fit was made in Python"
    if command and command != record.command:
        facts["Command for this report"] = command
    facts["Forecast"] = ", ".join([*map(repr, question.phases), *(f"{name}={value}" for name, value in asked.items())])
    return facts | {"Versions": ", ".join(f"{name} {number}" for name, number in record.versions.items())}
