"""What differs between the two generations of PyMC and ArviZ, and the versions that a fit records."""

import platform
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

from bayesage import __version__
from bayesage.libraries import import_arviz


def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("jax", "numpyro", "pymc", "arviz", "numpy", "pandas")}
    return {"bayesage": __version__, "python": platform.python_version(), **libraries}


def arviz_is_old() -> bool:
    return version("arviz").startswith("0.")


def as_arviz(groups: Mapping[str, Any]) -> Any:
    """xarray datasets as the object that the installed ArviZ works on."""
    if arviz_is_old():
        return import_arviz().InferenceData(**groups)
    import xarray

    return xarray.DataTree.from_dict(dict(groups))


def numpyro_arguments(kernel: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of ``pm.sample`` that pass the ``kernel`` options to NumPyro and turn off its
    jitter of the start.
    """
    if version("pymc").startswith("5."):
        return {"nuts_sampler_kwargs": {"jitter": False, "chain_method": "sequential", "nuts_kwargs": dict(kernel)}}
    return {"nuts": {"jitter": False, "chain_method": "sequential", **kernel}}
