import cells
import numpy as np
import pandas as pd
import pytest

import bayesage
from bayesage import InputError
from bayesage.prepare.confounding import confounding_warnings
from bayesage.prepare.design import design_of, scope_of
from bayesage.prepare.readings import evenly, spikes


def design(table, clocks=("days", "efc")):
    checkups = bayesage.read_checkups(table)
    return design_of(checkups.frame, scope_of(checkups.frame, checkups.capacity_ah, clocks, (), "t")[0], "t")


def table(conditions):
    share = np.linspace(0, 1, 6)
    return pd.concat(
        pd.DataFrame({"cell": str(i), "soh": 1 - 0.1 * share, **row, "days": 300 * share, "efc": row["efc"] * share})
        for i, row in enumerate(conditions)
    )


@pytest.mark.parametrize(
    ("soh", "expected"),
    [
        ([0.90, 0.90, 1.05, 0.89], [2]),
        ([1, 0.97, 0.98, 0.96], []),
        ([1, 0.98, 0.96, 0.94, 0.80, 0.79, 0.78], []),
        ([1, 0.99, 0.98, 0.97, 0.5, 0.95, 0.94, 0.93, 0.92, 1.02], [4, 9]),
    ],
)
def test_spikes_are_found_and_steps_and_recoveries_are_kept(soh, expected):
    assert list(np.flatnonzero(spikes(np.array(soh), np.zeros(len(soh), int)))) == expected


def test_thinning_keeps_the_ends_of_every_cell():
    assert list(np.flatnonzero(evenly(np.repeat([0, 1], [9, 2]), 3))) == [0, 4, 8, 9, 10]


def test_confounded_clocks_and_stresses_are_named():
    same_duty = table([{"efc": 600, "temperature_c": t, "c_charge": c} for t, c in [(25, 1), (35, 1.5), (45, 2)]])
    clocks, stresses = confounding_warnings(design(same_duty))
    assert "not identified" in clocks
    assert stresses.startswith("temperature_c and c_charge")
    apart = table(
        [{"efc": e, "temperature_c": t, "c_charge": c} for e, t, c in [(600, 25, 1), (200, 45, 1), (400, 25, 2)]]
    )
    assert confounding_warnings(design(apart)) == []


def test_zero_cycles_make_a_calendar_fit_and_depth_turns_cycles_into_full_ones():
    assert not design(table([{"efc": 0}])).scope.sees_cycling
    shallow = table([{"efc": 100, "dod": 0.1}]).rename(columns={"efc": "cycles"})
    assert design(shallow).scope.max_cycling == pytest.approx(10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"law": "nope"}, "no law named"),
        ({"method": "fast"}, "default, exact or quick"),
        ({"draws": 3}, "draws"),
        ({"seed": -1}, "seed"),
        ({"factors": ["batch"]}, "batch"),
        ({"resistance": True}, "resistance_mohm"),
        ({"priors": {"speed": 1}}, "'speed' is not a parameter"),
        ({"priors": {"noise": "Normal(0, 1)"}}, "it is a size"),
        ({"priors": {"time_exponent": "LogNormal(-1, 1)"}}, "positive"),
        ({"priors": {"time_exponent": "__import__('os')"}}, "Give a number"),
        ({"prior_from": "hahn-calendar"}, "not made from a fit"),
    ],
)
def test_bad_options_name_the_cause(options, message):
    with pytest.raises(InputError, match=message):
        bayesage.fit(table([{"efc": 0}]), **options)


def test_too_little_data_is_refused():
    with pytest.raises(InputError, match="fewer than two check-ups"):
        bayesage.fit(pd.DataFrame({"days": [0, 30], "soh": [1, 0.99]}))


def test_a_bad_output_path_is_found_before_the_fit(run, tmp_path):
    table([{"efc": 0}]).to_csv(tmp_path / "t.csv", index=False)
    for out in (tmp_path / "missing" / "f.nc", tmp_path / "t.csv"):
        ran = run("fit", tmp_path / "t.csv", "--out", out, "--law", "nope")
        assert (ran.code, out.name in ran.err, "nope" in ran.err) == (2, True, False)


def test_priors_can_be_previewed_with_overrides():
    preview = bayesage.preview_priors(cells.stored(), priors={"time_exponent": "LogNormal(0.5, 0.01)"})
    assert preview.to_frame().q95["time_exponent"] == pytest.approx(0.5 * np.exp(0.01645), rel=1e-4)
    assert preview.curves.q05.iloc[20] < 0.93 < preview.curves.q95.iloc[20]
    assert preview.plot().get_ylabel() == "SOH"
