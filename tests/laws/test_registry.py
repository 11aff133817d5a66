import pytest

import bayesage
from bayesage.laws import Law, LogNormal, Loss, all_laws, get_law, register_law, registry

SOURCE = """
from bayesage.laws import Law, LogNormal, Loss
LAW = Law("straight", lambda exposure, *, rate: Loss(storage=rate * exposure.storage.age), {"rate": LogNormal(1e-4, 1)})
"""
CARD = """
format_version = 1
law = "straight"
source = "a test"
coefficients = { rate = 1e-4 }
noise = { basis = "A guess.", relative_sd = { rate = 0.1 } }
tested = { max_days = 1000 }
"""


@pytest.fixture(autouse=True)
def fresh_registry(monkeypatch):
    monkeypatch.setattr(registry, "_ADDED", {})
    yield
    registry._load_plugins.cache_clear()


def law_named(name):
    return Law(name, lambda exposure, *, rate: Loss(storage=rate), {"rate": LogNormal(1, 1)})


def test_a_registered_law_is_found_and_may_be_replaced():
    register_law(law_named("mine"))
    newer = register_law(law_named("mine"))
    assert get_law("mine") is newer is all_laws()[-1]


@pytest.mark.parametrize("law", [law_named("markov"), law_named("my law"), "markov"])
def test_what_cannot_be_registered(law):
    with pytest.raises(bayesage.InputError):
        register_law(law)


def test_a_card_names_a_law_from_a_file_in_the_environment(tmp_path, monkeypatch, run):
    (tmp_path / "law.py").write_text(SOURCE)
    (tmp_path / "card.toml").write_text(CARD)
    assert "BAYESAGE_LAWS" in run("cards", tmp_path / "card.toml").err
    monkeypatch.setenv("BAYESAGE_LAWS", str(tmp_path / "law.py"))
    assert "straight" in run("laws").out
    life = bayesage.card(tmp_path / "card.toml").forecast(years=8, point=True).eol(0.8)
    assert life.q50 == pytest.approx(2000 / 365.25)


@pytest.mark.parametrize(("text", "message"), [(None, "not a file"), ("1 / 0", "ZeroDivision"), ("", "defines no law")])
def test_a_bad_law_file_is_named_and_spares_our_laws(tmp_path, monkeypatch, text, message):
    if text is not None:
        (tmp_path / "law.py").write_text(text)
    monkeypatch.setenv("BAYESAGE_LAWS", str(tmp_path / "law.py"))
    assert get_law("markov").name == "markov"
    with pytest.raises(bayesage.InputError, match=rf"law\.py.*{message}"):
        get_law("straight")


def test_an_installed_package_adds_a_law(tmp_path, monkeypatch):
    (tmp_path / "straight_law.py").write_text(SOURCE)
    (info := tmp_path / "straight_law-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: straight-law\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[bayesage.laws]\nstraight = straight_law:LAW\n")
    monkeypatch.syspath_prepend(tmp_path)
    registry._load_plugins.cache_clear()
    assert get_law("straight").names == ("rate",)
