from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from bayesage import InputError
from bayesage.laws import Fixed, LogNormal, Normal
from bayesage.priors.learnt import Backtest, LearntPriors, Study
from bayesage.reporting.track_record import track_record


def learnt(values, sd=0.05, name="soc_slope", start=None, chemistries=None, families=None):
    start = start or Normal(0.0, 1.0)
    studies = {
        f"s{i}": Study(
            "",
            "",
            families[i] if families else f"s{i}",
            chemistries[i] if chemistries else "",
            "cycled",
            10,
            {name: type(start)(value, sd)},
            (),
        )
        for i, value in enumerate(values)
    }
    return LearntPriors("a file", {name: start}, studies)


def prior_of(priors, name="soc_slope", kind="cycled", loss=0.1):
    return priors.applied({name: priors.start[name]}, kind, loss)[name]


def test_many_studies_give_their_own_mean_and_scatter_less_their_error():
    random = np.random.default_rng(0)
    seen = 0.8 + 0.4 * random.standard_normal(2000) + 0.3 * random.standard_normal(2000)
    variance = 1 / (1 + 0.3**-2)
    prior = prior_of(learnt(seen * variance / 0.3**2, sd=variance**0.5))
    assert (prior.mean, prior.sd) == approx((0.8, 0.4), abs=0.03)


def test_two_studies_that_agree_do_not_make_a_narrow_prior():
    assert prior_of(learnt([0.5, 0.5])).sd > 0.7


def test_studies_that_say_nothing_leave_the_start():
    prior = prior_of(learnt([0.0] * 20, sd=1.0))
    assert (prior.mean, prior.sd) == approx((0, 1), abs=0.03)


def test_posteriors_that_moved_without_narrowing_give_a_finite_prior():
    prior = prior_of(learnt([2.0, -2.0, 1.0] * 8, sd=1.1))
    assert abs(prior.mean) < 1 and 1 < prior.sd < 4


def test_the_other_kind_of_study_counts_for_less():
    priors = learnt([1.0] * 5)
    assert 0 < prior_of(priors, kind="stored").mean < prior_of(priors).mean - 0.2


def test_sizes_of_soh_follow_the_tables_loss():
    priors = learnt([0.01] * 5, name="noise", start=LogNormal(0.015, 1.0))
    assert prior_of(priors, "noise", loss=0.2).median == approx(2 * prior_of(priors, "noise", loss=0.1).median)


def test_a_learnt_prior_keeps_its_stress_and_a_fixed_parameter_stays_fixed():
    priors = learnt([1.0] * 5)
    own = priors.applied({"soc_slope": Normal(0, 1, stress="soc_mean", covers=True)}, "cycled", 0.1)["soc_slope"]
    assert (own.stress, own.covers) == (("soc_mean",), True) and own.mean > 0.5
    assert priors.applied({"soc_slope": Fixed(0.0)}, "cycled", 0.1) == {"soc_slope": Fixed(0.0)}


def test_a_study_is_left_out_with_its_family():
    priors = learnt([3.0, 3.0, 0.0, 0.0], families="aabc")
    without = priors.without(["s0"])
    assert without.left_out == ("s0", "s1") and prior_of(without) == prior_of(learnt([0.0, 0.0]))
    assert without.without(["s1"]) == without
    with pytest.raises(InputError, match=r"no such study. It has s0, s1"):
        priors.without(["s9"])


def test_chemistry_acts_only_where_held_out_studies_show_that_it_helps():
    values = [1.0, 1.1, 0.9, 1.2, -1.0, -1.1, -0.9, -1.2]
    apart, mixed = (learnt(values, chemistries=order) for order in (["lfp"] * 4 + ["nmc"] * 4, ["lfp", "nmc"] * 4))
    assert prior_of(apart.of_chemistry("LFP")).mean > 0.3 and apart.of_chemistry("lfp").narrowed(["soc_slope"])
    assert prior_of(mixed.of_chemistry("lfp")) == prior_of(mixed)
    with pytest.raises(InputError, match="lfp, nmc"):
        apart.of_chemistry("lead")


def test_the_rate_of_charge_acts_only_where_held_out_studies_show_that_it_helps():
    def at(rates, c_charge):
        priors = learnt([1.0, 1.1, 0.9, 1.2, -1.0, -1.1, -0.9, -1.2])
        studies = {name: replace(s, c_charge=c) for (name, s), c in zip(priors.studies.items(), rates, strict=True)}
        return replace(priors, studies=studies).applied(priors.start, "cycled", 0.1, c_charge)["soc_slope"]

    apart, mixed = [0.3] * 4 + [3.0] * 4, [0.3, 3.0] * 4
    assert at(apart, 0.3).mean > 0.8 > -0.8 > at(apart, 3.0).mean and at(apart, 1.0).sd < at(apart, None).sd
    assert at(apart, 20.0).sd > at(apart, 1.0).sd
    assert at(mixed, 0.3) == at(mixed, 3.0) == at(apart, None)


def with_covers(covers):
    studies = {
        str(i): Study(
            "", "", str(i), "", "cycled", 10, {}, (Backtest(0.05, 3, cover, 0, 2, 9), Backtest(0.01, 12, 0.1, 0, 9, 9))
        )
        for i, cover in enumerate(covers)
    }
    return LearntPriors(studies=studies)


@pytest.mark.parametrize(
    ("covers", "reach", "verdict"),
    [
        ([0.9] * 4, 3, "pass"),
        ([1, 1, 1, 0.5], 3, "caution"),
        ([0.75] * 4, 4, "caution"),
        ([0.5] * 4, 2, "fail"),
        ([0.9] * 4, 7, "caution"),
    ],
)
def test_the_verdict_follows_the_nearest_record(covers, reach, verdict):
    record = track_record(with_covers(covers), "cycled", 0.06, reach)
    assert record.verdict == verdict
    assert f"held {100 * np.mean(covers):.0f} %" in str(record) and ("Too few studies" in str(record)) == (reach == 7)


def test_a_shorter_test_gets_its_own_record_and_few_studies_or_another_kind_pass_nothing():
    assert track_record(with_covers([0.9] * 4), "cycled", 0.012, 10).verdict == "fail"
    few = track_record(with_covers([0.9] * 3), "cycled", 0.05, 3)
    assert few.verdict == "caution" and "only 3 studies of cycled cells" in str(few)
    assert track_record(with_covers([0.9]), "cycled", 0.05, 3) is None
    assert track_record(with_covers([0.9] * 9), "stored", 0.05, 3) is None
