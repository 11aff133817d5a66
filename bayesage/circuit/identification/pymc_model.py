"""The circuit's likelihood inside a PyMC model."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from bayesage.circuit.identification import likelihood
from bayesage.circuit.identification.likelihood import Design
from bayesage.circuit.model import equations
from bayesage.libraries import import_pymc
from bayesage.model.bridge import call_jax

pm = import_pymc()


def build_model(design: Design, knots: np.ndarray) -> Any:
    """The same density that the fit samples: standard normal terms, and the curves that they make."""

    def circuit(*blocks: jax.Array) -> tuple[jax.Array, ...]:
        z = jnp.concatenate([block.ravel() for block in blocks])
        curves = likelihood.parameters(z, design).curves
        return likelihood.log_likelihood(z, design), *equations.elements(*curves, 0.0)

    pairs = len(design.log_tau_centre)
    with pm.Model(coords={"soc": knots, "element": range(pairs + 1), "pair": range(1, pairs + 1)}) as model:
        blocks = [
            pm.Normal(f"{name}_z", shape=shape) for name, shape in likelihood.shapes(design).items() if all(shape)
        ]
        log_likelihood, ocv, resistance, tau = call_jax(circuit, *blocks)
        pm.Deterministic("ocv_v", ocv, dims="soc")
        pm.Deterministic("r_ohm", resistance, dims=("element", "soc"))
        pm.Deterministic("tau_s", tau, dims=("pair", "soc"))
        pm.Potential("voltage", log_likelihood)
    return model
