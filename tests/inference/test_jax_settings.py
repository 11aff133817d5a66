"""Our JAX settings hold for our own work alone. Each case needs a process of its own."""

import os
import subprocess
import sys
from pathlib import Path

import cells
import jax
import pytest
from toy_models import toy

import bayesage
from bayesage.files import cache_folder

PROGRAM = """
import os, cells, jax, bayesage
before, environment = dict(jax.config.values), dict(os.environ)
fit = bayesage.fit(cells.stored(cells=1), method="quick")
paths = fit.forecast(temperature_c=25, years=1).paths
assert paths.dtype == "float64" and (paths != paths.astype("float32")).any()
assert {name: jax.config.values[name] for name in before} == before and jax.numpy.ones(1).dtype == "float32"
assert fit.model.free_RVs and fit.idata.posterior and os.environ.get("XLA_FLAGS") == environment.get("XLA_FLAGS")

import pytensor, pytensor.tensor as pt
x = pt.scalar()
assert float(pytensor.function([x], x + 1e-12, mode="JAX")(1.0)) > 1, "PyMC's own use of JAX must stay in 64 bits"
"""


def python(*arguments, **settings):
    plain = {name: value for name, value in os.environ.items() if not name.startswith("JAX_")}
    env = plain | {"PYTHONPATH": str(Path(cells.__file__).parent), **settings}
    ran = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, env=env)
    assert ran.returncode == 0 and "BLAS" not in ran.stderr, ran.stderr


@pytest.mark.slow
@pytest.mark.both_generations
def test_a_fit_and_a_forecast_leave_the_programs_settings_alone(tmp_path):
    (tmp_path / "home").write_text("A home folder that cannot be written, as in many containers.")
    home = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(tmp_path / "home"))
    python("-c", PROGRAM, BAYESAGE_CACHE=str(cache_folder()), PYTENSOR_FLAGS=f"base_compiledir={tmp_path}", **home)


def test_the_stepper_works_in_32_bits_and_says_so():
    before = jax.config.values["jax_enable_x64"]
    jax.config.update("jax_enable_x64", False)
    try:
        with pytest.warns(bayesage.BayesageWarning, match="32-bit"):
            stepper = toy().stepper(draws=11)
        state = jax.lax.scan(lambda now, _: (stepper.step(now, days=1.0), None), stepper.start(), length=1461)[0]
    finally:
        jax.config.update("jax_enable_x64", before)
    assert state.soh.tolist() == pytest.approx(toy().forecast(draws=11, years=4, efc_per_day=0).paths[:, -1], abs=1e-4)
