from collections import Counter

import numpy as np
import pytest
import rainflow as oracle
from hypothesis import given
from hypothesis import strategies as st

from bayesage.usage import rainflow, trace
from bayesage.usage.spells import cycling_spells

series = st.lists(st.integers(0, 12), min_size=4, max_size=120)


def legs(values):
    return rainflow.legs_of(np.array(values, float), np.ones((1, len(values) - 1)))


def ranges(values):
    cycles, residue = rainflow.count(legs(values))
    found = Counter((cycles.high - cycles.low).tolist())
    for size in np.abs(np.diff(residue.level)):
        found[size] += 0.5
    return dict(found)


def oracle_ranges(values):
    return {size: count for size, count in oracle.count_cycles(values) if size}


def test_half_cycles_at_the_ends():
    assert ranges([-2, 1, -3, 5, -1, 3, -4, 4, -2]) == {3: 0.5, 4: 1.5, 6: 0.5, 8: 1, 9: 0.5}


@given(series)
def test_counts_match_the_rainflow_package(values):
    assert ranges(values) == oracle_ranges(values)


@given(series)
def test_a_repeating_series_has_the_cycles_that_one_more_repeat_adds(values):
    cycles, residue = rainflow.count(legs([*values, values[0]]))
    closed = rainflow.close(residue, lambda traits: traits)
    ours = Counter(np.r_[cycles.high - cycles.low, closed.high - closed.low].tolist())
    assert ours == Counter(oracle_ranges(values * 4)) - Counter(oracle_ranges(values * 3))


def test_a_long_spiral_is_counted_whole():
    spiral = [(-1) ** i * (3000 - i) for i in range(3000)] + [9000]
    assert ranges(spiral) == oracle_ranges(spiral)


@pytest.mark.parametrize("count", [rainflow.count, rainflow._count_in_turn])
def test_each_half_keeps_its_own_rate_and_no_charge_is_lost(count):
    rates = np.array([[1.0, 5.0, 3.0]])
    cycles, residue = count(rainflow.legs_of(np.array([0.0, 0.6, 0.4, 1.0]), rates))
    assert (cycles.falling.item(), cycles.rising.item()) == (5.0, 3.0)
    assert residue.traits.item() == pytest.approx(0.6 * 1 + 0.4 * 3)


def test_chunks_do_not_change_the_count(monkeypatch):
    soc = np.random.default_rng(0).random(2000)
    closed = trace.Trace.closed(np.arange(2000) * 600.0, soc, None, 2000 * 600.0)

    def moments():
        spells, _ = cycling_spells(closed, 1e9, 0.0)
        return [spells.amount @ value for value in (np.ones(len(spells.amount)), spells.values["dod"])]

    whole = moments()
    monkeypatch.setattr(trace, "_CHUNK_ROWS", 37)
    assert moments() == pytest.approx(whole)
    assert whole[0] == pytest.approx(np.abs(np.diff(closed.soc)).sum() / 2)
