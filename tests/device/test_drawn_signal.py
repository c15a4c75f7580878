"""The ST segment is drawn where it is, on the trace, the strips and the `strip` topic."""

import numpy as np
import pytest

from device.analysis import analyze
from device.messages import Strip as StripMessage
from device.recorder.payloads import Stretch
from device.sink import Sink
from device.web.strips import Strip, StripCutter
from dsp.ecg.drawing import drawn
from dsp.signals import NO_SAMPLES, Block
from tests.support.recordings import ArrayRecording

TOLERANCE_MV = 0.05  # Half of the least shift that a doctor acts on.
RATE_HZ = 250
PR_S, ST_S = -0.07, 0.11  # From the R wave.


def ecg_mv(st_mv, rate_bpm, r_mv, offset_mv, duration_s=40, still_s=8):
    """Beats and then an arrest, so that a strip is published. Also the beats' times."""
    t = np.arange((duration_s + still_s) * RATE_HZ) / RATE_HZ
    beats_t, signal_mv = np.arange(0.5, duration_s, 60 / rate_bpm), np.full(len(t), offset_mv)
    corners_s = [-0.18, -0.14, -0.1, -0.04, 0, 0.03, 0.05, 0.14, 0.22, 0.3]
    corners_mv = [0, 0.12, 0, 0, r_mv, -0.2, st_mv, st_mv, st_mv + 0.3, 0]
    for beat_t in beats_t:
        signal_mv += np.interp(t - beat_t, corners_s, corners_mv)
    return signal_mv + np.random.default_rng(0).normal(0, 0.003, len(t)), beats_t


def st_levels_mv(samples_mv, start_t, beats_t):
    t = start_t + np.arange(len(samples_mv)) / RATE_HZ
    shown_t = beats_t[(beats_t > t[0] + 0.3) & (beats_t < t[-1] - 0.3)]
    assert len(shown_t) >= 3
    return np.interp(shown_t + ST_S, t, samples_mv) - np.interp(shown_t + PR_S, t, samples_mv)


class Screen(Sink):
    def __init__(self):
        self.cutter, self.published = StripCutter(1), []

    def on_tick(self, tick):
        self.cutter.push(tick)

    def on_message(self, message):
        self.published += [message] * isinstance(message, StripMessage)


@pytest.mark.parametrize(
    ("st_mv", "rate_bpm", "r_mv", "offset_mv"),
    [(0.2, 70, 1.2, 0.0), (0.0, 50, 3.0, 4.0), (-0.2, 115, 1.0, -2.0), (0.5, 60, -1.5, 0.7)],
)
def test_st_is_drawn_true_everywhere(st_mv, rate_bpm, r_mv, offset_mv):
    signal_mv, beats_t = ecg_mv(st_mv, rate_bpm, r_mv, offset_mv)
    analyze(ArrayRecording(signal_mv), sinks=[screen := Screen()])
    live = screen.cutter.since(0).as_json()
    stored = Strip.of_stretch(Stretch(0.0, Block.of(signal_mv), NO_SAMPLES, ())).as_json()
    (published,) = screen.published
    for samples_mv, start_t, band_hz in (
        (live["ecg"], live["start_t"], live["band_hz"]),
        (stored["ecg"], stored["start_t"], stored["band_hz"]),
        (published.samples, published.start_t, published.band_hz),
    ):
        levels_mv = st_levels_mv(np.array(samples_mv, float), start_t, beats_t)
        assert np.abs(levels_mv - st_mv).max() < TOLERANCE_MV
        assert tuple(band_hz) == (0.05, 40)


def test_the_trace_is_back_on_the_paper_within_2_s_of_a_jump_and_true_again():
    signal_mv, beats_t = ecg_mv(0.2, 70, 1.2, 0.0)
    signal_mv[10 * RATE_HZ :] += 6
    after_mv = drawn(signal_mv)[12 * RATE_HZ :]
    assert np.abs(after_mv).max() < 2
    assert np.abs(st_levels_mv(after_mv, 12, beats_t) - 0.2).max() < TOLERANCE_MV
