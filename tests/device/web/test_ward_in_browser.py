import pytest
from paho.mqtt.publish import multiple

from device.messages import Settings
from tests.device.web.bed import MARKUP
from tests.device.web.ward_messages import active, alarm, status, strip, vitals
from tests.support.browser import INKED, NOTE_TONES, SIZES, SKIP_AHEAD, page_url
from tests.support.command import Running
from tests.support.waiting import repeating, wait_for

PICTURE = """
const canvas = document.querySelector(arguments[0]);
const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width || 1, canvas.height || 1);
return data.some(Boolean) ? canvas.toDataURL() : null;
"""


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
        browser.sees("#trouble", "No bed is being watched")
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
        browser.sees("#trouble", "no link to the broker")
        browser.sees("[data-device=bed-10]", r"(?s)NO DATA.*Asystole.*last known")
        broker.start()
        with reporting(broker, ["bed-2"]):
            browser.sees("[data-device=bed-2]", "70")
            ward.process.terminate()
            browser.sees("#trouble", "Connection lost")
            assert "70" not in browser.text("#tiles")
        assert ward.wait() == 0 and "Traceback" not in ward.stderr


@pytest.fixture
def ward(browser, broker):
    """With its tones on, and two beds that are live."""
    with Running("ward", "--broker", broker.url, "--http", "127.0.0.1:0") as running:
        wait_for(lambda: running.stderr.count("following") == 3, "its subscriptions")
        with reporting(broker, ["a", "b"]):
            with browser.preloading(NOTE_TONES):
                browser.open(page_url(running))
            browser.sees("#summary", "2 of 2 live")
            browser.click("h1")
            browser.sees("#tones", "Mute 2 min")
            yield browser


def hears(ward, pulses):
    ward.js("pulses.length = 0")
    assert wait_for(lambda: ward.js("return pulses"), "a tone")[0] == pulses


def test_a_latched_alarm_is_shown_with_its_end_its_tone_and_its_strip(ward, broker):
    raised = alarm("a").model_copy(update={"t": 61, "patient": 4})
    ended = {"state": "cleared", "id": "x", "t": 75, "evidence": {"ended_by": "restart"}}
    cleared = raised.model_copy(update=ended)
    publish(broker, raised, strip(raised), cleared, active("a", latched=[cleared], sounding="high"))
    ward.sees("[data-device=a]", r"(?s)!!!.*Asystole.*monitoring stopped, not yet seen")
    ward.sees("#events", r"(?s)a, patient 4.*monitoring stopped.*1:01")
    ward.sees("#summary", "1 high")
    hears(ward, 10)
    ward.click("[data-device=a]")
    ward.sees("#strip-view", "10 mm/mV")
    assert ward.js(INKED, "#strip")["height"] == pytest.approx(40, abs=4)


def test_the_ward_sounds_what_the_bed_decides(ward, broker):
    publish(broker, active("a", alarm("a"), alarm("a", "pause", "medium"), sounding="medium"))
    ward.sees("#summary", "1 high")
    hears(ward, 3)


def test_the_mute_covers_no_later_alarm_breaks_for_a_high_one_and_runs_out(ward, broker):
    publish(broker, active("a", alarm("a")))
    ward.sees("#summary", "1 high")
    ward.click("#tones")
    ward.sees("#tones", r"Muted [12]:\d\d")
    ward.js("pulses.length = 0")
    publish(broker, active("b", alarm("b", "pcg_noisy", "low")))
    assert wait_for(lambda: ward.js("return pulses"), "the later alarm") == [2]
    publish(broker, active("b", alarm("b")))
    ward.sees("#tones", "Mute 2 min")
    hears(ward, 10)

    ward.click("#tones")
    ward.sees("#tones", "Muted")
    ward.js(SKIP_AHEAD, 121)
    ward.sees("#tones", "Mute 2 min")
    ward.sees("#summary", "2 of 2 live")
    hears(ward, 10)


def test_a_bed_that_goes_offline_in_a_high_alarm_stays_high(ward, broker):
    publish(broker, active("a", alarm("a", state="acknowledged"), sounding=None))
    ward.sees("[data-device=a]", "acknowledged")
    assert ward.js("return pulses") == []
    publish(broker, status("a", "offline"))
    ward.sees("#summary", r"(?s)1 high.*1 out of reach")
    hears(ward, 10)


def test_a_tile_has_the_trace_the_rhythm_what_is_off_and_a_way_to_the_bed(
    browser, broker, tmp_path
):
    (config := tmp_path / "bed.toml").write_text("mqtt.waveform = true\nscreening.methods = []")
    trace = "[data-device=demo] canvas"
    with Running("ward", "--broker", broker.url, "--http", "127.0.0.1:0") as ward:
        browser.open(page_url(ward))
        header = {"device": "odd", "t": 0, "time": None, "limits": {}}
        publish(
            broker, Settings(**header, label=MARKUP, off=["asystole"], page_url="javascript:a()")
        )
        browser.sees("[data-device=odd]", r"(?s)<img src=x.*OFF: Asystole")
        assert browser.texts("[data-device=odd] a") == []
        with Running("demo", "--broker", broker.url, "--config", config, "--speed", 2) as bed:
            browser.sees("[data-device=demo] .rhythm", "(?i)sinus|pause")
            first = wait_for(lambda: browser.js(PICTURE, trace), "a trace")
            wait_for(lambda: browser.js(PICTURE, trace) not in (None, first), "the trace to move")
            link = "return document.querySelector('[data-device=demo] a').href"
            assert browser.js(link) == page_url(bed)
        browser.sees("[data-device=demo]", "OFFLINE|NO DATA")
        assert browser.texts(trace) == []
