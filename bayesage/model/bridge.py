"""Runs JAX functions inside PyMC models, without a hang after a fork or a change to the user's JAX settings.

Importing PyTensor's JAX backend switches the whole process to 64-bit floats. We switch that back after our own import.
We switch it on again when the user has PyMC run JAX code, as PyMC itself would have done.
"""

import os
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

import jax
import pytensor
import pytensor.tensor as pt
from pytensor.graph import Apply, FunctionGraph, Op

from bayesage.runtime import double_precision

_FORKS: list[None] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=partial(_FORKS.append, None))

_USERS_SETTING = jax.config.values["jax_enable_x64"]
_to_jax = import_module("pytensor.link.jax.dispatch").jax_funcify
_graph_to_jax = _to_jax.dispatch(FunctionGraph)
jax.config.update("jax_enable_x64", _USERS_SETTING)


def _as_pytensor_would() -> None:
    if pytensor.config.floatX == "float64" and not jax.config.values["jax_enable_x64"]:
        jax.config.update("jax_enable_x64", True)


@_to_jax.register(FunctionGraph)
def _compiling(graph: FunctionGraph, *arguments: Any, **options: Any) -> Callable[..., Any]:
    _as_pytensor_would()
    return _graph_to_jax(graph, *arguments, **options)


class _Ready(Op):
    """Runs before JAX does. It refuses in a process that was forked after JAX had started, which would hang."""

    __props__ = ()

    def make_node(self, value: Any) -> Apply:
        return Apply(self, [value], [value.type()])

    def perform(self, node: Apply, inputs: list[Any], outputs: list[Any]) -> None:
        if _FORKS:
            raise RuntimeError(
                "This model computes with JAX, which hangs in a forked process. Give pm.sample "
                'nuts_sampler="numpyro", mp_ctx="spawn" or cores=1.'
            )
        _as_pytensor_would()
        outputs[0][0] = inputs[0].copy()

    def do_constant_folding(self, fgraph: Any, node: Apply) -> bool:
        return False


@_to_jax.register(_Ready)
def _ready_in_jax(op: _Ready, **_: Any) -> Callable[[Any], Any]:
    return lambda value: value


@double_precision()
def call_jax(function: Callable[..., Any], *arguments: Any) -> Any:
    """The result of a JAX function of PyTensor variables, as PyTensor variables."""

    def when_ready(_: Any, *values: Any) -> Any:
        return function(*values)

    return pytensor.wrap_jax(when_ready)(_Ready()(pt.constant(0.0, dtype="float64")), *arguments)
