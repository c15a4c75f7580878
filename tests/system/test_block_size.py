import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from device.analysis import analyze
from device.sink import Sink
from drivers.simulator import Scene
from models.training.datasets import load_signals
from tests.conftest import DATA
from tests.support.recordings import ArrayRecording
from tests.support.simulated import ecg_and_sound

DURATION_S = 30


@pytest.fixture(scope="module")
def patient():
    """A real record where there is one: its noise shows a difference sooner."""
    if DATA.is_dir():
        return load_signals(DATA / "ecg-pcg/a0005")
    return ecg_and_sound(Scene("", 35))


@pytest.fixture(scope="module")
def signals(patient):
    """With a gap in each signal, and a stop of the heart to raise alarms."""
    ecg_mv, pcg = patient[0][: DURATION_S * 250].copy(), patient[1][: DURATION_S * 2000].copy()
    ecg_mv[3300:3340] = pcg[30_000:30_500] = np.nan
    ecg_mv[18 * 250 : 25 * 250] = ecg_mv[18 * 250]
    pcg[18 * 2000 : 25 * 2000] = 0
    return ecg_mv, pcg


class Everything(Sink):
    def __init__(self):
        self.messages = []

    def on_message(self, message):
        self.messages.append(message.model_dump_json())


def outcome(recording):
    sink = Everything()
    analysis = analyze(recording, sinks=[sink])
    return analysis.beats, analysis.sounds, sink.messages


@pytest.fixture(scope="module")
def in_one_block(signals):
    beats, sounds, messages = outcome(ArrayRecording(*signals))
    assert beats and sounds
    assert any("asystole" in message for message in messages)
    return beats, sounds, messages


@settings(max_examples=15)
@given(
    st.lists(st.integers(0, DURATION_S * 250), max_size=40),
    st.lists(st.integers(0, DURATION_S * 2000), max_size=40),
)
@example(list(range(0, DURATION_S * 250, 7)), list(range(0, DURATION_S * 2000, 56)))
def test_block_size_changes_no_beat_sound_or_message(signals, in_one_block, ecg_cuts, pcg_cuts):
    assert outcome(ArrayRecording(*signals, ecg_cuts, pcg_cuts)) == in_one_block


@pytest.fixture(scope="module")
def clean(patient):
    return analyze(ArrayRecording(*patient))


HOSTILE = [np.nan, np.inf, -np.inf, 1e300, 9e5, -9e5, 400.0, 0.0, 1e-300]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=15)
@given(
    st.lists(
        st.tuples(
            st.floats(0, 8),
            st.sampled_from([0.004, 0.1, 2.0]),
            st.sampled_from(HOSTILE),
            st.booleans(),
        ),
        min_size=1,
        max_size=5,
    )
)
def test_hostile_values_crash_no_stage_and_leave_none_poisoned(patient, clean, spans):
    ecg_mv, pcg = map(np.copy, patient)
    for start_s, length_s, value, is_step in spans:
        for samples, rate_hz in ((ecg_mv, 250), (pcg, 2000)):
            start, stop = int(start_s * rate_hz), int((start_s + length_s) * rate_hz) + 1
            if is_step and abs(value) == 400:
                samples[start:] += value
            else:
                samples[start:stop] = value
    hit = analyze(ArrayRecording(ecg_mv, pcg))

    def late(times_s):
        return [t for t in times_s if 25 < t < 34]

    expected = late(beat.t for beat in clean.beats)
    assert late(beat.t for beat in hit.beats) == pytest.approx(expected, abs=0.05)
    assert len(late(sound.start_t for sound in hit.sounds)) >= len(expected) > 5
    assert not [finding for finding in hit.findings if "failed" in (finding.reason or "")]
