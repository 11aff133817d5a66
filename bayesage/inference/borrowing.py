"""The model that a user names as the prior for more cells, opened and checked."""

from dataclasses import replace
from os import PathLike

from bayesage.errors import InputError
from bayesage.forecast.base import ensemble_of, origin_of
from bayesage.forecast.model import Model
from bayesage.inference.loading import load
from bayesage.laws import Law
from bayesage.model.data.scope import Scope
from bayesage.model.lender import Lender
from bayesage.units import STRESSES
from bayesage.usage.pattern import Remarks

PriorFrom = Model | Lender | str | PathLike[str]

# As many as a card has. They are saved with the new fit.
_DRAWS = 400


def lender_of(source: PriorFrom, law: Law | None, remarks: Remarks) -> Lender:
    if isinstance(source, Lender):
        return source
    model = source if isinstance(source, Model) else load(source)
    ensemble, origin = ensemble_of(model), origin_of(model)
    if origin is None or ensemble.effects is None:
        raise InputError(
            f"{model.name} was not made from a fit, so it cannot serve as a prior. Name its law with --law, or "
            "continue a cell from it with --history."
        )
    if law and law.name != ensemble.law.name:
        raise InputError(f"{model.name} has the law {ensemble.law.name}, not {law.name}. Leave out --law.")
    remarks.notes.append(
        f"The law, its fitted error and the tested range come from {model.name}, whose posterior is widened for other "
        "cells and taken as the prior."
    )
    remarks.warnings.extend(model.warnings)
    ensemble = ensemble.take(min(len(ensemble), _DRAWS))
    return Lender(ensemble, {name: draws[: len(ensemble)] for name, draws in origin.parameters.items()}, origin.scales)


def widened(lent: Scope, own: Scope) -> Scope:
    """The lender's tested range joined to the table's, on the lender's clocks."""
    if own.sees_cycling and not lent.sees_cycling:
        raise InputError("These cells were cycled, but the prior knows only storage. Fit them without --prior-from.")
    if own.sees_cycling and own.cycle_unit != lent.cycle_unit and not lent.capacity_ah:
        raise InputError(f"The prior counts {lent.cycle_unit}, and this table {own.cycle_unit}. Give that column.")
    ranges = dict(lent.ranges)
    felt = [
        name for name in own.ranges if name in (*ranges, *lent.assumed) and (own.sees_cycling or name in STRESSES[:2])
    ]
    for name in felt:
        both = (*own.ranges[name], *ranges.get(name, ()))
        ranges[name] = (min(both), max(both))
    modelled = tuple(name for name in ranges if name in lent.modelled or name in own.modelled)
    seen = {"storage": own.sees_storage, "cycling": own.sees_cycling}
    alike = own.sees_storage and (own.cycle_unit == lent.cycle_unit or not own.sees_cycling)

    def longest(ageing: str, of_lender: float, of_table: float) -> float:
        return of_table if ageing in lent.unseen and of_table else max(of_lender, of_table)

    return replace(
        lent,
        ranges=ranges,
        reference={**lent.reference, **{name: own.reference[name] for name in felt}},
        modelled=modelled,
        assumed=tuple(name for name in lent.assumed if name not in modelled),
        max_days=longest("storage", lent.max_days, own.max_days * lent.sees_storage),
        max_cycling=longest("cycling", lent.max_cycling, own.max_cycling * (own.cycle_unit == lent.cycle_unit)),
        chemistry=own.chemistry or lent.chemistry,
        unseen=tuple(ageing for ageing in lent.unseen if not seen[ageing]),
        capacity_ah=own.capacity_ah or lent.capacity_ah,
        cycling_per_day=own.cycling_per_day if own.cycle_unit == lent.cycle_unit else None,
        slowest_per_day=min(lent.slowest_per_day, own.slowest_per_day if alike else lent.slowest_per_day),
        factors=own.factors,
        features=own.features,
    )
