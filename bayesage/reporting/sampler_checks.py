"""Whether the draws can be trusted, and how much they owe to the priors."""

import pandas as pd

from bayesage.inference.fit import Fit, record_of
from bayesage.inference.sampler.convergence import MAX_CUT_SHORT_SHARE, MAX_DIVERGENT_SHARE, MAX_R_HAT, MIN_ESS
from bayesage.inference.sampler.diagnostics import energy_fraction
from bayesage.reporting.verdicts import Check, graded
from bayesage.terminal import listed

SHIFT_LIMIT = 0.5
_HOPELESS_ESS, _HOPELESS_R_HAT, _MIN_BFMI = 100, 1.05, 0.3
_CONFLICT, _UNLEARNT, _TIED = 3.0, 0.8, 0.95
_MORE_DRAWS = "Fit again with more draws (--draws 4000). If that does not help, use a simpler law (--law)."
_UNSETTLED = "The computation had not quite settled, so the edges of the band are rough. A longer run would help."
_MISSED = "The computation may have missed some curves that fit the data."


def _agreement(r_hat: pd.Series, chains: int) -> Check:
    name = "Independent runs agree (R-hat)"
    if chains == 1:
        finding = "The fit was computed in one run only, so there is none to check it against."
        return Check(name, "caution", finding, "Fit with --chains 4.", finding)
    verdict = graded(caution=r_hat.max() > MAX_R_HAT, fail=r_hat.max() > _HOPELESS_R_HAT)
    finding = f"The worst R-hat is {r_hat.max():.3f}, for {r_hat.idxmax()}; the limit is {MAX_R_HAT}."
    gist = "The computation did not converge, so the bands may be wrong." if verdict == "fail" else _UNSETTLED
    return Check(name, verdict, finding, _MORE_DRAWS, gist)


def sampler_checks(fit: Fit, mixing: pd.DataFrame) -> list[Check]:
    if not (convergence := fit.convergence):
        finding = "This is a quick fit: a normal approximation, which can miss the edges of the bands."
        return [Check("The sampler", "caution", finding, "Fit again without --method quick before deciding.", finding)]
    bulk, tail = (mixing[name].fillna(0).min() for name in ("ess_bulk", "ess_tail"))
    lost = convergence.divergences / convergence.draws
    checks = [
        _agreement(mixing["r_hat"], len(next(iter(record_of(fit).posterior.values())))),
        Check(
            "Enough draws (effective sample size)",
            graded(caution=bulk < MIN_ESS or tail < MIN_ESS, fail=bulk < _HOPELESS_ESS),
            f"The draws are worth at least {bulk:,.0f} independent ones for medians ({MIN_ESS} needed), and "
            f"{tail:,.0f} for the edges of bands ({MIN_ESS} needed).",
            _MORE_DRAWS,
            "The computation was far too short to give reliable bands." if bulk < _HOPELESS_ESS else _UNSETTLED,
        ),
        Check(
            "No lost draws (divergences)",
            graded(caution=not convergence.smooth, fail=lost > 4 * MAX_DIVERGENT_SHARE),
            f"The sampler's steps broke down in {convergence.divergences:,} of {convergence.draws:,} draws; the "
            f"limit is {100 * MAX_DIVERGENT_SHARE:g} %.",
            "Use a simpler law (--law), or narrower priors (--prior).",
            _MISSED,
        ),
        Check(
            "No search cut short (tree depth)",
            graded(caution=convergence.cut_short > MAX_CUT_SHORT_SHARE * convergence.draws),
            f"The sampler reached its greatest tree depth in {convergence.cut_short:,} of {convergence.draws:,} draws; "
            f"the limit is {100 * MAX_CUT_SHORT_SHARE:g} %.",
            "Use a simpler law (--law), or narrower priors (--prior).",
            _MISSED,
        ),
    ]
    if (energy := record_of(fit).statistics.get("energy")) is None:
        return checks
    bfmi = energy_fraction(energy)
    return [
        *checks,
        Check(
            "The whole range was explored (energy)",
            graded(caution=not bfmi >= _MIN_BFMI),
            f"The ease with which the sampler moves between likely and unlikely curves (BFMI) is {bfmi:.2f}; "
            f"{_MIN_BFMI} is needed.",
            _MORE_DRAWS,
            _MISSED,
        ),
    ]


def _conflict(table: pd.DataFrame) -> Check:
    far = table["z50"].abs().sort_values(ascending=False)
    odd, unlearnt = listed(far.index[far > _CONFLICT]), listed(table.index[table["width"] > _UNLEARNT])
    finding = f"The data disagree with the prior of {odd}." if odd else "No prior is at odds with the data."
    return Check(
        "Priors against the data",
        graded(caution=odd, fail=far.max() > 2 * _CONFLICT),
        finding + (f" The data add little to the priors of {unlearnt}." if unlearnt else ""),
        "Check the units of the table. If they are right, widen that prior (--prior NAME=...) or try another law.",
        f"These cells behave differently from what the model assumed beforehand (about {odd}).",
    )


def _separation(pairs: pd.DataFrame) -> Check:
    tied = pairs[pairs["correlation"].abs() > _TIED]
    names = listed((f"{row.one} and {row.other} ({row.correlation:+.2f})" for row in tied.itertuples()), 3)
    return Check(
        "Parameters can be told apart",
        graded(caution=names),
        f"The data cannot separate {names}." if names else f"No two parameters are correlated beyond ±{_TIED}.",
        "Do not quote either alone. To separate them, add a test that changes one thing at a time, or runs longer.",
        "The data cannot tell some of the law's coefficients apart. The band allows for that.",
    )


def _sensitivity(table: pd.DataFrame, shift: float) -> Check:
    moved = listed(table.index[table["shift"].abs() > SHIFT_LIMIT])
    return Check(
        "The answer does not hang on the priors",
        graded(caution=abs(shift) > SHIFT_LIMIT, fail=abs(shift) > 3 * SHIFT_LIMIT),
        f"If the law's priors counted double, the answer would move by {abs(shift):.2f} of its standard deviation; "
        f"the limit is {SHIFT_LIMIT}." + (f" Parameters that would move more: {moved}." if moved else ""),
        "Make sure that the priors suit this chemistry, borrow them from a similar cell (--prior-from), or test "
        "closer to the use.",
        "The answer depends strongly on what was assumed beforehand, not only on the data.",
    )


def prior_checks(table: pd.DataFrame, pairs: pd.DataFrame, shift: float) -> list[Check]:
    return [_conflict(table), _separation(pairs), _sensitivity(table, shift)]
