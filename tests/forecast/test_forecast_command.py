import json
import subprocess
import sys

import pandas as pd
from pytest import approx
from toy_models import profile

import bayesage

STORED = ("forecast", "hahn-calendar", "--temperature-c", 50, "--soc-mean", 0.85)


def test_the_csv_and_the_json(run, tmp_path):
    ran = run(*STORED, "--years", 3, "--out", tmp_path / "f.csv", "--plot", tmp_path / "f.png", "--json")
    frame, summary = pd.read_csv(tmp_path / "f.csv"), json.loads(ran.out)
    assert list(frame)[:7] == ["days", "efc", "soh_q05", "soh_q25", "soh_q50", "soh_q75", "soh_q95"]
    assert frame.days.iloc[-1] == 3 * 365.25
    assert summary == bayesage.card("hahn-calendar").forecast(temperature_c=50, soc_mean=0.85, years=3).to_dict()
    assert "warning: The age of 3 years" in ran.err
    assert (tmp_path / "f.png").read_bytes().startswith(b"\x89PNG")


def test_a_point_forecast_gives_the_printed_law(run, tmp_path):
    for factor, extra in ((1, ()), (2, ("--set", "b1=4.44e6"))):
        ran = run(*STORED, "--years", 280 / 365.25, "--point", "--out", tmp_path / "f.csv", *extra)
        assert pd.read_csv(tmp_path / "f.csv").soh.iloc[-1] == approx(1 - factor * 0.153311, abs=2e-6)
        assert "Life to SOH 0.8" in ran.out


def test_phases_from_a_file_whose_inputs_are_never_overwritten(run, tmp_path):
    profile([0, 24], soc=[0.9, 0.9]).to_csv(tmp_path / "day.csv", index=False)
    before = (tmp_path / "day.csv").read_text()
    (tmp_path / "life.toml").write_text(
        '[[phase]]\nyears = 2\nprofile = "day.csv"\n[[phase]]\nyears = 3\nsoc_mean = 0.3'
    )
    ran = run("forecast", "hahn-calendar", "--use", tmp_path / "life.toml", "--point", "--json")
    assert json.loads(ran.out)["horizon_years"] == 5
    ran = run("forecast", "hahn-calendar", "--use", tmp_path / "life.toml", "--out", tmp_path / "day.csv")
    assert ran.code == 2 and (tmp_path / "day.csv").read_text() == before


def test_bad_input_leaves_an_earlier_result_whole(run, tmp_path):
    (out := tmp_path / "f.csv").write_text("earlier")
    for bad in (("--soc-mean", 50), ("--profile", tmp_path / "none.csv"), ("--plot", "a.doc"), ("--set", "b1")):
        ran = run("forecast", "hahn-calendar", *bad, "--out", out)
        assert (ran.code, ran.out, ran.err.count("\n"), out.read_text()) == (2, "", 1, "earlier")


def test_a_forecast_imports_neither_pymc_nor_matplotlib():
    code = "import sys, bayesage; bayesage.load('hahn-calendar').forecast(years=1, point=True); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"pymc", "pytensor", "arviz", "numpyro", "matplotlib"} & set(loaded)
