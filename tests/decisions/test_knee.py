"""The user's choice of an unseen knee, and the figures with and without one."""

import json
from functools import partial

import numpy as np
import pytest
from handmade import handmade
from pytest import approx

import bayesage
from bayesage import InputError

USE = {"temperature_c": 25, "soc_mean": 0.5}
TERMS = {"years": 16, "floor": 0.8, "units": 1000, "cost_per_claim": 10, "usage": [USE]}
GUARANTEE = {"installed_kwh": 100, "guaranteed_kwh": 83, "years": 16, "usage": USE}
MODEL, SMOOTH = handmade(spread=0.1, unknown=0.1, knee=0.12), handmade(spread=0.1, unknown=0.1)


def paths(model, knee=None):
    return model.forecast(years=30, knee=knee, draws=400, **USE).paths


def test_none_is_the_model_without_and_learnt_is_the_default():
    assert paths(MODEL, "none") == approx(paths(SMOOTH))
    assert np.array_equal(paths(MODEL, "learnt"), paths(MODEL)) and (paths(MODEL) < paths(SMOOTH) - 0.05).any()


@pytest.mark.parametrize("knee", [0.86, "0.86", "none before SOH 0.86"])
def test_evidence_rules_a_knee_out_down_to_its_soh_and_no_further(knee):
    own, smooth = paths(MODEL, knee), paths(SMOOTH)
    assert own[smooth > 0.86] == approx(smooth[smooth > 0.86]) and (own < smooth - 0.02).any()
    assert "no knee before SOH 0.86, because you said so" in " ".join(MODEL.forecast(knee=knee, **USE).notes)


def test_the_stepper_and_predictions_obey_it(in_64_bits):
    query = bayesage.simulate(SMOOTH, [{"days": 10_000, **USE}], cells=1).drop(columns="soh")
    assert MODEL.predict(query, knee="none")["soh_q05"].to_numpy() == approx(SMOOTH.predict(query)["soh_q05"])
    ends = [
        np.asarray(s.step(s.start(), days=10_000.0).soh)
        for s in (MODEL.stepper(knee="none", **USE), SMOOTH.stepper(**USE))
    ]
    assert ends[0] == approx(ends[1], abs=1e-5)


@pytest.mark.parametrize("knee", ["late", 75, 1, -0.1, True, float("nan")])
def test_a_bad_choice_is_refused(knee):
    with pytest.raises(InputError, match=r"--knee.*such as 0.75"):
        MODEL.forecast(knee=knee, **USE)
    with pytest.raises(InputError, match="terms: knee"):
        bayesage.warranty(MODEL, TERMS | {"knee": knee})


@pytest.mark.parametrize(
    ("decide", "terms", "figure"),
    [(bayesage.warranty, TERMS, "reserve"), (bayesage.storage_guarantee, GUARANTEE, "shortfall_probability")],
)
def test_a_decision_shows_both_sides_whichever_is_chosen(decide, terms, figure):
    decide = partial(decide, draws=600)
    learnt, none = decide(MODEL, terms), decide(MODEL, terms | {"knee": "none"})
    for result in (learnt, none):
        assert result.knee["with"][figure] == approx(getattr(learnt, figure), rel=0.05)
        assert result.knee["without"][figure] == approx(getattr(none, figure), abs=1e-3)
        assert "With an unseen knee" in result.summary() and "rests on priors" in result.summary()
    assert getattr(learnt, figure) > 5 * getattr(none, figure) and learnt.prior_share > none.prior_share + 0.2
    assert decide(MODEL, terms | {"knee": "none"}, knee="learnt").knee == learnt.knee


def test_a_band_that_is_all_spread_between_cells_rests_on_the_data_and_a_papers_on_priors():
    assert bayesage.warranty(handmade(spread=0.1), TERMS).prior_share == approx(0, abs=0.01)
    printed = bayesage.warranty("hahn-calendar", TERMS, knee="none")
    assert printed.prior_share == 1 and "changes nothing" in " ".join(printed.notes)
    assert "leaves out that risk" in printed.summary()


def test_the_flag(run):
    use = ("forecast", "sony-lfp", "--efc-per-day", 1, "--years", 20, "--draws", 400, "--json")
    learnt, none = (json.loads(run(*use, *flags).out) for flags in ((), ("--knee", "none")))
    assert none["knee_probability"] == 0 < learnt["knee_probability"]


def test_only_cycling_brings_out_a_knee():
    def cost(**use):
        learnt, none = (bayesage.load("nmc").forecast(years=20, knee=k, draws=200, **use) for k in ("learnt", "none"))
        return (none.paths - learnt.paths).mean()

    assert 0 == cost(temperature_c=45, efc_per_day=0) < cost(temperature_c=25, efc_per_day=0.05)
