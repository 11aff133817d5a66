import shutil
import tomllib
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesage
from bayesage import InputError

pytestmark = [pytest.mark.slow, pytest.mark.both_generations]


def test_a_saved_fit_is_whole(stored_fit, stored_file):
    loaded = bayesage.load(stored_file)
    pd.testing.assert_frame_equal(loaded.data, stored_fit.data, check_dtype=False)
    assert (loaded.notes, loaded.convergence) == (stored_fit.notes, stored_fit.convergence)
    assert np.array_equal(loaded.idata.log_likelihood["soh"], stored_fit.idata.log_likelihood["soh"])
    np.testing.assert_allclose(loaded.forecast(years=9).paths, stored_fit.forecast(years=9).paths, atol=1e-7)


def test_arviz_opens_it_and_agrees_on_convergence(stored_fit, stored_file):
    import arviz

    opened = arviz.from_netcdf(stored_file)
    assert arviz.summary(opened, kind="diagnostics", round_to=6).r_hat.max() == pytest.approx(
        stored_fit.convergence.r_hat, abs=1e-4
    )
    assert int(opened.sample_stats["diverging"].sum()) == stored_fit.convergence.divergences
    assert np.array_equal(stored_fit.idata.observed_data["soh"], opened.observed_data["soh"])


def test_newer_altered_and_foreign_files_are_refused(stored_file, tmp_path):
    def edited(change):
        shutil.copy(stored_file, tmp_path / "copy.nc")
        with h5py.File(tmp_path / "copy.nc", "r+") as file:
            change(file)
        return tmp_path / "copy.nc"

    for change, message in [
        (lambda file: file.attrs.modify("format_version", 99), "Upgrade bayesage"),
        (lambda file: file["effects/error0_warp"].__setitem__(0, 9.0), "damaged"),
        (lambda file: file.attrs.__delitem__("format"), "not a fit"),
    ]:
        with pytest.raises(InputError, match=message):
            bayesage.load(edited(change))
    with pytest.raises(InputError, match="no such file"):
        bayesage.load(tmp_path / "none.nc")


@settings(max_examples=25)
@given(st.floats(0, 0.999), st.binary(max_size=40), st.booleans())
def test_any_damage_gives_the_same_fit_or_our_error(stored_fit, stored_file, where, junk, cut):
    raw, path = stored_file.read_bytes(), stored_file.with_name("damaged.nc")
    start = int(where**3 * len(raw))
    path.write_bytes(raw[:start] + (b"" if cut else junk + raw[start + len(junk) :]))
    try:
        loaded = bayesage.load(path)
    except InputError as error:
        assert "damaged.nc" in str(error)
    else:
        assert np.array_equal(loaded._ensemble.effects.main.local, stored_fit._ensemble.effects.main.local)


@pytest.mark.parametrize(
    "change",
    [
        lambda posterior: posterior["scatter"].pop("basis"),
        lambda posterior: posterior["scatter"]["local"].update(shape=[3]),
        lambda posterior: posterior["scatter"]["noise"].update(base64="?"),
        lambda posterior: posterior["coefficients"]["soc_slope"].pop(),
        lambda posterior: posterior["coefficients"].update(soc_slope="high"),
    ],
)
def test_a_damaged_card_of_format_1_is_refused(tmp_path, change):
    table = tomllib.loads((Path(__file__).parents[1] / "release/format-1/simulated-card.toml").read_text())
    change(table["posterior"])
    (tmp_path / "card.toml").write_text(tomli_w.dumps(table))
    with pytest.raises(InputError, match=r"card\.toml"):
        bayesage.card(tmp_path / "card.toml")


@pytest.mark.parametrize("cut", [slice(1, None), slice(None, 4000), slice(0, 0)])
def test_a_card_with_damaged_draws_is_refused(stored_fit, tmp_path, cut):
    table = stored_fit.to_card()._table
    table["posterior"]["draws"]["npz"] = table["posterior"]["draws"]["npz"][cut]
    (tmp_path / "card.toml").write_text(tomli_w.dumps(table))
    with pytest.raises(InputError, match=r"card\.toml"):
        bayesage.card(tmp_path / "card.toml")


def test_a_fit_of_format_1_saves_again_and_exports_without_moving(tmp_path):
    old = bayesage.load(Path(__file__).parents[1] / "release/format-1/simulated-fit.nc")
    old.save(tmp_path / "new.nc")
    new, use = bayesage.load(tmp_path / "new.nc"), {"temperature_c": 35, "years": 4}
    assert np.array_equal(new.forecast(**use).paths, old.forecast(**use).paths)
    assert new.idata.posterior.equals(old.idata.posterior)
    central = (model.forecast(point=True, **use).paths for model in (new.to_card(), old))
    np.testing.assert_allclose(*central, atol=1e-4)
    assert "cell_shape" in old.model.named_vars


def test_arviz_can_compare_and_check_it(stored_file):
    import arviz

    opened = arviz.from_netcdf(stored_file)
    assert opened.log_likelihood["soh"].dims == ("chain", "draw", "cell")
    assert list(arviz.compare({"one": opened, "same": opened})["elpd_diff"]) == [0, 0]
    assert np.median(arviz.loo(opened, pointwise=True).pareto_k) < 0.5
    soh = opened.observed_data["soh"].to_numpy()
    before, after = (opened[group]["soh"].to_numpy()[0] for group in ("prior_predictive", "posterior_predictive"))
    low, high = np.quantile(after, [0.05, 0.95], axis=0)
    assert np.mean((low - 1e-6 <= soh) & (soh <= high + 1e-6)) > 0.85
    assert before.std(axis=0).mean() > 5 * after.std(axis=0).mean()
    (arviz.plot_ppc if arviz.__version__.startswith("0.") else arviz.plot_ppc_dist)(opened)
