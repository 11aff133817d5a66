import json

import cells
import numpy as np
import pandas as pd
import pytest

import bayesage
from bayesage import BayesageWarning, InputError
from bayesage.inference.density import Density
from bayesage.inference.setup import set_up
from bayesage.laws import Exposure, get_law
from bayesage.model.bound import Likelihood

pytestmark = pytest.mark.slow
LEVELS = ["soh_q05", "soh_q25", "soh_q50", "soh_q75", "soh_q95"]


def quick(table, **options):
    return bayesage.fit(table, **({"law": "power", "method": "quick"} | options))


def true_soh(coefficients, **at):
    return 1 - float(get_law("power")(Exposure.steady(**at), coefficients).total[0, 0])


@pytest.mark.both_generations
def prior_width(fit, name):
    return np.ptp(fit._record.priors[name].at_z(np.array([-1.645, 1.645])))


def test_the_default_fit_converges_and_recovers_the_truth(stored_fit):
    assert (stored_fit.law, stored_fit.warnings) == ("power", ())
    assert stored_fit.convergence.r_hat <= 1.01
    assert min(stored_fit.convergence.ess, stored_fit.convergence.tail_ess) >= 400
    assert {"cell_size", "condition_error", "length[soc_mean]"} <= set(stored_fit.idata.posterior)
    frame = stored_fit.to_frame()
    for name, widest in [
        ("time_exponent", prior_width(stored_fit, "time_exponent") * 0.6),
        ("activation_energy", 20e3),
        ("soc_slope", 1.0),
        ("storage_loss", 0.02),
    ]:
        low, high = np.quantile(stored_fit._record.posterior[name], [0.01, 0.99])
        assert low < cells.TRUTH[name] < high
        assert frame.q95[name] - frame.q05[name] < widest
    assert frame.q50["noise"] == pytest.approx(0.002, rel=0.3)
    assert any("Chose the law power" in note for note in stored_fit.notes)


def test_the_exact_method_agrees_with_the_default(stored_fit):
    exact = bayesage.fit(cells.stored(), method="exact", draws=150, chains=2, progress=False)
    # NUTS doubles its trajectory, so a whole one has 2ⁿ − 1 steps.
    assert np.isin(exact.idata.sample_stats["n_steps"], [1, 3, 7, 15, 31]).mean() > 0.9
    for name in stored_fit._record.z:
        ours, theirs = (fit._record.z[name] for fit in (stored_fit, exact))
        assert abs(ours.mean() - theirs.mean()) < 0.4 * ours.std() and 0.7 < theirs.std() / ours.std() < 1.4, name


def test_the_quick_method_says_when_it_cannot_be_trusted():
    table = cells.stored()
    found = bayesage.fit(table, method="quick")._record.posterior
    held = {
        name: float(np.median(draws))
        for name, draws in found.items()
        if name in bayesage.preview_priors(table).to_frame().index
    }
    normal = quick(table, priors={name: value for name, value in held.items() if name not in ("soc_slope", "break_in")})
    assert normal.warnings == () and "Pareto k" in str(normal.notes)
    with pytest.warns(BayesageWarning, match="Pareto k .* cannot be trusted"):
        quick(cells.kneed(cells=1, checkups=13).head(5))


def test_the_gradient_is_that_of_the_density_over_several_blocks_of_cells():
    likelihood = Likelihood(set_up(bayesage.read_checkups(cells.stored_and_cycled(cells=5))).specification)
    objective, random = Density(likelihood).objective(likelihood.observed), np.random.default_rng(0)
    z, step = 0.3 * random.standard_normal(len(likelihood.specification.free)), 1e-5
    by_differences = [
        (objective(z + step * one)[0] - objective(z - step * one)[0]) / (2 * step) for one in np.eye(len(z))
    ]
    assert likelihood.arrays.blocks == 2
    np.testing.assert_allclose(objective(z)[1], by_differences, rtol=1e-4, atol=1e-3)


def test_capacity_that_has_only_risen_is_not_forecast_to_die_within_the_test():
    table = cells.stored_and_cycled().query("efc > 0 or cell > 'simulated-08'")
    table = table.assign(soh=1 + 0.3 * (1 - table.soh))
    with pytest.warns(BayesageWarning, match="No fade has been seen"):
        fit = bayesage.fit(table, draws=150, chains=2)
    frame = fit.forecast(years=10).to_frame()
    assert frame.soh_q05[frame.days <= table.days.max()].min() > 0.97


def test_far_from_the_data_the_median_follows_the_law_and_paths_stay_plausible(stored_fit):
    forecast = stored_fit.forecast(temperature_c=30, soc_mean=0.5, years=30)
    end, truth = forecast.to_frame().iloc[-1], true_soh(cells.TRUTH, days=30 * 365.25, temperature_c=30)
    assert end.soh_q50 == pytest.approx(truth, abs=0.04)
    assert truth - 0.3 < end.soh_q05 < truth < end.soh_q95 < 0.93
    assert "taken as stored" in str(stored_fit.notes) and "unseen_knee_onset" not in stored_fit.to_frame().index
    assert forecast.paths.max() < 1.02
    assert (forecast.paths - np.minimum.accumulate(forecast.paths, axis=1)).max() < 0.01


def test_bands_hold_on_new_cells_and_a_history_narrows_them(stored_fit):
    new = cells.stored(seed=7).assign(cell=lambda t: "new " + t.cell)
    late, early = new[new.days > 250], new[new.days <= 250]
    widths = []
    for history in (None, early):
        bands = stored_fit.predict(late.drop(columns="soh"), history=history)[LEVELS].to_numpy()
        assert np.mean((bands[:, 0] <= late.soh) & (late.soh <= bands[:, 4])) > 0.78
        assert 0.25 < np.mean((bands[:, 1] <= late.soh) & (late.soh <= bands[:, 3])) < 0.85
        widths.append(np.mean(bands[:, 4] - bands[:, 0]))
    assert widths[1] < 0.85 * widths[0] < 0.03


def test_bands_widen_away_from_the_tested_stress(stored_fit):
    def relative_width(temperature):
        row = stored_fit.forecast(temperature_c=temperature, soc_mean=0.9, years=1).to_frame().iloc[-1]
        return np.log((1 - row.soh_q05) / (1 - row.soh_q95))

    assert relative_width(65) > 1.3 * relative_width(50)


def test_a_knee_is_chosen_where_there_is_one_and_its_timing_is_learnt():
    fit = bayesage.fit(cells.kneed(), method="quick", priors_file="none")
    assert fit.law == "power-knee"
    low, middle, high = np.quantile(fit._record.posterior["knee_onset"], [0.01, 0.5, 0.99])
    assert 0.07 < low < high < 0.15 and middle == pytest.approx(0.1, rel=0.2)
    forecast = fit.forecast(efc_per_day=1, years=6)
    early, late = np.interp([700, 1600], forecast.efc, forecast.knee_probability)
    assert early < 0.05
    assert late > 0.9
    assert fit.forecast(efc_per_day=0.01, years=20).knee_probability[-1] < 0.05, "rest does not bring the knee on"
    own = cells.kneed(seed=4, cells=1, cell_spread=0).assign(cell="new", soh=lambda t: 1 - 1.3 * (1 - t.soh)).head(9)
    again = fit.predict(own.drop(columns="soh").tail(1), history=own).iloc[0]
    assert again.soh_q05 < own.soh.iloc[-1] < again.soh_q95
    assert bayesage.compare(fit).to_frame().set_index("law")["default"].to_dict() == {
        "power-knee": True,
        "power": False,
    }


def test_one_cell_with_five_checkups_gets_wide_bands_and_a_chance_of_a_knee():
    fit = quick(cells.kneed(cells=1, checkups=13).head(5))
    forecast = fit.forecast(efc_per_day=1, years=1900 / 365.25)
    assert 0.2 < forecast.knee_probability[-1] < 0.8
    assert forecast.to_frame().soh_q05.iloc[-1] < 0.7 < 0.8 < forecast.to_frame().soh_q95.iloc[-1]


def test_the_unit_of_the_clock_does_not_matter_and_an_outlier_does_not_pull():
    table = cells.kneed(cells=4, checkups=20).query("efc < 1000").reset_index(drop=True)
    other = table.assign(odometer_km=table.efc * 4e5).drop(columns="efc")
    other.loc[5, "soh"] += 0.15
    plain, spiked = quick(table.drop(index=5)), quick(other)
    assert list(np.flatnonzero(spiked.data.outlier)) == [5]
    one = plain.predict(pd.DataFrame({"efc": [900.0]}))[LEVELS]
    np.testing.assert_allclose(spiked.predict(pd.DataFrame({"odometer_km": [3.6e8]}))[LEVELS], one, atol=0.004)


def test_changing_stress_is_fitted_by_the_same_rule_as_the_forecast():
    days = np.arange(0, 601, 50)
    plan = pd.concat(
        pd.DataFrame({"cell": f"simulated-{i}", "days": days, "temperature_c": np.where(days <= 300, *pair)})
        for i, pair in enumerate([(25, 50), (50, 25), (25, 25), (40, 50)] * 3)
    )
    fit = quick(bayesage.simulate("power", plan, coefficients=cells.TRUTH, noise=0.001))
    frame = fit.to_frame()
    assert frame.q05["activation_energy"] < 32e3 < frame.q95["activation_energy"]
    assert (frame.q95 - frame.q05)["activation_energy"] < prior_width(fit, "activation_energy") / 3
    unseen = pd.DataFrame({"cell": "new", "days": [200, 600], "temperature_c": [50, 40]})
    truth = bayesage.simulate("power", unseen, coefficients=cells.TRUTH, cell_spread=0, noise=0)
    np.testing.assert_allclose(1 - fit.predict(unseen).soh_q50, 1 - truth.soh, rtol=0.1)
    assert frame.q50["time_exponent"] == pytest.approx(0.55, abs=0.07)


def test_a_further_factor_and_resistance_are_learnt_and_saved(tmp_path):
    table = cells.stored(cells=4).query("soc_mean > 0.5").copy()
    table["batch"] = np.where(table.cell.str[-2:].astype(int) % 2, "a/1", "b")
    table["soh"] = 1 - (1 - table.soh) * np.where(table.batch == "b", 1.5, 1.0)
    table["resistance_mohm"] = 30 * (1 + 4 * (1 - table.soh))
    quick(table, factors=["batch"], resistance=True).save(tmp_path / "fit.nc")
    fit, use = bayesage.load(tmp_path / "fit.nc"), {"temperature_c": 40, "years": 1.3}
    slow, fast = (fit.forecast(factors={"batch": b}, eol_resistance=1.3, **use) for b in ("a/1", "b"))
    loss = [1 - np.median(forecast.paths[:, -1]) for forecast in (slow, fast)]
    assert loss[1] / loss[0] == pytest.approx(1.5, rel=0.12)
    assert np.median(fast.resistance_paths[:, -1]) == pytest.approx(1 + 4 * loss[1], rel=0.04)
    rows = fit.predict(pd.DataFrame({"cell": ["x", "y"], "days": 475, "temperature_c": 40, "batch": ["a/1", "b"]}))
    np.testing.assert_allclose(1 - rows.soh_q50, loss, rtol=0.05)
    with pytest.raises(InputError, match="no level 'c'"):
        fit.forecast(factors={"batch": "c"}, **use)


def test_field_data_with_one_reading_a_vehicle_separates_its_two_clocks():
    random = np.random.default_rng(0)
    days, efc = random.uniform(30, 1500, 300), random.uniform(5, 900, 300)
    truth = cells.TRUTH | {"cycling_loss": 0.08}
    plan = pd.DataFrame({"cell": [f"simulated-{i}" for i in range(300)], "days": days, "efc": efc})
    fit = quick(bayesage.simulate("power", plan, coefficients=truth, noise=0.005))
    rows = fit.predict(pd.DataFrame({"cell": ["parked", "driven"], "days": [1400, 300], "efc": [50, 800]}))
    expected = [true_soh(truth, days=1400, efc=50), true_soh(truth, days=300, efc=800)]
    np.testing.assert_allclose(rows.soh_q50, expected, atol=0.006)
    assert fit.warnings == ()


def test_a_card_keeps_the_bands_holds_no_data_and_serves_as_a_prior(stored_file, run, tmp_path):
    assert run("export", stored_file, "--out", tmp_path / "card.toml", "--source", "Simulated cells.").code == 0
    assert "simulated-0" not in (tmp_path / "card.toml").read_text()
    use = {"temperature_c": 35, "soc_mean": 0.6, "years": 5}
    of_fit, of_card = (
        bayesage.load(path).forecast(**use).to_frame().iloc[-1] for path in (stored_file, tmp_path / "card.toml")
    )
    np.testing.assert_allclose(of_card[LEVELS], of_fit[LEVELS], atol=0.006)

    few = cells.stored(seed=3, cells=2).query("temperature_c == 25 and soc_mean < 0.5 and days < 200")
    frame = quick(few, law=None, prior_from=tmp_path / "card.toml").to_frame()
    alone = bayesage.preview_priors(few).to_frame().loc["activation_energy"]
    assert frame.q05["activation_energy"] < 32e3 < frame.q95["activation_energy"]
    assert (frame.q95 - frame.q05)["activation_energy"] < 0.55 * (alone.q95 - alone.q05)


def test_a_failed_fit_says_so_everywhere_and_the_seed_fixes_the_draws(run, tmp_path):
    table = cells.stored(cells=1)
    table.to_csv(tmp_path / "t.csv", index=False)
    table.drop(columns="soh").to_csv(tmp_path / "q.csv", index=False)
    options = ["--law", "power", "--draws", 20, "--seed", 5, "--prior", "time_exponent=0.5"]
    ran = run("fit", tmp_path / "t.csv", "--out", tmp_path / "f.nc", *options)
    assert ran.code == 0
    assert "too few independent draws" in ran.err
    assert "too few independent draws" in run("predict", tmp_path / "f.nc", tmp_path / "q.csv").err
    assert "too few independent draws" in str(json.loads(run("forecast", tmp_path / "f.nc", "--json").out)["warnings"])
    with pytest.warns(BayesageWarning):
        again = bayesage.fit(tmp_path / "t.csv", law="power", draws=20, seed=5, priors={"time_exponent": 0.5})
    saved = bayesage.load(tmp_path / "f.nc")
    assert np.array_equal(again._record.posterior["soc_slope"], saved._record.posterior["soc_slope"])
    assert set(saved._ensemble.coefficients["time_exponent"]) == {0.5}


def test_fade_hidden_by_rounding_is_warned_of():
    table = pd.DataFrame({"cell": np.repeat(list("abc"), 5), "days": np.tile(np.arange(5) * 30, 3), "soh": 1.0})
    with pytest.warns(BayesageWarning, match="noise and rounding"):
        fit = quick(table)
    assert fit.forecast(years=15).to_frame().soh_q05.iloc[-1] < 0.97


def test_a_fit_against_a_nominal_capacity_reads_a_history_the_same_way():
    table = cells.stored(cells=1).assign(capacity_ah=lambda t: 3.1 * t.soh).drop(columns="soh")
    fit, own = quick(table, reading=bayesage.ReadOptions(nominal_ah=3.0)), table.head(9).assign(cell="new")
    found = fit.predict(own.drop(columns="capacity_ah").tail(1), history=own.head(5))
    assert found.soh_q50.iloc[0] == pytest.approx(own.capacity_ah.iloc[-1] / 3, abs=0.006)


def test_a_cells_own_feature_acts_on_its_pace_and_makes_no_condition():
    table = cells.kneed(cells=16, checkups=10, cell_spread=0.01)
    table["sign"] = table.cell.str[-2:].astype(int) / 8 - 1
    table["efc"] /= np.exp(0.5 * table.sign)
    fit = bayesage.fit(table, law="power-knee", factors=["sign"], draws=150, chains=2)
    assert len(fit._ensemble.effects.main.conditions) == 1 and "knee[sign]" in fit.to_frame().index
    slow, fast = (fit.forecast(efc_per_day=12, factors={"sign": sign}).eol() for sign in (-0.8, 0.8))
    assert slow.q50 / fast.q50 == pytest.approx(np.exp(0.8), rel=0.08) and fast.q95 / fast.q05 < 1.5
    assert "too narrow for a cell picked at random" in str(fit.forecast(efc_per_day=1).warnings)
