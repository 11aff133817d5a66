"""Figures, one file an area. Matplotlib is imported only when something is drawn.

The functions in ``__all__`` are the plots of the report. Like the names of ``bayesage`` itself they load on first use:
they work from a fit, where the modules of this package only draw what they are handed.
"""

from importlib import import_module
from typing import Any

__all__ = [
    "causes",
    "cells",
    "end_of_life",
    "energy",
    "fade",
    "knee",
    "pair",
    "predictive",
    "priors",
    "ranks",
    "residuals",
    "sensitivity",
    "stresses",
    "uncertainty",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'bayesage.plots' has no attribute {name!r}")
    return getattr(import_module("bayesage.reporting.figures"), name)


def __dir__() -> list[str]:
    return __all__
