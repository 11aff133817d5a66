import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayesage import InputError, Use
from bayesage.usage import phases_of


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"soc_mean": 50}, "soc_mean.*fraction"),
        ({"temperature_c": 298.15}, "not kelvin"),
        ({"temperature_c": float("nan")}, "temperature_c"),
        ({"temperature_c": "25"}, "must be a number"),
        ({"c_discharge": -1}, "no sign"),
        ({"temprature_c": 25}, "did you mean 'temperature_c'"),
        ({"efc_per_day": 1, "km_per_year": 9000}, "only one"),
        ({"dod": 0, "efc_per_day": 1}, "no cycling"),
        ({"profile": "a.csv", "dod": 0.5}, "cannot go with a profile"),
        ({"climate": "a.csv", "temperature_c": 20}, "give one"),
        ({"initial_soc": 0.5}, "describes a profile"),
        ({"profile": 3}, "file's name"),
    ],
)
def test_bad_settings_name_the_key_and_the_remedy(table, message):
    with pytest.raises(InputError, match=f"terms.toml: .*{message}"):
        Use.from_table(table, where="terms.toml")


values = st.one_of(st.floats(), st.integers(), st.booleans(), st.text(max_size=3), st.lists(st.integers(), max_size=2))


@given(st.dictionaries(st.sampled_from(sorted(Use.__dataclass_fields__)), values, max_size=3))
def test_any_table_gives_a_use_or_our_own_error(table):
    try:
        assert set(Use.from_table(table).stated()) <= set(table)
    except InputError as error:
        assert "_" in str(error) or any(key in str(error) for key in table)


def test_phases_from_a_file_find_their_profiles_beside_it(tmp_path):
    (tmp_path / "life.toml").write_text('[[phase]]\nyears = 8\nprofile = "car.csv"\n[[phase]]\nsoc_mean = 0.5\n')
    first, second = phases_of(tmp_path / "life.toml")
    assert (first.years, first.files, second.soc_mean) == (8, (tmp_path / "car.csv",), 0.5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[[phase]]\nsoc_mean = 1\n[[phase]]\nsoc_mean = 0.5", "phase 1 has no 'years'"),
        ("soc_mean = 1\n[[phase]]\nyears = 1", "outside any"),
        ("phase = 3", "phases"),
        ("format_version = 2", "upgrade"),
    ],
)
def test_a_bad_file_of_phases(text, message, tmp_path):
    (tmp_path / "life.toml").write_text(text)
    with pytest.raises(InputError, match=f"life.toml.*{message}"):
        phases_of(tmp_path / "life.toml")
