"""A nurse's shift on a touch screen and on a phone."""

import os
import re

import pytest
from selenium.webdriver import Keys

from drivers.simulator import Scene
from tests.support.bedside import Bedside, text_of
from tests.support.browser import INKED, NOTE_TONES
from tests.support.waiting import wait_for
from tests.system.test_bed_control import written

pytestmark = pytest.mark.parametrize("size", [(800, 480), (390, 664)], ids=["touch", "phone"])

LABEL = "Ward 3, window bed 12"
LEAST_STRIP_PX = 150  # 2.5 mV at 10 mm/mV, with the beats' labels and the time axis.
NOTE_WRITING = """
window.written = {};
const { fillText } = CanvasRenderingContext2D.prototype;
CanvasRenderingContext2D.prototype.fillText = function (text, x, ...more) {
  (written[this.canvas.id] ??= {})[text] = x;
  return fillText.call(this, text, x, ...more);
};
"""
NOTE_BANNERS = """
window.banners = new Set();
const title = document.getElementById("banner-title");
new MutationObserver(() => banners.add(title.textContent)).observe(title, { childList: true });
"""
IS_WHOLE = """
const e = document.querySelector(arguments[0]), range = document.createRange();
range.selectNodeContents(e);
return [...range.getClientRects()].every((r) =>
  [r.left + 2, r.right - 2].every((x) => e.contains(document.elementFromPoint(x, r.top + r.height / 2))));
"""  # noqa: E501
TAP_AT = """
const c = document.getElementById("trend"), r = c.getBoundingClientRect();
c.dispatchEvent(new MouseEvent("click", { clientX: r.left + arguments[0], clientY: r.top + 60 }));
"""


@pytest.fixture(scope="module")
def records(tmp_path_factory):
    folder = tmp_path_factory.mktemp("records")
    arrests = [Scene("", 20), Scene("", 8, "asystole")] * 2 + [Scene("", 25), Scene("", 100, "vf")]
    stormy = written(folder / "stormy", *arrests, Scene("", 3000, rate_bpm=90))
    return stormy, written(folder / "calm", Scene("", 3000, rate_bpm=100))


@pytest.fixture
def page(browser, size):
    browser.resize(*size)
    with browser.preloading(NOTE_WRITING + NOTE_TONES):
        yield browser


def look(page, name):
    """With CARDIOPI_SCREENSHOTS naming a folder, keep a picture for a person to judge."""
    assert page.overflow() == [0, 0]
    if folder := os.environ.get("CARDIOPI_SCREENSHOTS"):
        page.driver.save_screenshot(f"{folder}/{page.js('return innerWidth')}-{name}.png")


def written_on(page, canvas, text):
    return wait_for(lambda: page.js(f"return written['{canvas}']?.[arguments[0]]", text), text)


def test_the_stay_is_one_timeline_across_a_restart(page, records, tmp_path):
    with Bedside(records[0], tmp_path, speed=40) as bed:
        bed.wait_for("vitals", t=10)
        bed.command("set_limits", preset="child", label=LABEL, off=["bradycardia"])
        bed.wait_for("vitals", t=215)
        bed.command("mark", text="Dizzy")
        bed.wait_for("vitals", t=260)
        bed.stop()
    with Bedside(records[1], tmp_path, speed=1) as bed:
        page.open(bed.url)
        page.sees("#rate", r"\d")
        assert page.js(IS_WHOLE, "#device") and LABEL in page.text("#device")
        assert page.text("#age") == "Child"
        page.click("nav [data-view=trends]")
        fibrillation_x = written_on(page, "trend", "Ventricular fibrillation")
        texts = page.js("return Object.keys(written.trend)")
        assert sum(bool(re.fullmatch(r"\d\d:\d\d", text)) for text in texts) >= 2
        assert max(int(text) for text in texts if text.isdecimal()) >= 160
        look(page, "trend")
        page.js(TAP_AT, written_on(page, "trend", "★"))
        written_on(page, "strip", "★ Dizzy")
        look(page, "mark")
        assert fibrillation_x < written_on(page, "trend", "★")

        page.click("nav [data-view=alarms]")
        page.sees("#episodes", "(?s)(NOT YET SEEN.*){3}")
        look(page, "list")
        page.click("#episodes li:has(.unseen) button")
        page.sees("#strip-title", r"Ventricular fibrillation · \d\d:\d\d:\d\d")
        page.sees("#strip-scale", "0.05–40 Hz")
        assert page.js(IS_WHOLE, "#strip-title") and page.js(INKED, "#strip")["columns"]
        assert page.js("return strip.clientHeight") >= LEAST_STRIP_PX
        look(page, "strip")

        def arrow_to_the_next_run():
            title = page.text("#strip-title")
            page.js("document.getElementById('strip-scroller').scrollLeft = 1e6")
            page.click("#strip-later")
            wait_for(lambda: page.text("#strip-title") != title, "the next minute")
            return "After a time with no signal" in page.text("#strip-note")

        wait_for(arrow_to_the_next_run, "the present run")
        (fibrillation,) = bed.on("active")[-1]["latched"][-1:]
        shown = page.js(
            f"return fetch('/api/strip?episode={fibrillation['episode']}').then(r => r.json())"
        )
        assert shown["end_t"] < 0 and not [b for b in shown["beats"] if b["t"] > shown["t"]]

        page.click("nav [data-view=setup]")
        page.click("#next-patient")
        page.click("#save")
        page.sees("#question", "NOT YET SEEN: .*Asystole")
        page.js(
            "return import('/static/dom.js').then((dom) => dom.notify('A message. '.repeat(6)))"
        )
        assert page.js(IS_WHOLE, "#confirm") and page.js(IS_WHOLE, "#cancel")
        look(page, "question")


def test_marks_quick_taps_and_a_quiet_admission(page, records, tmp_path):
    with Bedside(records[1], tmp_path, speed=2) as bed:

        def marks():
            return [e for v in bed.on("vitals") for e in v["events"] if e["kind"] == "mark"]

        bed.wait_for("vitals")
        bed.command("set_limits", label=LABEL)
        page.open(bed.url)
        page.sees("#rate", r"\d")
        assert page.text("#age") == "Adult (assumed)"
        page.click("#mark")
        reached_t = bed.on("vitals")[-1]["t"]
        page.type("#symptom", f" {Keys.ENTER}")
        look(page, "marking")
        bed.wait_for("vitals", t=reached_t + 6)
        page.type("#symptom", f"Flushed{Keys.ENTER}")
        (mark,) = wait_for(marks, "the mark")
        assert mark["text"] == "Flushed" and mark["start_t"] < reached_t + 1.5
        page.sees("#message", "Marked")
        page.click("#mark")
        page.type("#symptom", "Half typed")

        page.click("nav [data-view=setup]")
        page.click("[data-page=limits]")
        taps = ["[data-limit=tachycardia_bpm] button"] * 3 + [
            "[data-kind=pause]",
            "[data-kind=long_qt]",
        ]
        page.js("for (const tap of arguments[0]) document.querySelector(tap).click()", taps)
        assert (
            bed.wait_for("settings", off=["pause", "long_qt"])["limits"]["tachycardia_bpm"] == 105
        )

        page.click("[data-page=patient]")
        page.click("#next-patient")
        page.type("#person-name", "A. Child")
        page.click("[data-preset=child]")
        look(page, "admitting")
        page.click("#save")
        page.js(NOTE_BANNERS + "pulses.length = 0")
        page.click("#confirm")
        page.sees("#name", "A. Child")
        page.sees("#rate", r"\d")
        banners = page.js("return [...banners]")
        assert "Admitting the new patient…" in banners and "Connection lost" not in banners
        assert page.js("return [pulses, symptom.value]") == [[], ""]
        assert LABEL not in page.text("#identity") + text_of(bed.request("/api/visit/slip")[1])
        look(page, "admitted")
