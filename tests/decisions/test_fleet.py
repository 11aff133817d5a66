import json
import os

import numpy as np
import pandas as pd
import pytest
from handmade import handmade
from pytest import approx

from bayesage import InputError, load, rank_fleet, read_checkups
from bayesage.decisions.fleet import ranking, service
from bayesage.forecast.history import read_keeping

STORED = handmade(storage=0.05, unknown=0.1, spread=0.15)
DRIVEN = handmade(storage=0.0001, cycling=0.1, exponent=1.0, spread=0.15)


def stored(sizes, years=4):
    """Simulated units whose loss is the law's times each of ``sizes``."""
    ages = np.linspace(0, years, 5)
    rows = [(name, 365.25 * age, 1 - size * 0.05 * age**0.5) for name, size in sizes.items() for age in ages]
    return pd.DataFrame(rows, columns=["cell", "days", "soh"]).assign(temperature_c=25)


def driven(paces):
    rows = [(name, day, pace * day, 1 - 1e-4 * pace * day) for name, pace in paces.items() for day in (0, 200, 400)]
    return pd.DataFrame(rows, columns=["cell", "days", "efc", "soh"]).assign(odometer_km=lambda rows: 300 * rows.efc)


def test_each_unit_follows_its_own_history_and_the_riskiest_is_first():
    histories = stored({"strong": 0.5, "weak": 1.6, "usual": 1.0, "spent": 2.2})
    result = rank_fleet(STORED, histories, terms={"years": 16, "floor": 0.8})
    frame = result.to_frame()
    assert frame["cell"].tolist() == ["spent", "weak", "usual", "strong"]
    assert frame["remaining_years_q50"].tolist() == approx([0, 2.25, 12, np.nan], rel=0.03, nan_ok=True)
    assert frame["claim_probability"].tolist() == approx([1, 1, 0.5, 0], abs=0.08)
    assert result.expected_claims == approx(frame["claim_probability"].sum())


def test_a_unit_agrees_with_its_own_forecast():
    history = stored({"one": 1.3}, years=1)
    row = rank_fleet(STORED, history, draws=2000).to_frame().iloc[0]
    left = STORED.forecast(history=history, years=30, draws=2000).remaining()
    assert row.filter(like="remaining").tolist() == approx([left.q05, left.q50, left.q95], rel=0.02)


def test_each_unit_keeps_its_pace_and_its_cover_ends_at_its_own_first_limit():
    terms = {"years": 8, "km": 450_000, "floor": 0.88}
    frame = (
        rank_fleet(DRIVEN, driven({"idle": 0.2, "busy": 2.0, "past": 4.0}), terms=terms).to_frame().set_index("cell")
    )
    assert frame["cover_left_years"].to_dict() == approx({"busy": 350 / 365.25, "idle": 8 - 400 / 365.25, "past": 0})
    assert frame["claim_probability"].to_dict() == approx({"busy": 1, "idle": 0, "past": 0}, abs=0.02)
    assert frame["remaining_years_q50"]["busy"] == approx(200 / 365.25, rel=0.03)


@pytest.mark.parametrize("units_a_job", [1, 1000])
def test_units_that_end_in_zeros_are_ranked_as_failed(monkeypatch, units_a_job):
    monkeypatch.setattr(ranking, "UNITS_A_JOB", units_a_job)
    histories = stored({"died": 0.5, "died late": 0.5, "never read": 0.5, "sound": 0.5})
    dies = histories["cell"].map({"died": 700, "died late": 1400, "never read": 0})
    histories.loc[histories["days"] >= dies, "soh"] = 0
    result = rank_fleet(STORED, histories, terms={"years": 3.5, "floor": 0.8})
    frame = result.to_frame()
    assert frame["cell"].tolist() == ["died", "never read", "died late", "sound"]
    assert frame["remaining_years_q95"][:3].tolist() == [0, 0, 0] and frame["claimed"].tolist() == [1, 1, 0, 0]
    assert (result.units, result.claims_to_date, result.expected_claims) == (4, 2, 2)
    assert any("'died', 'died late', 'never read'" in warning for warning in result.warnings)
    with pytest.raises(InputError, match="every unit ends in zeros"):
        rank_fleet(STORED, histories[histories["cell"] != "sound"])


def test_a_distance_limit_needs_a_distance():
    with pytest.raises(InputError, match="limit km, but there is no odometer_km"):
        rank_fleet(STORED, stored({"one": 1}), terms={"years": 8, "km": 1000, "floor": 0.8})


def test_chunks_do_not_change_the_result_and_a_file_gets_every_unit(monkeypatch, tmp_path):
    histories = stored({f"={n}": size for n, size in enumerate(np.linspace(0.7, 1.5, 9))})
    # The first chunk shows how noisy the fleet is, unless that is stated.
    stated = {"reading_noise": 0.003, "reading_offset": 0.003}
    whole = rank_fleet(STORED, histories, **stated).to_frame()
    monkeypatch.setattr(ranking, "UNITS_A_JOB", 3)
    monkeypatch.setattr(ranking, "_KEPT", 2)
    kept = rank_fleet(STORED, histories, out=tmp_path / "fleet.csv", **stated).to_frame()
    pd.testing.assert_frame_equal(kept, whole.head(2))
    written = pd.read_csv(tmp_path / "fleet.csv")
    assert written["cell"].tolist() == [f"'={n}" for n in range(8, -1, -1)]
    assert written["remaining_years_q05"].to_numpy() == approx(whole["remaining_years_q05"], rel=1e-5)


def test_the_command_ranks_units_on_a_card(run, tmp_path):
    stored({"$a$": 1.0, "b": 1.5}).to_csv(tmp_path / "units.csv", index=False)
    (tmp_path / "terms.toml").write_text("years = 8\nfloor = 0.8\n")
    command = ["fleet", "hahn-calendar", tmp_path / "units.csv", "--terms", tmp_path / "terms.toml"]
    facts = json.loads(run(*command, "--plot", tmp_path / "fleet.png", "--json").out)
    assert [unit["cell"] for unit in facts["riskiest"]] == ["b", "$a$"]
    assert any("2 of 2 units are outside the tested range of temperature_c" in line for line in facts["warnings"])
    assert (tmp_path / "fleet.png").stat().st_size
    assert "Expected claims" in run(*command).out
    assert run(*command, "--out", tmp_path / "units.csv").code == 2


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_local_result(cluster, monkeypatch, tmp_path):
    histories, died = stored({f"{n:02}": size for n, size in enumerate(np.linspace(0.7, 1.5, 24))}), tmp_path / "died"
    monkeypatch.setattr(ranking, "UNITS_A_JOB", 3)
    local = rank_fleet(STORED, histories, seed=5)

    class Mortal(service.Service):
        def __call__(self, rows):
            if "12" in set(rows["cell"]) and not died.exists():
                died.touch()
                os._exit(1)
            return super().__call__(rows)

    monkeypatch.setattr(ranking, "Service", Mortal)
    remote = rank_fleet(STORED, histories, seed=5, scheduler=cluster.scheduler_address)
    assert died.exists()
    pd.testing.assert_frame_equal(remote.to_frame(), local.to_frame(), rtol=1e-12, atol=1e-12)
    assert remote.to_dict() | {"riskiest": None} == local.to_dict() | {"riskiest": None}


def test_claims_to_date_are_not_priced_again_and_the_rest_add_up_as_independent_units():
    histories = stored({f"{n:03}": 1.0 for n in range(200)} | {"spent": 2.2})
    terms = {"years": 16, "floor": 0.8, "cost_per_claim": 10}
    result = rank_fleet(handmade(storage=0.05, spread=0.15), histories, terms=terms, reading_noise=0.02)
    further = result.further_claims
    assert (result.claims_to_date, result.reserve) == (1, 10 * further["q95"])
    assert further["mean"] == approx(result.expected_claims - 1, rel=0.15)
    assert further["q95"] - further["q05"] == approx(2 * 1.645 * np.sqrt(200 / 4), rel=0.3)

    said = histories.tail(15).assign(claimed=lambda rows: np.where(rows.cell == "199", "yes", ""))
    assert rank_fleet(STORED, said, terms=terms).to_frame().query("claimed == 1").cell.tolist() == ["199"]
    with pytest.raises(InputError, match="claimed is 'maybe' for '198'"):
        rank_fleet(STORED, said.assign(claimed="maybe"), terms=terms)


def test_a_noisy_history_without_times_is_not_charged_with_idle_time():
    efc = np.array([0, 100, 200, 300])
    lab = load("cui-pouch").predict(pd.DataFrame({"cell": "simulated", "efc": efc}))["soh_q50"].to_numpy()
    history = pd.DataFrame({"cell": "simulated", "efc": efc, "soh": lab})
    unit = rank_fleet("cui-pouch", history, reading_noise=0.03, reading_offset=0.03).to_frame().iloc[0]
    assert unit["soh_q50"] == approx(lab[-1], abs=0.004) and unit["age_years"] == approx(300 / 365.25)


def test_a_further_column_with_gaps_is_not_taken_for_an_absent_one():
    histories = stored({"a": 1.0, "b": 1.1})
    assert "lot" not in read_keeping(read_checkups, histories, None, ["lot"]).frame
    with pytest.raises(InputError, match="'b' has no lot"):
        read_keeping(read_checkups, histories.assign(lot=[1.0] * 5 + [None] * 5), None, ["lot"])
