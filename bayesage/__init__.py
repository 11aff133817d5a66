"""How long battery cells will last, and how sure that is.

The names in ``__all__`` are the public interface. Each loads on first use, so ``import bayesage`` is instant.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "BayesageWarning": "errors",
    "InputError": "errors",
    # files
    "Checkups": "tables",
    "ReadOptions": "tables",
    "read_checkups": "tables",
    "dataset": "tables.public",
    "datasets": "tables.public",
    # laws
    "Card": "formats.card",
    "calibrate": "datasheet.run",
    "card": "formats.card",
    "cards": "formats.catalogue",
    # fitting
    "Fit": "inference.fit",
    "fit": "inference.fitting",
    "build": "inference.fitting",
    "from_idata": "inference.fitting",
    "sample_options": "inference.pymc_sampling",
    "load": "inference.loading",
    "simulate": "inference.simulation",
    "PriorPreview": "inference.preview",
    "preview_priors": "inference.preview",
    "learn_priors": "learning.run",
    "Comparison": "validation.comparison",
    "compare": "validation.comparison",
    "Validation": "validation.holdout",
    "validate": "validation.holdout",
    # use and forecasts
    "EndOfLife": "forecast.life",
    "Forecast": "forecast.result",
    "Model": "forecast.model",
    "Stepper": "forecast.stepping",
    "Use": "usage.use",
    # decisions
    "FleetRanking": "decisions.fleet.ranking",
    "rank_fleet": "decisions.fleet.ranking",
    "PackForecast": "decisions.packs.life",
    "PlanRanking": "decisions.planning.ranking",
    "StorageGuarantee": "decisions.storage.guarantee",
    "UseComparison": "decisions.uses",
    "Warranty": "decisions.warranty.cost",
    "compare_uses": "decisions.uses",
    "example_terms": "decisions.examples",
    "forecast_pack": "decisions.packs.life",
    "plan_tests": "decisions.planning.ranking",
    "storage_guarantee": "decisions.storage.guarantee",
    "warranty": "decisions.warranty.cost",
    # a running life test
    "Changes": "decisions.life_test.changes",
    "GroupComparison": "decisions.life_test.groups",
    "OddCells": "decisions.life_test.odd_cells",
    "StopAdvice": "decisions.life_test.stopping",
    "can_stop": "decisions.life_test.stopping",
    "compare_groups": "decisions.life_test.groups",
    "odd_cells": "decisions.life_test.odd_cells",
    "what_changed": "decisions.life_test.changes",
    # circuit
    "Circuit": "circuit.circuit",
    "RouteStudy": "circuit.routes.study",
    "Simulation": "circuit.simulation",
    "Vehicle": "circuit.routes.vehicle",
    "fit_circuit": "circuit.fitting",
    "load_circuit": "circuit.circuit",
    "route_study": "circuit.routes.study",
    # report
    "Report": "reporting.result",
    "analyse": "reporting.run",
    "demo": "reporting.run",
    "report": "reporting.run",
    "document": "reporting.documents.run",
}

__all__ = sorted([*_HOMES, "plots"])


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module("bayesage.plots")
    if name not in _HOMES:
        raise AttributeError(f"module 'bayesage' has no attribute {name!r}")
    return getattr(import_module(f"bayesage.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
