import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayesage
from bayesage.decisions.life_test.channel_faults import channel_faults

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::bayesage.BayesageWarning")]


def test_the_better_design_is_found_and_the_band_holds_the_true_ratio(fitted):
    found = bayesage.compare_groups(fitted)
    (pair,) = found.to_dict()["pairs"]
    assert (pair["a"], pair["b"], pair["verdict"], found.clock) == ("A", "B", "b", "cycles")
    assert 1 < pair["life_ratio"]["q05"] < 1.35 < pair["life_ratio"]["q95"]
    assert pair["probability_b_outlasts_a_by_margin"] < pair["probability_b_outlasts_a"] < 1
    assert "years" not in found.summary()


def test_what_groups_share_cancels_but_not_all_of_it(fitted):
    found = bayesage.compare_groups(fitted, eol=0.75)
    a, b = (np.log(found._test.typical_life(group)) for group in found._test.groups("design"))
    assert 0.3 < np.corrcoef(a, b)[0, 1] < 0.95


def test_a_question_far_beyond_the_tests_gets_no_verdict(early):
    found = bayesage.compare_groups(early)
    assert found.to_frame().verdict[0] == "withheld" and any("Test for longer" in w for w in found.warnings)
    assert bayesage.can_stop(early, required_life=5000).verdict == "withheld"


def test_a_group_of_two_cells_or_at_another_stress_gets_no_verdict(fitted):
    data = fitted.data
    few = replace(fitted, data=data[~data.cell.str.contains("B[3-6]")])
    assert "only 2 of the 3 cells" in bayesage.compare_groups(few).warnings[0]
    scope = replace(fitted._ensemble.scope, modelled=("temperature_c",))
    warmer = data.assign(temperature_c=data.temperature_c + 10 * (data.design == "A"))
    confounded = replace(fitted, data=warmer, _ensemble=replace(fitted._ensemble, scope=scope))
    found = bayesage.compare_groups(confounded)
    assert found.to_frame().verdict[0] == "withheld" and "confounded with temperature_c" in found.warnings[0]


def test_a_fit_with_no_groups_says_how_to_get_them(stored_fit):
    with pytest.raises(bayesage.InputError, match="Fit again with --factor design"):
        bayesage.compare_groups(stored_fit, "design")


def test_a_requirement_is_settled_only_where_it_is_clear(fitted):
    asked = {"factor": "design", "level": "B", "draws": 600}
    advice = [bayesage.can_stop(fitted, required_life=life, **asked) for life in (500, 1500, 4400)]
    assert [one.verdict for one in advice] == ["yes", "open", "no"]
    further = advice[1].to_frame()
    assert further.weeks.tolist() == [4, 8, 16] and further.chance_settled.is_monotonic_increasing
    assert set(advice[1].can_free) < set(advice[1].cells.cell) == {f"simulated-B{n}" for n in range(1, 7)}


def test_the_planted_cell_is_named_and_stays_in_the_fit(fitted):
    found = bayesage.odd_cells(fitted, draws=600)
    assert found.to_frame()[["cell", "reason"]].to_numpy().tolist() == [["simulated-A4", "fast fade"]]
    assert found.answers["without"]["life"]["q50"] > found.answers["with"]["life"]["q50"]
    assert "simulated-A4" in set(fitted.data.cell) and fitted.excluded == ()


def test_a_step_and_a_dead_channel_are_told_from_fade():
    age, random = np.arange(12) * 100.0, np.random.default_rng(0)
    curves = {f"plain {n}": 1 - 1e-4 * age + random.normal(0, 5e-4, 12) for n in range(6)}
    curves["stepped"] = curves["plain 0"] - 0.08 * (age > 500)
    curves["stuck"] = np.where(age > 400, curves["plain 1"][4], curves["plain 1"])
    rows = pd.concat(pd.DataFrame({"cell": cell, "age": age, "soh": soh}) for cell, soh in curves.items())
    assert {cell: reason for cell, reason, _ in channel_faults(rows)} == {"stepped": "step", "stuck": "dead channel"}


def test_an_excluded_cell_is_on_record(designs, tmp_path):
    bayesage.fit(designs, exclude=["simulated-A4"], method="quick").save(tmp_path / "fit.nc")
    fit = bayesage.load(tmp_path / "fit.nc")
    assert fit.excluded == ("simulated-A4",) and fit.data.cell.nunique() == 11
    with pytest.raises(bayesage.InputError, match="names the cell 'A4'"):
        bayesage.fit(designs, exclude=["A4"])


def test_what_changed_shows_the_reading_that_left_its_forecast(early, fitted):
    data = fitted.data
    dropped = data.assign(soh=data.soh.mask((data.cell == "simulated-B1") & (data.cycles == 300), 0.85))
    found = bayesage.what_changed(early, replace(fitted, data=dropped), draws=600)
    rows = found.to_frame().set_index(["cell", "cycles"])
    assert len(rows) == 12 * 7 and rows.outside["simulated-B1", 300] == "below" and (rows.outside == "").mean() > 0.8
    assert "cannot support" in found.answers["earlier"]["groups"] and "B outlasts A" in found.answers["now"]["groups"]
    assert "no new check-ups" in bayesage.what_changed(fitted, fitted, draws=200).headline


@pytest.mark.parametrize(("command", "key"), [("compare-groups", "pairs"), ("can-stop", "further")])
def test_the_commands_print_json_and_draw(run, fitted, tmp_path, command, key):
    fitted.save(tmp_path / "fit.nc")
    ran = run(command, tmp_path / "fit.nc", "--factor", "design", "--json", "--plot", tmp_path / "p.png")
    assert ran.code == 0 and json.loads(ran.out)[key] and (tmp_path / "p.png").stat().st_size > 5000
