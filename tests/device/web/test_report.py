import base64
import re
from argparse import ArgumentParser

import numpy as np
import pytest
import wfdb

from device.cli.commands import analyze
from device.report import content, figures
from device.report.pictures import PICTURES
from device.report.traces import strip_image
from device.web.strips import Strip
from drivers.simulator import Scene, SimulatedPatient
from dsp.errors import InputError
from models.artefacts.cards import load_card
from tests.device.web.bed import MARKUP
from tests.support.browser import SIZES
from tests.support.recordings import write_ecg
from tests.support.simulated import ecg_record, record_of_both

ALL_PICTURES = {
    "Normalised cycle",
    "Impulse response",
    "Phase portrait of the ECG",
    "Phase portrait of the sound envelope",
    "Recurrence plot",
    "Orbits",
    "HRV spectrum",
    "Poincaré plot",
    "DVV plot",
    "DVV scatter diagram",
}


def run_analyze(*arguments):
    """In this process, which spares each test the imports."""
    parser = ArgumentParser()
    analyze.configure(parser)
    return analyze.run(parser.parse_args(map(str, arguments)))


def drawn_in(browser, article):
    """The titles of the images that the browser could decode."""
    script = "return [...document.querySelectorAll(arguments[0])].map(i => i.naturalWidth && i.alt)"
    titles = browser.js(script, f"{article} img")
    assert all(titles)
    return {title.split(":")[0] for title in titles}


def test_one_file_holds_every_picture_that_its_recordings_can_give(browser, tmp_path):
    arrest = ecg_record(tmp_path / "arrest", 40, [(20, 27.5)])
    places = np.rint(SimulatedPatient([Scene("", 1800)]).beat_times_s() * 360).astype(int)
    wfdb.wrann("beats", "atr", places, ["N"] * len(places), fs=360, write_dir=str(tmp_path))
    beats = (tmp_path / "beats.atr").rename(tmp_path / f"{MARKUP}.atr")
    report = tmp_path / "report.html"
    records = [record_of_both(tmp_path / "both", 20), arrest, beats, tmp_path / "absent.wav"]
    assert run_analyze(*records, "--report", report) == 2

    assert not re.search(r'(src|href)="(?!data:|#)|<script|url\(', report.read_text())
    browser.open(report.as_uri())
    of_beats = {"HRV spectrum", "Poincaré plot", "DVV plot", "DVV scatter diagram"}
    assert drawn_in(browser, "#record-1") & ALL_PICTURES == ALL_PICTURES - of_beats
    assert drawn_in(browser, "#record-2") & ALL_PICTURES == {"Phase portrait of the ECG"}
    assert drawn_in(browser, "#record-3") & ALL_PICTURES == of_beats

    assert browser.texts("#record-2 h2") == ["Summary", "Rate", "Strips"]
    assert re.match(r"Pause: 8.\d s at 0 min 19 s", browser.text("#record-2 h3"))
    assert re.search(r"!!! Asystole alarm at 0 min 2[345] s", browser.text("#record-2 h3"))
    assert re.search(r"Asystole, first at 0 min 2[345] s", browser.text("#record-2 .urgent"))
    assert not re.search("Recurrence|Phase|variability", browser.text("body"))
    browser.js("for (const each of document.querySelectorAll('details')) each.open = true")
    assert "The median beat and its marks" in drawn_in(browser, "#record-2")
    assert re.search(r"(?s)Rhythm.*no heartbeat.*QRS \d+ ms", browser.text("#record-2 dl"))
    assert "Recurrence plot. Not drawn: it needs heart sounds." in browser.texts(".missing")
    assert "it needs 500 intervals" in browser.text("#record-2 .missing")
    assert f"AUC of {load_card('rqa').patient_wise_auc:.2f}" in browser.text("#record-1")
    assert MARKUP in browser.text("#record-3 h1")
    assert "absent.wav" in browser.text(".failure")
    for size in SIZES:
        browser.resize(*size)
        assert browser.overflow()[0] == 0, size


@pytest.mark.parametrize("samples", [2 * 250, 20 * 250])
def test_a_flat_recording_gives_reasons_and_no_verdict(samples, tmp_path):
    flat = write_ecg(tmp_path / "flat", np.zeros(samples), 250)
    assert run_analyze(flat, "--report", tmp_path / "report.html") == 0
    html = (tmp_path / "report.html").read_text()
    assert html.count("Not drawn") == len(PICTURES) and "<td>normal" not in html


def test_a_strip_is_drawn_at_25_mm_a_second_and_10_mm_a_millivolt():
    ecg_mv = np.full(7 * 250, np.nan, dtype=np.float16)
    ecg_mv[250:501] = np.linspace(0, 1, 251) > 0.5
    with figures.styled():
        image, scale = strip_image(Strip(0, 7, ecg_mv, None, ()), 7)
    svg = base64.b64decode(image.uri.split(",")[1]).decode()
    path = re.search(rf'<path d="([^"]*)"[^>]*stroke: {figures.INK}; stroke-width: 0.8', svg)[1]
    points_mm = np.array(re.findall(r"[\d.]+", path), dtype=float).reshape(-1, 2) * 25.4 / 72
    assert np.ptp(points_mm, axis=0) == pytest.approx([25, 10], abs=0.05)
    assert scale == "25 mm/s, 10 mm/mV, 0.05–40 Hz" and image.width_mm == 180


@pytest.mark.parametrize(
    ("auc", "cleared", "words"),
    [
        (0.9, 0.9, "is validated"),
        (0.9, 0.8, "clears too few"),
        (0.84, 0.9, "not validated"),
        (None, 0.9, "not validated on patients"),
    ],
)
def test_the_word_validated_follows_the_card(auc, cleared, words, monkeypatch):
    card = load_card("rqa").model_copy(
        update={"patient_wise_auc": auc, "parameters": {"healthy_cleared": cleared}}
    )
    monkeypatch.setattr(content, "load_card", lambda name: card)
    assert words in content.validation_of("rqa")


@pytest.mark.parametrize(("name", "cause"), [("a.wav", "end in .html"), ("no/r.html", "no folder")])
def test_a_bad_destination_is_refused_before_any_work(name, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        run_analyze("unread.wav", "--report", tmp_path / name)


def test_an_earlier_report_survives_when_nothing_can_be_analysed(tmp_path):
    report = tmp_path / "report.html"
    report.write_text("earlier")
    assert run_analyze(tmp_path / "absent.wav", "--report", report) == 2
    assert report.read_text() == "earlier"
