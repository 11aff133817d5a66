"""A document as one HTML page that needs no other file."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd

from bayesage import __version__
from bayesage.decisions.common.result import amount, at_least
from bayesage.forecast.life import lowest_known_soh, percent, spoken_soh
from bayesage.plots.documents import plot_sensitivity, plot_soh_levels
from bayesage.remarks import concern_of
from bayesage.reporting.documents.content import LEVELS, SUPPLIER, Content
from bayesage.reporting.page import filled
from bayesage.reporting.pictures import picture
from bayesage.reporting.tabulate import Table

# The workbook has every use.
_MOST_USES = 6


def _table(frame: pd.DataFrame, lowest_soh: float, lowest_kwh: float) -> Table:
    def text(column: str, value: Any) -> str:
        if isinstance(value, str) or pd.isna(value):
            return value if isinstance(value, str) else "–"
        if column.startswith("Chance"):
            return percent(value)
        if column.startswith("kWh P"):
            return at_least(value, lowest_kwh)
        return spoken_soh(value, lowest_soh) if "SOH" in column else amount(value)

    return Table(list(frame), [[text(*cell) for cell in row.items()] for row in frame.to_dict("records")])


def tables_of(result: Any, frames: Mapping[str, pd.DataFrame]) -> dict[str, Table]:
    """As text, in which a figure below all the evidence reads "below 0.5"."""
    lowest = lowest_known_soh(result._case.sampler.ensemble.scope), getattr(result, "_lowest_kwh", 0.0)
    return {title: _table(frame, *lowest) for title, frame in frames.items()}


def page_of(content: Content) -> str:
    result, sampler = content.result, content.result._case.sampler
    lowest, uses = lowest_known_soh(sampler.ensemble.scope), list(content.soh.items())[:_MOST_USES]
    table = partial(_table, lowest_soh=lowest, lowest_kwh=getattr(result, "_lowest_kwh", 0.0))
    headers = {"input": "Input", "milder": "Milder", "if_milder": "gives", "harsher": "Harsher", "if_harsher": "gives "}
    floor = getattr(result, "floor", None)

    def drawn(frame: pd.DataFrame) -> Any:
        levels = {name: frame[f"SOH {name}"] for name in LEVELS}
        return picture(partial(plot_soh_levels, frame["Year"], levels, frame.get(SUPPLIER), floor, lowest))

    bars = partial(plot_sensitivity, content.sensitivity, content.own_figure, content.figure)
    return filled(
        "document.html",
        version=__version__,
        content=content,
        warnings=sorted(result.warnings, key=concern_of),
        notes=result.notes,
        plot=picture(result.plot),
        assumptions=table(content.assumptions),
        uses=[(name, table(frame), drawn(frame)) for name, frame in uses],
        more_uses=len(content.soh) - len(uses),
        tables=tables_of(result, content.tables),
        bars=len(content.sensitivity) and picture(bars, (4.8, 1.2 + 0.4 * len(content.sensitivity))),
        sensitivity=table(content.sensitivity.rename(columns=headers)),
        own_figure=amount(content.own_figure),
        lowest=f"{lowest:.2g}",
        seed=sampler.seed,
    )
