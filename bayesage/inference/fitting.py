"""The main calls: check-ups in, and a `Fit` or its PyMC model out."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd
from threadpoolctl import threadpool_limits

from bayesage.errors import InputError
from bayesage.forecast.paths.ensemble import RESISTANCE_FLOOR, Ensemble
from bayesage.inference.assembly import assemble, ensemble_from
from bayesage.inference.density import Density
from bayesage.inference.draws import Completion
from bayesage.inference.fit import Fit
from bayesage.inference.loading import PriorFrom, opened
from bayesage.inference.posterior import Posterior, by_laplace, by_mcmc, of_idata
from bayesage.inference.sampler.progress import progress_bar
from bayesage.inference.sampler.transitions import hmc, nuts
from bayesage.inference.setup import (
    Priors,
    PriorsFile,
    Setup,
    checked_cells,
    chosen_priors,
    read_for_fit,
    set_up,
    set_up_resistance,
    without,
)
from bayesage.laws import Law
from bayesage.limits import check_draws, checked_seed
from bayesage.model.bound import Likelihood
from bayesage.tables import Checkups, ReadOptions, Source

if TYPE_CHECKING:
    import pymc as pm

Method = Literal["default", "exact", "quick"]

_MOST_DRAWS, _MOST_CHAINS = 20_000, 32


def _check(method: str, draws: int | None, chains: int) -> None:
    if method not in ("default", "exact", "quick"):
        raise InputError(f"method (--method) is {method!r}; give default, exact or quick.")
    if draws is not None and not 8 <= check_draws(draws) <= _MOST_DRAWS:
        raise InputError(f"draws (--draws) is {draws}; give 8 to {_MOST_DRAWS:,} a chain, or leave it out.")
    if check_draws(chains, "chains") > _MOST_CHAINS:
        raise InputError(f"chains (--chains) is {chains}; give 1 to {_MOST_CHAINS}.")


def _setups(
    data: "Source | Checkups",
    factors: Sequence[str],
    exclude: Sequence[str],
    resistance: bool,
    reading: ReadOptions | None,
    **options: Any,
) -> tuple[Setup, Setup | None]:
    """Of the capacity, and of the resistance if that is wanted."""
    factors = [factors] if isinstance(factors, str) else list(factors)
    checkups = read_for_fit(data, factors, reading)
    excluded = checked_cells(exclude, pd.concat([checkups.frame, checkups.failed]), "exclude", checkups.source)
    setup = set_up(checkups := without(checkups, excluded), factors=factors, **options)
    return replace(setup, excluded=excluded), set_up_resistance(checkups, factors) if resistance else None


def sampled(setup: Setup, method: str, seed: int, draws: int | None, **options: Any) -> tuple[Completion, Posterior]:
    likelihood = Likelihood(setup.specification)
    # Both compile in the background, and the sampler needs only the first.
    density, completion = Density(likelihood), Completion(likelihood, setup.lent_errors)
    if method == "quick":
        return completion, by_laplace(density, likelihood.observed, seed=seed, draws=draws)
    options |= {"seed": seed, "draws": draws, "transition": nuts if method == "exact" else hmc}
    return completion, by_mcmc(density, completion, likelihood.observed, **options)


def _resistance(setup: Setup | None, method: str, seed: int, **options: Any) -> tuple[Ensemble, Posterior] | None:
    if setup is None:
        return None
    completion, posterior = sampled(setup, method, seed, **options)
    ensemble = ensemble_from(completion, posterior, completion.likelihood.observed.soh, seed)[0]
    return replace(ensemble, floor=RESISTANCE_FLOOR), posterior


def fit(
    data: "Source | Checkups",
    *,
    law: str | Law | None = None,
    priors: Priors | None = None,
    prior_from: PriorFrom | None = None,
    chemistry: str | None = None,
    cell_kind: str | None = None,
    priors_file: PriorsFile = None,
    leave_out: Sequence[str] = (),
    factors: Sequence[str] = (),
    exclude: Sequence[str] = (),
    resistance: bool = False,
    method: Method = "default",
    draws: int | None = None,
    chains: int = 4,
    seed: int = 0,
    progress: bool | None = None,
    reading: ReadOptions | None = None,
) -> Fit:
    """Fit a degradation law to capacity check-ups: a path, several paths, or a DataFrame.

    Without ``law`` it is ``power``, or ``power-knee`` where most cells show a knee. ``priors`` overrides priors by name
    (see `preview_priors`), with ours or with PyMC distributions. ``prior_from`` starts from another fit, or from a
    card made of one, and learns how these cells differ. ``factors`` names further columns that affect ageing.
    ``exclude`` names cells to leave out, and ``resistance`` also fits the growth of ``resistance_mohm``.

    The priors are learnt from other studies. ``chemistry``, such as ``"lfp"``, gives more weight to those of the same.
    ``cell_kind`` is ``"mass-produced"``, ``"other"`` or ``"unknown"``; by default it is judged from the capacities.
    ``priors_file`` is one that `learn_priors` wrote, or ``"none"`` for the broad priors that learning starts from.
    ``leave_out`` names studies to do without, with their relatives.

    The ``"default"`` ``method`` samples the model that `build` returns, and ``"exact"`` does so by NUTS alone.
    ``"quick"`` is a normal approximation, which warns where it cannot be trusted. Without ``draws``, each chain runs
    until the fit has converged, within a limit. ``progress`` shows a bar on a terminal, and elsewhere a line every ten
    seconds.
    """
    _check(method, draws, chains)
    seed, learnt = checked_seed(seed), chosen_priors(priors_file, leave_out, chemistry, cell_kind)
    # The matrices are small, so BLAS threads would only fight the compiler and the chains for the cores.
    with threadpool_limits(1), progress_bar(progress) as report:
        report("building the model", 0, 1)
        setup, of_resistance = _setups(
            data,
            factors,
            exclude,
            resistance,
            reading,
            law=law,
            priors=priors,
            prior_from=opened(prior_from),
            learnt=learnt,
        )
        options: dict[str, Any] = {"draws": draws, "chains": chains, "progress": report}
        completion, posterior = sampled(setup, method, seed, **options)
        return assemble(setup, completion, posterior, _resistance(of_resistance, method, seed, **options), method, seed)


def build(
    data: "Source | Checkups",
    *,
    law: str | Law | None = None,
    priors: Priors | None = None,
    prior_from: PriorFrom | None = None,
    chemistry: str | None = None,
    cell_kind: str | None = None,
    priors_file: PriorsFile = None,
    leave_out: Sequence[str] = (),
    factors: Sequence[str] = (),
    exclude: Sequence[str] = (),
    resistance: bool = False,
    reading: ReadOptions | None = None,
) -> "pm.Model":
    """The PyMC model that `fit` samples with the same options, before any sampling.

    Each parameter is a variable of its own name. ``soh`` is the observed check-ups. Give its draws to `from_idata`.
    """
    from bayesage.model.pymc_model import pymc_model

    learnt = chosen_priors(priors_file, leave_out, chemistry, cell_kind)
    setups = _setups(
        data,
        factors,
        exclude,
        resistance,
        reading,
        law=law,
        priors=priors,
        prior_from=opened(prior_from),
        learnt=learnt,
    )
    model = pymc_model(Likelihood(setups[0].specification))
    model.bayesage_setups = setups
    return model


def setups_of(model: "pm.Model") -> tuple[Setup, Setup | None]:
    if not hasattr(model, "bayesage_setups"):
        raise InputError("The model is not one that bayesage.build made, or is a copy of one. Give that model itself.")
    return model.bayesage_setups


def from_idata(model: "pm.Model", idata: Any, *, seed: int = 0) -> Fit:
    """A fit from any sampler's draws of a model that `build` made. It is checked for convergence like any other.

    ``seed`` fixes the draws of the effects that the model integrates out. Where the model was built with
    ``resistance``, that is fitted now, by the default method.
    """
    (setup, of_resistance), seed = setups_of(model), checked_seed(seed)
    with threadpool_limits(1):
        completion = Completion(Likelihood(setup.specification), setup.lent_errors)
        posterior = of_idata(completion, idata)
        resistance = _resistance(of_resistance, "default", seed, draws=None)
        return assemble(setup, completion, posterior, resistance, "external", seed)
