"""Two or more ways of using the same cells."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from bayesage.decisions.common.result import BAND, Decision, amount, band, layout
from bayesage.decisions.common.sampler import DRAWS, ModelSource, Sampler, life_years
from bayesage.decisions.common.section import Section, TomlSource, names_of
from bayesage.forecast.grid import LONGEST_DEFAULT_YEARS, forecast_grid, life_grid, round_horizon
from bayesage.forecast.knee import Knee
from bayesage.forecast.life import EndOfLife, finite_quantile, first_crossing, percent, quantiles
from bayesage.units import DAYS_PER_YEAR
from bayesage.usage import Use

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class UseComparison(Decision):
    """``lives`` holds each use's end of life, on the same draws and cells.

    ``outlasts[a][b]`` is the probability that a cell lasts longer in use ``a`` than in ``b``; a tie counts a half.
    `to_frame` has one row a use, with its gain in life and in SOH at the horizon over the first use.
    """

    lives: Mapping[str, EndOfLife]
    outlasts: Mapping[str, Mapping[str, float]]
    _bands: Mapping[str, Mapping[str, np.ndarray]]
    _days: np.ndarray

    def _facts(self) -> dict[str, Any]:
        first, uses = next(iter(self.lives.values())), []
        for row, (name, life) in zip(self._frame.to_dict("records"), self.lives.items(), strict=True):
            facts = {"name": name, "use": row["use"], "eol_years": quantiles(life.years)}
            facts |= {"eol_efc": quantiles(life.efc), "eol_probability": life.probability}
            facts |= {gain: {q: row[f"{gain}_{q}"] for q in BAND} for gain in ("gain_years", "gain_soh")}
            uses.append(facts | {"outlasts": self.outlasts[name]})
        return {"eol": first.threshold, "horizon_years": first.horizon_years, "uses": uses}

    def summary(self) -> str:
        first, life = next(iter(self.lives.items()))
        blocks = [layout({"Model": self.model, "End of life": f"SOH {life.threshold:g}"})]
        for row in self._frame.to_dict("records"):
            lines = {row["name"]: row["use"], "  life": str(self.lives[row["name"]])}
            if row["name"] != first:
                low, median, high = (_signed(row[f"gain_years_{q}"]) for q in BAND)
                known = not np.isnan([row[f"gain_years_{q}"] for q in BAND]).all()
                lines["  difference"] = f"{median} years (90 % band: {low} to {high})" if known else "past the horizon"
                low, median, high = (f"{row[f'gain_soh_{q}']:+.3f}" for q in BAND)
                lines[f"  SOH at {life.horizon_years:.3g} years"] = f"{median} (90 % band: {low} to {high})"
                lines[f"  outlasts {first}"] = percent(row["outlasts_first"])
            blocks.append(layout(self._marked(lines, "  life")))
        return "\n\n".join(blocks)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """SOH against age under each use."""
        from bayesage.plots.decisions import plot_uses

        first = next(iter(self.lives.values()))
        return plot_uses(
            self._days,
            self._bands,
            ax,
            title=f"{self.model}: the same cells in each use",
            median_years={name: life.q50 for name, life in self.lives.items()},
            eol=first.threshold,
            horizon_years=first.horizon_years,
        )


def _signed(years: float) -> str:
    return "unknown" if np.isnan(years) else "+" * (years > 0) + amount(years)


def compare_uses(
    model: ModelSource, uses: TomlSource, *, knee: Knee | None = None, draws: int = DRAWS, seed: int = 0
) -> UseComparison:
    """Compare the life of the same cells under two or more uses.

    Args:
        model: A fit, a card, or the name or path of one.
        uses: A TOML file or a dict with a list ``usage``. Each is compared with the first, and may have its own
            ``factors``.
        knee: What to assume of a knee beyond the tests, as in `Model.forecast`.
        draws: The number of Monte Carlo draws.
        seed: The same seed gives the same result.

    Returns:
        A `UseComparison`, with each life in years and the probability that one use outlasts another.

    Example:
        ``compare_uses("sony-lfp", {"usage": [{"soc_mean": 0.9}, {"soc_mean": 0.5}]})``
    """
    top = Section.read(uses, "uses", ("eol", "years", "usage"))
    if len(tables := top.tables("usage", needed=True)) < 2:
        raise top.fail("there is one [[usage]], and nothing to compare it with; add another.")
    sampler, eol = Sampler.of(model, draws, seed, top.factors(), top.knee(knee)), top.fraction("eol", 0.8)
    sampler.remarks.notes.extend(top.notes)
    names = names_of(tables, "usage")
    stated = [
        _Usage(own, table.phases(("name", "factors")), f"{table.where}: {table.prefix}")
        for own, table in zip(_by_factors(sampler, tables), tables, strict=True)
    ]
    years = top.years() if "years" in top.values else _horizon(stated, eol)
    days = forecast_grid(0.0, years * DAYS_PER_YEAR, np.zeros(0))
    lives, final, bands, words = {}, {}, {}, {}
    for name, (own, phases, where) in zip(names, stated, strict=True):
        exposed = own.expose(phases, days, name, where)
        soh = own.cells(exposed, 1)[:, 0]
        lives[name] = EndOfLife(eol, years, *first_crossing(days, exposed.efc, soh, eol))
        final[name], bands[name], words[name] = (
            soh[:, -1].copy(),
            band(soh[:: max(draws // 2000, 1)]),
            ", ".join([exposed.description, *(f"{factor} {level}" for factor, level in (own.factors or {}).items())]),
        )
    outlasts = {a: {b: _outlasts(lives[a], lives[b], final[a] - final[b]) for b in names if b != a} for a in names}
    first, rows = names[0], []
    for name in names:
        row: dict[str, Any] = {"name": name, "use": words[name]}
        row |= {f"eol_years_{q}": _or_nan(lives[name].quantile(share)) for q, share in BAND.items()}
        row |= _gain(lives[name], lives[first]) | band(final[name] - final[first], "gain_soh_")
        rows.append(row | {"outlasts_first": outlasts[name].get(first, np.nan)})
    _remark(sampler, lives, final)
    return UseComparison(
        lives=lives,
        outlasts=outlasts,
        _bands=bands,
        _days=days,
        _frame=pd.DataFrame(rows),
        **sampler.result_fields(),
    )


class _Usage(NamedTuple):
    sampler: Sampler
    phases: tuple[Use, ...]
    where: str


def _by_factors(sampler: Sampler, tables: list[Section]) -> list[Sampler]:
    """Uses with different factors are of different cells, which share neither a knee nor a late shape. A seed of their
    own draws those afresh, and keeps the draws of the coefficients."""
    levels = [{**(sampler.factors or {}), **(table.factors() or {})} for table in tables]
    return [replace(sampler, factors=own or None, seed=sampler.seed + levels.index(own)) for own in levels]


def _horizon(stated: list[_Usage], eol: float) -> float:
    trials, days = (
        [usage._replace(sampler=usage.sampler.at_most(500).quiet()) for usage in stated],
        life_grid(LONGEST_DEFAULT_YEARS),
    )
    paths = (trial.cells(trial.expose(phases, days, where=where), 1)[:, 0] for trial, phases, where in trials)
    return round_horizon(np.max([life_years(days, soh, eol) for soh in paths], axis=0), 0.0)


def _outlasts(one: EndOfLife, other: EndOfLife, soh_gain: np.ndarray) -> float:
    neither = np.isinf(one.years) & np.isinf(other.years)
    lead = np.where(neither, soh_gain, np.minimum(one.years, 1e9) - np.minimum(other.years, 1e9))
    return float(np.mean(lead > 1e-10) + np.mean(np.abs(lead) <= 1e-10) / 2)


def _or_nan(value: float | None) -> float:
    return np.nan if value is None else value


def _gain(one: EndOfLife, other: EndOfLife) -> dict[str, float]:
    """A life past the horizon only bounds a difference. The band takes the outer bounds; the median needs both."""
    if one is other:
        return {f"gain_years_{name}": 0.0 for name in BAND}
    horizon = one.horizon_years
    least, most = np.minimum(one.years, horizon) - other.years, one.years - np.minimum(other.years, horizon)
    low, high = (_or_nan(finite_quantile(bound, 0.5)) for bound in (least, most))
    return {
        "gain_years_q05": _or_nan(finite_quantile(least, 0.05)),
        "gain_years_q50": (low + high) / 2 if high - low <= 0.02 * horizon else np.nan,
        "gain_years_q95": _or_nan(finite_quantile(most, 0.95)),
    }


def _remark(sampler: Sampler, lives: Mapping[str, EndOfLife], final: Mapping[str, np.ndarray]) -> None:
    (first, life), *others = lives.items()
    sampler.check_floor(life.threshold)
    for name, other in others:
        if np.allclose(final[name], final[first], rtol=0, atol=1e-10):
            sampler.remarks.warnings.append(f"The model sees no difference between {name} and {first}.")
        elif (neither := np.mean(np.isinf(life.years) & np.isinf(other.years))) >= 0.01:
            sampler.remarks.notes.append(
                f"In {percent(neither)} of draws neither {name} nor {first} gets to end of life within "
                f"{life.horizon_years:g} years; there the higher SOH counts as outlasting, and the band of the "
                "difference allows for any outcome. Raise years to look further."
            )
