"""Drives a Recorder with ticks and messages whose every value is known."""

from datetime import UTC, datetime

import numpy as np

from device.clock import recorded_clock
from device.messages import Alert, Finding, Vitals
from device.recorder.history import History
from device.recorder.recorder import Recorder
from device.recorder.settings import RecorderSettings
from dsp.ecg.beats import Beat, EcgTick
from dsp.ecg.heart import Heart
from dsp.signals import Block, Flag
from dsp.tick import Tick

START = datetime(2026, 3, 1, 23, 59, 50, 250_000, tzinfo=UTC)
CLOCK = recorded_clock(START)


def ecg_mv(start_t, end_t):
    """Whole microvolts that tell their own place, and compress about as a real ECG does."""
    n = np.arange(round(start_t * 250), round(end_t * 250))
    return (n * n % 251 + n % 1000 - 600) / 1000


def sound(start_t, end_t):
    n = np.arange(round(start_t * 2000), round(end_t * 2000))
    return (n * n % 4093 - 2000) / 2**15


def tick(number, flag=Flag.OK):
    start_t, t = number / 5, (number + 1) / 5
    beats = (Beat(t - 0.3, "NV"[number // 5 % 2], 1.0),) if number % 5 == 4 else ()
    ecg = Block.of(ecg_mv(start_t, t), flag)
    return Tick(
        t,
        EcgTick(ecg.samples, flag, "good", beats, 60.0, Heart()),
        None,
        ecg,
        Block.of(sound(start_t, t)),
    )


def alert(t, state="raised", episode=None, clock=CLOCK):
    return Alert(
        device="bed",
        t=t,
        time=clock(t),
        id=f"{t}-{state}",
        episode=episode or f"pause-{t}",
        kind="pause",
        state=state,
        priority="medium",
        onset_t=t - 3,
        message="No beat, for 3 s",
        evidence={"pause_s": 3.0},
    )


def finding(t):
    return Finding(
        device="bed",
        t=t,
        time=CLOCK(t),
        id=f"f{t}",
        method="murmur",
        label="absent",
        score=0.1,
        validated=True,
        features={"loudness": 2},
    )


def feed(recorder, start_s, end_s, messages=(), clock=CLOCK, flag=Flag.OK):
    for number in range(round(5 * start_s), round(5 * end_s)):
        recorder.on_tick(sent := tick(number, flag))
        for message in messages:
            if message.t == sent.t:
                recorder.on_message(message)
        if number % 5 == 4:
            recorder.on_message(
                Vitals(
                    device="bed",
                    t=sent.t,
                    time=clock(sent.t),
                    heart_rate_bpm=60.1 + sent.t % 7,
                    heart_rate_source="ecg",
                    ecg_quality="good",
                    pcg_quality="absent",
                )
            )


def open_recorder(folder, lossless=True, **settings):
    return Recorder(folder, RecorderSettings(**settings), lossless=lossless)


def record(folder, duration_s, messages=(), clock=CLOCK, **settings):
    recorder = open_recorder(folder, **settings)
    feed(recorder, 0, duration_s, messages, clock)
    recorder.close()
    assert recorder.fault is None or "near their size cap" in recorder.fault
    return last_run(folder)


def last_run(folder):
    return list(History(folder).runs().values())[-1]


def assert_holds_ecg(stretch, start_t, end_t):
    assert stretch.start_t == start_t
    np.testing.assert_array_equal(stretch.ecg.samples, ecg_mv(start_t, end_t))
