"""`cardiopi review`, as a doctor would work it."""

import json
import urllib.request
from math import log

import pytest
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.by import By

from tests.device.review.reviewing import EVENTFUL, analysed, record_of
from tests.device.review.test_filing import words_in
from tests.support.browser import page_url
from tests.support.command import Running, cardiopi


def reviewing(record):
    return Running("review", record, "--http", "127.0.0.1:0")


def begin(browser, running):
    browser.resize(1440, 900)
    browser.open(page_url(running))
    browser.sees("#counts", "beats")


def press(browser, *keys):
    ActionChains(browser.driver).send_keys(*keys).perform()


def counts(browser):
    words = browser.text("#counts").replace(",", "").split()
    return {name: int(words[words.index(name) - 1]) for name in ("beats", "V", "S")}


def at(browser, selector, x, y):
    """The pointer, so far from the element's top left corner."""
    box = browser.driver.find_element(By.CSS_SELECTOR, selector).rect
    chain = ActionChains(browser.driver, duration=0)
    chain.w3c_actions.pointer_action.move_to_location(round(box["x"] + x), round(box["y"] + y))
    return chain


def drag_around(browser, before_ms, after_ms):
    """In the Poincaré plot."""

    box = browser.driver.find_element(By.ID, "poincare").rect
    xs = [28 + log(ms / 200) / log(20) * (box["width"] - 32) for ms in before_ms]
    ys = [4 + (1 - log(ms / 200) / log(20)) * (box["height"] - 32) for ms in after_ms]
    chain = at(browser, "#poincare", xs[0], ys[0]).click_and_hold()
    chain.move_by_offset(round(xs[1] - xs[0]), round(ys[1] - ys[0])).release().perform()


def test_a_holter_is_corrected_signed_and_found_again_after_a_kill(browser, tmp_path):
    record = record_of(tmp_path / "holter", *EVENTFUL)
    stored = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with reviewing(record) as running:
        begin(browser, running)
        found = counts(browser)
        press(browser, Keys.DOWN, "s")
        browser.sees("#saved", "saved: 1")
        assert counts(browser)["S"] > 40
        press(browser, "u")
        browser.sees("#saved", "No corrections")
        assert counts(browser) == found

        press(browser, Keys.RIGHT, Keys.RIGHT, "v")
        browser.sees("#selected", "1 V alone")
        press(browser, Keys.DELETE)
        browser.sees("#selected", "1 removed alone")
        assert counts(browser) == found | {"beats": found["beats"] - 1}
        with urllib.request.urlopen(page_url(running) + "api/review") as response:
            state = json.load(response)
        beat_px = state["beats_ms"][state["labels"].index("-")] / 10
        at(browser, "#strip", beat_px + 2, 90).click().perform()
        press(browser, "a")
        browser.sees("#saved", "saved: 3")
        assert counts(browser) == found

        press(browser, Keys.ESCAPE)
        drag_around(browser, (450, 700), (700, 2000))
        early = int(browser.sees("#selected", r"(\d+) V.* in the box")[1])
        browser.click("[data-label=S]")
        browser.sees("#saved", "saved: 4")
        assert early >= 5 and counts(browser)["V"] == found["V"] - early

        press(browser, "e")
        browser.sees("#selected", "Ventricular run")
        press(browser, "y")
        browser.sees("#events", "accepted")
        browser.click("#open-details")
        browser.type("#name", "<b>Zoë</b> O’Neill")
        browser.type("#reviewer", "The doctor")
        browser.type("#conclusion", "Non-sustained VT.\nEcho is advised.")
        browser.sees("#details-note", "Saved")
        last = counts(browser)
        with urllib.request.urlopen(page_url(running) + "api/download/report") as response:
            words = words_in(response.read())
        assert "<b>Zoë</b> O’Neill" in words and "Reviewed by The doctor, with 5" in words
        assert "Echo is advised." in words and "Signature" in words
    browser.click("#close-details")
    press(browser, Keys.DOWN, "v")
    browser.sees("#message", "Not saved")

    with reviewing(record) as running:
        begin(browser, running)
        assert counts(browser) == last
        browser.resize(390, 664)
        assert browser.overflow()[0] == 0
    assert all(path.read_bytes() == content for path, content in stored.items())
    tally = analysed(record, "--labels", tmp_path / "holter.review.jsonl")["statistics"]
    names = ("beats", "ventricular_beats", "supraventricular_beats")
    assert [tally[name] for name in names] == list(last.values())
    assert "--labels" in cardiopi("analyze", record).stderr


def test_a_stored_patient_is_reviewed_in_their_own_folder(browser, tmp_path):
    record, state = record_of(tmp_path / "holter", *EVENTFUL), tmp_path / "state"
    assert cardiopi("replay", record, "--state-dir", state, "--speed", "max").returncode == 0
    with reviewing(state) as running:
        begin(browser, running)
        press(browser, "e")
        browser.sees("#selected", "Ventricular run")
        press(browser, Keys.DELETE)
        browser.sees("#saved", "saved: 1")
    (review,) = state.glob("recordings/*/holter.review.jsonl")
    assert cardiopi("replay", record, "--state-dir", state, "--speed", "max").returncode == 0
    after = analysed(state, "--labels", review)
    runs_t = [e["start_t"] for e in after["events"] if e["kind"] == "ventricular_run"]
    assert len(runs_t) == 1 and runs_t[0] > after["labels"]["end_t"]
    sounded = [
        a
        for a in after["alerts"]
        if (a["kind"], a["state"]) == ("ventricular_tachycardia", "raised")
    ]
    assert len(sounded) == 2


def test_seven_actions_bring_a_record_with_aberrant_beats_to_its_counts(browser, data, tmp_path):
    """The annotators of mitdb 201 give 198 V and 128 S. Its aberrant beats are detected as V."""
    command = ("review", data / "mitdb/201", "--labels", tmp_path / "a.jsonl")
    with Running(*command, "--http", "127.0.0.1:0") as running:
        begin(browser, running)
        tiles = zip(browser.texts("#groups b"), browser.texts("#groups small"), strict=True)
        of_v = [(n, title[:7]) for n, (held, title) in enumerate(tiles, 1) if held.endswith("V")]
        aberrant = [n for n, shape in of_v if shape not in (of_v[0][1], "Odd sha")][:7]
        for done, number in enumerate(aberrant, 1):
            browser.click(f"#groups li:nth-child({number}) button")
            press(browser, "s")
            browser.sees("#saved", f"saved: {done}")
        assert counts(browser)["V"] == pytest.approx(198, rel=0.05)
        assert counts(browser)["S"] == pytest.approx(128, rel=0.05)
