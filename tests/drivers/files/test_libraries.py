"""The formats that come from libraries."""

import zipfile
from datetime import datetime, timedelta

import numpy as np
import pytest
from pydicom.examples import get_path

from drivers.files import open_recording
from drivers.files.formats.cart_xml import STANDARD_LEADS
from tests.drivers.files import writers
from tests.drivers.files.samples import ECG_MV, assert_refused, assert_same, ecg_of
from tests.support.alarms import analysis_of

LEADS = {
    name: ECG_MV * (k + 1) / 2 * (-1) ** (k + 1) for k, name in enumerate(STANDARD_LEADS.split())
}
CARTS = [writers.dicom, writers.muse, writers.annotated_ecg, writers.philips]
TIMES_S = np.arange(len(ECG_MV)) / 250
ROWS = list(zip(TIMES_S, ECG_MV, strict=True))
HEADER = ("Time (s)", "ECG (mV)")


@pytest.mark.parametrize("write", CARTS)
def test_a_cart_gives_the_rhythm_of_lead_two_or_of_any_that_is_asked_for(tmp_path, write):
    path = write(tmp_path / "export", LEADS)
    recording = open_recording(path)
    assert (recording.rates.ecg_hz, recording.start_time) == (250, datetime(2024, 3, 14, 10))
    assert_same(ecg_of(path), LEADS["II"], atol=0.003)
    for name in ("aVL", "V5"):
        assert_same(ecg_of(path, lead=name), LEADS[name], atol=0.003)
    path.write_bytes(path.read_bytes()[:-2000])
    assert_refused(path, "it is not")


def test_a_real_carts_dicom_gives_the_rate_that_the_cart_measured():
    analysis = analysis_of(open_recording(get_path("waveform")))
    assert (analysis.read[0].column, analysis.duration_s, analysis.alerts) == ("Lead II", 10, [])
    assert analysis.heart_rate_bpm == pytest.approx(60_000 / 982, abs=2)


def test_xml_expands_no_entity_and_another_kind_is_named(tmp_path):
    (path := tmp_path / "a.xml").write_text(
        '<!DOCTYPE r [<!ENTITY a "1">]><RestingECG>&a;</RestingECG>'
    )
    assert_refused(path, "entities")
    path.write_text('<?xml version="1.0"?><HealthData/>')
    assert_refused(path, "of the kind 'HealthData'")


@pytest.mark.parametrize(
    "sheets",
    [
        {"a": [HEADER, *ROWS]},
        {"Notes": [("The ECG is on the next sheet",)] * 40, "b": [HEADER, *ROWS]},
        {
            "a": [
                (),
                (None, "Ward 3"),
                (),
                *((None, *row) for row in (HEADER, *ROWS)),
                (None, "End"),
            ]
        },
        {
            "a": [
                HEADER,
                *((f"{t:.3f}".replace(".", ","), str(mv).replace(".", ",")) for t, mv in ROWS),
            ]
        },
        {
            "a": [
                ("Time", HEADER[1]),
                *((datetime(2024, 3, 1) + timedelta(0, t), v) for t, v in ROWS),
            ]
        },
        {"a": [("Sample rate", 250), HEADER[1:], *((mv,) for mv in ECG_MV)]},
        {"a": [(f"{a},{b}",) for a, b in (HEADER, *ROWS)]},
    ],
    ids=["plain", "second sheet", "margins", "text", "dates", "a rate", "all in one column"],
)
def test_a_workbook_reads_like_the_clean_table(tmp_path, sheets):
    path = writers.workbook(tmp_path / "a.xlsx", **sheets)
    assert open_recording(path).rates.ecg_hz == 250
    assert_same(ecg_of(path), ECG_MV)


def test_a_workbook_that_would_unpack_past_the_limit_is_refused(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED, True, 1) as book:
        book.writestr("xl/workbook.xml", bytes(2**27 + 1))
    assert_refused(path, "more than the limit")


def test_numpy_arrays_are_read_and_a_pickle_is_not(tmp_path):
    np.savez_compressed(tmp_path / "a.npz", ecg=ECG_MV, fs=250.0)
    np.save(tmp_path / "b.npy", np.array(ROWS))
    np.save(tmp_path / "c.npy", np.array(ROWS, [("time", "f8"), ("ecg", "f8")]))
    for name in ("a.npz", "b.npy", "c.npy"):
        assert_same(ecg_of(tmp_path / name), ECG_MV)
    np.savez(tmp_path / "d.npz", ecg=np.array([{}], object))
    assert_refused(tmp_path / "d.npz", "pickled")


def test_a_stopped_timer_is_a_gap_in_a_watchs_intervals(tmp_path):
    rr_ms = 800 + np.arange(43) % 7
    beats = open_recording(writers.fit(tmp_path / "a.fit", rr_ms, stop_s=60))
    assert beats.times_s[-1] == pytest.approx(rr_ms.sum() / 1000 + 60)
    assert (len(beats.times_s), len(beats.after_gaps_s)) == (44, 1)
    assert_refused(writers.fit(tmp_path / "b.fit", []), "Log HRV")
