"""ISHNE, Kardia, Polar HRM, MATLAB, JSON, and the audio of phones."""

import json
import zlib
from datetime import UTC, datetime

import numpy as np
import pytest
import scipy.io
import soundfile
from scipy.signal import correlate, resample_poly

from drivers.files import open_recording
from tests.drivers.files import writers
from tests.drivers.files.samples import ECG_MV, SOUND, assert_refused, assert_same, ecg_of, pcg_of
from tests.drivers.files.test_text import BEATS_S, RR_MS, saved

TIMES_S = np.arange(len(ECG_MV)) / 250
OTHER_MV = ECG_MV[::-1]
SOUND_16K = resample_poly(SOUND, 8, 1)


def cut(path, share):
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    return path


@pytest.mark.parametrize("counts_all", [False, True])
def test_ishne_gives_each_lead_its_fault_marks_and_the_start(tmp_path, counts_all):
    faulty = np.where(np.arange(1000) == 7, np.nan, OTHER_MV)
    path = writers.ishne(tmp_path / "a.ecg", [ECG_MV, faulty], (6, 15), counts_all=counts_all)
    assert_same(ecg_of(path), ECG_MV, atol=0.002)
    assert_same(ecg_of(path, lead="V5"), faulty, atol=0.002)
    assert open_recording(path).start_time == datetime(2024, 2, 29, 8, 30, 5)
    assert_refused(cut(path, 0.8), "cut short")


@pytest.mark.parametrize("checksum", [sum, zlib.crc32])
def test_kardia_gives_each_lead_and_the_start(tmp_path, checksum):
    path = writers.kardia(tmp_path / "a.atc", [ECG_MV, OTHER_MV], checksum)
    assert_same(ecg_of(path), ECG_MV)
    assert_same(ecg_of(path, lead="II"), OTHER_MV)
    assert open_recording(path).start_time == datetime(2024, 2, 29, 7, 30, 5, 250_000, UTC)
    assert_refused(cut(path, 0.8), "cut short")
    assert_refused(writers.kardia(path, [ECG_MV], lambda _: 1), "checksum is wrong")


def test_a_polar_file_gives_intervals_and_never_takes_rates_for_them(tmp_path):
    assert_same(open_recording(writers.hrm(tmp_path / "a.hrm", RR_MS)).times_s, BEATS_S)
    assert_refused(writers.hrm(tmp_path / "a.hrm", [160] * 50, 5), "mean heart rates", signal="rr")


@pytest.mark.parametrize(
    ("variables", "options", "saving"),
    [
        ({"val": np.rint(1000 * ECG_MV).astype("i2")}, {"rate_hz": 250}, {"format": "4"}),
        ({"noise": OTHER_MV[:500], "ecg": ECG_MV, "Fs": 250}, {}, {"do_compression": True}),
        ({"data": np.column_stack((TIMES_S, ECG_MV))}, {}, {}),
        ({"ECG": {"sex": "F", "rate": 250.0, "data": np.stack((ECG_MV, OTHER_MV))}}, {}, {}),
        ({"x": np.stack((OTHER_MV, ECG_MV)), "labels": ["PPG", "ECG"], "fs": 250}, {}, {}),
    ],
)
def test_matlab_variables_are_read_as_a_table(tmp_path, variables, options, saving):
    scipy.io.savemat(path := tmp_path / "a.mat", variables, **saving)
    assert open_recording(path, **options).rates.ecg_hz == 250
    assert_same(ecg_of(path, **options), ECG_MV)
    assert_refused(cut(path, 0.5), "not a whole MATLAB file", **options)


def test_matlab_7_3_is_read(tmp_path):
    path = writers.matlab_hdf5(tmp_path / "a.mat", ecg=ECG_MV / 1000, fs=250.0, unit="V")
    assert str(open_recording(path).read[0]) == "ECG from ecg, 250 Hz, V"
    assert_same(ecg_of(path), ECG_MV)


def test_a_matlab_file_that_crashes_its_library_is_refused(tmp_path):
    scipy.io.savemat(path := tmp_path / "a.mat", {"ecg": ECG_MV})
    content = bytearray(path.read_bytes())
    content[176:180] = b"\xff\xff\0\0"  # The type of its numbers.
    path.write_bytes(content)
    assert_refused(path, "not a whole MATLAB file")


SAMPLES = [{"t": t, "ecg": value} for t, value in zip(TIMES_S, ECG_MV, strict=True)]


@pytest.mark.parametrize(
    "content",
    [
        {"samplingFrequency": 250, "mainsFrequency": 50, "unit": "uV", "samples": 1000 * ECG_MV},
        {"info": {"fs": 250}, "acc": OTHER_MV, "signals": {"leadI": ECG_MV, "leadII": OTHER_MV}},
        {
            "fs": 250,
            "channels": [{"name": "PPG", "data": OTHER_MV}, {"name": "II", "data": ECG_MV}],
        },
        {"ecg": {"time": TIMES_S, "values": ECG_MV}},
        {"time": dict(enumerate(TIMES_S)), "ecg": dict(reversed(list(enumerate(ECG_MV))))},
        {"readings": {f"-N{n:05}": each for n, each in enumerate(SAMPLES)}},
        {"rate": 250, "data": " ".join(map(str, ECG_MV))},
        np.column_stack((TIMES_S, ECG_MV)),
        SAMPLES,
        [each | {"hr": 72} if n % 99 == 50 else each for n, each in enumerate(SAMPLES)],
        [{"time": f"2024-01-02T10:00:{s['t']:06.3f}Z", "value": str(s["ecg"])} for s in SAMPLES],
    ],
)
def test_json_arrays_are_read_as_a_table(tmp_path, content):
    path = writers.as_json(tmp_path / "a.json", content)
    assert open_recording(path).rates.ecg_hz == 250
    assert_same(ecg_of(path), ECG_MV)
    assert_refused(cut(path, 0.5), "JSON is damaged or cut short")


def test_a_bare_json_array_is_a_signal_or_beats(tmp_path):
    assert_same(ecg_of(writers.as_json(tmp_path / "a.json", ECG_MV), rate_hz=250), ECG_MV)
    assert_same(
        open_recording(writers.as_json(tmp_path / "a.json", {"rr": RR_MS})).times_s, BEATS_S
    )
    assert_refused(
        writers.as_json(tmp_path / "a.json", {"name": "x"}), "no array of numbers, only name"
    )


def test_movesense_packets_keep_their_gap_and_their_scale(tmp_path):
    counts = np.rint(ECG_MV / 0.38147e-3).astype(int)
    data = [
        {"ecg": {"Samples": counts[n : n + 16], "Timestamp": 4 * n}} for n in range(0, 1000, 16)
    ]
    data[30:32] = [{"acc": {"ArrayAcc": [{"x": 1, "y": 2}], "Timestamp": 7}}]
    expected = np.where((np.arange(1000) // 32) == 15, np.nan, ECG_MV)
    assert_same(ecg_of(writers.as_json(tmp_path / "a.json", {"data": data})), expected, atol=1e-3)


def test_one_odd_line_of_json_lines_costs_one_sample(tmp_path, caplog):
    lines = list(map(json.dumps, SAMPLES))
    lines[500] = lines[500][:9]
    assert_same(ecg_of(saved(tmp_path, lines, "a.jsonl")), np.where(TIMES_S == 2, np.nan, ECG_MV))
    assert "line 501" in caplog.text


def assert_sounds_like(found, expected):
    """A codec may add some silence at either end."""
    assert abs(len(found) - len(expected)) < 0.2 * 16_000
    assert correlate(found, expected).max() / np.sum(expected**2) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(
    ("name", "codec"),
    [("a.m4a", "aac"), ("b.m4a", "alac"), ("a.aac", "aac"), ("a.webm", "libopus")],
)
def test_phone_audio_is_a_heart_sound_and_its_dead_channel_is_passed_over(tmp_path, name, codec):
    path = writers.phone_audio(tmp_path / name, [0 * SOUND_16K, SOUND_16K], 16_000, codec)
    rate_hz = open_recording(path).rates.pcg_hz
    assert_sounds_like(resample_poly(pcg_of(path), 16_000, int(rate_hz)), SOUND_16K)


@pytest.mark.parametrize(
    ("name", "codec", "options"),
    [("a.m4a", "aac", {}), ("a.m4a", "aac", {"movflags": "faststart"}), ("a.webm", "libopus", {})],
)
def test_cut_phone_audio_is_refused(tmp_path, name, codec, options):
    path = writers.phone_audio(tmp_path / name, [SOUND_16K], 16_000, codec, **options)
    assert_refused(cut(path, 0.5), "cut short")


def test_a_browser_s_recording_has_no_length_and_keeps_its_pause(tmp_path):
    path = writers.phone_audio(tmp_path / "a.webm", [SOUND_16K], 16_000, "libopus", 2, live="1")
    assert open_recording(path).duration_s == pytest.approx(5, abs=0.05)
    assert np.isnan(pcg_of(path)).sum() / 48_000 == pytest.approx(1, abs=0.01)


def test_an_mp3_needs_no_tag(tmp_path):
    soundfile.write(path := tmp_path / "a.mp3", SOUND_16K, 16_000)
    assert not path.read_bytes().startswith(b"ID3")
    assert_sounds_like(pcg_of(path), SOUND_16K)
