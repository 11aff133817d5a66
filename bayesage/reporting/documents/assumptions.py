"""Each assumption behind a decision, with its source."""

import numpy as np
import pandas as pd

from bayesage.decisions.common.case import losses_by_cause
from bayesage.decisions.common.sampler import Sampler
from bayesage.forecast.duty import UNIT_WORDS
from bayesage.forecast.expose import Exposed
from bayesage.forecast.knee import choice_of, unseen_knee_of, why_none
from bayesage.forecast.life import percent
from bayesage.forecast.paths.ensemble import Ensemble
from bayesage.units import DAYS_PER_YEAR

_OTHER_MAKES = "Other makes, in published laboratory studies. No test or statement of this cell covers it."


def _source(ensemble: Ensemble, ageing: str, exposed: Exposed) -> str:
    scope, stored = ensemble.scope, ageing == "storage"
    if not (scope.sees_storage if stored else scope.sees_cycling):
        return "Left out: the model does not know this kind of ageing, so the real loss may be larger."
    if ageing in scope.unseen or (stored and scope.least_duty):
        return _OTHER_MAKES
    limit, asked = (scope.max_days, exposed.days[-1]) if stored else (scope.max_cycling, exposed.cycling[-1])
    reach = f"{limit / DAYS_PER_YEAR:.3g} years" if stored else f"{limit:,.0f} {UNIT_WORDS[scope.cycle_unit]}"
    evidence = "Tests of this cell" if ensemble.effects else "A published model of this cell, with assumed bands"
    if scope.rests_on != "tests":
        evidence = "Statements on units in service" if ensemble.service else "The lives on the data sheet"
    said = evidence + (f", up to {reach}." if np.isfinite(limit) else ".")
    said += " They show only the total loss; laboratory cells give its split." * bool(ensemble.service)
    return said + (f" This use goes {asked / limit:.2g} times as far." if asked > 1.05 * limit else "")


def _knee(sampler: Sampler) -> tuple[str, str]:
    if (knee := unseen_knee_of(sampler.model)) is None:
        return "None is added.", f"The model: {why_none(sampler.model)}."
    if (choice := choice_of(sampler.model)) == "none":
        return "None.", "Your choice (--knee none). The evidence does not show it."
    said = (
        f"Past a knee a cell fades about {1 + np.median(knee.steepness):.0f} times as fast. It comes when cycling "
        f"has taken a typical cell to SOH {1 - min(np.median(knee.onset), 1):.2f}, as in a cycle test; rest does not "
        f"bring it on. The chance that there is none is {percent(float(knee.spared.mean()))}."
    )
    yours = f" You stated that none comes before SOH {choice}." * isinstance(choice, float)
    return said, f"Published cycle tests, and this model's own {sampler.ensemble.scope.rests_on}.{yours}"


def _service(ensemble: Ensemble) -> tuple[str, str]:
    if service := ensemble.service:
        said = f"Units in service. Those of one fleet differ in loss by about {100 * np.median(service.spread):.0f} %."
        return said, "The statements of experience behind the model, and published fleets."
    return (
        "No step from laboratory to field is applied.",
        "If the model is of cells in a laboratory, packs in service tend to age more slowly, and to differ more. "
        "`bayesage calibrate --in-service` allows for both.",
    )


def assumptions(sampler: Sampler) -> pd.DataFrame:
    model, ensemble, rows = sampler.model, sampler.ensemble, []
    by_use = {name: losses_by_cause(sampler, exposed) for name, exposed in sampler.uses.items()}
    furthest = max(sampler.uses.values(), key=lambda exposed: exposed.days[-1] * (1 + exposed.cycling[-1]))
    for cause, ageing in (("Calendar ageing", "storage"), ("Cycle ageing", "cycling")):
        lines = []
        for name, exposed in sampler.uses.items():
            low, middle, high = 100 * np.quantile(by_use[name][cause], [0.05, 0.5, 0.95])
            span = f"{middle:.1f} points of SOH in {exposed.days[-1] / DAYS_PER_YEAR:.3g} years"
            lines.append(f"{name}{': ' * bool(name)}{span} (90 % band: {low:.1f} to {high:.1f}).")
        rows.append((cause, " ".join(lines), _source(ensemble, ageing, furthest)))
    rows += [("Knee", *_knee(sampler)), ("Laboratory or field", *_service(ensemble))]
    for name, exposed in sampler.uses.items():
        rows.append((f"Use{': ' * bool(name)}{name}", exposed.description, "The terms. The notes list any default."))
    rows.append(("Model", f"{model.name}, with the law {ensemble.law.name}", getattr(model, "source", "Your fit.")))
    return pd.DataFrame(rows, columns=["Assumption", "What is taken", "Source"])
