import os
import signal

import numpy as np
import pytest
import wfdb

from device.commands import Acknowledge, NewPatient, Silence
from device.storage.state_dir import StateDir
from device.web.settings import TOKEN_VARIABLE
from tests.device.web.bed import MARKUP, Bed
from tests.support.browser import INKED, NOTE_TONES, SIZES, SKIP_AHEAD, page_url
from tests.support.command import Running
from tests.support.simulated import FILE_RATE_HZ, ecg_record, simulated_ecg
from tests.support.waiting import wait_for

ECG, PCG, STRIP = "#ecg canvas + canvas", "#pcg canvas + canvas", "#strip"


@pytest.fixture
def page(browser, bed):
    with bed.running():
        with browser.preloading(NOTE_TONES):
            browser.open(bed.url)
        browser.sees("#rate", "60")
        yield browser


def sees_movement(browser, trace):
    first = wait_for(lambda: browser.js(INKED, trace)["columns"], "a trace")
    wait_for(lambda: browser.js(INKED, trace)["columns"] not in ([], first), "the trace to move")


def test_a_record_is_drawn_alarms_is_acknowledged_and_is_lost(browser, tmp_path):
    # This patient's 85 bpm is above these limits for the whole half hour, however slow the test.
    limits = tmp_path / "limits.toml"
    limits.write_text("[limits]\ntachycardia_bpm = 60\nextreme_tachycardia_bpm = 70\n")
    options = ["--config", limits, "--state-dir", tmp_path / "state", "--http", "127.0.0.1:0"]
    record = ecg_record(tmp_path / "record", 1800)
    with Running("replay", record, "--speed", 8, "--json", *options) as replay:
        browser.open(page_url(replay))
        browser.sees("#rate", r"^[789]\d$")
        browser.sees("#ecg-quality", "Good")
        sees_movement(browser, ECG)

        browser.sees("#banner", r"(?s)!!!.*Extreme tachycardia.*High priority")
        assert replay.on("alert", state="acknowledged") == []
        browser.click("#acknowledge")
        browser.sees("#banner", "Acknowledged")
        replay.wait_for("alert", kind="extreme_tachycardia", state="acknowledged")
        browser.click("#silence")
        browser.sees("#silence", r"Silenced [12]:\d\d")
        browser.click("nav [data-view=alarms]")
        browser.click(".episode")
        wait_for(lambda: len(browser.js(INKED, STRIP)["columns"]) > 1000, "the strip")

        # A stopped process closes no socket, like a pulled cable.
        os.kill(replay.process.pid, signal.SIGSTOP)
        browser.sees("#banner", r"(?s)Connection lost.*Last alarm: Extreme tachycardia")
        assert not any(c.isdigit() for c in browser.text("#rate, dd, #clock"))
        wait_for(lambda: not browser.js(INKED, ECG)["columns"], "the old trace to go")
        os.kill(replay.process.pid, signal.SIGCONT)
        browser.sees("#rate", r"\d")

        first = replay.on("alert")[0]["episode"]
        StateDir(tmp_path / "state").requests.make(NewPatient())
        # On a slow machine the silence has run out by itself, so it is no sign of the new patient.
        wait_for(lambda: "acknowledged" not in browser.text("#episodes"), "the old list to go")
        browser.sees("#banner", "High priority")
        browser.sees("#silence", "Silence 2 min")
        browser.sees("#episodes", "in force now")
        assert "acknowledged" not in browser.text("#episodes")
        assert replay.on("alert", episode=first, state="cleared")
        assert replay.stderr.count("page is at") == 1


def test_the_demo_serves_and_opens_its_page(browser, tmp_path):
    opener = tmp_path / "browser"
    opener.write_text(f'#!/bin/sh\necho "$1" > {tmp_path}/new; mv {tmp_path}/new {tmp_path}/url\n')
    opener.chmod(0o700)
    with Running("demo", "--open", "--speed", 3, env={"BROWSER": str(opener)}) as demo:
        url = page_url(demo)
        wait_for((tmp_path / "url").exists, "a browser to be opened")
        assert url.startswith("http://127.0.0.1:") and (tmp_path / "url").read_text() == f"{url}\n"
        browser.open(url)
        sees_movement(browser, PCG)
        browser.sees("#pcg-quality", "Clear")
        demo.process.terminate()
        browser.sees("#banner", "Monitoring has stopped|Connection lost")
        assert demo.wait() == 0 and "Traceback" not in demo.stderr


def test_the_rhythm_and_the_marked_beat_are_shown_and_go_with_the_connection(browser, tmp_path):
    ecg_mv = simulated_ecg(480)
    chest = np.sin(2 * np.pi * 20 / 60 * np.arange(len(ecg_mv)) / FILE_RATE_HZ)
    signals = {"units": ["mV", "Ohm"], "sig_name": ["II", "RESP"], "p_signal": np.c_[ecg_mv, chest]}
    wfdb.wrsamp("record", FILE_RATE_HZ, fmt=["16", "16"], write_dir=str(tmp_path), **signals)
    options = ("--speed", 8, "--http", "127.0.0.1:0")
    with Running("replay", tmp_path / "record", *options) as replay:
        browser.open(page_url(replay))
        browser.sees("#rhythm", "(?i)sinus|wide|PR")
        browser.sees("#breathing", r"^(19|20|21)/min")
        browser.click("nav [data-view=beat]")
        browser.sees("#qt_ms", r"^\d{3} ms")
        browser.sees("#st-note", "filters above 0.05 Hz")
        wait_for(lambda: browser.js(INKED, "#median")["columns"], "the median beat")
        replay.process.terminate()
        browser.sees("#median-note", "No normal beats")
        assert not any(c.isdigit() for c in browser.text("dd"))
        assert browser.text("#rhythm") == ""


def test_a_millivolt_is_as_tall_as_the_scale_says(page):
    def is_drawn_at(mm_per_mv):
        height_px = page.js(INKED, ECG)["height"]
        return page.text("#gain").startswith(f"{mm_per_mv} ") and abs(height_px - 4 * mm_per_mv) < 4

    wait_for(lambda: is_drawn_at(10), "10 mm/mV")
    page.click("#gain")
    page.click("#gain")
    wait_for(lambda: is_drawn_at(5), "5 mm/mV")


def test_each_priority_has_its_marks_its_word_and_its_tone(page, bed):
    page.click("#banner")
    for kind, priority, marks, pulses in (
        ("pcg_noisy", "low", "!", 2),
        ("lead_off", "medium", "!!", 3),
        ("asystole", "high", "!!!", 10),
    ):
        bed.alarm(kind, priority)
        page.sees("#banner", f"{priority.title()} priority")
        assert page.text("#banner-marks") == marks
        wait_for(lambda n=pulses: page.js("return pulses.at(-1)") == n, f"{pulses} pulses")
    page.sees("#other-alarms", r"(?s)Lead off.*Heart sounds unclear")
    page.click("#acknowledge")
    wait_for(lambda: len(bed.commands) == 3, "the commands")
    assert Acknowledge(episode="run-asystole-1") in bed.commands


def test_a_silence_stops_the_tones_until_it_is_ended(page, bed):
    bed.alarm("lead_off", "medium")
    page.click("#silence")
    wait_for(lambda: bed.commands == [Silence(duration_s=120)], "the command")
    bed.change("silence", 120)
    page.sees("#silence", "Silenced")
    page.js("pulses.length = 0")
    bed.alarm("pcg_noisy", "low")  # Raised later, so it is heard; the medium one is not.
    wait_for(lambda: page.js("return pulses") == [2], "the later alarm's tone")
    page.js("pulses.length = 0")
    page.click("#silence")
    wait_for(lambda: bed.commands[1:] == [Silence(duration_s=0)], "the command")
    bed.change("silence", 0)
    wait_for(lambda: page.js("return pulses") == [3], "the tone")


def test_a_high_alarm_that_ended_unseen_is_shown_and_heard_until_acknowledged(page, bed):
    page.click("#banner")
    bed.alarm("ventricular_fibrillation")
    bed.change("clear", "ventricular_fibrillation")
    page.sees("#banner", r"(?s)!!!.*Ended: Ventricular fibrillation.*ended \d+:\d\d from start")
    page.js("pulses.length = 0")
    wait_for(lambda: page.js("return pulses") == [10], "the next burst")
    page.click("#acknowledge")
    (command,) = wait_for(lambda: bed.commands, "the command")
    bed.change("acknowledge", command.episode)
    page.sees("#banner", "No alarms")


def test_an_acknowledged_alarm_that_lasts_sounds_again_after_two_minutes(page, bed):
    page.click("#banner")
    bed.alarm("asystole")
    bed.change("acknowledge", None)
    page.sees("#banner", "Acknowledged")
    page.js("pulses.length = 0")
    bed.advance(120)
    page.sees("#banner", "High priority")
    wait_for(lambda: page.js("return pulses.at(-1)") == 10, "the reminder")


def test_a_monitor_that_is_lost_in_a_high_alarm_keeps_the_high_tone(browser, bed):
    with bed.running():
        with browser.preloading(NOTE_TONES):
            browser.open(bed.url)
        browser.click("#banner")
        bed.alarm("asystole")
        bed.change("acknowledge", None)
        browser.sees("#banner", "Acknowledged")
        browser.js("pulses.length = 0")
    browser.sees("#banner", "No data from the monitor")
    wait_for(lambda: browser.js("return pulses.at(-1)") == 10, "the high tone")
    browser.click("#acknowledge")
    wait_for(lambda: browser.texts("#acknowledge:disabled"), "the acknowledgement")
    browser.js(f"{SKIP_AHEAD}; pulses.length = 0", 121)
    wait_for(lambda: browser.js("return pulses.at(-1)") == 10, "the reminder")


def test_a_monitor_that_hangs_behind_a_working_server_is_not_shown_as_live(browser, bed):
    with bed.running():
        browser.open(bed.url)
        browser.sees("#rate", "60")
    browser.sees("#banner", "No data from the monitor")
    browser.open(bed.url)
    browser.sees("#banner", "No data from the monitor")
    assert "60" not in browser.text("#rate")


def test_markup_in_an_alarm_stays_text(page, bed):
    bed.alarm(MARKUP, message=MARKUP)
    page.sees("#banner-detail", "<img src=x")
    page.click("nav [data-view=alarms]")
    page.click(".episode")
    page.sees("#strip-view", r"(?s)<img src=x.*<img src=x.*mm/mV")
    assert page.js("return document.images.length") == 0


def test_every_view_fits_every_screen(page, bed):
    bed.signal = {"rate_bpm": 188.0}
    bed.alarm("ventricular_tachycardia", message="5 ventricular beats in a row at 188 bpm")
    bed.alarm("pcg_noisy", "low")
    page.sees("#rate", "188")
    bed.change("clear", "ventricular_tachycardia")
    bed.alarm("ventricular_fibrillation")
    page.sees("#other-alarms", "Ended: Ventricular tachycardia")
    for size in SIZES:
        page.resize(*size)
        for view in ("beat", "trends", "alarms", "screening", "setup", "monitor"):
            page.click(f"nav [data-view={view}]")
            assert page.overflow() == [0, 0], (size, view)


def test_the_token_is_asked_for_once(browser, monkeypatch):
    monkeypatch.setenv(TOKEN_VARIABLE, "the-token-of-bed-one")
    with Bed() as bed, bed.running():
        browser.open(bed.url)
        browser.type("#token", "a wrong guess\n")
        browser.sees("#problem", "not the token")
        browser.type("#token", "the-token-of-bed-one\n")
        browser.sees("#rate", "60")
        browser.driver.delete_all_cookies()
        browser.open("about:blank")
        browser.open(f"{bed.url}#token=the-token-of-bed-one")
        browser.sees("#rate", "60")
        assert browser.driver.current_url == bed.url
