"""How long the page takes to answer a moved control, in a real browser, from the key press to the drawn chart.

python benchmarks/app_latency.py [FIT.nc]
"""

import shutil
import statistics
import subprocess
import sys
from collections.abc import Sequence
from time import perf_counter

from playwright.sync_api import Page, sync_playwright

ANSWERED = "#answer[aria-busy=false]"


def timed(page: Page, label: str, control: str, values: Sequence[int]) -> None:
    page.wait_for_selector(ANSWERED)
    seconds = []
    for value in values:
        start = perf_counter()
        page.locator(f'[data-for="{control}"]').fill(str(value))
        page.wait_for_selector(ANSWERED)
        seconds.append(perf_counter() - start)
        assert page.locator(".chart svg").count(), page.inner_text("#refusal")
    print(f"{label}: median {statistics.median(seconds):.2f} s, slowest {max(seconds):.2f} s", flush=True)


def measure(page: Page, address: str) -> None:
    page.goto(address)
    page.get_by_text("Example: a car's warranty").click()
    page.wait_for_url("**/warranty")
    timed(page, "ev-pack, a warranty in three climates", "floor", range(71, 76))
    page.goto(f"{address}storage")
    timed(page, "ev-pack, a storage guarantee", "use.temperature_c", range(20, 25))
    page.goto(f"{address}life")
    timed(page, "ev-pack, a forecast", "temperature_c", range(20, 30))
    for fit in sys.argv[1:]:
        page.goto(address)
        page.locator("[data-upload=saved]").set_input_files(fit)
        page.wait_for_url("**/life")
        timed(page, f"{fit}, a forecast", "temperature_c", range(20, 30))


if __name__ == "__main__":
    command = [sys.executable, "-m", "bayesage", "app", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server, sync_playwright() as driver:
        try:
            browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
            measure(browser.new_page(), server.stdout.readline().strip())
        finally:
            server.terminate()
