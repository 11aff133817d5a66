import pandas as pd
import pytest

import bayesage
from bayesage.reporting import result, tabulate
from bayesage.reporting.run import EXAMPLE, OUTPUTS


@pytest.fixture
def no_fit(monkeypatch):
    monkeypatch.setattr("bayesage.inference.fitting.fit", lambda *_, **__: pytest.fail("it went on to fit"))


@pytest.mark.slow
def test_the_demo_writes_three_files_that_agree(demo):
    folder, report = demo
    assert sorted(path.name for path in folder.iterdir()) == sorted(OUTPUTS)
    written = pd.read_csv(folder / "forecast.csv")
    pd.testing.assert_frame_equal(written, report.forecast.to_frame(), check_dtype=False)
    assert bayesage.load(folder / "fit.nc")._record.data_sha256 in (folder / "report.html").read_text("utf-8")
    assert f"{report.forecast.eol().q50:.3g} years" in report.summary()


@pytest.mark.slow
def test_the_demo_converges_and_says_that_it_is_simulated(demo):
    folder, report = demo
    assert not report.fit.warnings
    assert report.verdict != "fail"
    assert report.summary().startswith("These cells are simulated")
    assert "These cells are simulated" in (folder / "report.html").read_text("utf-8")


@pytest.mark.slow
def test_a_fit_with_no_days_answers_in_cycles(marked_up):
    (pooled,) = (line for line in marked_up[1].summary().splitlines() if line.startswith("With all the groups pooled"))
    assert "full cycles" in pooled
    assert "No use was stated" in marked_up[1].summary()
    findings = marked_up[1]._findings
    for plot in (bayesage.plots.end_of_life, bayesage.plots.knee):
        ax = plot(findings.forecast)
        assert "full cycles" in ax.get_xlabel().lower()
        assert ax.get_xlim()[1] == pytest.approx(findings.forecast.efc[-1])
    assert findings.sources.unit == "full cycles"
    assert all(row[0].endswith("0 full cycles") for row in tabulate.by_age(findings).rows)


@pytest.mark.slow
def test_the_report_command_takes_a_use_terms_and_validation(demo, run, tmp_path, monkeypatch):
    scores = {"task": "future", "cells": 9, "cover_90": 0.3, "cover_50": 0.1, "width_90": 1.0, "rmse": 2.0}
    poor = bayesage.Validation(notes=(), warnings=("Poor cover.",), _frame=pd.DataFrame([scores]))
    monkeypatch.setattr("bayesage.validation.holdout.validate", lambda *_, **__: poor)
    terms, page = tmp_path / "terms.toml", tmp_path / "page.html"
    terms.write_text("years = 8\nfloor = 0.8\nunits = 10\ncost_per_claim = 5\n[[usage]]\nshare = 1\nefc_per_day = 1")
    use = ("--temperature-c", 45, "--soc-mean", 0.9, "--eol", 0.85, "--years", 1)
    ran = run("report", demo[0] / "fit.nc", "--out", page, *use, "--terms", terms, "--validate")
    assert ran.code == 0
    assert "still above 85 % health after 1 year" in ran.out
    assert "45 °C, SOC 0.9, no cycling" in ran.out
    assert "Can you trust it? No." in ran.out
    assert "Validation: Poor cover." in ran.err
    assert "Claim probability" in page.read_text("utf-8")


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        (("--soc-mean", 50), "--soc-mean"),
        (("--eol", 80), "--eol"),
        (("--km-per-year", 10000), "--km-per-efc"),
        (("--profile", "absent.csv"), "absent.csv"),
        (("--terms", "absent.toml"), "absent.toml"),
        (("--eol-resistance", 1.5), "--resistance"),
        (("--factor", "absent"), "absent"),
    ],
)
def test_a_bad_question_costs_no_fit_and_leaves_no_folder(flags, named, run, no_fit, tmp_path):
    ran = run("analyse", EXAMPLE, "--out", tmp_path / "new" / "out", *flags)
    assert ran.code == 2
    assert named in ran.err
    assert not list(tmp_path.iterdir())


def test_outputs_are_checked_before_the_fit(run, no_fit, tmp_path):
    data = tmp_path / "forecast.csv"
    data.write_bytes(EXAMPLE.read_bytes())
    assert "also an input" in run("analyse", data, "--out", tmp_path).err
    assert "cannot be used as a folder" in run("analyse", EXAMPLE, "--out", data).err
    assert data.read_bytes() == EXAMPLE.read_bytes()


@pytest.mark.slow
def test_a_failure_at_the_last_step_leaves_earlier_outputs_alone(demo, tmp_path, monkeypatch):
    def full_disk(*_, **__):
        raise OSError(28, "No space left on device")

    for name in OUTPUTS:
        (tmp_path / name).write_text("earlier")
    monkeypatch.setattr("bayesage.inference.fitting.fit", lambda *_, **__: demo[1].fit)
    monkeypatch.setattr(result, "render", full_disk)
    with pytest.raises(bayesage.InputError, match="No space left"):
        bayesage.analyse(EXAMPLE, tmp_path)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == dict.fromkeys(OUTPUTS, "earlier")


def test_a_card_has_no_report(run, tmp_path):
    ran = run("report", "hahn-calendar", "--out", tmp_path / "page.html")
    assert ran.code == 2
    assert "bayesage forecast" in ran.err
