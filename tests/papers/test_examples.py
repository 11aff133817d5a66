"""The examples run, and show what they say that they show."""

import runpy
from functools import partial
from pathlib import Path

import pytest

import bayesage
from bayesage.laws import registry

pytestmark = [pytest.mark.slow, pytest.mark.thorough]


@pytest.fixture
def example(monkeypatch, tmp_path, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry, "_ADDED", {})
    # The recovery tests run NUTS on these laws; here the normal approximation halves the time.
    monkeypatch.setitem(vars(bayesage), "fit", partial(bayesage.fit, method="quick"))

    def ran(name):
        names = runpy.run_path(str(Path(__file__).parents[2] / "examples" / f"{name}.py"), run_name="__main__")
        return names, capsys.readouterr().out

    return ran


def test_gao_and_lei(example):
    names, out = example("gao_lei")
    life = names["fit"].forecast(temperature_c=25, soc_mean=0.85, years=100).eol()
    assert "15.33 %" in out and life.q05 < 11.1 < life.q95


def test_truelove(example):
    names, out = example("truelove")
    assert "10.00 years empty and 3.00 full" in out
    assert names["scale"] == pytest.approx([3.14e4, 0.924], rel=0.01)
    assert names["barrier"] == pytest.approx([7.43e4, 460, 3.66], rel=0.01)
    mild, hot = (life["q95"] / life["q05"] for life in names["lives"].values())
    assert hot > 2 * mild


def test_baig(example):
    names, out = example("baig")
    tested, _, beyond, _ = (row.soh_q95 - row.soh_q05 for row in names["ahead"].loc[names["rows"]].itertuples())
    assert "0.7539" in out and beyond > 5 * tested


def test_cheon(example):
    names, _ = example("cheon")
    cap, cct = names["ends"].values()
    assert set(names["terms"].index[:2]) == {"dod_term", "charge_term"}
    assert abs(cap["soh_q50"] - cct["soh_q50"]) < (cap["soh_q95"] - cap["soh_q05"]) / 5


def test_andrenacci(example, tmp_path):
    names, out = example("andrenacci")
    life = names["fitted"].life(0.78)
    assert "coefficients: 6588" in out and life["q05"] < 6588 / 5 < life["q95"]
    assert (tmp_path / "b9.png").exists()


def test_own_law(example):
    bands = example("own_law")[0]["fit"].to_frame()
    for name, truth in (("rate", 0.003), ("per_degree", 0.05)):
        assert bands.loc[name, "q05"] < truth < bands.loc[name, "q95"]


@pytest.mark.both_generations
def test_own_pymc_model(example):
    low, high = example("own_pymc_model")[0]["ratio"]
    assert 1.35 < low < high < 1.65


def test_weekly_updates(example, monkeypatch):
    monkeypatch.setattr("bayesage.inference.refitting.fit", bayesage.fit)
    out = example("weekly_updates")[1]
    assert out.count("What changed?") == 2 and "Is B better? B outlasts A" in out and "simulated-A4 (fast fade)" in out
