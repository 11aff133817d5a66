"""A law of your own, with its priors, fitted to simulated cells."""

import jax.numpy as jnp

import bayesage
from bayesage.laws import Exposure, Law, LogNormal, Loss, Normal, register_law


def root_time(exposure: Exposure, *, rate: float, per_degree: float) -> Loss:
    """loss = rate · exp(per_degree · (°C − 25)) · √days"""
    clock = exposure.storage
    return Loss(storage=clock.power(rate * jnp.exp(per_degree * (clock.temperature_c - 25)), 0.5))


ROOT_TIME = Law(
    name="root-time",
    summary="square-root storage fade that grows with temperature",
    function=root_time,
    priors={
        "rate": LogNormal(0.002, 1.0),
        # With covers=True, this prior stands in where a test has only one temperature.
        "per_degree": Normal(0.04, 0.02, stress="temperature_c", covers=True),
    },
    clocks=("days",),
    stresses=("temperature_c",),
)

# The guard lets BAYESAGE_LAWS name this file, which makes the law known on the command line too.
if __name__ == "__main__":
    register_law(ROOT_TIME)
    plan = [{"temperature_c": heat, "days": 365} for heat in (25, 35, 45)]
    cells = bayesage.simulate(ROOT_TIME, plan, coefficients={"rate": 0.003, "per_degree": 0.05})
    fit = bayesage.fit(cells, law="root-time", priors={"rate": LogNormal(0.004, 0.5)})
    print("Fitted to 9 simulated cells, whose true rate is 0.003 and per_degree 0.05:")
    print(fit.to_frame().loc[["rate", "per_degree"], ["q05", "q50", "q95", "prior"]])
    print(fit.forecast(temperature_c=30, years=15).summary())
