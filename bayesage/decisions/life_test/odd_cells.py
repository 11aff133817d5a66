"""Which cells are odd? Each suspect is judged against a fit that leaves it out.

An odd cell widens the band that it is compared with, so the user's fit only picks the suspects. They are then removed,
the rest is fitted again, and a suspect is odd if almost no new cell of that second fit does as badly.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesage.decisions.common.result import Decision, band, layout
from bayesage.decisions.life_test.channel_faults import channel_faults
from bayesage.decisions.life_test.groups import MARGIN, comparison_of
from bayesage.decisions.life_test.test import DRAWS, Condition, FitSource, LifeTest, grouping_factors
from bayesage.errors import InputError
from bayesage.forecast.base import ensemble_of
from bayesage.forecast.knee import Knee, choice_of, choose_knee
from bayesage.forecast.paths.batches import continue_cells, on_model_clocks
from bayesage.inference.fit import Fit, record_of
from bayesage.inference.refitting import knees_shown, without_cells
from bayesage.inference.replicates import thinned
from bayesage.terminal import counted, listed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A cell is a suspect this many standard deviations below the others. It is odd if under that share of new cells
# is as low.
_SUSPECT, _ODD = 2.0, 0.005

# Odd cells are a minority. Among more than this share, it is the model that does not fit.
_MOST_SUSPECTS = 0.2
_FEWEST_CELLS, _FEWEST_PEERS, _SCREENING_DRAWS, _LAST_READINGS = 4, 3, 200, 2
_COLUMNS = ["cell", "reason", "evidence"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OddCells(Decision):
    """The odd ``cells``. `to_frame` gives each one's ``reason`` and ``evidence``. None has been left out of the fit.

    ``answers`` holds the typical ``life``, in the table's ``clock``, ``with`` those cells and ``without`` them. Where
    the table has groups, each also has the verdict on the ``groups``.
    """

    cells: tuple[str, ...]
    clock: str
    answers: Mapping[str, Mapping[str, Any]]
    _test: LifeTest

    @property
    def headline(self) -> str:
        """The finding, as a sentence."""
        total = len(self._test.cells)
        if not self.cells:
            judged = total >= _FEWEST_CELLS
            return f"None of the {total:,} cells is odd." if judged else "There are too few cells to say which is odd."
        named = listed(self._frame["cell"] + " (" + self._frame["reason"] + ")")
        return f"{len(self.cells):,} of the {total:,} cells {'is' if len(self.cells) == 1 else 'are'} odd: {named}."

    def _facts(self) -> dict[str, Any]:
        return {"headline": self.headline, "cells": self._frame, "clock": self.clock, "answers": self.answers}

    def _lines(self) -> dict[str, str]:
        lines, them = self._test.condition_line, "it" if len(self.cells) == 1 else "them"
        for side, answer in self.answers.items():
            which = f", {side} {them}" * bool(self.cells)
            lines[f"Typical life{which}"] = self._test.spoken(answer["life"])
            lines |= {f"Groups{which}": answer["groups"]} if "groups" in answer else {}
        if self.cells:
            lines["What to do"] = (
                "Check the test log. If the equipment was at fault, fit again with --exclude CELL. If the cell itself "
                "failed, keep it, since others may fail that way too."
            )
        return lines

    def _table(self) -> pd.DataFrame:
        return self._frame.rename(columns=str.capitalize)

    def summary(self) -> str:
        rows = "".join(f"\n- {cell}: {reason}; {evidence}." for cell, reason, evidence in self._frame.to_numpy())
        return f"{self.headline}{rows}\n\n{layout(self._lines())}"

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Every cell's check-ups, with the odd cells in colour."""
        from bayesage.plots.life_test import plot_odd_cells

        test, reasons = self._test, dict(zip(self._frame["cell"], self._frame["reason"], strict=True))
        return plot_odd_cells(test.fit.data, test.clock, test.unit, reasons, ax)


def _standing(fit: Fit, rows: pd.DataFrame, draws: int, seed: int) -> pd.DataFrame:
    """Each cell against new cells in its place, over its ``early``, ``whole`` and ``last`` check-ups.

    ``z_…`` is its mean distance from their median, in standard deviations, and ``p_…`` the share of them that is lower.
    """
    found, soh, cell = {}, rows["soh"].to_numpy(), rows["cell"].to_numpy()
    for batch in continue_cells(ensemble_of(fit).take(draws), rows, seed=seed, measured="each"):
        low, median = np.quantile(batch.soh, [0.05, 0.5], axis=0)
        sd = np.maximum(median - low, 1e-6) / 1.645
        distance = (np.vstack([soh[batch.rows], batch.soh]) - median) / sd
        aged = (rows["days"] + rows["cycling"]).to_numpy()[batch.rows] > 0
        for name in pd.unique(cell[batch.rows][aged]):
            own = np.flatnonzero(aged & (cell[batch.rows] == name))
            windows = {"early": own[: (len(own) + 1) // 2], "whole": own, "last": own[-_LAST_READINGS:]}
            found[name] = {"loss": 1 - soh[batch.rows[own[-1]]], "usual": 1 - median[own[-1]]}
            for window, readings in windows.items():
                means = distance[:, readings].mean(axis=1)
                found[name] |= {f"z_{window}": means[0], f"p_{window}": np.mean(means[1:] <= means[0])}
    return pd.DataFrame.from_dict(found, orient="index")


def _suspects(test: LifeTest, standing: pd.DataFrame) -> list[str]:
    """Cells that lie far below the others, by a robust measure of the others' own scatter."""
    cells, z = test.cells.loc[standing.index], standing[["z_whole", "z_last"]]
    peers = z.groupby([cells[name] for name in ("condition", *grouping_factors(test.scope))])
    centred = z - peers.transform("median").where(peers.transform("count") >= _FEWEST_PEERS, z.median(), axis=1)
    scatter = (1.48 * centred.abs().mask(centred == 0).median()).fillna(1.0).clip(upper=1.0)
    worst = np.minimum(centred / scatter, z).min(axis=1).sort_values()
    return list(worst.index[worst < -_SUSPECT][: max(1, int(_MOST_SUSPECTS * len(worst)))])


def _by_fade(fit: Fit, standing: pd.DataFrame) -> list[tuple[str, str, str]]:
    odd, knees = standing[standing[["p_whole", "p_last"]].min(axis=1) < _ODD], knees_shown(fit)
    return [
        (
            cell,
            "early knee" if cell in knees and row["p_early"] > 10 * _ODD else "fast fade",
            f"it has lost {100 * row['loss']:.1f} points, where cells like it lose {100 * row['usual']:.1f}",
        )
        for cell, row in odd.sort_values("z_last").to_dict("index").items()
    ]


def _answer(test: LifeTest) -> dict[str, Any]:
    factors = grouping_factors(test.scope)
    groups = {"groups": comparison_of(test, factors[0], MARGIN).headline} if factors else {}
    return {"life": band(test.typical_life())} | groups


def odd_cells_of(test: LifeTest) -> OddCells:
    fit, refits, warnings = test.fit, dict[frozenset[str], Fit](), []

    def without(cells: Collection[str]) -> Fit:
        if (key := frozenset(cells)) not in refits:
            refits[key] = choose_knee(without_cells(fit, key, test.seed), choice_of(fit))
        return refits[key]

    rows = on_model_clocks(test.scope, fit.data)[~fit.data["outlier"].to_numpy(bool)]
    found = [(cell, "dead channel", "its readings end in zeros") for cell in record_of(fit).dead_cells]
    found += channel_faults(rows.assign(age=rows["cycling"].where(rows["cycling"] > 0, rows["days"])))
    faulty, answers = [cell for cell, _, _ in found], {"with": _answer(test)}
    rows = thinned(rows, test.cells.index.difference(faulty)).reset_index(drop=True)
    try:
        if rows["cell"].nunique() < _FEWEST_CELLS:
            warnings.append(f"Fast fade cannot be judged among fewer than {_FEWEST_CELLS} cells. Test more cells.")
        elif suspects := _suspects(test, _standing(fit, rows, _SCREENING_DRAWS, test.seed)):
            own = rows[rows["cell"].isin(suspects)].reset_index(drop=True)
            found += _by_fade(fit, _standing(without([*faulty, *suspects]), own, test.draws, test.seed))
        if found:
            answers["without"] = _answer(replace(test, fit=without([cell for cell, _, _ in found])))
    except InputError as error:
        warnings.append(
            f"The fit could not be repeated without its suspect cells, so the result is incomplete: {error}"
        )
    frame = pd.DataFrame(found, columns=_COLUMNS).drop_duplicates("cell", ignore_index=True)
    notes = [f"You excluded {counted(len(gone), 'cell')}: {listed(gone, 12)}."] if (gone := fit.excluded) else []
    return OddCells(
        cells=tuple(frame["cell"]),
        clock=test.clock,
        answers=answers,
        _test=test,
        _frame=frame,
        **test.result_fields(notes, warnings),
    )


def odd_cells(
    fit: FitSource,
    *,
    eol: float = 0.8,
    condition: Condition | None = None,
    knee: Knee | None = None,
    draws: int = DRAWS,
    seed: int = 0,
) -> OddCells:
    """Name the cells with a fast fade, an early knee, a step or a dead channel. This takes up to two short fits.

    Args:
        fit: A fit, or its file.
        eol: The SOH at end of life, as a fraction, for the life with and without the odd cells.
        condition: The tested condition that this life is for, such as ``{"temperature_c": 45}``.
        knee: What to assume of a knee beyond the tests, as in `Model.forecast`.

    Returns:
        The odd cells with their reasons, and the answer with and without them. No cell is excluded.

    Example:
        ``clean = fit("cells.csv", exclude=odd_cells("fit.nc").cells)``
    """
    return odd_cells_of(LifeTest.of(fit, eol, condition, knee, draws, seed))
