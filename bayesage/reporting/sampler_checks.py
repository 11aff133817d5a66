"""Whether the draws can be trusted, and how much they owe to the priors."""

import numpy as np
import pandas as pd

from bayesage.inference.convergence import MAX_DIVERGENT_SHARE, MAX_R_HAT, MIN_ESS
from bayesage.inference.fit import Fit
from bayesage.inference.versions import energy_fraction
from bayesage.reporting.verdicts import Check, graded, listed

SHIFT_LIMIT = 0.5
_MIN_TAIL_ESS, _HOPELESS_ESS, _HOPELESS_R_HAT, _MIN_BFMI = 200, 100, 1.05, 0.3
_CONFLICT, _UNLEARNT, _TIED = 3.0, 0.8, 0.95
_MORE_DRAWS = "Fit again with more draws (--draws 4000). If that does not help, use a simpler law (--law power)."


def _agreement(r_hat: pd.Series) -> Check:
    name = "Independent runs agree (R-hat)"
    if r_hat.isna().all():
        return Check(name, "caution", "There was only one run, so none to compare it with.", "Fit with --chains 4.")
    verdict = graded(caution=r_hat.max() > MAX_R_HAT, fail=r_hat.max() > _HOPELESS_R_HAT)
    state = {"pass": "agree", "caution": "do not quite agree", "fail": "disagree, so the bands may be wrong"}[verdict]
    finding = (
        f"The sampler's independent runs {state}: the worst "
        f"R-hat is {r_hat.max():.3f}, for {r_hat.idxmax()}, and the limit is {MAX_R_HAT}."
    )
    return Check(name, verdict, finding, _MORE_DRAWS)


def sampler_checks(fit: Fit, mixing: pd.DataFrame) -> list[Check]:
    if not (convergence := fit.convergence):
        finding = "This is a quick fit: an approximation whose accuracy was not checked."
        return [Check("The sampler", "caution", finding, "Fit again without --method quick before deciding anything.")]
    bulk, tail = (mixing[name].fillna(0).min() for name in ("ess_bulk", "ess_tail"))
    lost, bfmi = convergence.divergences / convergence.draws, energy_fraction(fit._record.statistics["energy"])
    return [
        _agreement(mixing["r_hat"]),
        Check(
            "Enough draws (effective sample size)",
            graded(caution=bulk < MIN_ESS or tail < _MIN_TAIL_ESS, fail=bulk < _HOPELESS_ESS),
            f"The draws are worth at least {bulk:,.0f} independent ones for medians ({MIN_ESS} needed), and "
            f"{tail:,.0f} for the edges of bands ({_MIN_TAIL_ESS} needed).",
            _MORE_DRAWS,
        ),
        Check(
            "No lost draws (divergences)",
            graded(caution=not convergence.smooth, fail=lost > 4 * MAX_DIVERGENT_SHARE),
            f"The sampler lost its way in {convergence.divergences:,} of {convergence.draws:,} draws; up to "
            f"{100 * MAX_DIVERGENT_SHARE:g} % is harmless.",
            "It may have missed curves that fit the data. Use a simpler law (--law power), or narrower priors.",
        ),
        Check(
            "The whole range was explored (energy)",
            graded(caution=not bfmi >= _MIN_BFMI),
            f"The ease with which the sampler moves between likely and unlikely curves (BFMI) is {bfmi:.2f}; "
            f"{_MIN_BFMI} is needed.",
            _MORE_DRAWS,
        ),
    ]


def prior_checks(table: pd.DataFrame, pairs: pd.DataFrame, shift: float) -> list[Check]:
    far = table["z50"].abs().sort_values(ascending=False)
    conflict, unlearnt = far.index[far > _CONFLICT], table.index[table["width"] > _UNLEARNT]
    finding = (
        f"The data disagree with the prior of {listed(conflict)}."
        if len(conflict)
        else "No prior is at odds with the data."
    )
    if len(unlearnt):
        finding += f" They add little to the priors of {listed(unlearnt)}."
    tied = pairs[pairs["correlation"].abs() > _TIED]
    names = listed((f"{row.one} and {row.other} ({row.correlation:+.2f})" for row in tied.itertuples()), 3)
    moved = table.index[np.abs(table["shift"]) > SHIFT_LIMIT]
    return [
        Check(
            "Priors against the data",
            graded(caution=len(conflict), fail=far.max() > 2 * _CONFLICT),
            finding,
            "Check the units of the table. If they are right, widen that prior (--prior NAME=...) or try another law.",
        ),
        Check(
            "Parameters can be told apart",
            graded(caution=len(tied)),
            f"The data cannot separate {names}. The bands allow for that, but neither value means much alone."
            if len(tied)
            else f"No two parameters are correlated beyond ±{_TIED}.",
            "Do not quote either alone. To separate them, add a test that changes one thing at a time, or runs longer.",
        ),
        Check(
            "The answer does not hang on the priors",
            graded(caution=abs(shift) > SHIFT_LIMIT, fail=abs(shift) > 3 * SHIFT_LIMIT),
            f"If the law's priors counted double, the answer would move by {abs(shift):.2f} of its standard deviation; "
            f"the limit is {SHIFT_LIMIT}." + (f" Parameters that move more: {listed(moved)}." if len(moved) else ""),
            "Make sure that the priors suit this chemistry, borrow them from a similar cell (--prior-from), or test "
            "closer to the use.",
        ),
    ]
