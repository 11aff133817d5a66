"""How a cell is used: a constant stress or a profile, reduced to the time and cycles spent under each stress."""

from bayesage.usage.use import Use, phases_of, read_phases

__all__ = ["Use", "phases_of", "read_phases"]
