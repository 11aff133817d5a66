import jax
import numpy as np
import pandas as pd
import pytest
from known_circuit import CAPACITY_AH, TWO_PAIRS, ocv, pulse_test, r0

import bayesage
from bayesage.circuit.identification import likelihood
from bayesage.circuit.identification.pulses import understand
from bayesage.circuit.identification.windows import windows_of
from bayesage.circuit.model.equations import Curves
from bayesage.tables import read_pulses

pytestmark = pytest.mark.usefixtures("in_64_bits")


def understood(frame):
    return understand(read_pulses(frame.drop(columns="true_soc")), CAPACITY_AH, 1.0, False, None)


def test_the_voltage_shows_the_sign_of_the_current():
    frame = pulse_test(sets=3)
    assert understood(frame.assign(current_a=-frame.current_a)).soc == pytest.approx(frame.true_soc, abs=1e-9)


@pytest.mark.parametrize("logged_at_end", [False, True])
@pytest.mark.parametrize("counter", [-1, 1, None])
def test_soc_is_right_however_the_cycler_logs(logged_at_end, counter):
    frame = pulse_test(sets=3, hidden=counter is not None, logged_at_end=logged_at_end)
    frame = frame.assign(ah=7 + counter * frame.ah) if counter else frame.drop(columns="ah")
    test = understood(frame)
    assert test.logged_at_end == logged_at_end
    assert test.soc == pytest.approx(frame.true_soc, abs=1e-9)
    assert test.noise_v == pytest.approx(0.001, rel=0.2)


@pytest.mark.parametrize("kind", ["throughput", "restarts"])
def test_a_counter_of_something_else_is_set_aside(kind):
    frame = pulse_test(sets=3)
    step = frame.current_a.diff().ne(0).cumsum()
    moved = frame.ah.diff().fillna(0)
    test = understood(frame.assign(ah=moved.abs().cumsum() if kind == "throughput" else moved.groupby(step).cumsum()))
    assert test.soc == pytest.approx(frame.true_soc, abs=1e-9)
    assert "integrated" in test.notes[-1]


def test_a_gap_that_hides_no_charge_needs_no_counter():
    frame = pulse_test(sets=3).drop(columns="ah")
    frame = frame[~frame.time_s.between(100, 600)]
    assert understood(frame).soc == pytest.approx(frame.true_soc, abs=1e-9)


@pytest.mark.parametrize("logged_at_end", [False, True])
def test_windows_average_the_true_circuit_without_bias(logged_at_end):
    frame = pulse_test(sets=3, noise_v=0, logged_at_end=logged_at_end)
    windows = windows_of(understood(frame), CAPACITY_AH)
    knots = likelihood.knots_for(windows.soc)
    (r1, tau1), (r2, tau2) = TWO_PAIRS
    values = np.array([ocv(knots), *np.log(np.broadcast_arrays(r0(knots), r1, r2, tau1, tau2))])
    design = likelihood.design_of(windows, knots, 0 * windows.soc, 0.03, 2)
    voltage, _ = jax.jit(likelihood.window_voltage)(Curves(values, 0 * values), design)
    assert len(voltage) < len(frame) / 4
    assert np.asarray(voltage) == pytest.approx(windows.voltage, abs=5e-4)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda f: f, {"discharge_negative": True}, "reversed.*Leave out --discharge-negative"),
        (lambda f: f.drop(columns="ah"), {}, r"row \d+: nothing is logged.*column ah"),
        (lambda f: f.assign(current_a=0.0), {}, "no current pulse"),
        (lambda f: f.assign(voltage_v=3.7), {}, "does not respond"),
        (lambda f: f, {"capacity_ah": 0.5}, "--capacity-ah"),
        (lambda f: f, {"capacity_ah": 2000}, "--capacity-ah"),
        (lambda f: f, {"capacity_ah": float("nan")}, "--capacity-ah"),
        (lambda f: f, {"initial_soc": 0.3}, "--initial-soc"),
        (lambda f: f, {"pairs": 3}, "--pairs"),
        (lambda f: f, {"temperature_c": [10, 25]}, "once for each"),
        (lambda f: [f, f.drop(columns="temperature_c")], {}, "only some"),
    ],
)
def test_a_test_that_cannot_be_trusted_is_refused(change, options, message):
    frame = pulse_test(sets=3, hidden=True).drop(columns="true_soc")
    with pytest.raises(bayesage.InputError, match=message):
        bayesage.fit_circuit(change(frame), **{"capacity_ah": CAPACITY_AH} | options)


def test_the_real_counter_bridges_the_unlogged_discharges(real_data):
    path = real_data / "circuit" / "hppc_25c.csv"
    test = understand(read_pulses(path), 2.9, 1.0, True, None)
    assert test.soc == pytest.approx(1 + pd.read_csv(path).ah / 2.9, abs=0.003)
