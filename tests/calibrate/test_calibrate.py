import tomllib

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesage
from bayesage.bundled import DATA
from bayesage.datasheet.ridge import Ridge
from bayesage.datasheet.statements import opened, read_statements

pytestmark = pytest.mark.usefixtures("in_64_bits")

FULL = {"years": 3, "soc_mean": 1, "temperature_c": 20}


def life(card, **use):
    found = card.forecast(**{"temperature_c": 20} | use, years=200, draws=2000).eol()
    return np.array([found.q05, found.q50, found.q95])


def test_the_ridge_sampler_matches_quadrature():
    # On the ridge y = 1 + x² / 2, the density of x is the prior's at that point.
    z, worth = Ridge(lambda z: jnp.atleast_1d(z[1] - 1 - z[0] ** 2 / 2) / 1e-3, 2).sample(4000, seed=0)
    x = np.linspace(-6, 6, 2001)
    density = np.exp(-(x**2 + (1 + x**2 / 2) ** 2) / 2)
    assert z[:, 0].var() == pytest.approx(np.average(x**2, weights=density), rel=0.05)
    assert (z[:, 1] - 1 - z[:, 0] ** 2 / 2).std() == pytest.approx(1e-3, rel=0.05)
    assert worth > 3000


def test_trueloves_targets_give_his_card():
    card, printed = bayesage.calibrate(DATA / "papers" / "truelove-statements.toml"), bayesage.card("pgmcpp-liion")
    assert [stated["q50"] for stated in card.score["lives"]] == pytest.approx([10, 3, 3000], rel=0.01)
    bands = card.to_frame()
    assert all(bands.loc[name, "q05"] < value < bands.loc[name, "q95"] for name, value in printed.coefficients.items())
    for use in ({"soc_mean": 0}, {"soc_mean": 1}, {"soc_mean": 0.5, "dod": 0.8, "efc_per_day": 12}):
        assert life(card, **use)[1] == pytest.approx(life(printed, **use)[1], rel=0.04)
    assert not card.warnings


def test_the_command_writes_a_card_that_gives_back_the_statements_and_widens_away_from_them(run, tmp_path):
    flags = "--empty-years 10 --full-years 3 --cycles 3000 --dod 0.8 --temperature-c 20"
    ran = run("calibrate", *flags.split(), "--out", tmp_path / "store.toml")
    assert ran.code == 0 and "3000 cycles" in ran.out and "tolerance = 0.1" in ran.err
    card = bayesage.card(tmp_path / "store.toml")
    cycled = {"soc_mean": 0.5, "dod": 0.8, "efc_per_day": 12}
    for use, years in (({"soc_mean": 0}, 10), ({"soc_mean": 1}, 3), (cycled, 200 / 365.25)):
        assert life(card, **use) == pytest.approx(years * np.array([1 / 1.1, 1, 1.1]), rel=0.02)
        assert card.forecast(**use, temperature_c=20, point=True).eol().q50 == pytest.approx(years, rel=0.005)
    for use in ({"soc_mean": 1, "temperature_c": 35}, {"soc_mean": 0.5}, cycled | {"c_charge": 3, "c_discharge": 3}):
        low, _, high = life(card, **use)
        assert high / low > 1.4
    assert any("comes from a prior" in warning for warning in card.forecast(temperature_c=35, soc_mean=1).warnings)


@pytest.mark.parametrize(
    "statements",
    [
        [FULL, FULL | {"years": 6, "temperature_c": 45}],
        [FULL | {"soc_mean": 0.5}, {"cycles": 3000, "years": 10, "temperature_c": 20}],
    ],
    ids=["heat preserves", "cycling preserves"],
)
def test_contradictions_are_named(statements):
    with pytest.raises(bayesage.InputError, match=r"contradict.*statement 1 \(3 years.*statement 2"):
        bayesage.calibrate(statements)


def test_doubtful_statements_leave_warnings_on_the_card():
    warnings = bayesage.calibrate([FULL | {"soc_mean": 0}, FULL | {"years": 8}, FULL | {"years": 10.3}]).warnings
    assert any("beyond their tolerances" in w for w in warnings) and any("Swapped" in w for w in warnings)


def test_a_curve_from_a_data_sheet_needs_a_free_exponent():
    curve = [{"cycles": 100, "soh": 0.9}, {"cycles": 400, "soh": 0.8}]
    card = bayesage.calibrate({"law": "calendar-cycling", "statement": curve})
    assert card.coefficients["cycle_exponent"] == pytest.approx(0.5, abs=0.02)
    assert any("own on calendar ageing" in warning for warning in card.forecast(efc_per_day=1).warnings)


def lives_in(statements):
    top = opened(statements)
    return read_statements(top, dict(enumerate(top.tables("statement"), 1)))


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ({"years": 3}, "soc_mean is missing"),
        ({"soc_mean": 1}, "years is missing"),
        (FULL | {"soh": 80}, "soh is 80"),
        (FULL | {"tolerance": 10}, "tolerance is 10"),
        (FULL | {"temperature_c": 293}, "temperature_c is 293"),
        (FULL | {"days": 9}, "years and days"),
        (FULL | {"dod": 0.5}, "cycles is missing"),
        ({"cycles": 3000, "days": 10}, "250 days"),
        ({"cycles": 3000, "soc_mean": 0.9, "dod": 0.5}, "dod is 0.5"),
        ({"cycle": 3000}, "'cycle' is not a known key"),
    ],
)
def test_a_bad_statement_is_named(statement, message):
    with pytest.raises(bayesage.InputError, match=f"statement 2: .*{message}"):
        lives_in([FULL, statement])


anything = st.floats() | st.floats(0, 1) | st.integers() | st.text(max_size=2) | st.booleans() | st.lists(st.none())
keys = st.sampled_from(["years", "days", "cycles", "efc", "soh", "tolerance", "soc_mean", "dod", "c_charge"])


@given(st.sampled_from([FULL, {"cycles": 500}]), st.dictionaries(keys, anything, max_size=2))
def test_any_statement_is_refused_or_has_a_life(base, change):
    try:
        (statement,) = lives_in([base | change]).each
    except bayesage.InputError as error:
        assert "statement 1" in str(error)
    else:
        assert 0 < statement.days < np.inf and statement.sigma > 0


@pytest.mark.parametrize("arguments", [[], ["--dod", 0.5], ["sheet.toml", "--cycles", 5], ["missing.toml"]])
def test_the_command_refuses_and_writes_nothing(run, tmp_path, arguments):
    assert run("calibrate", *arguments, "--out", tmp_path / "card.toml").code == 2
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_data_sheet_narrows_the_generic_card_and_leaves_storage_to_the_prior(run, tmp_path):
    assert run("calibrate", "--chemistry", "nmc", "--cycles", 2000, "--out", tmp_path / "sheet.toml").code == 0
    card, use = bayesage.card(tmp_path / "sheet.toml"), {"dod": 1, "c_charge": 1, "c_discharge": 1, "efc_per_day": 12}
    narrowed, generic = (one.forecast(years=3, **use) for one in (card, bayesage.card("nmc")))
    lives = [result.to_dict()["eol_efc"] for result in (narrowed, generic)]
    assert lives[0]["q50"] == pytest.approx(2000, rel=0.15)
    assert lives[0]["q50"] / lives[0]["q05"] < 0.7 * lives[1]["q50"] / lives[1]["q05"]
    assert narrowed.to_dict()["blind_spot"]["ageing"] == "storage"
    ends = [card.forecast(years=2, draws=1000, **use | {"efc_per_day": n}).paths[:, -1] for n in (0.1, 0.5, 1, 2)]
    assert (np.diff(np.quantile(ends, [0.05, 0.5, 0.95], axis=1)) <= 0).all(), "more cycles never give more health"
    assert "give lfp, nmc" in run("calibrate", "--chemistry", "lead", "--cycles", 9, "--out", tmp_path / "x.toml").err


def test_the_example_data_sheet_states_a_cycle_life_and_a_calendar_life():
    lives = lives_in(tomllib.loads(bayesage.example_terms()["data-sheet"])).each
    assert [(life.amount, life.unit) for life in lives] == [(6000, "cycles"), (20, "years")]
