"""Ageing that a model never saw: the prior stands in, or the figure is marked as incomplete."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import bayesage

DAILY = {"temperature_c": 25, "soc_mean": 0.5, "efc_per_day": 1, "years": 5, "draws": 800}
TERMS = {"years": 8, "floor": 0.7, "units": 1000, "usage": [{"temperature_c": 25, "soc_mean": 0.5, "efc_per_day": 1}]}


def loss(name, **use):
    return 1 - np.median(bayesage.card(name).forecast(**DAILY | use).paths[:, -1])


@pytest.mark.parametrize(
    ("name", "ageing", "treatment", "words"),
    [
        ("lg-m50", "cycling", "prior", "[cycling from the prior]"),
        ("samsung-50e", "storage", "prior", "[calendar ageing from the prior]"),
        ("nmc", "both", "prior", "[generic"),
        ("hahn-calendar", "cycling", "missing", "[incomplete: no cycling loss]"),
    ],
)
def test_the_figure_is_marked_in_text_and_in_json(name, ageing, treatment, words):
    forecast, priced = bayesage.card(name).forecast(**DAILY), bayesage.warranty(name, TERMS, draws=200)
    for result, label in ((forecast, "Life to"), (priced, "Reserve")):
        assert words in next(line for line in result.summary().splitlines() if line.startswith(label))
        spot = result.to_dict()["blind_spot"]
        assert (spot["ageing"], spot["treatment"]) == (ageing, treatment)


def test_a_use_within_what_the_tests_saw_has_no_mark():
    for name, use in (("sony-lfp", {}), ("lg-m50", {"efc_per_day": 0})):
        assert bayesage.card(name).forecast(**DAILY | use).to_dict()["blind_spot"] is None


def test_the_prior_adds_what_the_generic_card_loses_and_a_paper_stays_as_printed():
    def point(name, **use):
        return 1 - bayesage.card(name).forecast(**DAILY | use | {"point": True}).paths[0, -1]

    parked = {"efc_per_day": 0}
    assert point("samsung-50e", **parked) == approx(point("nca", **parked), abs=1e-3)
    assert loss("lg-m50") > loss("lg-m50", **parked) + 0.03
    assert point("hahn-calendar") == point("hahn-calendar", **parked)


def test_cycling_that_was_never_tested_has_the_defaults_of_the_generic_card():
    for name in ("lg-m50", "nmc"):
        notes = bayesage.load(name).forecast(efc_per_day=1, temperature_c=25, soc_mean=0.5, years=1, draws=80).notes
        assert "Not given, so taken as a moderate use: dod = 0.8, c_charge = 0.5, c_discharge = 0.5." in notes
        assert not any("typical of the tests" in note for note in notes)


def test_a_card_that_knows_only_cycling_adds_calendar_ageing_for_the_days_that_are_given():
    card, query = bayesage.card("geslin-nca"), pd.DataFrame({"cell": "new", "efc": [300.0]})
    untimed, as_fast, slow = (
        card.predict(rows, point=True).soh[0] for rows in (query, query.assign(days=20), query.assign(days=1000))
    )
    assert untimed - 0.015 < as_fast < untimed and slow < as_fast - 0.03


def test_the_days_of_cells_that_never_rested_are_not_taken_for_storage(tmp_path, in_64_bits):
    days = np.linspace(0, 200, 8)
    simulated = [
        pd.DataFrame({"cell": f"{duty}{k}", "days": days, "efc": duty * days, "soh": 1 - k * np.sqrt(duty * days / 4)})
        for duty in (4, 8)
        for k in (0.0098, 0.01, 0.0102)
    ]
    fit = bayesage.fit(pd.concat(simulated), method="quick")
    fit.to_card(source="Simulated cells.").save(tmp_path / "card.toml")
    card = bayesage.load(tmp_path / "card.toml")

    def after_the_tests(duty):
        forecast = card.forecast(efc_per_day=duty, years=200 / 365.25, point=True)
        return 1 - forecast.paths[0, -1], bool(forecast.to_dict()["blind_spot"])

    generic = 1 - bayesage.card("li-ion").forecast(efc_per_day=0, years=200 / 365.25, point=True).paths[0, -1]
    assert after_the_tests(4) == (approx(0.141, abs=0.005), False)
    at_rest, marked = after_the_tests(0)
    assert marked and 0.3 * generic < at_rest < 1.5 * generic
    assert after_the_tests(1.999) == (approx(after_the_tests(2)[0], abs=1e-3), True)
    for model, rough in ((card, True), (bayesage.card("sony-lfp"), False)):
        assert ("[rough: no cell was stored]" in model.forecast(efc_per_day=4, years=1, point=True).summary()) == rough
    for duty, marked in ((4, False), (0.5, True)):
        unit = pd.DataFrame({"cell": "a", "days": [0, 50, 100], "soh": [1, 0.95, 0.93]}).eval(f"efc = {duty} * days")
        said = " ".join(bayesage.rank_fleet(card, unit, draws=100).warnings)
        assert (
            "no evidence of its own on calendar ageing" in said
        ) == marked and "no check-up after day zero" not in said
    stepper, use = card.stepper(draws=100, efc_per_day=0.5), {"draws": 100, "efc_per_day": 0.5, "years": 1}
    stepped = stepper.step(stepper.start(), days=365.25, efc=365.25 / 2).soh
    assert np.median(np.abs(stepped - card.forecast(**use).paths[:, -1])) < 1e-3


def test_a_history_is_not_aged_again_by_the_prior():
    past = pd.DataFrame({"days": [0, 365, 730], "efc": [0, 200, 400], "soh": [1, 0.96, 0.94], "temperature_c": 25})
    # The prior's tails are long, so one seed's band is off by about 5 % of its width.
    frames = [bayesage.card("lg-m50").forecast(history=past, years=6, draws=800, seed=n).to_frame() for n in range(6)]
    forecast = pd.concat(frames).groupby("days", as_index=False).mean()
    then = forecast[forecast.days == 730].iloc[0]
    assert then.soh_q05 < 0.94 < then.soh_q95 < then.soh_q05 + 0.03 and forecast.soh_q50.iloc[-1] < 0.92


@pytest.mark.parametrize("name", ["lg-m50", "samsung-50e"])
def test_the_stepper_has_the_prior_too(name, in_64_bits):
    card, use = bayesage.card(name), {"temperature_c": 25, "soc_mean": 0.5, "dod": 0.5, "efc_per_day": 1}
    stepper = card.stepper(draws=100, **use)
    stepped = stepper.step(stepper.start(), days=730.5, efc=730.5).soh
    assert np.median(np.abs(stepped - card.forecast(draws=100, years=2, **use).paths[:, -1])) < 1e-4


def test_a_default_gives_way_so_that_the_cycle_fits_and_load_warms_only_when_asked():
    card = bayesage.card("sony-lfp")
    assert "DOD 0.2," in card.forecast(**DAILY | {"soc_mean": 0.9}).use
    cool = {**DAILY, "c_charge": 1, "c_discharge": 1, "point": True}
    plain, heated, hot = (card.forecast(**cool | more) for more in ({}, {"heating_c": 10}, {"temperature_c": 35}))
    assert any("10 °C warmer" in note for note in heated.notes)
    assert heated.paths[0, -1] != plain.paths[0, -1] and hot.paths[0, -1] < heated.paths[0, -1]


@pytest.mark.slow
def test_the_terminal_gives_warnings_by_harm_and_counts_the_notes_of_the_fit(run, stored_file):
    command = ("forecast", stored_file, "--temperature-c", 70, "--efc-per-day", 1, "--draws", 200)
    lines, routine = run(*command).err.splitlines(), "Chose the law power"
    assert "own on cycling" in lines[0] and lines[-1].startswith("note: --notes shows") and routine not in str(lines)
    assert routine in run(*command, "--notes").err and routine in str(json.loads(run(*command, "--json").out)["notes"])


def test_only_a_profile_that_cycles_is_told_to_leave_a_margin():
    for low, told in ((0.2, True), (0.8, False)):
        day = pd.DataFrame({"time_s": [0, 43200, 86400], "soc": [0.8, low, 0.8]})
        notes = bayesage.card("sony-lfp").forecast(profile=day, temperature_c=25, years=1, point=True).notes
        assert any(note.startswith("Leave a margin") for note in notes) == told
