"""Headless Chromium, kept off the network, and what tests ask of a page."""

import contextlib
import os
import re
import shutil

from selenium import webdriver
from selenium.webdriver.common.by import By

from tests.support.waiting import wait_for

# The same engine at two thirds of the cost. Debian's script for it would leave it running.
HEADLESS_SHELL = "/usr/lib/chromium/chromium-headless-shell"
SIZES = ((800, 480), (360, 740), (1440, 900))  # A touch screen, a phone and a desktop.
FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--no-proxy-server",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-dev-shm-usage",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)
# Each burst starts one oscillator, and each pulse is two settings of the volume.
NOTE_TONES = """
window.pulses = [];
let settings = 0;
const { setValueAtTime } = AudioParam.prototype, { start } = OscillatorNode.prototype;
AudioParam.prototype.setValueAtTime = function (...a) { settings++; return setValueAtTime.apply(this, a); };
OscillatorNode.prototype.start = function () { pulses.push(settings / 2); settings = 0; start.call(this); };
"""  # noqa: E501
INKED = """
const canvas = document.querySelector(arguments[0]), { width, height } = canvas;
const { data } = canvas.getContext("2d").getImageData(0, 0, width || 1, height || 1);
const columns = new Set(), rows = new Set();
for (let n = 20 * width; n < width * height; n++) {
  const isBright = data[4 * n + 3] > 128 && data[4 * n + 1] > 100;
  if (isBright) { columns.add(n % width); rows.add(Math.floor(n / width)); }
}
return { columns: [...columns].sort((a, b) => a - b), height: rows.size };
"""
SKIP_AHEAD = "const { now } = Date, ms = 1000 * arguments[0]; Date.now = () => now() + ms"


def page_url(running):
    """The address that a running command has logged."""
    return wait_for(lambda: re.search(r"page is at (\S+)", running.stderr), "the page's URL")[1]


class Browser:
    def __init__(self):
        chromium = shutil.which(HEADLESS_SHELL) or shutil.which("chromium")
        driver = shutil.which("chromedriver")
        assert chromium and driver, "chromium or chromedriver is missing: `make test` installs them"
        options = webdriver.ChromeOptions()
        options.binary_location = chromium
        options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
        for flag in (*FLAGS, *(["--no-sandbox"] if os.geteuid() == 0 else [])):
            options.add_argument(flag)
        self.driver = webdriver.Chrome(options, webdriver.ChromeService(driver))
        self.js = self.driver.execute_script
        self.resize(800, 480)

    def close(self):
        self.driver.quit()

    def open(self, url):
        self.driver.get(url)

    def resize(self, width, height):
        metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)

    @contextlib.contextmanager
    def preloading(self, script):
        """Run a script in each page that is opened, before the page's own."""
        added = self.driver.execute_cdp_cmd(
            "Page.addScriptToEvaluateOnNewDocument", {"source": script}
        )
        yield
        self.driver.execute_cdp_cmd("Page.removeScriptToEvaluateOnNewDocument", added)

    def texts(self, selector):
        """Of the matching elements that are shown."""
        return self.js(
            "return [...document.querySelectorAll(arguments[0])]"
            ".filter(e => e.checkVisibility()).map(e => e.innerText)",
            selector,
        )

    def text(self, selector):
        return "\n".join(self.texts(selector))

    def sees(self, selector, pattern):
        try:
            return wait_for(
                lambda: re.search(pattern, self.text(selector)), f"{pattern!r} in {selector}"
            )
        except AssertionError as failure:
            failure.add_note(f"It reads {self.text(selector)!r}")
            raise

    def click(self, selector):
        wait_for(lambda: self.texts(f"{selector}:not(:disabled)"), f"{selector} to be clickable")
        self.driver.find_element(By.CSS_SELECTOR, selector).click()

    def type(self, selector, text):
        field = self.driver.find_element(By.CSS_SELECTOR, selector)
        field.clear()
        field.send_keys(text)

    def overflow(self):
        """How far the page reaches beyond the screen, to the right and below."""
        return self.js(
            "const page = document.documentElement;"
            "return [page.scrollWidth - page.clientWidth, page.scrollHeight - page.clientHeight]"
        )

    def script_errors(self):
        """Since the last call. A request that fails is no error of the page."""
        entries = self.driver.get_log("browser")
        return [entry["message"] for entry in entries if entry["source"] != "network"]
