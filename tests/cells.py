"""Simulated cells that several tests share."""

from dataclasses import replace

import bayesage

TRUTH = {
    "storage_loss": 0.025,
    "time_exponent": 0.55,
    "activation_energy": 32e3,
    "soc_slope": 0.9,
    "cycling_loss": 0.0,
    "cycle_exponent": 0.8,
    "cycling_activation_energy": 0.0,
    "cycling_soc_slope": 0.0,
    "dod_exponent": 0.0,
    "charge_exponent": 0.0,
    "discharge_exponent": 0.0,
}
CYCLED = TRUTH | {"storage_loss": 0.0, "cycling_loss": 0.09}
BOTH = TRUTH | {"cycling_loss": 0.09}
KNEE = CYCLED | {"knee_onset": 0.1, "knee_width": 0.01, "knee_steepness": 6.0}


def stored(seed=0, **options):
    plan = [{"days": 500, "temperature_c": t, "soc_mean": s} for t in (25, 40, 50) for s in (0.2, 0.9)]
    return bayesage.simulate("power", plan, coefficients=TRUTH, seed=seed, **({"checkups": 9} | options))


def kneed(seed=0, **options):
    return bayesage.simulate("power-knee", [{"efc": 1900}], coefficients=KNEE, seed=seed, **({"cells": 9} | options))


def with_effects(model, **changes):
    ensemble = model._ensemble
    return replace(model, _ensemble=replace(ensemble, effects=replace(ensemble.effects, **changes)))


def with_main_error(model, **changes):
    errors = model._ensemble.effects.errors
    return with_effects(model, errors=(*errors[:-1], replace(errors[-1], **changes)))


def stored_and_cycled(seed=0, **options):
    """Stored cells, and cells that were cycled at one pace, as in most campaigns."""
    rest = {"efc": 0, "dod": 0, "c_charge": 0, "c_discharge": 0}
    plan = [{"days": 500, "temperature_c": t, "soc_mean": s, **rest} for t in (25, 45) for s in (0.5, 0.9)]
    rates = {"soc_mean": 0.5, "c_charge": 0.5, "c_discharge": 1.0}
    plan += [{"days": 250, "efc": 1200, "temperature_c": t, "dod": d, **rates} for t in (25, 45) for d in (0.5, 1.0)]
    return bayesage.simulate("power", plan, coefficients=BOTH, seed=seed, **({"checkups": 9, "cells": 2} | options))
