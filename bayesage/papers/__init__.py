"""The papers' own methods, for any card or fit that they apply to."""

from bayesage.papers.andrenacci import mixed_duty
from bayesage.papers.gao_lei import soc_windows
from bayesage.papers.results import Curves, Windows
from bayesage.papers.shipped import table
from bayesage.papers.truelove import power_history

__all__ = ["Curves", "Windows", "mixed_duty", "power_history", "soc_windows", "table"]
