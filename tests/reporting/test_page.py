import inspect
from types import SimpleNamespace

import pytest
from matplotlib.figure import Figure

import bayesage
from bayesage.plots.fitted import panels
from bayesage.reporting import figures

# Elements that reach past the window, or whose text spills out of them.
CUT_OFF = """[...document.querySelectorAll("main *")].filter(e =>
    e.getBoundingClientRect().right > innerWidth + 1 || (e.clientWidth && e.scrollWidth > e.clientWidth + 1)
).map(e => e.tagName + " " + e.textContent.slice(0, 40))"""


@pytest.mark.slow
@pytest.mark.parametrize("which", ["demo", "marked_up"])
def test_the_page_in_a_browser(which, request, browser, markup):
    path = request.getfixturevalue(which)[0] / "report.html"
    page, errors, requests = browser.new_page(offline=True), [], []
    page.on("pageerror", errors.append)
    page.on("console", lambda message: errors.append(message.text))
    page.on("request", lambda sent: requests.append(sent.url))
    page.goto(path.as_uri())

    assert path.stat().st_size < 5e6
    assert not errors
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
    assert page.evaluate("document.images.length > 10 && [...document.images].every(image => image.naturalWidth)")
    assert page.evaluate("[...document.links].every(link => document.querySelector(link.hash))")
    assert (markup in page.inner_text("body")) == (which == "marked_up")
    for width, media in ((1280, "screen"), (700, "screen"), (360, "screen"), (320, "screen"), (688, "print")):
        page.set_viewport_size({"width": width, "height": 720})
        page.emulate_media(media=media)
        assert page.evaluate(CUT_OFF) == [], (width, media)


@pytest.mark.slow
@pytest.mark.parametrize("name", bayesage.plots.__all__)
def test_every_plot_is_a_public_function(name, demo, monkeypatch):
    # The demo has worked all of it out already.
    monkeypatch.setattr(figures, "Findings", lambda *_: demo[1]._findings)
    plot, report = getattr(bayesage.plots, name), demo[1]
    subject = getattr(report, next(iter(inspect.signature(plot).parameters)))
    if name == "cells":
        assert [ax.has_data() for ax in plot(subject).axes] == [True] * 9
    else:
        ax = Figure().add_subplot()
        assert plot(subject, ax=ax) is ax
        assert ax.has_data()


@pytest.mark.slow
def test_a_plot_takes_a_use(marked_up):
    bars = (bayesage.plots.stresses(marked_up[1].fit, years=years).patches[0].get_width() for years in (0.2, 2))
    assert 0 < 3 * next(bars) < next(bars)


@pytest.mark.slow
def test_a_quick_fit_has_no_chains_to_plot(marked_up):
    with pytest.raises(bayesage.InputError, match="no sampler"):
        bayesage.plots.ranks(marked_up[1].fit)


@pytest.mark.parametrize(("conditions", "most"), [(1, 1), (63, 63), (5000, 13)])
def test_every_condition_is_in_one_panel_with_its_own_clock(conditions, most):
    every = [SimpleNamespace(clock="days" if index % 3 else "km") for index in range(conditions)]
    groups = panels(every)
    assert len(groups) <= most
    assert sorted(id(one) for group in groups for one in group) == sorted(map(id, every))
    assert all(len({one.clock for one in group}) == 1 for group in groups)
