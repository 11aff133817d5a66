import numpy as np
import pandas as pd
import pytest
import rainflow

import bayesage
from bayesage import papers


@pytest.fixture(scope="module")
def b9():
    return [(bayesage.card("eig-c020-b8"), 32 / 5), (bayesage.card("eig-c020-b2"), 30 / 5)]


def test_mixed_duty_gives_cell_b9(b9):
    curves = papers.mixed_duty(b9, efc=7200 / 5, point=True)
    assert np.interp([3000, 5000], 5 * curves.age, curves.paths[0]) == pytest.approx([1.00751, 0.96853], abs=6e-6)
    for floor, step in ((0.8, 6531), (0.78, 6588)):
        before, after = (papers.mixed_duty(b9, efc=n / 5, point=True).paths[0, -1] for n in (step - 1, step))
        assert after < floor < before


def test_noise_on_the_cards_gives_an_average_and_bands(b9):
    curves = papers.mixed_duty(b9, efc=1500, draws=400)
    life = curves.life(0.78)
    assert life["q05"] < life["averaged"] < 6588 / 5 < life["q95"] < 1.15 * life["q05"]
    assert "assumed, not fitted" in repr(curves)
    assert curves.plot().get_xlabel() == "Full cycles"


def test_mixed_duty_needs_the_markov_law():
    with pytest.raises(bayesage.InputError, match="samsung-50gb is not a markov-knee"):
        papers.mixed_duty([(bayesage.card("samsung-50gb"), 5)], efc=100)


def history(hours, power, kelvin, **options):
    profile = pd.DataFrame({"time_s": 3600 * np.array(hours), "power_w": power})
    options |= {"nominal_wh": 1000, "temperature_c": kelvin - 273.15, "point": True}
    return papers.power_history(bayesage.card("pgmcpp-liion"), profile, **options).life()["q50"]


@pytest.mark.parametrize(("kelvin", "years"), [(293, 3.0001), (293.15, 2.9350)])
def test_a_full_store_has_an_soc_that_follows_soh(kelvin, years):
    assert history([0, 2], [0, 0], kelvin, years=3.1, initial_soc=1) / 365 == pytest.approx(years, abs=1e-4)


def test_a_power_history_gives_trueloves_cycle_life():
    days = history(np.arange(8) / 5, [1000] * 4 + [-1000] * 4, 293, years=0.6, initial_soc=0.9, soc_limits=(0.1, 0.9))
    # The paper's cycles have no pause. Here an aged store rests once it is full, which costs a few cycles.
    assert 3010 < days * 24 / 1.6 < 3032


def test_the_iso_pattern_lasts_456_seconds_and_discharges():
    iso = papers.table("iso-12405-2")
    ah = np.diff(iso["time_s"]) @ iso["current_a"][:-1] / 3600
    assert (len(iso), iso["time_s"].iloc[-1], iso["current_a"].max()) == (21, 456, 9.8)
    assert ah / 4.9 == pytest.approx(210 / 3600)
    forecast = bayesage.card("samsung-50gb").forecast(profile=iso, years=0.1, point=True)
    assert 100 * (1 - forecast.paths[0, -1]) == pytest.approx(0.0139 * (4.9 * forecast.efc[-1]) ** 0.8)


def test_the_variable_pattern_holds_each_window_once():
    soc = papers.table("variable-dod")["soc"].to_numpy()
    counts = {}
    for depth, mean, count, *_ in rainflow.extract_cycles(soc):
        window = (round(100 * (mean - depth / 2)), round(100 * (mean + depth / 2)))
        counts[window] = counts.get(window, 0) + count
    assert counts == dict.fromkeys([(20, 80), (20, 60), (40, 80), (20, 40), (40, 60), (60, 80)], 1)


def test_cap_and_cct_on_the_variable_pattern():
    card = bayesage.card("batteries2020-cycling", Tref=308.15, mSOCref=50)
    pattern, c = papers.table("variable-dod"), card.coefficients
    low, high = np.array([(20, 80), (20, 60), (40, 80), (20, 40), (40, 60), (60, 80)]).T
    depth, middle, power = high - low, (low + high) / 2, c["cycle_exponent"]
    f = c["scale"] * np.exp(c["dod_effect"] * depth + c["charge_effect"] * 0.3 + c["discharge_effect"] * 0.5)
    f *= 1 - c["soc_effect"] * middle * (1 - middle / 50)
    for rule, factor in (("cap", np.average(f ** (1 / power), weights=depth) ** power), ("cct", f @ depth / 200)):
        forecast = card.forecast(profile=pattern, temperature_c=35, years=1, rule=rule, point=True)
        assert 100 * (1 - forecast.paths[0, -1]) == pytest.approx(factor * forecast.efc[-1] ** power, rel=1e-3)


def test_baigs_integral_on_a_history():
    hours, soc, days = np.array([0, 8, 8.3, 12, 12.3, 20, 22, 24]), np.array([9, 9, 6, 6, 3, 3, 9, 9]) / 10, 700
    t = np.arange(days * 1440 + 1) * 60.0
    path = np.interp(t % 86400, 3600 * hours, soc)
    u, moved = 0.4 * (path[1:] + path[:-1]) / 2 - 0.16, np.abs(np.diff(path))
    storage = np.sum(9.2e-10 * np.cosh(u) * 60 + 3.67e-10 * (t[1:] - 30) * np.abs(np.sinh(u)) * moved)
    cycles = moved.sum() / 2
    cycling = cycles * (1.32e-3 + 2.9 * np.exp(5.07e-2 * cycles - 35.49)) / (1.02 - np.exp(0.3 * 2.9 - 5.07))
    profile = pd.DataFrame({"time_s": 3600 * hours, "soc": soc})
    last = (
        bayesage.card("panasonic-18650pf")
        .forecast(profile=profile, years=days / 365.25, point=True)
        .to_frame()
        .iloc[-1]
    )
    assert 2.9 * last[["loss_storage", "loss_cycling"]].to_numpy() == pytest.approx([storage, cycling], rel=2e-3)


def test_soc_windows_rank_as_in_the_thesis():
    card = bayesage.card("batteries2020-cycling", Tref=298.15, mSOCref=50)
    stress = {"temperature_c": 25, "c_charge": 1, "c_discharge": 1}
    result = papers.soc_windows(card, cycles=1000, draws=200, **stress)
    soh = result.to_frame()["soh_q50"]
    assert soh[:4].min() > soh[4:7].max() and soh[4:7].min() > soh[7]
    assert result.to_frame()["best_probability"].sum() == pytest.approx(1)
    assert len(result.plot().get_yticks()) == 8
    assert papers.soc_windows(card, [(0.1, 0.9)], point=True, **stress).soh.item() == pytest.approx(1 - 0.293513)


@pytest.mark.parametrize("options", [{"windows": [(20, 80)]}, {"efc": 1, "cycles": 1}, {"dod": 0.5}, {"efc": -1}])
def test_bad_windows_are_refused(options):
    with pytest.raises(bayesage.InputError):
        papers.soc_windows(bayesage.card("samsung-50gb"), **options)
