from datetime import date, datetime, time

import edfio
import numpy as np
import pyedflib
import pytest

from drivers.files import open_recording
from dsp.signals import Rates
from tests.drivers.files.samples import ECG_MV, SOUND, assert_refused, assert_same, ecg_of, pcg_of


def write(folder, unit="mV", per_mv=1, plus=True):
    signals = [
        edfio.EdfSignal(np.arange(400.0), 100, label="EEG Fpz-Cz", physical_dimension="uV"),
        edfio.EdfSignal(ECG_MV * per_mv, 250, label="ECG II", physical_dimension=unit),
        edfio.EdfSignal(SOUND, 2000, label="Heart sound", physical_range=(-1, 1)),
    ]
    edfio.Edf(
        signals,
        recording=edfio.Recording(startdate=date(2024, 2, 29)),
        starttime=time(8, 30, 5, 500_000 if plus else 0),
        annotations=[edfio.EdfAnnotation(1, None, "note")] if plus else None,
    ).write(folder / "a.edf")
    return folder / "a.edf"


def patch(path, at, text):
    content = path.read_bytes()
    path.write_bytes(content[:at] + text.encode() + content[at + len(text) :])
    return path


@pytest.mark.parametrize("plus", [False, True])
@pytest.mark.parametrize(("unit", "per_mv"), [("mV", 1), ("uV", 1000), ("V", 0.001)])
def test_the_ecg_and_the_sound_are_found_among_other_signals(tmp_path, unit, per_mv, plus):
    recording = open_recording(path := write(tmp_path, unit, per_mv, plus))
    assert (recording.rates, recording.duration_s) == (Rates(250, 2000), 4)
    assert recording.start_time == datetime(2024, 2, 29, 8, 30, 5, 500_000 * plus)
    assert_same(ecg_of(path, lead="II"), ECG_MV, atol=1e-4)
    assert_same(pcg_of(path), SOUND, atol=1e-4)


def test_bdf_is_read(tmp_path):
    headers = pyedflib.highlevel.make_signal_headers(["EKG"], "mV", 250, -5, 5, -(2**23), 2**23 - 1)
    pyedflib.highlevel.write_edf(str(path := tmp_path / "a.bdf"), [ECG_MV], headers)
    assert_same(ecg_of(path), ECG_MV, atol=1e-6)


def test_a_discontinuous_file_keeps_its_gap(tmp_path):
    path = patch(write(tmp_path), 192, "EDF+D")
    path.write_bytes(path.read_bytes().replace(b"+3.5\x14\x14", b"+9.5\x14\x14"))
    assert open_recording(path).duration_s == 10
    assert_same(ecg_of(path), np.insert(ECG_MV, 750, np.full(1500, np.nan)), atol=1e-4)


def test_a_file_that_was_never_closed_is_read_to_its_end(tmp_path):
    assert_same(ecg_of(patch(write(tmp_path), 236, "-1")), ECG_MV, atol=1e-4)


@pytest.mark.parametrize(
    ("at", "text", "cause"),
    [
        (236, "5", "cut short: it holds 4 of the 5 records"),
        (236, "99999999", "days"),
        (244, "0.0001", "sample rate"),
        (244, "0", "record duration"),
        (252, "9999", "9999 signals"),
        (252, "many", "'many' as the number of signals"),
        (256 + 4 * 216, "99999999", "samples in a record"),
    ],
)
def test_a_wrong_header_is_refused_at_once(tmp_path, at, text, cause):
    assert_refused(patch(write(tmp_path), at, text), cause)
