"""What a fit tells its user: what it left out, and what gives cause for doubt."""

import numpy as np

from bayesage.inference.estimate import Estimate
from bayesage.inference.fit import Fit
from bayesage.inference.problem import Problem
from bayesage.laws import Shrunk
from bayesage.units import STRESSES

# In standard deviations of the prior.
_FAR_FROM_PRIOR = 5.0


def left_out(problem: Problem) -> list[str]:
    """What the law reads that the table lacks, and what the table varies that the law does not read."""
    law, design, notes = problem.curve.law, problem.layout.design, []
    scope = design.scope
    if other := problem.curve.other:
        wanted, there = ("days", scope.cycle_unit) if other == "cycling" else ("cycles", "days")
        notes.append(f"The law {law.name} counts {wanted}, which the table lacks, so {there} stands in.")
    elif len(law.clocks) > 1 and not (scope.sees_storage and scope.sees_cycling):
        missing, rest = ("cycling", "storage") if scope.sees_storage else ("days", "cycling")
        notes.append(f"The table has no {missing}, so all loss is put down to {rest}.")
    relevant = [name for name in law.stresses if scope.sees_cycling or name in STRESSES[:2] or law.clocks == ("efc",)]
    if absent := [name for name in relevant if name not in scope.ranges]:
        notes.append(f"Left out, since the table does not record them: {', '.join(absent)}.")
    steady = [name for name in relevant if name in scope.ranges and name not in scope.modelled]
    if covered := [name for name in steady if name in problem.assumed]:
        notes.append(f"Never varied, so a prior stands in for their effect: {', '.join(covered)}.")
    if fixed := [name for name in steady if name not in problem.assumed]:
        notes.append(f"Left out, since they never varied: {', '.join(fixed)}.")
    if unread := [name for name in scope.modelled if name not in law.stresses]:
        notes.append(f"The law has no term for {', '.join(unread)}; the effect is fitted as the law's own error.")
    if law.caution and (caution := law.caution(design.exposure)):
        notes.append(caution)
    return notes


def against_priors(problem: Problem, result: Estimate) -> list[str]:
    """Coefficients that the data drag far from what cells usually have, which makes the law a poor guide further on."""
    own = problem.curve.law.priors_for(problem.curve.scales)
    far = [name for name, z in result.z.items() if name in own and abs(np.median(z)) > _FAR_FROM_PRIOR]
    return [
        f"{name} = {np.median(result.posterior[name]):.3g} is far outside its prior, {problem.priors[name]}. The law "
        "may not suit these cells, so do not trust forecasts well beyond the tests. Try `bayesage compare`, or widen "
        "the prior with --prior."
        for name in far
        if name != "reference_loss"
    ]


def barely_aged(problem: Problem, result: Estimate) -> list[str]:
    design, scatter = problem.layout.design, result.ensemble.scatter
    assert scatter
    blur = max(3 * float(np.median(scatter.noise[:, 0])), design.resolution, 0.002)
    if np.quantile(design.final_loss, 0.9) > blur:
        return []
    return [
        f"The cells have lost no more than the noise and rounding of a reading ({100 * blur:.2g} points), so the shape "
        "of the fade comes from the prior and a long forecast may be far too hopeful. Test for longer, or hotter."
    ]


def pruning(fitted: Fit) -> list[str]:
    kept = fitted.to_frame()["kept"].dropna()
    if sum(isinstance(prior, Shrunk) for prior in fitted._record.priors.values()) < 3:
        return []
    survive, pruned = (", ".join(kept.index[kept == wanted]) or "none" for wanted in (True, False))
    return [f"Terms that survive the shrinkage: {survive}. Pruned: {pruned}."]
