"""Candidate tests, ranked by how much each is expected to narrow the band of life at the real use."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesage.decisions.common.result import Decision, amount, band, layout
from bayesage.decisions.common.sampler import DRAWS, ModelSource, Sampler, life_years
from bayesage.decisions.common.section import Section, TomlSource, names_of
from bayesage.decisions.planning.preposterior import log_life, predicted, summaries, width
from bayesage.forecast.grid import life_grid
from bayesage.forecast.knee import Knee
from bayesage.limits import MAX_YEARS
from bayesage.units import DAYS_PER_YEAR
from bayesage.usage import Use

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HORIZON_YEARS, _CELLS_IN_USE, _CHECKUPS, _SECTIONS = 100.0, 12, 12, 10
_USUAL_NOISE = 0.003


@dataclass(frozen=True)
class Group:
    """The cells of a candidate that share one condition."""

    use: Use
    cells: int
    days: float
    checkups: int
    where: str


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PlanRanking(Decision):
    """`to_frame` has one row a candidate, best first.

    ``narrowing`` there is the share of the band's width that the test is expected to remove, where the width is that
    of the 90 % band of the logarithm of a new cell's life. ``eol_years`` is today's band. ``most_narrowing`` is what
    perfect knowledge would remove; the rest is variation between cells.
    """

    use: str
    eol: float
    eol_years: Mapping[str, float]
    most_narrowing: float

    def _facts(self) -> dict[str, Any]:
        facts = {name: getattr(self, name) for name in ("use", "eol", "eol_years", "most_narrowing")}
        return facts | {"tests": self._frame}

    def summary(self) -> str:
        low, median, high = map(amount, self.eol_years.values())
        lines = {"Model": self.model, "Real use": self.use}
        lines[f"Life to SOH {self.eol:g} today"] = f"{median} years (90 % band: {low} to {high})"
        lines["Most that tests can narrow it"] = f"{100 * self.most_narrowing:.0f} %"
        rows = self._frame.to_dict("records")
        gains = [f"{100 * row['narrowing']:.0f} % ± {100 * row['narrowing_error']:.1f}" for row in rows]
        bands = [f"{amount(row['eol_years_q05'])} to {amount(row['eol_years_q95'])}" for row in rows]
        table = self._frame[["rank", "name", "cells", "days"]]
        return layout(
            self._marked(lines, "Life"), table.assign(**{"narrowing": gains, "years, if the median holds": bands})
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The expected narrowing of each candidate."""
        from bayesage.plots.decisions import plot_plan

        return plot_plan(self._frame, ax, title=f"{self.model}: life at {self.use}", most_narrowing=self.most_narrowing)


def plan_tests(
    model: ModelSource, plan: TomlSource, *, knee: Knee | None = None, draws: int = DRAWS, seed: int = 0
) -> PlanRanking:
    """Rank candidate tests by how much each would narrow the band of life under the real use.

    Args:
        model: A fit, a card, or the name or path of one.
        plan: A TOML file or a dict, with the real ``usage`` and a list ``test``; or the example ``"test-plan"``.
        knee: What to assume of a knee beyond the tests, as in `Model.forecast`.
        draws: The number of Monte Carlo draws.
        seed: The same seed gives the same result.

    Returns:
        A `PlanRanking`, with the share of the band that each test is expected to remove.

    Example:
        ``plan_tests("fit.nc", "test-plan").to_frame()``
    """
    top = Section.read(plan, "plan", ("eol", "noise", "usage", "test"))
    top.tables("usage", needed=True)
    tables, eol = top.tables("test", needed=True), top.fraction("eol", 0.8)
    candidates = dict(zip(names_of(tables, "test"), map(_groups, tables), strict=True))
    sampler = Sampler.of(model, draws, seed, top.factors(), top.knee(knee))
    sampler.remarks.notes.extend(top.notes)
    noise = _noise(sampler, top)
    life, use = _life_in_use(sampler, top, eol)
    now, median, rows = width(life), float(np.median(life)), []
    sections = np.array_split(np.argsort(sampler.blocks(), kind="stable"), _SECTIONS)
    for name, groups in candidates.items():
        features = np.hstack([_run(sampler, group, noise, number) for number, group in enumerate(groups)])
        left = life - predicted(features, life.mean(axis=1))[:, None]
        error = np.std([_narrowing(left[part], life[part]) for part in sections], ddof=1) / _SECTIONS**0.5
        low, high = np.exp(median + np.quantile(left, [0.05, 0.95]) - np.median(left))
        row = {"name": name, "cells": sum(g.cells for g in groups), "days": max(g.days for g in groups)}
        row |= {"cell_days": sum(g.cells * g.days for g in groups), "narrowing": max(_narrowing(left, life), 0.0)}
        rows.append(row | {"narrowing_error": error, "eol_years_q05": low, "eol_years_q95": high})
    frame = pd.DataFrame(rows).sort_values(["narrowing", "cell_days"], ascending=[False, True], ignore_index=True)
    frame.insert(0, "rank", frame.index + 1)
    within = (life - life.mean(axis=1, keepdims=True)) * np.sqrt(_CELLS_IN_USE / (_CELLS_IN_USE - 1))
    return PlanRanking(
        use=use,
        eol=eol,
        eol_years=band(np.exp(life.ravel())),
        most_narrowing=max(_narrowing(within, life), float(frame["narrowing"].max())) if now else 0.0,
        _frame=frame,
        **sampler.result_fields(),
    )


def _narrowing(left: np.ndarray, life: np.ndarray) -> float:
    return 1 - width(left) / now if (now := width(life)) > 1e-9 else 0.0


def _groups(test: Section) -> list[Group]:
    """A test is one condition, or ``group`` tables of several, for which its own sizes are the defaults."""
    sizes = ("cells", "days", "checkups")
    tables = test.tables("group") or [test]
    if tables != [test]:
        test.only(("name", "group", *sizes))
    groups = []
    for table in tables:
        use = table.use(("name", *sizes))
        cells, days, checkups = (table if key in table.values else test for key in sizes)
        length = days.number("days", 0.1, MAX_YEARS * DAYS_PER_YEAR)
        counts = cells.whole("cells", 1, 500), checkups.whole("checkups", 1, 10_000, _CHECKUPS)
        groups.append(Group(use, counts[0], length, counts[1], f"{table.where}: {table.prefix}"))
    return groups


def _noise(sampler: Sampler, top: Section) -> float | None:
    """The standard deviation of one measured SOH, or None where the fit's own noise applies."""
    if "noise" in top.values:
        if (noise := top.fraction("noise", zero=True)) > 0.1:
            top.refuse("noise", "a fraction of SOH up to 0.1: write 0.003 for 0.3 points")
        return noise
    if sampler.ensemble.effects:
        return None
    sampler.remarks.notes.append(f"noise is not given, so a check-up measures SOH to within {_USUAL_NOISE} (one sd).")
    return _USUAL_NOISE


def _life_in_use(sampler: Sampler, top: Section, eol: float) -> tuple[np.ndarray, str]:
    """``log_years[draw, cell]`` of new cells, and their use in words."""
    phases, days = top.one("usage").phases(("name",)), life_grid(_HORIZON_YEARS, 64)
    exposed = sampler.quiet().expose(phases, days, where=f"{top.where}: [usage]: ")
    if not sampler.cells_differ(exposed):
        sampler.remarks.warnings.append(
            "A printed card takes its law to be exact, so tests far from the real use look better than they are."
        )
    soh = sampler.cells(exposed, _CELLS_IN_USE, (0,))
    years = life_years(days, soh, eol)
    if (share := np.isinf(years).mean()) > 0.05:
        sampler.remarks.warnings.append(
            f"{100 * share:.0f} % of cells outlive {_HORIZON_YEARS:g} years in this use, so the upper end of the band "
            "is a rough extension. A higher eol gives a firmer ranking."
        )
    typical = min(float(np.quantile(years, 0.5, method="inverted_cdf")), _HORIZON_YEARS)
    sampler.expose(phases, life_grid(max(typical, 1e-3), 64))
    sampler.check_floor(eol)
    return log_life(years, soh[..., -1], eol, _HORIZON_YEARS), exposed.description


def _run(sampler: Sampler, group: Group, noise: float | None, number: int) -> np.ndarray:
    """What each draw would measure. Candidates share their cells and noise, so that their order is not luck."""
    count = min(group.checkups, _CHECKUPS)
    exposed = sampler.quiet().expose([group.use], group.days * np.arange(1, count + 1) / count, where=group.where)
    soh = sampler.cells(exposed, group.cells, (1, number))
    if noise is None:
        errors = sampler.cells(exposed, group.cells, (1, number), measured=True) - soh
        noise, initial = float(errors[..., 0].std()), 0.0
    else:
        normal = np.moveaxis(sampler.random(6, number).standard_normal((group.cells, len(soh), _CHECKUPS + 1)), 0, 1)
        errors, initial = noise * normal[..., -count:], noise * normal[..., :1] * soh
    # Check-ups beyond those simulated average the noise down, but not the error of the initial capacity.
    return summaries(soh + initial + errors * np.sqrt(count / group.checkups), noise)
