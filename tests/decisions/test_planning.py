import numpy as np
import pytest
from lognormal_cells import MILD, model
from pytest import approx

from bayesage import InputError, plan_tests


def ranked(cells, tests, **plan):
    return plan_tests(cells, {"usage": MILD, "test": tests} | plan)


def test_the_narrowing_is_that_of_the_conjugate_update():
    tests = [MILD | {"name": str(count), "cells": count, "days": 400} for count in (1, 16, 4)]
    result = ranked(model(0.2, 0.15), tests, noise=0.0001)
    left = 1 / (1 / 0.2**2 + np.array([16, 4, 1]) / 0.15**2)
    assert result.to_frame()["name"].tolist() == ["16", "4", "1"]
    assert result.to_frame()["narrowing"].to_numpy() == approx(1 - np.sqrt(left + 0.15**2) / 0.25, abs=0.012)
    assert result.most_narrowing == approx(1 - 0.15 / 0.25, abs=0.012)


def test_a_test_that_is_lost_in_noise_teaches_nothing():
    tests = [{"name": name, "cells": 3, "days": 1, "temperature_c": c} for name, c in (("cold", 0), ("hot", 60))]
    narrowing = ranked(model(0.2, 0.05), tests, noise=0.01).to_frame().set_index("name")["narrowing"]
    assert narrowing["cold"] < 0.01 < 0.1 < narrowing["hot"]


def test_the_groups_of_a_test_add_up():
    split = {"name": "split", "days": 400, "group": [MILD | {"cells": 1}, MILD | {"cells": 3}]}
    frame = ranked(model(0.2, 0.15), [split, MILD | {"cells": 4, "days": 400}]).to_frame()
    assert frame["cells"].tolist() == [4, 4]
    assert frame["narrowing"][0] == approx(frame["narrowing"][1], abs=0.015)


@pytest.mark.parametrize(("test", "named"), [({"days": 9}, "cells is missing"), ({"cells": 2, "day": 9}, "'days'")])
def test_a_bad_candidate_is_named(test, named):
    with pytest.raises(InputError, match=named):
        ranked(model(), [test])
