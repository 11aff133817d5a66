"""Draw docs/model.png, and take docs/app.png from the page. The guides' own commands draw their pictures.

python scripts/manual_pictures.py
"""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

import bayesage
from bayesage.plots.style import BLUE, CYCLING, GREY, INK, RED, STORAGE, new_axes
from bayesage.units import DAYS_PER_YEAR

DOCS = Path(__file__).resolve().parents[1] / "docs"


def draw_model() -> None:
    forecast = bayesage.card("lg-m50t").forecast(temperature_c=25, soc_mean=0.6, dod=0.7, efc_per_day=0.3, years=10)
    frame, ax = forecast.to_frame(), new_axes(None)
    years, rested = frame["days"] / DAYS_PER_YEAR, 1 - frame["loss_storage"]
    ax.fill_between(years, 1, rested, color=STORAGE, alpha=0.35, linewidth=0, label="calendar ageing")
    ax.fill_between(years, rested, frame["soh_q50"], color=CYCLING, alpha=0.35, linewidth=0, label="cycle ageing")
    paths = forecast.paths[:25]
    kneed = np.diff(paths)[:, -1] < 3 * np.median(np.diff(paths)[:, -1])
    for chosen, colour, label in ((~kneed, GREY, "simulated cells"), (kneed, RED, "with a knee")):
        for line in ax.plot(years, paths[chosen].T, color=colour, linewidth=0.6)[:1]:
            line.set_label(label)
    ax.plot(years, frame["soh_q50"], color=BLUE, linewidth=2.5, label="the median cell")
    ax.set(xlim=(0, 10), ylim=(0.55, 1.005), xlabel="Age (years)", ylabel="State of health")
    ax.set_title("The card lg-m50t at 25 °C and 0.3 full cycles a day", loc="left", size="medium", color=INK)
    ax.legend(loc="lower left", fontsize="small")
    ax.figure.savefig(DOCS / "model.png", dpi=100)


def photograph_page(address: str) -> None:
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1280, "height": 680})
        page.goto(address)
        page.get_by_text("Use this card").click()
        page.get_by_text("Pin this scenario").click()
        page.wait_for_selector("text=Pinned use")
        page.fill("#km_per_year", "40000")
        page.wait_for_selector("#answer[aria-busy=false]")
        page.wait_for_timeout(1000)
        page.screenshot(path=DOCS / "app.png")


if __name__ == "__main__":
    draw_model()
    command = [sys.executable, "-m", "bayesage", "app", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            photograph_page(server.stdout.readline().strip())
        finally:
            server.terminate()
