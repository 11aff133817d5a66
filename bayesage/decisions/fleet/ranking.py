"""Units in service, riskiest first."""

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesage.decisions.common.result import Decision, amount, band, layout, with_band
from bayesage.decisions.common.sampler import ModelSource, Sampler, mean_error
from bayesage.decisions.common.section import TomlSource
from bayesage.decisions.fleet.service import Ranked, Service, usual_pace
from bayesage.decisions.fleet.spool import spool
from bayesage.decisions.packs.layout import Pack
from bayesage.decisions.warranty.reserve import tail
from bayesage.decisions.warranty.terms import Terms, read_terms
from bayesage.errors import InputError
from bayesage.files import PathLike, check_output
from bayesage.forecast.base import fitted_checkups
from bayesage.forecast.blind_spots import unseen_clocks
from bayesage.forecast.duty import describe_duty
from bayesage.forecast.history import on_model_footing, read_keeping
from bayesage.forecast.knee import Knee
from bayesage.forecast.reading_errors import ReadingErrors
from bayesage.forecast.result import checked_soh
from bayesage.forecast.tested import tested_range
from bayesage.limits import check_years
from bayesage.parallel import run_all
from bayesage.remarks import Caution, Concern
from bayesage.tables import ReadOptions, Source, iter_checkups
from bayesage.units import CLAIMED, STRESSES
from bayesage.usage.pattern import Remarks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

UNITS_A_JOB = 1000
_KEPT, _SHOWN, _MOST_NOTES = 1000, 15, 20


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FleetRanking(Decision):
    """`to_frame` has one row a unit, riskiest first. Where all were written to a file, it has the first 1,000.

    ``expected_claims`` is the sum of all units' claim probabilities, and ``expected_claims_error`` its Monte Carlo
    error. ``claims_to_date`` counts the units that have claimed. ``further_claims`` holds the ``mean``, ``q05``,
    ``q50`` and ``q95`` of the others' claims, and ``reserve`` covers their cost at the terms' confidence. All are None
    without terms.
    """

    units: int
    eol: float
    horizon_years: float
    expected_claims: float | None
    expected_claims_error: float | None
    claims_to_date: int | None = None
    further_claims: Mapping[str, float] | None = None
    reserve: float | None = None
    _confidence: float = 0.95

    def _facts(self) -> dict[str, Any]:
        names = ("units", "eol", "horizon_years", "expected_claims", "expected_claims_error")
        rest = ("claims_to_date", "further_claims", "reserve")
        return {name: getattr(self, name) for name in (*names, *rest)} | {"riskiest": self._frame.head(_KEPT)}

    def summary(self) -> str:
        lines, first = {"Model": self.model, "Units": f"{self.units:,}"}, self._frame.head(_SHOWN)
        if self.expected_claims is not None:
            claims, error = amount(self.expected_claims), amount(self.expected_claims_error or 0.0)
            lines["Expected claims"] = f"{claims} ± {error} (Monte Carlo error)"
        if self.further_claims and self.reserve is not None:
            lines |= {"Claims to date": f"{self.claims_to_date:,}", "Further claims": with_band(self.further_claims)}
            lines[f"Reserve at {100 * self._confidence:g} %"] = amount(self.reserve)
        lines["Below"] = (
            f"the {len(first)} riskiest, with years left to SOH {self.eol:g} (- is over {self.horizon_years:g})"
        )
        table = first.filter(regex="^(cell|age_years|soh_q50|remaining_years|claim_probability)")
        lines = self._marked(lines, "Expected", "Further", "Reserve", "Below")
        return layout(lines, table.rename(columns=lambda name: name.replace("remaining_years", "left")))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The remaining life of the riskiest units."""
        from bayesage.plots.decisions import plot_fleet

        return plot_fleet(
            self._frame, ax, model=self.model, units=self.units, eol=self.eol, horizon_years=self.horizon_years
        )


def rank_fleet(
    model: ModelSource,
    histories: Source,
    *,
    terms: TomlSource | None = None,
    eol: float | None = None,
    years: float = 30.0,
    out: PathLike | None = None,
    scheduler: str | None = None,
    reading: ReadOptions | None = None,
    reading_noise: float | None = None,
    reading_offset: float | None = None,
    knee: Knee | None = None,
    draws: int = 400,
    seed: int = 0,
) -> FleetRanking:
    """Rank units in service by their risk. Each is continued from its own readings, at its latest stress and pace.

    Args:
        model: A fit, a card, or the name or path of one.
        histories: A check-up table with one ``cell`` for each unit.
        terms: A warranty's terms, to give each unit's probability of a claim.
        eol: The SOH at end of life, as a fraction. By default it is the terms' lowest floor, or 0.8.
        years: How far to look beyond each unit's last reading.
        out: A CSV file for every unit. With it, memory does not grow with the fleet.
        scheduler: The address of a Dask cluster to work on. The other arguments are those of `Model.forecast`.

    Returns:
        A `FleetRanking`, with each unit's remaining life in years, riskiest first.

    Example:
        ``rank_fleet("ev-pack", "export.csv", terms="car").to_frame()``
    """
    stated = None if terms is None else read_terms(terms, knee, whole_fleet=False)
    eol = checked_soh((stated.floor if stated else 0.8) if eol is None else eol)
    years = check_years(years)
    if out is not None:
        check_output(out, [model, histories, terms, reading and reading.conditions])
    sampler = Sampler.of(model, draws, seed, knee=stated.knee if stated else knee)
    steps, factors = (stated.steps, stated.factors or {}) if stated else ((), {})
    errors = ReadingErrors.stated(reading_noise, reading_offset)
    failed: list[pd.DataFrame] = []
    chunks = _chunks(sampler, histories, reading, bool(stated), failed)
    if (first := next(chunks, None)) is None:
        raise InputError(
            f"The history of every unit ends in zeros, as for {failed[0]['cell'].iloc[0]!r}, so none can be ranked. "
            "If nothing was measured, leave those values empty."
        )
    with _naming(first[0]):
        service = Service(sampler.ensemble, steps, eol, years, factors, sampler.seed, errors, _fitted(sampler))
        service = service.taught_by(first[1])
    outside: Counter[str] = Counter()
    units, claimed, (claims, further) = 0, 0, np.zeros((2, sampler.draws))
    with spool() as rows:
        # `failed` fills as the chunks are read, and is complete when the last of them has been ranked.
        for ranked in chain(run_all(_Named(service), chain([first], chunks), scheduler), map(service.failed, failed)):
            sampler.remarks.notes.extend(() if units else ranked.notes)
            rows.add(ranked.units)
            outside, units = outside + ranked.outside, units + len(ranked.units)
            claims, further = claims + ranked.claims, further + ranked.further
            claimed += int(ranked.units[CLAIMED].sum()) if stated else 0
        if out is not None:
            rows.write(out)
        frame = rows.riskiest(None if out is None else _KEPT)
    _remark(sampler, stated, outside, units)
    sampler.check_floor(eol)
    return FleetRanking(
        units=units,
        eol=eol,
        horizon_years=service.years,
        expected_claims=float(claims.mean()) if stated else None,
        expected_claims_error=mean_error(claims, sampler.blocks()) if stated else None,
        _frame=frame,
        **(_rest_of_warranty(stated, claimed, further) if stated else {}),
        **sampler.result_fields(),
    )


def _fitted(sampler: Sampler) -> frozenset[tuple[str, float]]:
    data = fitted_checkups(sampler.model)
    return frozenset(() if data is None else data.groupby("cell")["soh"].last().items())


def _rest_of_warranty(terms: Terms, claimed: int, further: np.ndarray) -> dict[str, Any]:
    return {
        "claims_to_date": claimed,
        "further_claims": {"mean": float(further.mean()), **band(further)},
        "reserve": tail(further * terms.cost_per_claim, terms.confidence)[0],
        "_confidence": terms.confidence,
    }


@contextmanager
def _naming(source: str) -> Iterator[None]:
    """Starts each message with the name of the file that the rows came from."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


@dataclass(frozen=True)
class _Named:
    service: Service

    def __call__(self, job: tuple[str, pd.DataFrame]) -> Ranked:
        with _naming(job[0]):
            return self.service(job[1])


def _chunks(
    sampler: Sampler, histories: Source, reading: ReadOptions | None, priced: bool, failed: list[pd.DataFrame]
) -> Iterator[tuple[str, pd.DataFrame]]:
    """The histories of the working units. Those that end in zeros go into ``failed`` instead."""
    scope, notes, doubts = sampler.ensemble.scope, sampler.remarks.notes, sampler.remarks.warnings

    def readable(source: Source, options: ReadOptions) -> ReadOptions:
        next(iter_checkups(source, options, cells=1))
        return options

    if further := [*scope.factors, *[CLAIMED] * priced]:
        reading = read_keeping(readable, histories, reading, further)
    warned = False
    for chunk in iter_checkups(histories, reading, cells=UNITS_A_JOB):
        footing = Remarks()
        with _naming(chunk.source):
            chunk = on_model_footing(scope, chunk, footing)
        if footing.warnings and not warned:
            doubts.extend(footing.warnings)
            warned = True
        said = [*chunk.notes, *footing.notes]
        if lacking := [name for name in (*scope.modelled, *scope.factors) if name not in chunk.frame]:
            said.append(f"The histories have no {', '.join(lacking)}, so units are taken as typical of the tests.")
        if priced and CLAIMED not in chunk.frame:
            said.append(f"There is no {CLAIMED} column, so a unit has claimed if it has read below a floor that held.")
        if "days" not in chunk.frame:
            said.append(
                f"The histories have no times, so years are at {describe_duty(usual_pace(scope), scope.cycle_unit)}."
            )
        notes.extend([note for note in said if note not in notes][: _MOST_NOTES - len(notes)])
        doubts.extend([text for text in chunk.warnings if text not in doubts][: max(_MOST_NOTES - len(doubts), 0)])
        rows = chunk.frame
        if chunk.failed is not None:
            # Chunks that were read together share one table of failed units.
            if not failed or failed[-1] is not chunk.failed:
                failed.append(chunk.failed)
            rows = rows[~rows["cell"].isin(chunk.failed["cell"])].reset_index(drop=True)
        if len(rows):
            yield chunk.source, rows


def _remark(sampler: Sampler, terms: Terms | None, outside: Counter[str], units: int) -> None:
    scope, remarks = sampler.ensemble.scope, sampler.remarks
    remarks.notes.append("Each unit goes on at its latest stress, and at its pace over the last quarter of its life.")
    if terms:
        each = f"{amount(terms.cost_per_claim)} for each further claim"
        remarks.notes.append(f"The reserve is for these units alone, at {each}, one a unit and not discounted.")
    if terms and terms.pack != Pack():
        remarks.notes.append("[pack] is not used: each history is taken as that of a whole unit.")
    if sampler.ensemble.effects is None:
        remarks.warnings.append(
            Caution(
                f"{sampler.model.name} has no spread between cells, so a unit is assumed to differ from it by about a "
                "tenth of its loss. Fit check-ups of several cells to measure that.",
                Concern.LEFT_OUT,
            )
        )
    unseen_clocks(scope, outside["cycled"] > 0, remarks, idle=outside["slow"] > 0)
    said = {n: f"are outside the tested range of {n} ({tested_range(scope, n)})" for n in STRESSES if outside[n]}
    said["age"] = "go beyond the tested ages before their median end of life, so their forecasts extrapolate"
    said["failed"] = "end in readings of zero, and are ranked as failed; if only a sensor has failed, remove its zeros"
    said["idle"] = "have no check-up after day zero, so their pace is unknown and they are taken as not cycling"
    concerns = dict.fromkeys(STRESSES, Concern.UNTESTED_STRESS) | {"age": Concern.UNTESTED_AGE}
    remarks.warnings.extend(
        Caution(f"{outside[key]:,} of {units:,} units {text}.", concerns.get(key, Concern.INPUT))
        for key, text in said.items()
        if outside[key]
    )
