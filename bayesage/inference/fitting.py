"""The public functions `fit`, `build` and `from_idata`."""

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
    """Set up the model of capacity and, if it is wanted, the model of resistance."""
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
    if method == "default" and "warp" in setup.specification.free:
        # Any warp far above the loss gives the same likelihood, so its posterior has a long plateau.
        options["jumping"] = setup.specification.free.index("warp")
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
    """Fit a degradation law to capacity check-ups.

    Args:
        data: A file, several files, a folder or a DataFrame, with a clock such as days or cycles, and SOH or
            capacity.
        law: By default ``"power"``, or ``"power-knee"`` where most cells show a knee.
        priors: Overrides priors by name, with a number, one of our priors or a PyMC distribution.
        prior_from: A fit or a fitted card to start from. The new fit learns how these cells differ from it.
        chemistry: ``"lfp"``, ``"nmc"`` or ``"nca"``, which gives more weight to studies of that chemistry.
        cell_kind: ``"mass-produced"``, ``"other"`` or ``"unknown"``. By default it is judged from the capacities.
        priors_file: A file that `learn_priors` wrote, or ``"none"`` for broad priors.
        leave_out: Studies that the priors must do without, for a fair test on their data.
        factors: Further columns that affect ageing, such as the design or the batch.
        exclude: The names of cells to leave out.
        resistance: Also fit the growth of the column ``resistance_mohm``.
        method: ``"default"``, ``"exact"`` (NUTS alone) or ``"quick"`` (a normal approximation).
        draws: The draws in each chain. By default the chains run until they have converged.
        chains: The number of independent chains.
        seed: The same seed gives the same draws.
        progress: ``False`` hides the progress, which otherwise goes to stderr.
        reading: Columns, units and the like, where the file does not show them.

    Returns:
        The `Fit`, which forecasts and can be saved.

    Example:
        ``fit("checkups.csv").forecast(temperature_c=25, soc_mean=0.5, years=15)``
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
    """Build the PyMC model that `fit` would sample. The arguments are those of `fit`.

    Returns:
        A ``pm.Model`` with one variable for each parameter, and the check-ups observed as ``soh``.

    Example:
        ``idata = pm.sample(**sample_options(model := build("checkups.csv")))``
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
    """Make a fit from your own sampler's draws, and check their convergence.

    Args:
        model: A model that `build` made. If it has ``resistance``, that is fitted now.
        idata: Draws of that model, as `pm.sample` returns them.
        seed: Fixes the draws of the random effects, which the model integrates out.

    Returns:
        A `Fit` like any other.

    Example:
        ``from_idata(model, idata).save("fit.nc")``
    """
    (setup, of_resistance), seed = setups_of(model), checked_seed(seed)
    with threadpool_limits(1):
        completion = Completion(Likelihood(setup.specification), setup.lent_errors)
        posterior = of_idata(completion, idata)
        resistance = _resistance(of_resistance, "default", seed, draws=None)
        return assemble(setup, completion, posterior, resistance, "external", seed)
