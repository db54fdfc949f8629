"""Make the README's picture from the demo's result: `make screenshot`. Needs chromium on the PATH."""

import argparse
import shutil
from pathlib import Path

from playwright.sync_api import sync_playwright

from hearout.inspector.routes import ResultRoutes
from hearout.inspector.server import serving

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("result", type=Path, nargs="?", default=Path("out/auld_lang_syne"))
parser.add_argument("-o", "--output", type=Path, default=Path("docs/inspector.png"))
parser.add_argument("--width", type=int, default=1366)
parser.add_argument("--dark", action="store_true")
parser.add_argument("--whole", action="store_true", help="the whole page, not the first screen")
options = parser.parse_args()

with serving(ResultRoutes(options.result)) as server, sync_playwright() as playwright:
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
    page = browser.new_page(
        viewport={"width": options.width, "height": 768}, color_scheme="dark" if options.dark else "light"
    )
    page.goto(server.address)
    page.wait_for_selector("#tools")
    page.click("#bars-panel summary")
    page.click("#name")
    for _ in range(23):
        page.keyboard.press("n")
    page.wait_for_timeout(1500)
    page.screenshot(path=options.output, full_page=options.whole)
    browser.close()
