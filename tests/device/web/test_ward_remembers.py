"""The ward through crashes, restarts and refusals, with a real broker and a real browser."""

import subprocess

import pytest
from selenium.webdriver import Keys

from device.address import free_address
from device.messages import Health, Settings
from drivers.simulator import Scene
from tests.device.web.test_small_screens import look
from tests.device.web.test_ward_in_browser import hears, publish, reporting
from tests.device.web.ward_messages import active, alarm
from tests.support.bedside import Bedside
from tests.support.browser import INKED, NOTE_TONES, page_url
from tests.support.command import Running
from tests.support.mosquitto import Mosquitto
from tests.support.waiting import wait_for
from tests.system.test_bed_control import written

TOKEN = "one%41token%with-percent"


@pytest.fixture
def page(browser):
    browser.resize(1280, 720)
    with browser.preloading(NOTE_TONES):
        yield browser


def ward_of(broker, *options, http="127.0.0.1:0", env=None):
    return Running("ward", "--broker", broker.url, "--http", http, *options, env=env)


def opened(page, ward, fragment=""):
    page.open(page_url(ward) + fragment)
    page.click("header h1")
    page.sees("#tones", "Mute 2 min")


@pytest.mark.parametrize("keeps", ["an older state", "nothing"])
def test_a_bed_that_died_in_vf_outlasts_a_crash_of_the_broker_and_of_the_ward(
    keeps, page, broker, tmp_path
):
    record = written(tmp_path / "record", Scene("", 60), Scene("", 600, "vf"))
    heard, tile = broker.listen(), "[data-device=replay]"

    def is_in_vf():
        page.sees(tile, "(?s)Window.*last contact.*Ventricular fibrillation.*last known")
        hears(page, 10)

    with ward_of(broker) as ward:
        opened(page, ward)
        with Bedside(record, tmp_path, "--broker", broker.url) as bed:
            heard.wait_for("vitals")
            bed.command("set_limits", label="Window")
            if keeps == "an older state":
                broker.save()
            page.sees(tile, "Window")
            # The rhythm's line names it seconds before the alarm does, which begins as VT.
            page.sees(f"{tile} .status", "Ventricular fibrillation")
        page.sees(tile, "OFFLINE")
        broker.crash()
        page.sees("#trouble", "no link")
        broker.start()
        if keeps == "an older state":
            assert broker.listen().wait_for("active")["alerts"] == []
        with reporting(broker, ["well"]):
            page.sees("#summary", "1 of 2 live")
            is_in_vf()
    with ward_of(broker) as ward, reporting(broker, ["well"]):
        opened(page, ward)
        page.sees("#summary", "1 of 2 live")
        is_in_vf()
        page.click("#events .has-strip")
        page.sees("#strip-view", "(?s)replay, Window, patient 1.*mm/mV")
        assert page.js(INKED, "#strip")["columns"]
        page.click("#strip-view button")
        page.click(f"{tile} .remove")
        page.sees(f"{tile} .remove", "Stop watching")
        wait_for(
            lambda: page.js(
                f"const b = document.querySelector('{tile} .remove'); b?.click(); return !b"
            ),
            "its removal",
        )
        page.sees("#summary", "1 of 1 live")
        ward.process.terminate()
        ward.wait()
    with ward_of(broker) as ward, reporting(broker, ["well"]):
        opened(page, ward)
        page.sees("#summary", "1 of 1 live")


def test_what_goes_on_leads_and_a_wearer_out_of_range_is_quiet(page, broker):
    def settings(device, **fields):
        return Settings(device=device, t=0, time=None, limits={}, **fields)

    numbers = {"battery_percent": 41, "backlog": 212, "free_disk_mb": 9, "uptime_s": 1}
    numbers |= {"ecg_samples_lost": 0, "pcg_samples_lost": 0, "firmware": "1", "models": {}}
    fibrillation = alarm("c", "ventricular_fibrillation")
    turned = {"state": "cleared", "id": "x", "evidence": {"superseded_by": "asystole"}}
    turned = fibrillation.model_copy(update=turned)
    with ward_of(broker) as ward:
        wait_for(lambda: ward.stderr.count("following") == 3, "its subscriptions")
        opened(page, ward)
        publish(
            broker,
            settings("worn", profile="ambulatory"),
            settings("c", label="Door"),
            active("worn"),
        )
        publish(broker, Health(device="worn", t=1, time=None, **numbers), active("unplugged"))
        with reporting(broker, "abc"):
            page.sees(
                "[data-device=worn]", r"(?s)OUT OF RANGE.*last contact \d\d:\d\d.*41 %.*212 unsent"
            )
            hears(page, 3)
            page.click("[data-device=unplugged] .seen")
            wait_for(lambda: not page.texts(".seen"), "the loss to be known")
            publish(broker, active("a", alarm("a", "pcg_noisy", "low")))
            page.sees("#summary", "1 low")
            hears(page, 2)

            publish(
                broker, active("a", latched=[alarm("a", state="cleared")]), fibrillation, turned
            )
            publish(broker, active("c", alarm("c", state="acknowledged"), latched=[turned]))
            order = ["c", "a", "unplugged", "b", "worn"]
            wait_for(lambda: page.texts(".tile h2") == order, "the emergency to lead")
            block = "return document.querySelector(arguments[0] + ' .status').offsetHeight"
            assert page.js(block, ".emergency") > page.js(block, ".ended")
            page.sees("#events", "c, Door Ventricular fibrillation\nbecame asystole")
            look(page, "ward")

            publish(broker, *(alarm("b", f"kind{n}", "low") for n in range(250)))
            page.sees("#events", "Kind249")
            page.driver.refresh()
            wait_for(lambda: len(page.texts("#events li")) == 200, "the whole list")
            page.sees("#tones", "Turn tones on")
            page.click("#tones")
            page.sees("#tones", "Mute 2 min")
            page.js("tones.click()")
            assert page.text("#tones") == "Mute 2 min"


def test_a_tap_at_a_new_tone_quiets_it_and_does_not_end_the_mute(page, broker):
    with ward_of(broker) as ward, reporting(broker, "ab"):
        opened(page, ward)
        publish(broker, active("a", alarm("a")))
        hears(page, 10)
        wait_for(
            lambda: page.js("if (!/Muted/.test(tones.innerText)) tones.click(); else return true"),
            "the mute",
        )
        publish(broker, active("b", alarm("b", "pause", "medium")))
        hears(page, 3)
        page.click("#tones")
        page.sees("#tones", "Muted")


@pytest.mark.parametrize(
    ("password", "words"),
    [("wrong", "refused the user name or password"), ("right", "access list")],
)
def test_an_account_that_gets_nothing_is_told_why_aloud(password, words, page, tmp_path):
    (users := tmp_path / "users").write_text("nobody:right\n")
    subprocess.run(["mosquitto_passwd", "-U", users], check=True)
    (acl := tmp_path / "acl").write_text("user ward\ntopic read #\n")
    (config := tmp_path / "ward.toml").write_text("mqtt.username = 'nobody'")
    with (
        Mosquitto(tmp_path / "broker", f"password_file {users}\nacl_file {acl}") as broker,
        ward_of(broker, "--config", config, env={"CARDIOPI_MQTT_PASSWORD": password}) as ward,
    ):
        opened(page, ward)
        page.sees("#trouble", words)
        hears(page, 3)
        wait_for(lambda: words in ward.stderr, "the log")


def test_a_changed_token_keeps_the_alarm_sounding_and_a_sign_in_page_sounds_too(page, broker):
    address = free_address(0)
    publish(broker, active("a", alarm("a")))
    with ward_of(broker, http=address, env={"CARDIOPI_WEB_TOKEN": TOKEN}) as ward:
        for _ in range(2):
            page.open("about:blank")
            opened(page, ward, f"#token={TOKEN}")
            assert page.js("return location.hash") == ""
        page.sees("#summary", "1 high")
    with ward_of(broker, http=address, env={"CARDIOPI_WEB_TOKEN": TOKEN[::-1]}):
        page.sees("#trouble", "Signed out")
        hears(page, 10)
        look(page, "signed-out")
        page.type("#token", TOKEN[::-1] + Keys.ENTER)
        wait_for(lambda: not page.texts("#trouble, #token"), "the ward to be back")
        page.click("#sign-out")
        page.sees("h1", "No patient is being watched")
        page.click("h1")
        assert wait_for(lambda: page.js("return pulses"), "a tone")[0] == 3
        look(page, "sign-in")
