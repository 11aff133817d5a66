"""The main call: check-ups in, a `Fit` out."""

import hashlib
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from bayesage.errors import BayesageWarning, InputError
from bayesage.forecast.draws.ensemble import RESISTANCE_FLOOR
from bayesage.forecast.model import Model
from bayesage.forecast.run import checked_seed
from bayesage.inference.borrowing import Borrowed
from bayesage.inference.choice import Evidence, choose, evidence
from bayesage.inference.confounding import confounding_warnings
from bayesage.inference.design import design_of, scope_of
from bayesage.inference.estimate import METHOD_NOTES, Estimate, Method, begin_compiling, estimate
from bayesage.inference.fit import Fit, Record
from bayesage.inference.layout import layout_of
from bayesage.inference.priors import check_names, parsed, written
from bayesage.inference.problem import Mode, Problem
from bayesage.inference.progress import progress_bar
from bayesage.inference.remarks import against_priors, barely_aged, left_out, pruning
from bayesage.inference.versions import versions
from bayesage.laws import Law, LogNormal, Prior, get_law
from bayesage.limits import check_draws
from bayesage.tables import Checkups, ReadOptions, Source, read_checkups

DEFAULT_LAWS = ("power", "power-knee")
_MOST_CELLS, _MOST_DRAWS = 50_000, 20_000

Priors = Mapping[str, Prior | str | float]


@dataclass(frozen=True)
class Setup:
    """A table, and one `Problem` for each candidate law."""

    checkups: Checkups
    problems: list[Problem]
    notes: list[str]


def read_for_fit(data: "Source | Checkups", factors: Sequence[str], reading: ReadOptions | None) -> Checkups:
    reading = reading or ReadOptions()
    checkups = read_checkups(data, replace(reading, keep=(*reading.keep, *factors)) if factors else reading)
    if missing := [name for name in factors if name not in checkups.frame]:
        raise InputError(f"{checkups.source} has no column {missing[0]!r} to use as a factor. Check its spelling.")
    if checkups.frame["cell"].nunique() > _MOST_CELLS:
        raise InputError(
            f"{checkups.source} has more than {_MOST_CELLS:,} cells. Fit a sample of them, and continue the others "
            "from that fit with `bayesage fleet`."
        )
    return checkups


def set_up(
    checkups: Checkups,
    laws: Sequence[Law],
    priors: Priors | None = None,
    factors: Sequence[str] = (),
    borrowed: Borrowed | None = None,
) -> Setup:
    """The laws must read the same clocks, since they share one layout."""
    frame, source = checkups.frame, checkups.source
    scope, notes = scope_of(frame, checkups.capacity_ah, laws[0].clocks, factors, source)
    design = design_of(frame, borrowed.widened(scope) if borrowed else scope, source)
    layout = layout_of(design)
    overrides = {name: parsed(name, prior) for name, prior in (priors or {}).items()}
    scales = borrowed.scales if borrowed else design.scales
    lent = borrowed.priors() if borrowed else {}
    problems = [Problem(law, layout, scales, lent | overrides) for law in laws]
    check_names(overrides, problems[-1].priors, laws[-1].name)
    return Setup(checkups, problems, [*(f"Reading {source}: {note}" for note in checkups.notes), *notes, *design.notes])


def _chosen(setup: Setup) -> tuple[Problem, Mode, tuple[Evidence, ...], list[str]]:
    modes = [problem.mode() for problem in setup.problems]
    if len(modes) == 1:
        return setup.problems[0], modes[0], (), []
    found = tuple(map(evidence, setup.problems, modes))
    index, reason = choose(found)
    return setup.problems[index], modes[index], found, [reason]


def _resistance(checkups: Checkups, factors: Sequence[str], method: Method, options: Mapping[str, Any]) -> Estimate:
    """The growth of resistance is fitted as a loss: 2 less the resistance over its first value stands for SOH."""
    frame = checkups.frame
    if "resistance_mohm" not in frame or frame["resistance_mohm"].isna().all():
        raise InputError(f"{checkups.source} has no resistance_mohm column to fit. Add it, or leave out --resistance.")
    frame = frame.dropna(subset="resistance_mohm").reset_index(drop=True)
    frame["soh"] = 2 - frame["resistance_mohm"] / frame.groupby("cell")["resistance_mohm"].transform("first")
    # Resistance often grows linearly or faster, which capacity loss in storage hardly does.
    clocks = scope_of(frame, checkups.capacity_ah, ("days", "efc"), (), checkups.source)[0]
    priors = {"time_exponent": LogNormal(0.8, 0.4)} if clocks.sees_storage else {}
    problem = set_up(replace(checkups, frame=frame), [get_law("power")], priors, factors).problems[0]
    found = estimate(problem, problem.mode(), method, **options)
    return replace(found, ensemble=replace(found.ensemble, floor=RESISTANCE_FLOOR))


def _checked(method: str, draws: int | None, chains: int) -> None:
    if method not in ("default", "exact", "quick"):
        raise InputError(f"method (--method) is {method!r}; give default, exact or quick.")
    if draws is not None and not 8 <= check_draws(draws) <= _MOST_DRAWS:
        raise InputError(f"draws (--draws) is {draws}; give 8 to {_MOST_DRAWS:,} a chain, or leave it out.")
    if check_draws(chains, "chains") > 32:
        raise InputError(f"chains (--chains) is {chains}; give 1 to 32.")


def data_hash(frame: pd.DataFrame) -> str:
    return hashlib.sha256(frame.to_csv(index=False, lineterminator="\n", float_format="%.12g").encode()).hexdigest()


def fit(
    data: "Source | Checkups",
    *,
    law: str | Law | None = None,
    priors: Priors | None = None,
    prior_from: Model | str | PathLike[str] | None = None,
    factors: Sequence[str] = (),
    resistance: bool = False,
    method: Method = "default",
    draws: int | None = None,
    chains: int = 4,
    seed: int = 0,
    progress: bool | None = None,
    reading: ReadOptions | None = None,
) -> Fit:
    """Fit a degradation law to capacity check-ups: a path, several paths, or a DataFrame.

    Without ``law``, held-out check-ups choose between ``power`` and ``power-knee``. ``priors`` overrides priors by
    name (see `preview_priors`); ``prior_from`` takes the law and its priors from a fit, or from a card made of one.
    ``factors`` names further columns that affect ageing. ``resistance`` also fits the growth of ``resistance_mohm``.

    ``method`` is ``"default"``; ``"exact"``, which runs NUTS on the variances too and is several times slower; or
    ``"quick"``, a normal approximation. Without ``draws``, each chain runs until the fit has converged, within a limit.
    ``progress`` shows a bar; by default only on a terminal.
    """
    _checked(method, draws, chains)
    factors, started = [factors] if isinstance(factors, str) else list(factors), perf_counter()
    options: dict[str, Any] = {"seed": checked_seed(seed), "chains": chains, "draws": draws}
    named = get_law(law) if isinstance(law, str) else law
    borrowed = None if prior_from is None else Borrowed.of(prior_from, named)
    laws = [borrowed.law] if borrowed else [named] if named else list(map(get_law, DEFAULT_LAWS))
    checkups = read_for_fit(data, factors, reading)

    # The matrices are small, so BLAS threads would only fight the compiler and the chains for the cores.
    with threadpool_limits(1), progress_bar(progress) as report:
        report("finding the best curve", 0, 1)
        grown = _resistance(checkups, factors, method, options | {"progress": report}) if resistance else None
        setup = set_up(checkups, laws, priors, factors, borrowed)
        kernel = begin_compiling(setup.problems[0]) if len(laws) == 1 and method == "default" else None
        problem, mode, found, reason = _chosen(setup)
        seconds = {"mode": perf_counter() - started}
        result = estimate(problem, mode, method, progress=report, kernel=kernel, **options)
    seconds |= result.seconds
    seconds["variances and effects"] = perf_counter() - started - sum(seconds.values())

    design, scatter = problem.layout.design, result.ensemble.scatter
    notes = [*setup.notes, *reason, *(borrowed.notes if borrowed else ()), *left_out(problem)]
    notes += [METHOD_NOTES[method].format(sets=scatter and scatter.sets)] if method in METHOD_NOTES else []
    doubts = [*(result.convergence.warnings if result.convergence else ()), *confounding_warnings(design)]
    doubts += against_priors(problem, result) + barely_aged(problem, result)
    doubts += [f"Resistance: {text}" for text in grown.convergence.warnings] if grown and grown.convergence else []
    of_nominal = "capacity_ah" in checkups.frame and bool(
        np.allclose(checkups.frame["capacity_ah"] / (checkups.capacity_ah or 1), checkups.frame["soh"])
        and not design.anchored
    )
    record = Record(
        method=method,
        seed=seed,
        source=checkups.source,
        data_sha256=data_hash(checkups.frame),
        command="",
        versions=versions(),
        priors=problem.priors,
        overrides={name: written(parsed(name, prior)) for name, prior in (priors or {}).items()},
        scales=problem.curve.scales,
        evidence=found,
        tails=mode.tails.cell,
        seconds=seconds,
        **{name: getattr(result, name) for name in ("posterior", "z", "statistics", "parameters")},
    )
    fitted = Fit(
        name=f"the fit of {checkups.source}",
        notes=tuple(notes),
        warnings=(*(borrowed.warnings if borrowed else ()), *doubts),
        data=checkups.frame.assign(outlier=design.outlier),
        convergence=result.convergence,
        _ensemble=replace(result.ensemble, scope=replace(result.ensemble.scope, soh_of_nominal=of_nominal)),
        _resistance=grown.ensemble if grown else None,
        _record=record,
    )
    for text in fitted.warnings:
        warnings.warn(text, BayesageWarning, stacklevel=2)
    return replace(fitted, notes=(*fitted.notes, *pruning(fitted)))
