"""Imports of ArviZ and PyMC that survive what ArviZ 0.23 does when it is imported."""

import os
import tempfile
import warnings
from importlib import import_module
from types import ModuleType
from typing import Any
from unittest.mock import patch


def import_arviz() -> ModuleType:
    """ArviZ 0.23 announces its successor once a day, and keeps the date in the home folder. That fails where the folder
    cannot be written, or where two workers write at once. It then gets a home of its own."""
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        try:
            return import_module("arviz")
        except (OSError, RuntimeError, ValueError):
            names = ("HOME", "USERPROFILE", "XDG_CACHE_HOME")
            with tempfile.TemporaryDirectory() as home, patch.dict(os.environ, dict.fromkeys(names, home)):
                return import_module("arviz")


def import_pymc() -> Any:
    """PyMC 5 imports ArviZ itself."""
    import_arviz()
    return import_module("pymc")
