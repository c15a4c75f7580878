from paho.mqtt.publish import multiple

from tests.device.web.bed import MARKUP
from tests.device.web.ward_messages import active, alarm, status, vitals
from tests.support.browser import SIZES, page_url
from tests.support.command import Running
from tests.support.waiting import repeating, wait_for


def publish(broker, *messages):
    packets = [(each.topic, each.model_dump_json(), 1, each.retained) for each in messages]
    multiple(packets, "127.0.0.1", broker.port)


def reporting(broker, devices):
    return repeating(0.3, lambda: publish(broker, *map(vitals, devices)))


def test_the_ward_sorts_marks_and_never_shows_what_is_stale(browser, broker):
    def sees_order(*devices):
        wait_for(lambda: browser.texts(".tile h2") == list(devices), f"the order {devices}")

    with Running("ward", "--broker", broker.url, "--http", "127.0.0.1:0") as ward:
        browser.open(page_url(ward))
        browser.sees("#empty", "No device")
        with reporting(broker, ["bed-10", "bed-2", "bed-3", MARKUP]):
            publish(
                broker,
                status("gone", "offline"),
                active("bed-3", alarm("bed-3", "tachycardia", "medium")),
                active(MARKUP, alarm(MARKUP, MARKUP, "low")),
                alarm(MARKUP, MARKUP, "low"),
            )
            broker.publish("cardiopi/bed-2/vitals", "not JSON")
            sees_order("bed-3", "gone", MARKUP, "bed-2", "bed-10")
            browser.sees("[data-device=gone]", "OFFLINE")
            browser.sees("#events", "<img src=x")
            assert browser.js("return document.images.length") == 0

            publish(broker, alarm("bed-10"), active("bed-10", alarm("bed-10")))
            sees_order("bed-10", "bed-3", "gone", MARKUP, "bed-2")
            browser.sees("[data-device=bed-10]", r"(?s)70.*!!!.*Asystole")
            browser.sees("#summary", r"(?s)1 high.*1 medium.*1 low.*4 of 5 live")
            tooltip = "return document.querySelector('[data-device=bed-10]').title"
            for lesser in ("pause", "bradycardia"):
                both = alarm("bed-10"), alarm("bed-10", lesser, "medium")
                publish(broker, active("bed-10", *both))
                wait_for(lambda kind=lesser: kind in browser.js(tooltip), "the lesser alarm")
            for size in SIZES:
                browser.resize(*size)
                assert browser.overflow()[0] == 0, size

        broker.stop()
        browser.sees("#trouble", "broker cannot be reached")
        browser.sees("[data-device=bed-10]", r"(?s)NO DATA.*Asystole.*last known")
        broker.start()
        with reporting(broker, ["bed-2"]):
            browser.sees("[data-device=bed-2]", "70")
            ward.process.terminate()
            browser.sees("#trouble", "Connection lost")
            assert "70" not in browser.text("#tiles")
        assert ward.wait() == 0 and "Traceback" not in ward.stderr
