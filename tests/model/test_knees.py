import numpy as np
import pandas as pd
import pytest

from bayesage.model.knee import CellKnee
from bayesage.prepare.design import READINGS, scope_of
from bayesage.prepare.knees import design_to_fit, find_knee

AGE = np.linspace(0, 1000, 21)


def test_a_knee_is_found_at_its_corner():
    onset, steepness = find_knee(AGE, 1e-4 * AGE + 5e-4 * np.maximum(AGE - 700, 0))
    assert onset == pytest.approx(0.07)
    assert 4 < steepness < 9


@pytest.mark.parametrize(
    "loss",
    [
        0.3 * np.sqrt(AGE / 1000),
        3e-4 * AGE,
        1e-5 * AGE + 5e-5 * np.maximum(AGE - 800, 0),
        np.interp(AGE, [0, 300, 600, 1000], [0, 0.06, 0.07, 0.1]),
    ],
    ids=["slowing", "steady", "a bend that cost a point", "a pause"],
)
def test_other_shapes_are_no_knee(loss):
    assert np.isnan(find_knee(AGE, loss)[0])


@pytest.mark.parametrize("steepness", [6.0, 12.0])
def test_an_unseen_knee_is_found_again_where_the_model_put_it(steepness):
    age = np.linspace(0, 1, 200)
    loss = 0.3 * age**0.8 + CellKnee.of(0.02, 0.15, steepness).loss(0.3 * age**0.8)
    assert find_knee(age[loss < 0.3], loss[loss < 0.3])[0] == pytest.approx(0.15, rel=0.12)


def test_an_unseen_knee_leaves_no_kink_where_the_tests_end():
    added = CellKnee.of(0.14, 0.15, 10.0).loss(np.array([0.05, 0.14, 0.1401, 0.16]))
    assert added[:3] == pytest.approx(0, abs=1e-6) and added[3] > 1e-3


def designed(frame):
    return design_to_fit(frame, scope_of(frame, None, ("days", "efc"), (), "t")[0], "t")


def simulated(collapsing, clock="efc"):
    """Ten cells that lose 11 to 20 points, of which the first few collapse on the way."""
    age = AGE[::2]
    curves = [1e-5 * (11 + n) * age + (n < collapsing) * 1.5e-3 * np.maximum(age - 700, 0) for n in range(10)]
    tables = [pd.DataFrame({"cell": str(n), clock: age, "soh": 1 - loss}) for n, loss in enumerate(curves)]
    frame = pd.concat(tables, ignore_index=True)
    return frame, *designed(frame)


def test_a_rare_collapse_tells_of_the_knee_and_not_of_the_law():
    frame, design, knees = simulated(collapsing=1)
    assert design.used.sum(axis=1).tolist() == [7] + [READINGS] * 9
    assert "3 of the check-ups lie past their cell's knee and below SOH 0.81" in design.notes[-1]
    assert design.scope.min_soh == frame["soh"].min() and not design.outlier.any()
    assert knees.seen.tolist() == [True] + [False] * 9 and knees.limit[0] > 0.4


@pytest.mark.parametrize(("collapsing", "clock"), [(0, "efc"), (8, "efc"), (1, "days")])
def test_every_check_up_is_fitted_where_there_is_no_unseen_knee_to_take_it(collapsing, clock):
    assert simulated(collapsing, clock)[1].used.all()


def noisy(loss, noise, decimals=6):
    """Forty cells with the same true loss."""
    age, random = np.linspace(0, 1000, 41), np.random.default_rng(0)
    read = 1 - loss(age) + noise * random.standard_normal((40, len(age)))
    soh = np.round(read / read[:, :1], decimals)
    return pd.DataFrame(
        {"cell": np.repeat(np.arange(40), len(age)).astype(str), "efc": np.tile(age, 40), "soh": soh.ravel()}
    )


@pytest.mark.parametrize(("noise", "decimals"), [(0.002, 6), (0.005, 6), (0.01, 6), (0.0, 2), (0.002, 2)])
def test_noise_on_a_steady_fade_is_no_knee(noise, decimals):
    assert designed(noisy(lambda age: 6e-5 * age, noise, decimals))[1].seen.mean() <= 0.05


def test_a_knee_is_found_through_noise():
    knees = designed(noisy(lambda age: 1e-4 * age + 5e-4 * np.maximum(age - 700, 0), 0.005))[1]
    assert knees.seen.all() and np.median(knees.onset) == pytest.approx(0.07, abs=0.01)


def test_a_steady_fade_after_a_rise_is_no_knee():
    assert np.isnan(find_knee(AGE, 6e-5 * AGE - 0.015 * (1 - np.exp(-AGE / 60)))[0])


def test_a_cell_that_collapses_before_it_has_faded_has_a_knee():
    assert find_knee(AGE, 2e-6 * AGE + 1e-3 * np.maximum(AGE - 900, 0))[0] == 0.01
