"""However it is written, a file gives the clean result or a refusal that names the cause."""

import numpy as np
from scipy.signal import find_peaks

from drivers.files import open_recording
from dsp.errors import InputError
from tests.drivers.files.layouts import RATE_HZ, random_beat_file, random_ecg_file

# An interval that is so far off, or a rate, changes no verdict.
TIMING_S, RATE_SHARE = 0.05, 0.005
AMBIGUOUS = ("decimal comma or two columns",)


def peaks_of(ecg_mv):
    return find_peaks(np.nan_to_num(ecg_mv), height=0.6, distance=50)[0]


def check_ecg(path, written):
    recording = open_recording(path, **written.options)
    found = np.concatenate([chunk.ecg.samples for chunk in recording.chunks()])
    expected, rate_hz = written.expected, recording.rates.ecg_hz
    assert abs(rate_hz / RATE_HZ - 1) <= RATE_SHARE
    assert abs(recording.duration_s - len(expected) / RATE_HZ) <= TIMING_S
    # Every sample is there, in order, but for two on each damaged line.
    present, clean = (each[~np.isnan(each)] for each in (found, expected))
    assert abs(len(present) - len(clean)) <= 2 * written.damaged
    if not written.damaged:
        np.testing.assert_allclose(present, clean, atol=1e-9)
    peaks_s = peaks_of(found) / rate_hz
    misses_s = np.abs(peaks_s[:, None] - peaks_of(expected) / RATE_HZ)
    assert misses_s.min(axis=0).max() <= TIMING_S
    assert len(peaks_s) <= misses_s.shape[1] + written.damaged


def check_beats(path, written):
    np.testing.assert_allclose(open_recording(path, **written.options).times_s, written.expected)


def outcome(path, written, check):
    path.write_bytes(written.content)
    try:
        check(path, written)
    except InputError as error:
        return "refused" if any(cause in str(error) for cause in AMBIGUOUS) else str(error)
    except AssertionError as error:
        return f"misread: {error}"
    return "clean"


def assert_all_clean_or_refused(folder, write, check, count):
    outcomes = {seed: outcome(folder / "a.txt", write(seed), check) for seed in range(count)}
    wrong = {seed: said for seed, said in outcomes.items() if said not in ("clean", "refused")}
    assert not wrong, [write(seed).about for seed in wrong]
    assert list(outcomes.values()).count("clean") >= 0.97 * count


def test_an_ecg_in_any_layout_gives_the_clean_result(tmp_path):
    assert_all_clean_or_refused(tmp_path, random_ecg_file, check_ecg, 80)


def test_beats_in_any_layout_give_the_clean_result(tmp_path):
    assert_all_clean_or_refused(tmp_path, random_beat_file, check_beats, 200)
