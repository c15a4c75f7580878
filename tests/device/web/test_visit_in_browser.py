import json

import numpy as np
import pytest
import soundfile

from device.commands import Screen, SetPatient
from device.visit.listens import as_wav
from tests.device.visit.test_verdict import listens_of, visit
from tests.device.web.bed import MARKUP, finding
from tests.models.sounds.signals import heart
from tests.support.browser import SIZES, page_url
from tests.support.command import Running, cardiopi
from tests.support.waiting import wait_for

# Whatever is sent to the loudspeaker passes an analyser too.
TAP = """
const { connect } = AudioNode.prototype;
AudioNode.prototype.connect = function (to) {
  if (to instanceof AudioDestinationNode && this.context.sampleRate === 8000) {
    connect.call(this, window.tap = new AnalyserNode(this.context, { smoothingTimeConstant: 0 }));
  }
  return connect.call(this, to);
};
"""
LEVELS_DB = """
if (!window.tap) return [-200, -200];
const levels = new Float32Array(1024);
tap.getFloatFrequencyData(levels);
return [50, 400].map((hz) => Math.max(-200, levels[Math.round(hz * 2048 / 8000)]));
"""
TWO_TONES = as_wav(sum(np.sin(2 * np.pi * hz * np.arange(240_000) / 2000) for hz in (50, 400)))


@pytest.fixture
def page(browser, bed):
    with bed.running():
        with browser.preloading(TAP):
            browser.open(bed.url)
        browser.click("nav [data-view=screening]")
        yield browser


def test_the_page_leads_from_spot_to_spot(page, bed):
    bed.signal = {"pcg_reason": f"voices hide the heart {MARKUP}"}
    page.click("[data-age=adult]")
    page.click("[data-spot=MV]")
    page.sees("#sound-advice", "Voices hide the heart <img")
    bed.signal = {}
    page.sees("#sound-advice", "Good contact")
    page.click("#listen")
    page.sees("#step-title", "Listening")
    wait_for(lambda: bed.commands == [SetPatient(age="adult"), Screen(spot="MV")], "the command")
    bed.advance(12)
    bed.tell(finding("murmur", "present", bed.t), visit(listens_of("MV+")))
    page.sees("#screening", r"(?s)Visit: Refer.*Mitral.*! Refer")
    page.click("#next-spot")
    page.sees("#guide", r"(?s)Aortic.*Place the stethoscope")
    assert page.text("[data-spot=MV]") == "!"


def test_a_clear_last_spot_leaves_the_referral_in_every_view_and_after_a_reload(page, bed):
    bed.tell(visit(listens_of("AV+ PV+ TV- MV- AV-", wav=TWO_TONES)))
    for _ in range(2):
        page.click("[data-spot=MV]")
        page.sees("#screening", r"(?s)Visit: Refer.*This spot is clear")
        assert page.texts("[data-spot]") == ["!", "!", "✓", "✓"]
        page.click("#next-spot")
        page.sees("#step-title", "Refer for examination")
        assert "Nothing found" not in page.text("body")
        page.click("nav [data-view=monitor]")
        page.sees("#notices", "REFER")
        page.open(bed.url)
        page.click("nav [data-view=screening]")
    for size in SIZES:
        page.resize(*size)
        for button in ("[data-spot=AV]", "#show-visit"):
            page.click(button)
            assert page.overflow() == [0, 0], size


def test_the_bell_passes_low_sound_and_the_diaphragm_high_until_an_arrest(page, bed):
    def bass_over_treble_db():
        low_db, high_db = page.js(LEVELS_DB)
        return low_db - high_db if max(low_db, high_db) > -60 else 0

    bed.tell(visit(listens_of("MV+", wav=TWO_TONES)))
    page.click("[data-spot=MV]")
    page.click("#listens button")
    wait_for(lambda: bass_over_treble_db() < -10, "the diaphragm")
    page.click("[data-mode=bell]")
    wait_for(lambda: bass_over_treble_db() > 10, "the bell")
    bed.alarm("asystole")
    wait_for(lambda: max(page.js(LEVELS_DB)) < -120, "silence")


def test_the_live_sound_is_heard_and_comes_without_a_seam(page, bed):
    page.click("[data-spot=MV]")
    page.click("#hear")
    wait_for(lambda: page.js(LEVELS_DB)[0] > -60, "the sound")
    first = bed.request("/api/sound").json
    later = wait_for(
        lambda: (
            (got := bed.request(f"/api/sound?after_t={first['end_t']}").json)["samples"] and got
        ),
        "more sound",
    )
    assert len(later["samples"]) == round(2000 * min(1, later["end_t"] - first["end_t"]))
    assert bed.request("/api/sound?after_t=nan").status == 400


def test_a_visit_outlasts_a_kill_reaches_the_broker_and_ends_with_the_patient(
    browser, broker, tmp_path
):
    soundfile.write(record := tmp_path / "ill.wav", np.tile(heart(100, murmur=True), 12), 2000)
    (config := tmp_path / "bed.toml").write_text('screening.methods = ["murmur"]')
    options = ["--state-dir", tmp_path / "state", "--config", config, "--http", "127.0.0.1:0"]
    with Running("replay", record, "--speed", 6, "--json", *options) as first:
        browser.open(page_url(first))
        for button in ("nav [data-view=screening]", "[data-spot=TV]", "#listen"):
            browser.click(button)
        browser.sees("#screening", r"(?s)Visit: Refer.*systolic murmur")
        wait_for(lambda: list(tmp_path.rglob("0001-TV-refer.wav")), "the sound on disk")
    stored = json.loads(cardiopi("analyze", "--visit", "--json", tmp_path / "state").stdout)
    assert stored["spots"] == first.on("visit")[0]["spots"]

    heard = broker.listen()
    with Running("replay", record, "--speed", 6, "--broker", broker.url, *options) as second:
        assert heard.wait_for("visit")["spots"] == stored["spots"]
        browser.open(page_url(second))
        for button in ("nav [data-view=screening]", "[data-spot=TV]", "#listens button"):
            browser.click(button)
        wait_for(lambda: browser.texts("#listens [aria-pressed=true]"), "the playback")
        slip = browser.js("return fetch('/api/visit/slip').then((answer) => answer.text())")
        assert "<h1>Refer for examination" in slip and "<polyline" in slip
        for button in ("#show-visit", "#next-person", "[data-start=adult]"):
            browser.click(button)
        browser.sees("#device", "#2")
        browser.click("nav [data-view=screening]")
        browser.sees("#show-visit", "Not begun")
        assert "REFER" not in browser.text("#notices")
