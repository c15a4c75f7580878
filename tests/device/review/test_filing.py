"""The PDF and the FHIR Bundle."""

import base64
import json

import numpy as np
import pypdfium2
import pytest
import soundfile
from fhir.resources.R4B.bundle import Bundle

from tests.device.review.reviewing import EVENTFUL, analysed, record_of
from tests.models.sounds.signals import heart
from tests.support.command import cardiopi


def words_in(pdf):
    pages = pypdfium2.PdfDocument(pdf)
    return " ".join(" ".join(page.get_textpage().get_text_range() for page in pages).split())


@pytest.fixture(scope="module")
def filed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("filed")
    record = record_of(folder / "holter", *EVENTFUL)
    return folder, analysed(record, "--report", folder / "a.pdf", "--fhir", folder / "a.json")


def test_the_pdf_says_what_was_found_on_paper_of_25_mm_a_second(filed):
    folder, found = filed
    words = words_in(folder / "a.pdf")
    assert f"{found['statistics']['ventricular_beats']} beats" in words
    assert "an automatic analysis" in words and "Signature" not in words
    px_per_mm = 20
    pixels = pypdfium2.PdfDocument(folder / "a.pdf")[1].render(px_per_mm * 25.4 / 72).to_numpy()
    blue, green, red = np.moveaxis(pixels[..., :3].astype(int), 2, 0)
    is_major = (abs(red - 0xEF) < 6) & (abs(green - 0xB0) < 12) & (abs(blue - 0xB0) < 12)
    is_line = is_major.sum(axis=0) > 20 * px_per_mm
    lines_mm = np.flatnonzero(np.diff(is_line.astype(int)) == 1) / px_per_mm
    assert len(lines_mm) > 30 and np.diff(lines_mm) == pytest.approx(5, abs=0.11)
    assert lines_mm[30] - lines_mm[0] == pytest.approx(150, abs=0.2)


def test_the_bundle_is_valid_and_holds_the_measures_and_the_pdf(filed):
    folder, found = filed
    bundle = Bundle.model_validate_json((folder / "a.json").read_text())
    by_url = {entry.fullUrl: entry.resource for entry in bundle.entry}
    report = bundle.entry[0].resource
    assert report.status == "preliminary" and "Ventricular tachycardia" in report.conclusion
    assert report.subject.reference in by_url
    observed = [by_url[result.reference] for result in report.result]
    values = {each.code.coding[0].code: float(each.valueQuantity.value) for each in observed}
    assert values["8867-4"] == found["heart_rate_bpm"]
    assert values["76126-2"] == found["statistics"]["ventricular_beats"]
    assert values["8633-0"] == found["measurements"]["qrs_ms"]
    form = json.loads((folder / "a.json").read_text())["entry"][0]["resource"]["presentedForm"][0]
    assert words_in(base64.b64decode(form["data"])) == words_in(folder / "a.pdf")


def test_an_unread_signal_is_filed_with_no_counts(tmp_path):
    np.savetxt(tmp_path / "a.csv", np.random.default_rng(0).normal(0, 0.5, 5000), header="ECG (mV)")
    analysed(tmp_path / "a.csv", "--rate", 250, "--fhir", tmp_path / "a.json")
    assert "76126-2" not in (tmp_path / "a.json").read_text()


def test_the_slip_is_one_page(tmp_path):
    for spot in ("AV", "PV", "TV", "MV"):
        soundfile.write(tmp_path / f"ana_{spot}.wav", heart(12), 2000)
    assert cardiopi("analyze", "--visit", tmp_path, "--report", tmp_path / "a.pdf").returncode == 0
    assert len(pypdfium2.PdfDocument(tmp_path / "a.pdf")) == 1
    assert "Screened by" in words_in(tmp_path / "a.pdf")


@pytest.mark.parametrize(("option", "name"), [("--fhir", "a.json"), ("--features", "a.csv")])
def test_a_recording_is_never_written_over(tmp_path, option, name):
    (tmp_path / name).write_text("812\n790\n")
    done = cardiopi("analyze", option, tmp_path / name, tmp_path / f"other{name}")
    assert done.returncode == 2 and (tmp_path / name).read_text() == "812\n790\n"
