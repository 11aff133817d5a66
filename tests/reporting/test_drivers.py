import numpy as np
import pytest
from handmade import handmade

from bayesage import Use
from bayesage.reporting.influence import influence
from bayesage.reporting.question import Question
from bayesage.reporting.sources import sources

STORED = Question((Use(temperature_c=25, soc_mean=0.5),), years=10, eol=0.5)
CYCLED = Question((Use(temperature_c=25, efc_per_day=2),))


def test_the_ranking_matches_the_law():
    model = handmade(storage=0.02)
    found = influence(model, STORED, STORED.forecast(model))
    cold, hot = np.exp(30e3 / 8.31446 * (1 / 298.15 - 1 / np.array([273.15, 333.15])))
    assert list(found.ranking["stress"][:1]) == ["Temperature (°C)"]
    assert list(found.ranking.loc[0, ["gentlest", "harshest", "first"]]) == [0, 60, 1]
    assert found.ranking["q50"][0] == pytest.approx(0.02 * found.years**0.5 * (hot - cold), rel=0.01)
    assert found.ranking["q95"][1:].abs().max() < 1e-4


@pytest.mark.slow
def test_a_further_factor_is_ranked_too(marked_up, markup):
    first = marked_up[1]._findings.influence.ranking.iloc[0]
    assert (first["stress"], first["gentlest"], first["harshest"]) == ("batch", "A", markup)
    assert first["q05"] > 0


@pytest.mark.parametrize("question", [STORED, CYCLED], ids=["loss", "life"])
@pytest.mark.parametrize(
    ("part", "name"),
    [({"unknown": 0.2}, "leave unknown"), ({"spread": 0.2}, "Spread"), ({"knee": 0.12}, "knee")],
)
def test_the_only_source_of_uncertainty_is_found(part, name, question):
    model = handmade(cycling=0.08, **part)
    forecast = question.forecast(model)
    found = sources(model, question, forecast)
    assert name in found.largest["source"]
    assert found.largest["narrower"] > 0.9
    assert found.table["narrower"].nlargest(2).iloc[1] < 0.05
    wanted = forecast.eol().q05 if found.of_life else 100 * (1 - forecast.to_frame()["soh_q95"].iloc[-1])
    assert found.table["q05"].iloc[-1] == pytest.approx(wanted, rel=0.02)
