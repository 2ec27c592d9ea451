"""Headless Chromium, with everything turned off that would reach beyond the page, and a page in it.

With `PAGE_PICTURES=FOLDER`, each screen that is checked is saved there as a picture, at both widths.
"""

import base64
import os
import re
from contextlib import contextmanager, suppress
from importlib.metadata import distribution
from pathlib import Path

import pytest
from selenium import webdriver
from selenium.common import StaleElementReferenceException
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.keys import Keys

from tests.servers import program, wait_until

DESK, PHONE = 1280, 375
_AXE = "axe_playwright_python/axe.min.js"
_VIOLATIONS = """return axe.run({ resultTypes: ["violations"], preload: false }).then(({ violations }) =>
    violations.map(({ id, nodes }) => `${id}: ${nodes[0].html.slice(0, 200)} ${nodes[0].failureSummary}`))"""
_TOO_WIDE = """return [document.documentElement, ...document.querySelectorAll(".card, .diagram, dialog")]
    .filter(each => each.scrollWidth > each.clientWidth + 1).map(each => each.outerHTML.slice(0, 200))"""

_FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync --disable-dev-shm-usage --no-proxy-server""".split()  # noqa: SIM905


@contextmanager
def chromium(width=1280, height=900):
    options = webdriver.ChromeOptions()
    options.binary_location = program("chromium")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    only_loopback = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    for flag in [*_FLAGS, *as_root, only_loopback, f"--window-size={width},{height}"]:
        options.add_argument(flag)
    with webdriver.Chrome(options, Service(program("chromedriver"))) as browser:
        yield browser


class Page:
    """A daemon's page in a browser."""

    def __init__(self, browser, daemon):
        self.browser, self.daemon, self.run = browser, daemon, browser.execute_script

    def open(self, place, text):
        """Goes to the view after `#/`, and waits until it shows a text."""
        self.browser.get(f"http://{self.daemon.address}/#/{place}")
        self.shows(text)

    def texts(self, selector):
        return self.run(
            "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)", selector
        )

    def shows(self, text, selector="main"):
        self._wait(selector, text, lambda found: text in "".join(found))

    def lists(self, texts, selector="td:first-child .name"):
        """Waits until the elements have just these texts, in this order."""
        self._wait(selector, texts, lambda found: found == texts)

    def _wait(self, selector, wanted, is_met):
        try:
            wait_until(lambda: is_met(self.texts(selector)))
        except TimeoutError:
            pytest.fail(f"{wanted!r} is not in {self.texts(selector)}: {self.browser.get_log('browser')}")

    def press(self, *keys):
        self.browser.switch_to.active_element.send_keys(*keys)

    def click(self, text, selector="a, button"):
        """Presses Enter on the first link or button that is shown with this text."""
        script = """return [...document.querySelectorAll(arguments[0])]
            .find(each => each.checkVisibility() && each.textContent.trim() === arguments[1])"""

        def pressed():
            with suppress(StaleElementReferenceException):  # the view was drawn anew meanwhile
                if found := self.run(script, selector, text):
                    found.send_keys(Keys.ENTER)
                    return True
            return False

        wait_until(pressed)

    def colour(self, selector):
        return self.run(
            "return getComputedStyle(document.querySelector(arguments[0])).backgroundColor", selector
        )

    @contextmanager
    def at_width(self, width, scheme="light"):
        emulate = self.browser.execute_cdp_cmd
        screen = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
        emulate("Emulation.setDeviceMetricsOverride", screen)
        emulate("Emulation.setScrollbarsHidden", {"hidden": True})
        emulate(
            "Emulation.setEmulatedMedia", {"features": [{"name": "prefers-color-scheme", "value": scheme}]}
        )
        try:
            yield
        finally:
            emulate("Emulation.clearDeviceMetricsOverride", {})
            emulate("Emulation.setEmulatedMedia", {"features": []})

    def check(self, name=None):
        """What is shown passes axe-core and fits the screen: on a desk, and on a phone in the dark."""
        if not self.run("return Boolean(window.axe)"):
            self.run(distribution("axe-playwright-python").locate_file(_AXE).read_text("utf-8"))
        name = name or re.sub(r"\W+", "-", self.browser.current_url.partition("#/")[2]) or "overview"
        for width, scheme in ((DESK, "light"), (PHONE, "dark")):
            with self.at_width(width, scheme):
                if folder := os.environ.get("PAGE_PICTURES"):
                    self.save_picture(Path(folder, f"{name}-{width}.png"))
                faults = self.run(_VIOLATIONS) + self.run(_TOO_WIDE)
                assert not faults, f"{name} at {width} pixels: {faults}"

    def save_picture(self, path):
        """Saves the whole page, also what is below the screen."""
        shot = self.browser.execute_cdp_cmd("Page.captureScreenshot", {"captureBeyondViewport": True})
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(base64.b64decode(shot["data"]))
