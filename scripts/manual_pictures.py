"""Draw docs/model.png, and take docs/app.png from the page. The guides' own commands draw their pictures.

python scripts/manual_pictures.py
"""

import shutil
import subprocess
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

import bayesage
from bayesage.plots.style import BLUE, CYCLING, GREY, INK, RED, STORAGE, new_axes
from bayesage.units import DAYS_PER_YEAR

DOCS = Path(__file__).resolve().parents[1] / "docs"


def draw_model() -> None:
    use = {"temperature_c": 25, "soc_mean": 0.5, "dod": 0.9, "efc_per_day": 2, "years": 10}
    forecast, smooth = (bayesage.card("sony-lfp").forecast(**use, knee=knee) for knee in ("learnt", "none"))
    frame, ax = forecast.to_frame(), new_axes(None)
    years, rested = frame["days"] / DAYS_PER_YEAR, 1 - frame["loss_storage"]
    ax.fill_between(years, 1, rested, color=STORAGE, alpha=0.35, linewidth=0, label="calendar ageing")
    ax.fill_between(years, rested, frame["soh_q50"], color=CYCLING, alpha=0.35, linewidth=0, label="cycle ageing")
    kneed = forecast.paths[forecast.paths[:, -1] < smooth.paths[:, -1] - 0.2]
    for paths, colour, label in ((smooth.paths[:12], GREY, "simulated cells"), (kneed[:1], RED, "one with a knee")):
        for line in ax.plot(years, paths.T, color=colour, linewidth=0.7)[:1]:
            line.set_label(label)
    ax.plot(years, frame["soh_q50"], color=BLUE, linewidth=2.5, label="the median cell")
    ax.set(xlim=(0, 10), ylim=(0.55, 1.005), xlabel="Age (years)", ylabel="State of health")
    ax.set_title("The card sony-lfp at 25 °C and two full cycles a day", loc="left", size="medium", color=INK)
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
        page.fill("#km_per_year", "8000")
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
