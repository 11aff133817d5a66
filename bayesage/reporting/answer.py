"""The first screen: the life, whether to trust it, and what would narrow it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from bayesage.forecast.base import ensemble_of
from bayesage.forecast.blind_spots import mark
from bayesage.forecast.grounds import in_words
from bayesage.forecast.knee import choice_of
from bayesage.forecast.life import percent
from bayesage.forecast.result import Forecast
from bayesage.prepare.scope import Scope
from bayesage.remarks import Concern, concern_of
from bayesage.reporting.data_checks import record_in_words
from bayesage.reporting.findings import Findings
from bayesage.reporting.question import telling_years
from bayesage.reporting.sources import REMEDIES
from bayesage.reporting.verdicts import Check, Verdict, worst
from bayesage.reporting.words import duration, in_cycling, share, spoken_age
from bayesage.terminal import counted

SIMULATED = "These cells are simulated. The figures describe no real battery."

# Two lives that differ by less than this share count as the same.
_SAME_LIFE = 0.02
TRUST = {
    "pass": "Yes. The checks pass, and the band is narrow enough to act on.",
    "caution": "With care. Plan on the band, not on the middle figure.",
    "fail": "No. Do not decide on it until the first problem below is put right.",
}


@dataclass(frozen=True)
class Answer:
    """``record`` and ``reasons`` are for the ``trust``, the gravest first. ``grounds`` say what the answer rests on."""

    headline: str
    details: tuple[str, ...]
    use: str
    verdict: Verdict
    trust: str
    record: str
    grounds: tuple[str, ...]
    reasons: tuple[str, ...]
    narrowing: str


def life_in_words(scope: Scope, forecast: Forecast, unit: str = "cell") -> tuple[str, list[str]]:
    """A headline, and the sentences that follow it."""
    life = forecast.eol()
    health, horizon = f"{100 * life.threshold:g} % health", life.horizon_years
    age = partial(spoken_age, scope, forecast)

    def health_of(soh: float) -> str:
        return share(soh) if soh >= forecast._lowest_soh else f"under {share(forecast._lowest_soh)}"

    if life.q50 is None:
        last = forecast.to_frame().iloc[-1]
        early = "" if life.q05 is None else f", and one in 20 within {age(life.q05)}"
        return f"A typical {unit} is still above {health} after {age(horizon)}.", [
            f"It then has {share(last['soh_q50'])} health, with a 90 % band from "
            f"{health_of(last['soh_q05'])} to {share(last['soh_q95'])}.",
            f"The chance that a {unit} gets to {health} by then is {percent(life.probability)}{early}.",
        ]
    low = age(life.q05 or 0.0)
    if life.q95 and (number_and_unit := low.split(" ", 1))[1] == age(life.q95).split(" ", 1)[1]:
        low = number_and_unit[0]
    details = [
        f"There is a 90 % chance that a {unit} lasts between {low} and {age(life.q95)}."
        if life.q95
        else f"There is a 95 % chance that a {unit} lasts at least {low}, and {percent(1 - life.probability)} that it "
        f"outlasts {age(horizon)}."
    ]
    if other := in_cycling(scope, forecast, life.q50) if scope.sees_storage else duration(life.q50):
        details.append(f"At this use, the typical life is {other}.")
    return f"A typical {unit} lasts {age(life.q50)} to {health}.", details


def _in_brief(findings: Findings, forecast: Forecast) -> str:
    life, age = forecast.eol(), partial(spoken_age, ensemble_of(findings.fit).scope, forecast)
    typical = f"over {age(life.horizon_years)}" if life.q50 is None else age(life.q50)
    return typical + ("" if life.q05 is None else f", and one in 20 lasts under {age(life.q05)}")


def _knee(findings: Findings) -> list[str]:
    """Nothing, where an unseen knee makes no difference to the answer."""
    if (choice := choice_of(findings.model)) is None:
        return []
    sides = findings.forecast, findings.other_side
    early = [side.eol().q05 or side.horizon_years for side in sides]
    if abs(early[0] - early[1]) <= _SAME_LIFE * early[0]:
        return []
    lives = [_in_brief(findings, side) for side in sides]
    with_one, without = reversed(lives) if choice == "none" else lives
    used = "You ruled one out, so the answer has none" if choice == "none" else "The answer allows for one"
    return [
        f"A knee is a sudden speeding up of the fade. With one that the tests have not yet shown, a typical cell lasts "
        f"{with_one}. Without, it lasts {without}. {used}{f' below SOH {choice}' * isinstance(choice, float)} (--knee)."
    ]


def _reasons(findings: Findings, checks: Sequence[Check], warnings: Sequence[str]) -> list[str]:
    # The checks of the sampler and of the tests' reach already say these in plain words.
    said = findings.fit.convergence.warnings if findings.fit.convergence else ()
    fresh = [text for text in warnings if text not in said and concern_of(text) != Concern.UNTESTED_AGE]
    failed, doubtful = ([check.gist for check in checks if check.verdict == v] for v in ("fail", "caution"))
    return list(dict.fromkeys([*failed, *doubtful[:1], *fresh, *doubtful[1:]]))


def answer(findings: Findings, checks: Sequence[Check], warnings: Sequence[str]) -> Answer:
    forecast, data, largest = findings.forecast, findings.fit.data, findings.sources.largest
    pooled, details = life_in_words(ensemble_of(findings.fit).scope, forecast)
    headline, trusted = pooled, ""
    if not (findings.question.states_a_use or ensemble_of(findings.fit).scope.sees_storage) and forecast.eol().q50:
        # The pace is then arbitrary, so the life is not also given in years.
        details = details[:1]
    if findings.question.states_a_use:
        headline += mark(forecast.warnings)
    if forecast.resistance_threshold:
        details.append(f"Life to {forecast.resistance_threshold:g} × resistance: {forecast.eol_resistance()}.")
    if forecast.unserved:
        details.append(f"It serves the load for {forecast.unserved}.")
    if (groups := findings.weekly.groups) and groups.factor not in findings.question.factors:
        (headline, *figures), trusted = groups._sentences, "The comparison has its own band. As for the pooled life: "
        details = [
            *figures,
            f"With all the groups pooled, {pooled[0].lower()}{pooled[1:]}",
            *details,
        ]
    use = ", ".join([forecast.use, *(f"{name} {level}" for name, level in findings.question.factors.items())])
    if not findings.question.states_a_use:
        use += ". No use was stated, so this is a typical condition of the data, which may not be your service"
    reasons = _reasons(findings, checks, warnings)
    verdict = worst(checks, warned=reasons)
    if not reasons:
        size = f"{counted(len(data), 'check-up')} of {counted(data['cell'].nunique(), 'cell')}"
        reasons = [f"The fit converged, and describes its {size}.", findings.checks["evidence"][0].gist]
    age = spoken_age(ensemble_of(findings.fit).scope, forecast, telling_years(forecast))
    band = "band" if findings.sources.of_life else f"band of health at {age}"
    narrowing = (
        f"{REMEDIES[largest['source']]} The largest source of uncertainty is {largest['source'].lower()}; "
        f"without it the {band} would be about {share(largest['narrower'])} narrower."
    )
    record = record_in_words(findings.fit, forecast)
    grounds = *_knee(findings), f"{in_words(findings.prior_share, f'at {age}', ensemble_of(findings.fit).scope)}."
    return Answer(
        headline,
        tuple(details),
        f"{use}.",
        verdict,
        trusted + TRUST[verdict],
        record,
        grounds,
        tuple(reasons),
        narrowing,
    )
