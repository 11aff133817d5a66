"""Each way in, in a real browser. The figures must be those of the command that the page shows."""

import json
import shlex

import pandas as pd
import pytest

import bayesage
from bayesage.bundled import DATA

pytestmark = pytest.mark.slow

UNLABELLED = """[...document.querySelectorAll("input:not([type=hidden]), select, textarea")]
    .filter(control => !control.labels.length && !control.ariaLabel).map(control => control.outerHTML)"""


@pytest.fixture(scope="module")
def address(serving):
    with serving() as found:
        yield found


@pytest.fixture
def page(browser, address, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    opened, errors, requests = browser.new_page(viewport={"width": 1280, "height": 800}), [], []
    opened.set_default_timeout(240_000)
    opened.on("pageerror", errors.append)
    opened.on("request", lambda sent: requests.append(sent.url))
    opened.goto(address)
    yield opened
    opened.close()
    assert errors == [] == [url for url in requests if not url.startswith((address, "data:"))]


def answer(page):
    page.wait_for_selector("#answer[aria-busy=false]")
    assert page.evaluate(UNLABELLED) == [] and page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    return page.inner_text("#answer")


def press(page, label, then=None):
    page.get_by_role("button", name=label).click()
    if then:
        page.wait_for_url(f"**/{then}")


def download(page, label):
    with page.expect_download() as started:
        press(page, label)
    started.value.save_as(name := started.value.suggested_filename)
    return name


def same_as_the_command(page, run, line=-1):
    """Every labelled line that the command prints is on the page."""
    shown = " ".join(answer(page).split())
    ran = run(*shlex.split(page.inner_text("#commands").splitlines()[line])[1:])
    figures = [" ".join(text.partition(":  ")[2].split()) for text in ran.out.splitlines()[1:] if ":  " in text]
    assert ran.code == 0 and len(figures) >= 3 and [figure for figure in figures if figure not in shown] == []


def test_a_ready_made_product(page, run):
    press(page, "Use this card", "life")
    before = answer(page)
    press(page, "Pin this scenario")
    page.wait_for_selector("text=Pinned use")
    for degrees in (45, 5, 30):
        page.locator('[data-for="temperature_c"]').fill(str(degrees))
    assert "30 °C" in answer(page) != before, "the last move wins"
    page.reload()
    assert "--temperature-c 30" in answer(page) and "Pinned use" in answer(page)
    same_as_the_command(page, run)
    page.locator(".chart").hover()
    assert "95 % point" in page.locator(".hoverlayer").text_content()
    page.fill("#eol", "eighty")
    assert "no answer" in answer(page) and page.get_attribute("#eol", "aria-invalid") == "true"

    page.get_by_role("link", name="Warranty").click()
    page.set_viewport_size({"width": 768, "height": 1024})
    answer(page)
    assert download(page, "Terms file") == "warranty.toml"
    same_as_the_command(page, run)


@pytest.mark.thorough
def test_a_data_sheet_and_experience(page, run):
    press(page, "Example: LFP", "sheet")
    assert "6000 cycles" in answer(page)
    press(page, "Make the model", "life")
    page.get_by_role("link", name="Experience").click()
    page.get_by_label("Age of the units").fill("5")
    page.get_by_label("Mean SOH").fill("88")
    press(page, "Update the model")
    page.wait_for_selector("text=the 90 % band went from")
    page.get_by_role("link", name="Grid storage").click()
    assert "kWh P99" in answer(page)
    download(page, "Terms file")
    download(page, "The model")
    same_as_the_command(page, run)
    assert "Energy by year" in pd.ExcelFile(download(page, "Workbook")).sheet_names


def test_a_bad_file_is_mended_and_a_fit_is_cancelled(page, markup):
    table = pd.read_csv(DATA / "simulated-designs.csv").rename(columns={"soh": markup})
    table.assign(cell=table.cell.replace("simulated-A4", markup)).to_csv("cells.csv", index=False)
    page.locator("[data-upload=tables]").set_input_files("cells.csv")
    page.wait_for_url("**/data")
    assert "no answer" in answer(page) and "measurement" in page.inner_text("#refusal")
    page.get_by_label("SOH (soh)").select_option(markup)
    assert "120 check-ups of 12 cells" in answer(page)
    page.locator(".scatterlayer .trace").first.locator(".point").last.click(force=True)
    page.wait_for_selector("text=1 cell will be left out")
    assert page.locator("img").count() == 0 and page.title() == "Data · bayesage"
    assert shlex.split(page.inner_text("#commands"))[-4:-2] == ["--exclude", markup]
    model = page.inner_text("nav .aside")
    press(page, "Fit these")
    press(page, "Cancel")
    page.wait_for_selector("text=The fit was cancelled")
    page.reload()
    assert page.inner_text("nav .aside") == model and "1 cell will be left out" in answer(page)


@pytest.mark.thorough
def test_test_data(page, run):
    press(page, "Example: simulated", "data")
    assert "simulated" in answer(page)
    press(page, "Fit these", "life")
    assert "Can you trust it?" in answer(page)
    assert bayesage.load(download(page, "The model")).data.cell.nunique() == 12
    same_as_the_command(page, run)
    page.get_by_role("link", name="Life test").click()
    assert json.loads(run("compare-groups", "fit.nc", "--json").out)["headline"] in answer(page)
    page.get_by_role("link", name="Start").click()
    page.locator("[data-upload=saved]").set_input_files("fit.nc")
    page.wait_for_url("**/life")
    same_as_the_command(page, run)
