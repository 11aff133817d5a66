import json
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesage
from bayesage.circuit.routes.study import BAIG_ROUTES
from bayesage.circuit.routes.study_file import read_study

CAR = bayesage.Vehicle(cells=100, mass_kg=1000, drag_area_m2=0.5, drivetrain_efficiency=0.8, regeneration=0.5)


@pytest.fixture
def edited(tmp_path):
    def write(*changes):
        text = BAIG_ROUTES.read_text()
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "routes.toml").write_text(text)
        return tmp_path / "routes.toml"

    return write


def test_road_load_by_hand():
    frame = CAR.power(pd.DataFrame({"time_s": [0, 10, 20], "speed_mps": [20.0, 20.0, 0.0]}))
    cruising, braking = 20 * (98.1 + 0.3 * 400) / 0.8, 10 * (-2000 + 98.1 + 0.3 * 100) * 0.5 * 0.8
    assert frame.power_w.tolist() == pytest.approx([(cruising + 500) / 100, (braking + 500) / 100, 0])
    assert frame.distance_km.tolist() == pytest.approx([0, 0.2, 0.3])
    with pytest.raises(bayesage.InputError, match="cells"):
        bayesage.Vehicle(cells=0)


def test_a_visit_lasts_a_week_and_stops_where_it_should():
    study, cell = read_study(BAIG_ROUTES), bayesage.load_circuit("panasonic-18650pf-circuit")._cell
    for route, stop in zip(study.routes, (20, 85, 145, 210), strict=True):
        repeat = study.duty(cell, route).repeats(np.ones(1), np.ones(1))[0]
        time, change = repeat.profile.time_s.to_numpy(), np.diff(repeat.profile.soc)
        driving = np.diff(time) * (change < 0)
        assert time[-1] == pytest.approx(7 * 86400) and abs(repeat.top_up) < 1e-9
        assert driving.sum() / 36 == pytest.approx(230)
        assert driving[: np.argmax(change > 0)].sum() / 36 == pytest.approx(stop)


def test_a_speed_trace_repeats_to_the_legs_distance(edited, tmp_path):
    pd.DataFrame({"time_s": [0, 100, 200, 300], "speed_mps": [0, 30, 30, 0]}).to_csv(tmp_path / "lap.csv", index=False)
    study = read_study(edited(("speed_kmh = 100", 'speed_file = "lap.csv"')))
    assert study.distance_km == pytest.approx(230) and tmp_path / "lap.csv" in study.files
    assert study.journey.seconds.sum() == pytest.approx(2 * 86400 + 2 * (19 * 300 + 100 / 1.5))


def test_the_example_runs_the_papers_routes(capsys):
    study = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "baig_routes.py"))["study"]
    assert "1700 kg" in capsys.readouterr().out
    frame = study.to_frame()
    assert frame.groupby("visit").best_probability.sum().to_numpy() == pytest.approx(1)
    last = frame[frame.visit == 100]
    assert (last.loss_storage_q50 + last.loss_cycling_q50).to_numpy() == pytest.approx(1 - last.soh_q50, rel=0.03)
    # As in the paper, a long and a short leg cost more in cycling than two medium ones.
    cycling = last.loss_cycling_q50.to_numpy()
    assert cycling[[0, 3]].min() > cycling[[1, 2]].max()
    assert len(study.plot().axes) == 6


def test_equal_routes_tie_and_a_stranded_one_never_wins(run, edited, tmp_path):
    path = edited(("[20]", "[145]"), ("[85]", "[]"), ("[210]", "[5]"), ("cells = 4800", "cells = 3500"))
    ran = run("circuit", "routes", path, "--json", "--out", tmp_path / "out.csv")
    routes = json.loads(ran.out)["routes"]
    assert [route["best_probability"] for route in routes] == pytest.approx([0.5, 0, 0.5, 0], abs=0.01)
    assert routes[0]["soh"] == routes[2]["soh"]
    assert "even a new pack" in ran.err and len(pd.read_csv(tmp_path / "out.csv")) == 404
    assert run("circuit", "routes", "--template").out == BAIG_ROUTES.read_text()
    assert run("circuit", "routes", path, "--out", path).code == 2


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[210]", "[330]", r"\[\[route\]\] 4: stops_km.*230 km"),
        ("mass_kg", "weight_kg", "vehicle.'weight_kg' is not a known key"),
        ("cells = 4800", "cells = 96", "on every route"),
        ("stay_days = 2", "stay_days = 9", "no time at home"),
        ("speed_kmh = 100", "", "either speed_kmh or speed_file"),
        ("charge_to_soc = 0.8", "charge_to_soc = 80", "charge_to_soc is 80"),
        ("at 85 km", "at 20 km", "same name"),
        ("visits = 100", "visits = 2.5", "whole number"),
        ("visits = 100", "visits = 99999", "200 years"),
        ("format_version = 1", "format_version = 2", "upgrade"),
    ],
)
def test_a_bad_study_names_its_key(edited, old, new, message):
    with pytest.raises(bayesage.InputError, match=message):
        bayesage.route_study(edited((old, new)))
