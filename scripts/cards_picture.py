"""Draw docs/cards.png, with every fitted card at its own typical test.

python scripts/cards_picture.py
"""

from pathlib import Path

import numpy as np

import bayesage
from bayesage.forecast.base import ensemble_of
from bayesage.plots.style import BLUE, GREY, PALE, fan, new_axes, new_figure
from bayesage.units import DAYS_PER_YEAR

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "cards.png"
COLUMNS, BEYOND, LOWEST = 4, 3, 0.6

listed = bayesage.cards().query("bands == 'fitted' and law != 'circuit'")
rows = -(-len(listed) // COLUMNS)
figure = new_figure((11.0, 2.1 * rows + 0.6))
axes = figure.subplots(rows, COLUMNS, sharey=True).ravel()
for ax, row in zip(axes, listed.itertuples(), strict=False):
    card = bayesage.card(row.name)
    tested = card.forecast(years=100, point=True).tested_years
    found = card.forecast(years=BEYOND * tested).to_frame()
    timed = ensemble_of(card).scope.sees_storage
    age = found["days"] / DAYS_PER_YEAR if timed else found["efc"]
    new_axes(ax).axvspan(0, age.iloc[-1] / BEYOND, color=PALE, alpha=0.7, linewidth=0)
    fan(ax, age, {q: found[f"soh_{q}"] for q in ("q05", "q50", "q95")}, colour=BLUE)
    ax.set(
        xlim=(0, 1.05 * age[found["soh_q95"] > LOWEST].max()),
        ylim=(LOWEST, 1.03),
        xlabel="Years" if timed else "Full cycles",
    )
    ax.set_title(f"{row.name}  {row.chemistry.upper()}", loc="left", size="medium")
    ax.locator_params(nbins=4)
for ax in axes[len(listed) :]:
    ax.remove()
for ax in axes[np.arange(0, len(listed), COLUMNS)]:
    ax.set_ylabel("State of health")
caption = "The median and 90 % band of a new cell at each card's typical test. The tested ages are shaded grey."
figure.supxlabel(caption, x=0.01, ha="left", size="small", color=GREY)
figure.savefig(PICTURE, dpi=110)
