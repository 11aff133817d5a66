import copy
import subprocess
import sys

import jax
import numpy as np
import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesage
from bayesage.files import read_toml
from bayesage.formats.card import card_of
from bayesage.formats.card_file import card_header, parse_card, read_card
from bayesage.formats.catalogue import bundled_cards
from bayesage.laws import Exposure

pytestmark = pytest.mark.usefixtures("in_64_bits")

TABLES = {name: read_toml(path) for name, path in bundled_cards().items()}
PUBLISHED = [name for name, table in TABLES.items() if "noise" in table]
HAHN = TABLES["hahn-calendar"]


def load(name):
    return bayesage.card(name, **({"Tref": 308.15, "mSOCref": 30} if "ask" in TABLES[name] else {}))


def soh_of_draws(card, exposure):
    ensemble = card._ensemble
    return 1 - np.asarray(jax.jit(jax.vmap(lambda c: ensemble.law(exposure, c).total))(ensemble.coefficients))[..., 0]


def written(tmp_path, table):
    path = tmp_path / "mine.toml"
    path.write_text(tomli_w.dumps(table), encoding="utf-8")
    return path


@pytest.mark.parametrize("name", PUBLISHED)
def test_the_point_of_a_card_is_exactly_as_printed(name):
    card = load(name)
    point = card._ensemble.point().coefficients
    assert {key: point[key].item() for key in TABLES[name]["coefficients"]} == TABLES[name]["coefficients"]
    assert "assumed, not fitted" in card.notes[0]
    assert card.source and card.caveats and card.cell


@pytest.mark.parametrize(
    ("name", "rmse", "references"),
    [
        ("batteries2020-calendar", 0.45, {}),
        ("mat4bat-calendar", 0.449, {}),
        ("hahn-calendar", 1.33, {}),
        ("batteries2020-cycling", 1.5, {"Tref": 318.15, "mSOCref": 50}),
        ("mat4bat-gen1-cycling", 1.487, {"Tref": 298.15, "mSOCref": 50}),
        ("mat4bat-kokam-cycling", 1.41, {"Tref": 318.15, "mSOCref": 90}),
        ("samsung-50gb", 0.178, {}),
    ],
)
def test_the_noise_has_the_size_of_the_reported_error(name, rmse, references):
    card, random = bayesage.card(name, **references), np.random.default_rng(0)
    scope, age = card._ensemble.scope, random.uniform(size=300)
    stress = {key: random.uniform(*span, 300) for key, span in scope.ranges.items()}
    soh = soh_of_draws(card, Exposure.steady(age * scope.max_days, age * min(scope.max_cycling, 3000), **stress))
    assert 100 * np.sqrt(soh[:, soh[0] > 0.8].var(axis=0).mean()) == pytest.approx(rmse, rel=0.2)


def test_the_markov_noise_has_the_size_of_the_reported_error_in_life():
    efc = np.arange(1000, 1600, 4.0)
    life = efc[(soh_of_draws(load("eig-c020-b8"), Exposure.steady(efc=efc)) < 0.8).argmax(axis=1)]
    assert life.std() / life.mean() == pytest.approx(0.028, rel=0.2)


def test_bands_are_narrowest_within_the_tested_range():
    exposure = Exposure.steady([140, 140, 3650, 1], temperature_c=[50, 0, 50, 50], soc_mean=0.85)
    centre, *outside = np.log(1 - soh_of_draws(load("hahn-calendar"), exposure)).std(axis=0)
    assert centre == pytest.approx(HAHN["noise"]["relative_sd"]["scale"], rel=0.01)
    assert all(1.3 * centre < spread < 3 * centre for spread in outside)


def test_a_cycling_card_asks_for_both_references():
    with pytest.raises(bayesage.InputError, match=r"Tref .*kelvin.* mSOCref .*percent.*--set Tref=VALUE"):
        bayesage.card("batteries2020-cycling")
    with pytest.raises(bayesage.InputError, match="needs mSOCref"):
        bayesage.card("batteries2020-cycling", tref=298.15)


def test_coefficients_are_set_by_name_or_symbol_in_either_case(tmp_path):
    card = bayesage.card("batteries2020-cycling", TREF="298.15", Reference_SOC_percent=42, B6=0.5)
    names = ("reference_temperature_k", "reference_soc_percent", "cycle_exponent")
    assert [card.coefficients[name] for name in names] == [298.15, 42, 0.5]
    assert "cycle_exponent is set to 0.5." in card.notes
    assert card.to_frame().loc["cycle_exponent", "q95"] > 0.5
    card.save(tmp_path / "set.toml")
    assert bayesage.card(tmp_path / "set.toml").coefficients == card.coefficients


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"Tref": 25}, "kelvin"),
        ({"mSOCref": 0.5}, "percent"),
        ({"b9": 1}, r"no coefficient 'b9'.*scale \(b1\)"),
        ({"b1": 1, "scale": 1}, "scale is set twice"),
        ({"b1": "much"}, "must be a number"),
        ({"b1": float("nan")}, "must be a number"),
        ({"b6": 0}, "cycle_exponent is 0"),
        ({"b1": -1}, "scale is -1"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(bayesage.InputError, match=f"batteries2020-cycling: .*{message}"):
        bayesage.card("batteries2020-cycling", **{"Tref": 298.15, "mSOCref": 50} | settings)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 4}, "Upgrade"),
        ({"format_version": "1"}, "format_version"),
        ({"kind": "circuit"}, "equivalent circuit"),
        ({"law": "os.system"}, "no law named 'os.system'"),
        ({"sorce": "x"}, "'sorce' is not a known key"),
        ({"coefficients": {"b1": 1, "b2": 1, "b3": 1}}, "coefficients.activation_energy is missing"),
        ({"coefficients": HAHN["coefficients"] | {"b1": 1}}, "b1 repeats scale"),
        ({"noise": {"basis": "x", "relative_sd": {"scale": 10}}}, "relative_sd.scale is 10"),
        ({"noise": {"basis": "x"}}, "relative_sd is missing"),
        ({"tested": {}}, "max_days is missing"),
        ({"tested": {"max_days": 9, "ranges": {"soc_mean": [15, 95]}}}, "ranges.soc_mean"),
        ({"tested": {"max_cycling": 9}}, "max_days is missing"),
        ({"posterior": {}}, "one or the other"),
    ],
)
def test_a_bad_card_names_its_file_and_key(tmp_path, change, message):
    with pytest.raises(bayesage.InputError, match=f"mine.toml.*{message}"):
        bayesage.card(written(tmp_path, HAHN | change))


def keys_of(table, path=()):
    for key, value in table.items():
        yield (*path, key)
        yield from keys_of(value, (*path, key)) if isinstance(value, dict) else ()


scalars = st.booleans() | st.integers() | st.floats() | st.text(max_size=4) | st.dates()
values = (
    st.none()
    | st.floats()
    | scalars
    | st.lists(scalars, max_size=3)
    | st.dictionaries(st.text(max_size=3), scalars, max_size=2)
)


@settings(max_examples=150)
@given(st.sampled_from(list(keys_of(HAHN))), values)
def test_a_damaged_card_is_refused_or_gives_finite_draws(path, value):
    table = inner = copy.deepcopy(HAHN)
    for key in path[:-1]:
        inner = inner[key]
    inner.pop(path[-1]) if value is None else inner.update({path[-1]: value})
    try:
        card = card_of(parse_card(table, "mine", "mine.toml"), {})
    except bayesage.InputError as error:
        assert "mine.toml" in str(error)
    else:
        assert all(np.isfinite(draws).all() for draws in card._ensemble.coefficients.values())


@pytest.mark.parametrize("name", ["hahn-calendar", "batteries2020-cycling", "pgmcpp-liion", "samsung-50gb"])
def test_a_written_header_reads_back(tmp_path, name):
    sheet = read_card(name)
    header = card_header(sheet.law, sheet.scope, source="a test", warnings=["unsure"], score={"rmse": np.float64(1)})
    again = read_card(written(tmp_path, header | {"posterior": {}}))
    assert (again.scope, again.warnings, again.score) == (sheet.scope, ("unsure",), {"rmse": 1.0})


def test_the_commands_list_and_show(run, tmp_path):
    listed = run("cards").out
    assert all(name in listed for name in TABLES)
    (tmp_path / "copy.toml").write_text(run("cards", "hahn-calendar").out, encoding="utf-8")
    assert bayesage.card(tmp_path / "copy.toml").coefficients == HAHN["coefficients"]
    assert "activation_energy = 44900" in run("cards", tmp_path / "copy.toml").out
    assert "markov-knee" in run("laws").out
    assert all(word in run("laws", "stress-cycling").out for word in ("mSOCref", "LogNormal", "Gao and Lei"))
    for command in ("cards", "laws"):
        ran = run(command, "hahn")
        assert ran.code == 2 and "calendar" in ran.err


def test_the_commands_need_no_pymc():
    code = (
        "import sys\nfrom bayesage.cli import catalogue\ncatalogue.cards()\nassert 'jax' not in sys.modules\n"
        "catalogue.laws()\nassert not {'pymc', 'arviz'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)
