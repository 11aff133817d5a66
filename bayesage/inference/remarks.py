"""What a fit tells its user: what it left out, and what gives cause for doubt."""

import numpy as np
import pandas as pd

from bayesage.forecast.paths.batches import continue_cells, on_model_clocks
from bayesage.forecast.paths.ensemble import Ensemble
from bayesage.inference.posterior import Posterior
from bayesage.inference.record import Record
from bayesage.model.mean import stand_in
from bayesage.model.specification import Specification
from bayesage.prepare.design import Design
from bayesage.remarks import Caution, Concern
from bayesage.units import STRESSES

# In standard deviations of the prior.
_FAR_FROM_PRIOR = 5.0

# Cells, and draws, in a comparison with the lender.
_COMPARED = 300


def left_out(specification: Specification) -> list[str]:
    """Notes on stresses that the law needs but the table lacks, and on stresses that vary but that the law ignores."""
    law, design, notes = specification.law, specification.layout.design, []
    scope = design.scope
    if other := stand_in(law, scope):
        wanted, there = ("days", scope.cycle_unit) if other == "cycling" else ("cycles", "days")
        notes.append(f"The law {law.name} counts {wanted}, which the table lacks, so {there} stands in.")
    elif len(law.clocks) > 1 and not (scope.sees_storage and scope.sees_cycling):
        missing, rest = ("cycling", "calendar ageing") if scope.sees_storage else ("days", "cycling")
        notes.append(f"The table has no {missing}, so all loss is put down to {rest}.")
    relevant = [name for name in law.stresses if scope.sees_cycling or name in STRESSES[:2] or law.clocks == ("efc",)]
    if absent := [name for name in relevant if name not in scope.ranges]:
        notes.append(f"Left out, since the table does not record them: {', '.join(absent)}.")
    steady = [name for name in relevant if name in scope.ranges and name not in scope.modelled]
    if covered := [name for name in steady if name in specification.assumed]:
        notes.append(f"Never varied, so a prior stands in for their effect: {', '.join(covered)}.")
    if fixed := [name for name in steady if name not in specification.assumed]:
        notes.append(f"Left out, since they never varied: {', '.join(fixed)}.")
    if unread := [name for name in scope.modelled if name not in law.stresses]:
        notes.append(f"The law has no term for {', '.join(unread)}; the effect is fitted as the law's own error.")
    if law.caution and (caution := law.caution(design.exposure)):
        notes.append(caution)
    return notes


def against_priors(specification: Specification, record: Record) -> list[str]:
    """Warn of coefficients that lie far outside their priors, since the law is then a poor guide beyond the tests."""
    own = specification.law.priors_for(specification.scales)
    far = [name for name, z in record.z.items() if name in own and abs(np.median(z)) > _FAR_FROM_PRIOR]
    return [
        Caution(
            f"{name} = {np.median(record.posterior[name]):.3g} is far outside its prior, {record.priors[name]}. The "
            "law may not suit these cells, so do not trust forecasts well beyond the tests. Try `bayesage compare`, or "
            "widen the prior with --prior.",
            Concern.LEFT_OUT,
        )
        for name in far
        if name != "reference_loss"
    ]


def against_lender(ensemble: Ensemble, lender: Ensemble, frame: pd.DataFrame, seed: int) -> str:
    """A note that compares the new cells' mean loss with what the model given as ``prior_from`` predicted for them."""
    last = on_model_clocks(ensemble.scope, frame.drop_duplicates("cell", keep="last").head(_COMPARED))

    def mean_loss(model: Ensemble) -> np.ndarray:
        assert model.effects
        batches = continue_cells(model.take(_COMPARED), last, seed=seed, independent=True)
        return np.median(model.effects.initial) - np.hstack([batch.soh for batch in batches]).mean(axis=1)

    low, middle, high = 100 * np.quantile(mean_loss(ensemble), [0.05, 0.5, 0.95])
    return (
        f"By their last check-ups, cells like these lose {middle:.1f} points on average (90 %: {low:.1f} to "
        f"{high:.1f}), where the prior expected {100 * np.median(mean_loss(lender)):.1f}."
    )


def barely_aged(design: Design, ensemble: Ensemble) -> list[str]:
    assert ensemble.effects
    blur = max(3 * float(np.median(ensemble.effects.noise[:, 0])), design.resolution, 0.002)
    if np.quantile(design.final_loss, 0.9) > blur:
        return []
    return [
        f"No fade has been seen yet: the cells have lost no more than the noise and rounding of a reading "
        f"({100 * blur:.2g} points). The fade comes from the prior, and a long forecast may be far too hopeful. Test "
        "for longer, or hotter."
    ]


def approximation(posterior: Posterior) -> list[str]:
    if posterior.pareto_k is None:
        return []
    return [
        f"Method quick: the draws come from a normal approximation at the mode (Pareto k {posterior.pareto_k:.2f})."
    ]


def pruning(record: Record) -> list[str]:
    kept = record.shrunk_terms_kept()
    if len(kept) < 3:
        return []
    survive, pruned = (", ".join(name for name in kept if kept[name] == wanted) or "none" for wanted in (True, False))
    return [f"Terms that survive the shrinkage: {survive}. Pruned: {pruned}."]
