import io

import known_circuit
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesage


def profile(time, **columns):
    return pd.DataFrame({"time_s": np.asarray(time, float), **columns})


def test_voltage_matches_an_independent_integration_row_for_row(known):
    rng = np.random.default_rng(0)
    time = 1e9 + np.cumsum(rng.choice([0, 0.1, 1, 2], 3000))
    current = rng.uniform(-2, 5, 100).repeat(30)
    soc, voltage = known_circuit.respond(time, current, soc=0.9)
    frame = known.simulate(profile(time, current_a=current), initial_soc=0.9).to_frame()
    assert frame.time_s.tolist() == time.tolist()
    assert frame.soc.to_numpy() == pytest.approx(soc, abs=1e-9)
    assert frame.voltage_v.to_numpy() == pytest.approx(voltage, abs=1e-4)


def test_power_is_delivered_and_does_not_depend_on_the_step(known):
    fine, coarse = (
        known.simulate(profile(np.linspace(0, 3000, rows), power_w=6.0), initial_soc=1).to_frame() for rows in (3001, 2)
    )
    assert (fine.current_a * fine.voltage_v).to_numpy() == pytest.approx(6.0)
    assert 1 - fine.soc.iloc[-1] == pytest.approx(np.trapezoid(fine.current_a) / 7200, rel=1e-4)
    assert coarse.iloc[-1][["soc", "voltage_v"]].tolist() == pytest.approx(
        fine.iloc[-1][["soc", "voltage_v"]].tolist(), abs=2e-4
    )


@pytest.mark.parametrize(
    ("demand", "soc", "limit", "message"),
    [
        ({"power_w": [1, 500, 0]}, 0.9, "power", r"row 2 \(60 s\): the cell cannot deliver 500 W"),
        ({"current_a": [1, 35, 0]}, 0.9, "low voltage", "below the limit of 2.8 V"),
        ({"current_a": [1, -8, 0]}, 0.85, "high voltage", "above the limit of 4.25 V"),
        ({"current_a": [5, 5, 5]}, 0.02, "empty", "the cell is empty"),
        ({"current_a": [-30, -1, -1]}, 0.8, "full", "the cell is full.*--discharge-negative"),
    ],
)
def test_each_limit_is_named_and_marked(known, demand, soc, limit, message):
    result = known.simulate(profile([0, 60, 120], **demand), initial_soc=soc)
    assert result.to_frame().limit[1] == limit
    assert pd.Series(result.warnings).str.contains(message).any()


def test_a_reversed_sign_is_refused_by_its_soc_or_mended_by_its_voltage(known):
    with pytest.raises(bayesage.InputError, match=r"reversed.*Add --discharge-negative"):
        known.simulate(profile([0, 1800], current_a=-2.0), initial_soc=1)
    log = known_circuit.pulse_test(sets=2)[["time_s", "current_a", "voltage_v"]].head(300)
    turned = known.simulate(log.assign(current_a=-log.current_a), initial_soc=0.5).to_frame()
    pd.testing.assert_frame_equal(turned, known.simulate(log, initial_soc=0.5).to_frame())
    assert "swapped" in known.simulate(log, initial_soc=0.5, discharge_negative=True).warnings[0]
    assert not known.simulate(profile([0, 1800], current_a=-1.0), initial_soc=0.2).warnings


@settings(max_examples=15)
@given(
    st.sampled_from(["current_a", "power_w"]),
    st.lists(st.tuples(st.sampled_from([0, 1e-6, 1, 600]), st.floats(-1500, 1500)), min_size=1, max_size=6),
    st.floats(0, 0.89),
)
def test_there_is_never_a_nan(known, signal, rows, soc):
    seconds, demand = np.array([(0, 0), *rows, (1, 0)]).T
    frame = known.simulate(profile(seconds.cumsum(), **{signal: demand}), initial_soc=soc).to_frame()
    assert len(frame) == len(seconds) and np.isfinite(frame.drop(columns="limit")).all().all()
    assert frame.soc.between(0, 1).all()


def test_an_untested_temperature_warns_and_widens_the_band(tmp_path):
    (tmp_path / "c.toml").write_text(known_circuit.circuit_text(extra="[temperature]\nreference_c = 25"))
    circuit, load = bayesage.load_circuit(tmp_path / "c.toml"), profile([0, 60], current_a=2.0)
    tested, cold = (circuit.simulate(load, initial_soc=0.5, temperature_c=t) for t in (25, 0))
    assert not tested.warnings and "tested only at 25 °C" in cold.warnings[0]
    assert (cold.to_frame().voltage_v_q05 < tested.to_frame().voltage_v_q05 - 0.05).all()


def test_the_panasonic_card_is_credited_and_near_the_papers_ocv():
    circuit = bayesage.load_circuit("panasonic-18650pf-circuit")
    assert "Kollmeyer" in circuit.source and not circuit.warnings
    rest = circuit.simulate(profile([0, 1], current_a=0.0), initial_soc=0.5)
    assert rest.to_frame().voltage_v[0] == pytest.approx(3.6625, abs=0.01)
    assert len(circuit.plot().axes) == 3 and rest.plot().lines


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('kind = "circuit"', "", "not a circuit"),
        ('kind = "circuit"', 'kind = "circuit"\nformat_version = 2', "upgrade"),
        ("r1_ohm = 0.012", "r1_ohm = -0.012", "curves.r1_ohm"),
        ("r1_ohm = 0.012", "r1_ohm = [0.012, 0.01]", "list of 41"),
        ("tau2_s = 90.0", "", "curves.tau2_s is missing"),
        ("tau2_s = 90.0", "tau2_s = nan", "curves.tau2_s"),
        ("soc = [0.0,", "soc = [0.5,", "rising"),
        ("capacity_ah", "capacity", "not a known key"),
        ("tau2_s = 90.0", "tau2_s = 90.0\n[draws]\nocv_v = [[1]]", "draws.ocv_v"),
    ],
)
def test_a_damaged_file_names_its_key(tmp_path, old, new, message):
    (tmp_path / "c.toml").write_text(known_circuit.circuit_text().replace(old, new))
    with pytest.raises(bayesage.InputError, match=message):
        bayesage.load_circuit(tmp_path / "c.toml")


def test_the_command_writes_every_row_and_spares_its_inputs(run, known_file, tmp_path):
    path = tmp_path / "load.csv"
    profile([0, 10, 10, 20], current_a=[-1, -1, -2, 0]).to_csv(path, index=False)
    command = ("circuit", "simulate", known_file, path, "--discharge-negative", "--initial-soc")
    frame = pd.read_csv(io.StringIO(run(*command, 0.5).out))
    assert frame.soc.tolist() == pytest.approx(0.5 - np.array([0, 10, 10, 30]) / 7200)
    for arguments in ((80,), (0.5, "--out", path), (0.5, "--out", known_file), (0.5, "--min-voltage-v", 5)):
        assert run(*command, *arguments).code == 2
