"""A nurse's tasks, in a real browser on a running monitor."""

import zipfile

import pytest
from selenium.webdriver import ActionChains

from drivers.simulator import Scene
from tests.device.web.bed import MARKUP
from tests.support.browser import INKED, SIZES, page_url
from tests.support.command import Running
from tests.support.waiting import wait_for
from tests.system.test_bed_control import written


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    scenes = Scene("", 20), Scene("", 10, pause_s=2.6), Scene("", 3000)
    return written(tmp_path_factory.mktemp("records") / "record", *scenes)


def monitoring(record, folder, speed=10):
    (config := folder / "bed.toml").write_text("screening.methods = []")
    options = ("--state-dir", folder / "state", "--config", config, "--http", "127.0.0.1:0")
    return Running("replay", record, "--speed", speed, "--json", *options)


def tap(browser, selector, *offsets):
    actions, element = (
        ActionChains(browser.driver),
        browser.driver.find_element("css selector", selector),
    )
    for offset in offsets:
        actions.move_to_element_with_offset(element, *offset).click()
    actions.perform()


def test_limits_switches_and_the_next_patient(browser, record, tmp_path):
    with monitoring(record, tmp_path) as bed:
        browser.open(page_url(bed))
        browser.sees("#rate", r"\d")
        browser.click("nav [data-view=setup]")
        browser.click("[data-page=limits]")
        for limit_bpm in range(55, 90, 5):
            browser.click("[data-limit=bradycardia_bpm] button:last-child")
            browser.sees("#notices", f"CHANGED Bradycardia below {limit_bpm} bpm")
        browser.sees("#banner", "The heart rate fell below (75|80|85)")
        assert browser.js("return getComputedStyle(rate).color") == "rgb(255, 210, 31)"
        browser.click("[data-limit=pause_s] button:last-child")
        browser.sees("#notices", "Pause after 3.5")
        browser.click("[data-limit=pause_s] button:last-child")
        browser.sees(".notice", "“Pause after” .4. must be below “Asystole after”")

        browser.click("[data-page=switches]")
        browser.click("[data-kind=bradycardia]")
        browser.sees("#banner", "No alarms")
        for answer in ("#cancel", "#confirm"):
            assert "Asystole" not in browser.text("#notices")
            browser.click("[data-kind=asystole]")
            browser.click(answer)
        browser.sees("#notices", "OFF Asystole, Bradycardia")
        assert sum("asystole" in each["off"] for each in bed.on("settings")) == 1
        browser.click("[data-page=more]")
        browser.click("[data-volume='40']")
        browser.click("#silence")
        browser.sees("#notices", "(?s)SILENCED.*VOLUME 40")
        for size in SIZES:
            browser.resize(*size)
            assert browser.overflow() == [0, 0], size

        browser.click("[data-page=patient]")
        browser.click("#next-patient")
        browser.type("#label", MARKUP)
        browser.click("[data-preset=child]")
        browser.click("#save")
        browser.click("#confirm")
        browser.sees("#device", r"<img src=x.* #2")
        browser.sees("#rate-card", "70–160, child")
        assert browser.text("#notices") == ""


def test_marking_measuring_going_back_and_downloading(browser, record, tmp_path):
    with monitoring(record, tmp_path, speed=30) as bed:
        bed.wait_for("vitals", t=150)
        browser.open(page_url(bed))
        browser.sees("#rate", r"\d")
        browser.click("#mark")
        browser.type("#symptom", MARKUP)
        browser.click("#mark-text")

        browser.click("#freeze")
        browser.sees("#measured", "Tap two points")
        frozen = browser.js(INKED, "#strip")["columns"]
        tap(browser, "#strip-scroller", (-40, 0), (40, -20))
        browser.sees("#measured", r"^800 ms · 75 bpm · (0.50|1.00) mV")
        assert browser.js(INKED, "#ecg canvas + canvas")["columns"]
        assert len(frozen) > 1000

        browser.click("nav [data-view=alarms]")
        browser.click("[data-list=events]")
        browser.sees("#events", r"(?s)Mark\n<img src=x.*Pause\n2.6 s")
        browser.click("#events li:last-child button")
        browser.sees("#strip-title", "Pause")
        browser.sees("#strip-scale", "mm/mV")
        assert browser.js("return document.images.length") == 0

        browser.click("nav [data-view=trends]")
        wait_for(lambda: browser.js(INKED, "#trend")["columns"], "the trend")
        tap(browser, "#trend", (200, 0))
        browser.sees("#strip-scale", "mm/mV")

        saved = []
        files = {"behavior": "allow", "downloadPath": str(tmp_path)}
        browser.driver.execute_cdp_cmd("Browser.setDownloadBehavior", files)
        browser.click("nav [data-view=setup]")
        browser.click("[data-page=more]")
        for what, suffix in (("report", "html"), ("signal", "zip")):
            browser.click(f"[data-download={what}]")
            name = f"replay-patient-1-{what}-20*.{suffix}"
            saved += wait_for(lambda name=name: list(tmp_path.glob(name)), name, 180)
        assert not bed.on("alert")
    assert "&lt;img src=x" in saved[0].read_text()
    assert "patient0001_run0001.edf" in zipfile.ZipFile(saved[1]).namelist()


def test_relearning_asks_first_ends_the_alarm_and_is_listed(browser, tmp_path):
    record = written(tmp_path / "wide", Scene("", 15), Scene("", 3000, "vt", 112))
    with monitoring(record, tmp_path) as bed:
        browser.open(page_url(bed))
        browser.sees("#banner", "Ventricular tachycardia")
        browser.click("nav [data-view=setup]")
        browser.click("#relearn")
        browser.sees("#question", "Feel for a pulse first")
        browser.click("#confirm")
        browser.sees("#banner", "(?s)Ended: Ventricular tachycardia.*relearnt")
        browser.click("nav [data-view=alarms]")
        browser.click("[data-list=events]")
        browser.sees("#events", "Beats relearnt")
