"""Checks the model that ``prior_from`` names, and joins its tested range to that of the new table."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bayesage.errors import InputError
from bayesage.forecast.base import ensemble_of, origin_of
from bayesage.forecast.model import Model
from bayesage.inference.lender import Lender
from bayesage.laws import Law
from bayesage.laws.power import GENERAL_LAWS
from bayesage.prepare.scope import Scope
from bayesage.units import STRESSES
from bayesage.usage.pattern import Remarks

# As many as a card has. They are saved with the new fit.
_DRAWS = 400

# How far a typical electric car goes on one full cycle.
KM_PER_EFC = 350.0

# What cars that record no stress are taken to have met, as for the card ev-pack. A laboratory's typical test is not it.
_TYPICAL_CAR = {"temperature_c": 15.0, "soc_mean": 0.6, "dod": 0.5}

# The parameters and coefficients of the general laws that the loss is in proportion to.
_SIZES = ("reference_loss", "storage_loss", "cycling_loss", "break_in")


def lender_of(model: Model | Lender, law: Law | None, remarks: Remarks) -> Lender:
    if isinstance(model, Lender):
        return model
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
    lender = Lender(
        ensemble, {name: draws[: len(ensemble)] for name, draws in origin.parameters.items()}, origin.scales
    )
    return _with_service_in_law(lender, model.name) if ensemble.service else lender


def _with_service_in_law(lender: Lender, name: str) -> Lender:
    """Fold a card's factor from laboratory to field into its coefficients and its cell spread, so that it can be a
    prior.
    """
    ensemble, service, effects = lender.ensemble, lender.ensemble.service, lender.ensemble.effects
    assert service and effects
    if ensemble.supplement or ensemble.law not in GENERAL_LAWS:
        raise InputError(
            f"{name} cannot serve as the prior of a fit. Fit from the model that it was made of, and then update that "
            "fit with `bayesage calibrate --prior-from`."
        )

    def scaled(values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {key: draws * np.exp(service.log_size * (key in _SIZES)) for key, draws in values.items()}

    sd = np.column_stack([np.hypot(effects.cell.sd[:, 0], service.spread), effects.cell.sd[:, 1:]])
    effects = replace(effects, cell=effects.cell._replace(sd=sd))
    ensemble = replace(ensemble, coefficients=scaled(ensemble.coefficients), effects=effects, service=None)
    return Lender(ensemble, scaled(lender.parameters) | {"cell_size": sd[:, 0]}, lender.scales)


def widened(lent: Scope, own: Scope, remarks: Remarks) -> Scope:
    """Join the tested range of the earlier model (``lent``) with that of the new table, in the
    earlier model's units.
    """
    if own.sees_cycling and not lent.sees_cycling:
        raise InputError("These cells were cycled, but the prior has no cycle ageing. Fit them without --prior-from.")
    units = {own.cycle_unit, lent.cycle_unit} if own.sees_cycling else set()
    if "throughput_ah" in units and len(units) > 1 and not lent.capacity_ah:
        raise InputError(f"The prior counts {lent.cycle_unit}, and this table {own.cycle_unit}. Give that column.")
    km_per_efc = own.km_per_efc or lent.km_per_efc
    if "odometer_km" in units and len(units) > 1 and not km_per_efc:
        km_per_efc = KM_PER_EFC
        remarks.notes.append(
            f"One full cycle is taken as {KM_PER_EFC:g} km, as for a typical car. If yours differs, give the table "
            "both an efc and an odometer_km column."
        )
    ranges = dict(lent.ranges)
    felt = [
        name for name in own.ranges if name in (*ranges, *lent.assumed) and (own.sees_cycling or name in STRESSES[:2])
    ]
    for name in felt:
        both = (*own.ranges[name], *ranges.get(name, ()))
        ranges[name] = (min(both), max(both))
    modelled = tuple(name for name in ranges if name in lent.modelled or name in own.modelled)
    of_cars = {name: at for name, at in _TYPICAL_CAR.items() if name in lent.modelled and name not in own.ranges}
    of_cars = of_cars if own.cycle_unit == "odometer_km" and lent.km_per_efc is None else {}
    if said := ", ".join(f"{name} = {at:g}" for name, at in of_cars.items()):
        remarks.notes.append(f"The table counts distance, so its units are taken as typical cars: {said}.")
    seen = {"storage": own.sees_storage, "cycling": own.sees_cycling}
    alike = own.sees_storage and (own.cycle_unit == lent.cycle_unit or not own.sees_cycling)

    def longest(ageing: str, of_lender: float, of_table: float) -> float:
        return of_table if ageing in lent.unseen and of_table else max(of_lender, of_table)

    return replace(
        lent,
        ranges=ranges,
        reference={**lent.reference, **of_cars, **{name: own.reference[name] for name in felt}},
        modelled=modelled,
        assumed=tuple(name for name in lent.assumed if name not in modelled),
        max_days=longest("storage", lent.max_days, own.max_days * lent.sees_storage),
        max_cycling=longest("cycling", lent.max_cycling, own.max_cycling * (own.cycle_unit == lent.cycle_unit)),
        chemistry=own.chemistry or lent.chemistry,
        unseen=tuple(ageing for ageing in lent.unseen if not seen[ageing]),
        capacity_ah=own.capacity_ah or lent.capacity_ah,
        km_per_efc=km_per_efc,
        cycling_per_day=own.cycling_per_day if own.cycle_unit == lent.cycle_unit else None,
        slowest_per_day=min(lent.slowest_per_day, own.slowest_per_day if alike else lent.slowest_per_day),
        factors=own.factors,
        features=own.features,
    )
