"""Follows the tutorial, and saves parts of its reports, and its page, in pictures/.

Run `python -m docs.make_pictures` from a checkout with the `dev` extra, and Chromium on the PATH.
"""

import contextlib
import io
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import Browser, Page

from docs.follow import follow
from tests.support import served
from tests.support.browser import chromium

DOCS = Path(__file__).resolve().parent
WINDOW_WIDTH, WINDOW_HEIGHT = 1100, 1400
PAGE_SIZE = 1380, 840
COLOURS = 256  # enough for the maps' scales, at half the size

# Each picture's result folder, and the first and last element of the report that it shows.
PICTURES = {
    "report.png": ("results/l_town", "#switch", "#map"),
    "first-answer.png": ("results/hillside_town", "#map", "#map"),
    "calibration.png": ("fitted", "[data-chart=fit]", "[data-chart=fit]"),
    "placement.png": ("placed", "#map", "#map"),
}


def pdd(arguments: list[str]) -> str:
    command = [sys.executable, "-m", "pdd_engine", *arguments]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def picture(page: Page, first: str, last: str) -> Image.Image:
    page.locator(last).scroll_into_view_if_needed()
    page.locator(f"{last} :is(svg, canvas)").first.wait_for()
    top, bottom = page.locator(first).bounding_box(), page.locator(last).bounding_box()
    assert top and bottom
    top["height"] = bottom["y"] + bottom["height"] - top["y"]
    return Image.open(io.BytesIO(page.screenshot(clip=top)))


def save(image: Image.Image, name: str) -> None:
    # Refined by k-means, the palette keeps the pale backgrounds apart.
    small = image.convert("RGB").quantize(COLOURS, Image.Quantize.MAXCOVERAGE, kmeans=1)
    small.save(DOCS / "pictures" / name, optimize=True)


def save_reports(browser: Browser) -> None:
    """From the result folders in the current one."""
    page = browser.new_page(viewport={"width": WINDOW_WIDTH, "height": WINDOW_HEIGHT})
    for name, (folder, first, last) in PICTURES.items():
        page.goto(Path(folder, "report.html").resolve().as_uri())
        save(picture(page, first, last), name)


def save_page(browser: Browser) -> None:
    """With the valves that the tutorial adds by hand."""
    prices = {"prices.production": 0.6, "prices.sale": 1.4, "prices.valve": 18000}
    with served.Server("work", "examples/networks/hillside_town.inp") as server:
        page = served.Page(browser, server, *PAGE_SIZE)
        page.fill_form({"losses": 25, "included": False, "currency": "EUR"} | prices)
        page.press("Set PRV-Harbour")
        page.click_on("link", "Meadow-main")
        page.press("Add a PRV")
        page.press("Optimise these")
        page.wait_for_job()
        page.press("Dismiss")
        page.wait_for_checks()
        page.click_on("node", "Meadow-6-1")
        page.tab.locator("[data-chart=profile] .trace").first.wait_for(state="attached")
        page.tab.mouse.move(0, 0)
        page.tab.add_style_tag(content=".modebar { display: none; }")  # which is slow to fade
        save(Image.open(io.BytesIO(page.tab.screenshot())), "page.png")
        page.context.close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        follow(DOCS / "tutorial.md", pdd)
        pdd(["run", "examples/scenarios/l_town.toml"])  # for the README
        with chromium() as browser:
            save_reports(browser)
            save_page(browser)
