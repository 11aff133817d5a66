"""Learning from simulated studies, and the file that it writes."""

import cells
import numpy as np
import pandas as pd
import pytest

import bayesage
from bayesage import InputError
from bayesage.formats.priors_file import BUNDLED, read_priors, write_priors
from bayesage.learning.backtest import trials


def straight(ends, rates):
    ages = [np.arange(0, end + 1, 10.0) for end in ends]
    parts = [
        {"cell": f"c{i}", "efc": age, "soh": 1 - rate * age}
        for i, (age, rate) in enumerate(zip(ages, rates, strict=True))
    ]
    return pd.concat(map(pd.DataFrame, parts), ignore_index=True)


def test_a_backtest_is_cut_at_a_loss_however_long_the_study_ran():
    for end in (400, 1200):
        trial = next(one for one in trials(straight([end] * 3, [1.05e-4] * 3)) if one.loss == 0.02)
        assert trial.early["efc"].max() == 200
    assert list(trial.truths) == [1.5, 3, 6]
    assert trial.truths[3.0][["efc", "soh"]].to_numpy() == pytest.approx(np.tile([600, 0.937], (3, 1)))


def test_cells_that_were_stopped_stay_in_a_backtest_on_the_floor():
    trial = next(one for one in trials(straight([200, 1300, 1300], [1e-3, 1e-4, 1e-4])) if one.loss == 0.01)
    assert trial.floor == pytest.approx(0.8) and trial.truths[6.0]["soh"].min() == pytest.approx(0.8)


def test_the_bundled_priors_credit_every_study_and_survive_rewriting(tmp_path):
    ours = read_priors(None)
    assert len(ours.studies) > 20 and all(
        study.credit and "benchmarks" not in study.file for study in ours.studies.values()
    )
    write_priors(ours, tmp_path / "again.toml")
    assert (tmp_path / "again.toml").read_text(encoding="utf-8") == BUNDLED.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('kind = "priors"', 'kind = "card"', "not a file of priors"),
        ("format_version = 2", "format_version = 3", "later bayesage"),
        ('kind = "stored"', 'kind = "kept"', '"cycled" or "stored"'),
        ('warp = "LogNormal(', 'warp = "Gamma(', "start.warp"),
        ("cover = ", "covers = ", "'covers' is not a known key"),
    ],
)
def test_a_damaged_file_names_its_fault(old, new, message, tmp_path):
    (tmp_path / "p.toml").write_text(BUNDLED.read_text(encoding="utf-8").replace(old, new, 1), encoding="utf-8")
    with pytest.raises(InputError, match=message):
        read_priors(tmp_path / "p.toml")


def test_the_options_change_the_priors_and_are_noted():
    table = cells.stored()
    ours, broad, fewer = (
        bayesage.preview_priors(table, **options)
        for options in ({}, {"priors_file": "none"}, {"leave_out": "naumann2020"})
    )
    assert len({one.to_frame().at["time_exponent", "prior"] for one in (ours, broad, fewer)}) == 3
    assert "without naumann2018, naumann2020" in " ".join(fewer.notes)
    assert (
        bayesage.preview_priors(table, priors={"time_exponent": "Normal(1, 1)"}).to_frame().at["time_exponent", "q50"]
        == 1
    )


def test_another_laws_parameter_is_not_learnt_for_its_name():
    ours, broad = (
        bayesage.preview_priors(cells.stored(), law="arrhenius-calendar", priors_file=file).to_frame()["prior"]
        for file in (None, "none")
    )
    assert ours[:"warp"][:-1].equals(broad[:"warp"][:-1]) and ours["cell_size"] != broad["cell_size"]


def test_bad_archives_are_refused_before_any_fit(run, tmp_path):
    assert "nothing to learn from" in run("learn", tmp_path, "--out", tmp_path / "p.toml").err
    cells.stored().to_csv(tmp_path / "a.csv", index=False)
    assert "no such study. It has a." in run("learn", tmp_path, "--out", tmp_path / "p.toml", "--leave-out", "b").err
    assert run("learn", tmp_path, "--out", tmp_path / "a.csv").code == 2


@pytest.mark.slow
@pytest.mark.thorough
def test_an_archive_teaches_its_exponent_and_a_fit_records_it(run, tmp_path):
    for seed, name in enumerate("abc"):
        plan, truth = [{"days": 300, "temperature_c": 25}], cells.TRUTH | {"time_exponent": 0.9, "storage_loss": 0.02}
        table = bayesage.simulate("power", plan, coefficients=truth, cells=6, checkups=13, noise=1e-4, seed=seed)
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    assert run("learn", tmp_path, "--out", tmp_path / "own.toml", "--leave-out", "c").code == 0
    own = read_priors(tmp_path / "own.toml")
    assert list(own.studies) == ["a", "b"] and own.left_out == ("c",)
    assert [(one.loss, one.reach) for one in own.studies["a"].backtests] == [(0.01, 1.5)]

    bayesage.fit(table, priors_file=tmp_path / "own.toml", method="quick").save(tmp_path / "fit.nc")
    record = bayesage.load(tmp_path / "fit.nc")._record
    assert (
        record.learnt.studies == own.studies
        and record.priors["time_exponent"].median > 1.1 * own.start["time_exponent"].median
    )
