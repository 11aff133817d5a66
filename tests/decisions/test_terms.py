import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lognormal_cells import MILD, model, terms

import bayesage
from bayesage import InputError, example_terms, warranty
from bayesage.decisions.storage.terms import read_storage_terms
from bayesage.decisions.warranty.terms import read_terms

CONTRACT = "years = 8\nfloor = 0.7\nunits = 10000\ncost_per_claim = 5000\n[[usage]]\nshare = 1.0\n"
USE = "temperature_c = 25\nsoc_mean = 0.5\n"
COMMANDS = {"grid-storage": "storage", "uses": "compare-uses", "test-plan": "plan-tests"}


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (CONTRACT.replace("floor", "flor"), "'flor' is not a known key here; did you mean 'floor'?"),
        (CONTRACT + "temprature_c = 25", "[[usage]] 1: 'temprature_c' is not a known key here; did you mean"),
        (CONTRACT + "discount_rate = 0.05", "move it to the top"),
        (CONTRACT + "years = 3", "'years' is not a known key here"),
        ("soc_mean = 0.5\n" + CONTRACT, "move it under [[usage]]"),
        (CONTRACT.replace("0.7", "70"), "floor is 70; it must be a fraction above 0 and below 1: write 0.7 for 70 %"),
        (CONTRACT.replace("0.7", "nan"), "floor is nan"),
        (CONTRACT.replace("floor = 0.7", ""), "floor is missing"),
        (CONTRACT.replace("years = 8", ""), "years is missing"),
        (CONTRACT.replace("10000", "-3"), "units is -3"),
        (CONTRACT.replace("5000", '"5000 EUR"'), "cost_per_claim"),
        (CONTRACT + "[[usage]]\nshare = 0.5", "share keys of [[usage]] add up to 1.5"),
        (CONTRACT + "[[usage]]\nsoc_mean = 0.5", "[[usage]] 2: share is missing"),
        (CONTRACT.replace("1.0", "100"), "share is 100"),
        (CONTRACT.partition("[[")[0], "usage is missing"),
        ("km = 160000\n" + CONTRACT + USE, "km limit, but this use has no distance. Give km_per_year"),
        ("km = 160000\n" + CONTRACT + "efc_per_day = 1", "km_per_efc"),
        ("efc = 900\n" + CONTRACT + "km_per_year = 9000", "limit throughput"),
        ("discharged_kwh = 900\n" + CONTRACT, "needs energy_kwh"),
        ("sales = [0.5, 0.2]\n" + CONTRACT, "sales adds up to 0.7"),
        ("confidence = 95\n" + CONTRACT, "write 0.95"),
        ("discount_rate = 5\n" + CONTRACT, "write 0.05"),
        ("format_version = 2\n" + CONTRACT, "upgrade"),
        (CONTRACT + "[[step]]\nyears = 5\nfloor = 0.8", "floor and [[step]]"),
        (CONTRACT.replace("floor = 0.7", "") + "[[step]]\nyears = 9\nfloor = 0.8", "[[step]] 1: years is 9, beyond"),
        (CONTRACT + "[pack]\nserie = 96", "[pack]: 'serie'"),
        (CONTRACT + "temperature_c = 298.15", "kelvin"),
    ],
)
def test_bad_terms_get_one_message_that_names_the_key(run, tmp_path, text, named):
    (tmp_path / "terms.toml").write_text(text)
    ran = run("warranty", "hahn-calendar", tmp_path / "terms.toml")
    assert (ran.code, ran.out, ran.err.count("\n")) == (2, "", 1)
    assert named in ran.err
    assert "terms.toml" in ran.err


def test_the_plainest_terms_give_the_fixed_json(run, tmp_path):
    (tmp_path / "terms.toml").write_text(CONTRACT + "temperature_c = 35\nsoc_mean = 0.5\n")
    facts = json.loads(run("warranty", "hahn-calendar", tmp_path / "terms.toml", "--json").out)
    assert list(facts["claims"]) == list(facts["cost"]) == ["mean", "q05", "q50", "q95"]
    assert 0 < facts["claims"]["mean"] == pytest.approx(10_000 * facts["claim_probability"])


@pytest.mark.parametrize("name", sorted(example_terms().keys() - {"data-sheet"}))
def test_each_example_runs_and_gives_json_a_table_and_a_plot(run, tmp_path, name):
    file, table, plot = tmp_path / "example.toml", tmp_path / "out.csv", tmp_path / "out.svg"
    file.write_text(run("terms", name).out, encoding="utf-8")
    options = ["--draws", 200, "--out", table, "--plot", plot]
    ran = run(COMMANDS.get(name, "warranty"), "hahn-calendar", file, *options, "--json")
    assert json.loads(ran.out)["model"] == "hahn-calendar"
    assert len(table.read_text().splitlines()) > 3
    assert "<svg" in plot.read_text(encoding="utf-8")
    assert "hahn-calendar" in run(COMMANDS.get(name, "warranty"), "hahn-calendar", file, "--draws", 200).out


def test_the_pack_command(run, tmp_path):
    options = ["--series", 4, "--temperature-spread-c", 6, "--temperature-c", 45, "--plot", tmp_path / "pack.png"]
    facts = json.loads(run("pack", "hahn-calendar", *options, "--draws", 200, "--json").out)
    assert facts["eol_years"]["q50"] < facts["cell_eol_years"]["q50"]
    assert (tmp_path / "pack.png").stat().st_size


def test_an_output_never_replaces_a_profile_that_the_terms_name(run, tmp_path):
    (tmp_path / "terms.toml").write_text(CONTRACT + 'profile = "day.csv"')
    (tmp_path / "day.csv").write_text("time_s,soc\n0,0.5\n86400,0.5\n")
    ran = run("warranty", "hahn-calendar", tmp_path / "terms.toml", "--out", tmp_path / "day.csv")
    assert (ran.code, "also an input" in ran.err) == (2, True)


def test_a_models_warnings_follow_it_into_every_decision():
    doubted, test = model(0.1, warnings=("not converged",)), MILD | {"cells": 2, "days": 50}
    results = [
        warranty(doubted, terms(), draws=100),
        bayesage.forecast_pack(doubted, draws=100),
        bayesage.storage_guarantee(doubted, {"installed_kwh": 9, "guaranteed_kwh": [8], "usage": MILD}, draws=100),
        bayesage.compare_uses(doubted, {"usage": [MILD, MILD]}, draws=100),
        bayesage.plan_tests(doubted, {"usage": MILD, "test": [test]}, draws=100),
    ]
    assert all(
        "not converged" in result.to_dict()["warnings"] and "not converged" in repr(result) for result in results
    )


SCALARS = st.one_of(st.floats(), st.integers(), st.booleans(), st.text(max_size=3), st.sampled_from([0.5, 1, 8, 1e-7]))
INNER = st.dictionaries(st.sampled_from(["years", "floor", "km", "share", "series", "year", "kwh", "name"]), SCALARS)
VALUES = st.one_of(SCALARS, st.lists(SCALARS, max_size=3), INNER, st.lists(INNER, max_size=2))
WARRANTY_KEYS = ["years", "floor", "km", "efc", "step", "units", "sales", "confidence", "pack", "usage", "factors"]
STORAGE_KEYS = ["installed_kwh", "guaranteed_kwh", "years", "augment_years", "addition", "replace_at", "usage"]


@settings(max_examples=100)
@given(st.sampled_from(WARRANTY_KEYS), st.sampled_from(STORAGE_KEYS), VALUES)
def test_any_value_is_read_or_refused_with_our_own_error(warranty_key, storage_key, value):
    storage = {"installed_kwh": 9, "guaranteed_kwh": 8, "years": 5, "usage": MILD, storage_key: value}
    for read, stated in ((read_terms, terms(**{warranty_key: value})), (read_storage_terms, storage)):
        try:
            assert 0 < read(stated).years <= 200
        except InputError as error:
            assert str(error).startswith("terms: ")
