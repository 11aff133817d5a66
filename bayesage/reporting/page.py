"""The report as one HTML page that needs no other file."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from bayesage import __version__
from bayesage.decisions.warranty.cost import Warranty
from bayesage.forecast.base import ensemble_of
from bayesage.forecast.blind_spots import mark
from bayesage.forecast.life import percent
from bayesage.inference.fit import Fit, record_of
from bayesage.reporting import tabulate
from bayesage.reporting.answer import SIMULATED, Answer
from bayesage.reporting.findings import Findings
from bayesage.reporting.pictures import cell_pictures, picture, pictures
from bayesage.reporting.question import telling_years
from bayesage.reporting.verdicts import Check
from bayesage.reporting.weekly import Finding
from bayesage.reporting.words import rounded, share, spoken_age
from bayesage.units import DAYS_PER_YEAR
from bayesage.validation.holdout import Validation


def _reserve(warranty: Warranty) -> str:
    if not warranty.resolved:
        return "Claims are too rare to price with these draws, but are not known to be zero."
    with_one, without = (rounded(warranty.knee[side]["reserve"]) for side in ("with", "without"))
    return (
        f"About {rounded(100 * warranty.claim_probability)} % of units claim. A reserve of {rounded(warranty.reserve)} "
        f"covers the cost with {100 * warranty.confidence:g} % confidence. It is {with_one} with an unseen knee, "
        f"and {without} without.{mark(warranty.warnings)}"
    )


def _section(title: str, finding: Finding, fit: Fit) -> dict[str, Any]:
    rows = finding._table()
    return {
        "title": title,
        "headline": finding.headline,
        "facts": finding._lines(),
        "table": tabulate.table(list(rows), rows.to_numpy()),
        "picture": picture(finding.plot),
        "warnings": [text for text in finding.warnings if text not in fit.warnings],
        "notes": [text for text in finding.notes if text not in fit.notes],
    }


def filled(template: str, **values: Any) -> str:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("bayesage.reporting"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = re.sub(r"(?<=\d) (?=%|°C)", "\N{NO-BREAK SPACE}", templates.get_template(template).render(**values))
    # A file's name may hold bytes that are no text at all.
    return page.encode(errors="replace").decode()


def render(
    findings: Findings,
    answer: Answer,
    checks: Mapping[str, Sequence[Check]],
    command: str,
    *,
    warranty: Warranty | None,
    validation: Validation | None,
    notes: Sequence[str],
    warnings: Sequence[str],
) -> str:
    fit, forecast, years = findings.fit, findings.forecast, telling_years(findings.forecast)
    age = partial(spoken_age, ensemble_of(fit).scope, forecast)
    return filled(
        "report.html",
        version=__version__,
        title=Path(record_of(fit).source).name,
        simulated=SIMULATED if findings.simulated else "",
        answer=answer,
        checks=checks,
        weekly={anchor: _section(title, one, fit) for anchor, (title, one) in findings.weekly.sections.items()},
        notes=forecast.notes,
        remarks={
            label: [text.removeprefix(f"{label}: ") for text in (*warnings, *notes) if text.startswith(f"{label}: ")]
            for label in ("Warranty", "Validation")
        },
        warnings=warnings,
        pictures=pictures(findings, warranty, validation),
        cells=cell_pictures(findings),
        replicated=(findings.replicates.rows["cell"].nunique(), fit.data["cell"].nunique()),
        scope=ensemble_of(fit).scope,
        age=age(years),
        knee=percent(float(np.interp(years * DAYS_PER_YEAR, forecast.days, forecast.knee_probability))),
        stored=share(forecast.to_dict()["storage_share"]),
        ranked_at=age(findings.influence.years),
        outcome=f"life, in {findings.sources.unit}"
        if findings.sources.of_life
        else f"the loss by {age(years)}, in points of SOH",
        correlation=f"{findings.pairs['correlation'][0]:+.2f}" if len(findings.pairs) else "",
        data=tabulate.data_facts(findings),
        stresses=tabulate.tested_stresses(fit),
        by_age=tabulate.by_age(findings),
        ranking=tabulate.ranking(findings),
        sources=tabulate.sources(findings),
        coefficients=tabulate.coefficients(findings),
        laws=tabulate.laws(fit),
        law=fit.law,
        law_chosen=record_of(fit).law_chosen,
        warranty=warranty and warranty._lines(),
        reserve=warranty and _reserve(warranty),
        validation=validation and tabulate.validation(validation.to_frame()),
        provenance=tabulate.provenance(findings, command),
    )
