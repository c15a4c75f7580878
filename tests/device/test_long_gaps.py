from dataclasses import dataclass

import numpy as np
import pytest
from scipy.signal import resample_poly

from device.analysis import analyze
from device.sink import Sink
from drivers.recording import BeatSeries
from drivers.simulator import Scene, SimulatedPatient
from dsp.signals import Block, Chunk, Flag, Rates
from models.live import beat_series, stage

RATES = Rates(360, 2000, 20)


@dataclass
class Interrupted:
    """Twenty seconds of a patient, a gap, and twenty more, in which the heart stops."""

    gap_s: int
    flag: Flag = Flag.LOST
    name, rates, start_time = "interrupted", RATES, None

    @property
    def duration_s(self):
        return self.gap_s + 40

    def chunks(self):
        script = [Scene("Well", 32), Scene("Arrest", 8, "asystole")]
        patient = SimulatedPatient(script, impedance=True)
        ecg, pcg, resp = (
            np.concatenate([getattr(chunk, name).samples for chunk in patient.chunks()])
            for name in ("ecg", "pcg", "resp")
        )
        resp = resample_poly(resp, 20, int(patient.rates.resp_hz))
        halves = zip(
            *(np.split(s, 2) for s in (resample_poly(ecg, 36, 25), pcg, resp)), strict=True
        )
        yield Chunk(*map(Block.of, next(halves)))
        gap = Chunk(*(Block.missing(59 * hz, self.flag) for hz in (360, 2000, 20)))
        yield from [gap] * (self.gap_s // 59)
        yield Chunk(*map(Block.of, next(halves)))


class TickCount(Sink):
    count = 0

    def on_tick(self, tick):
        self.count += 1


def outcome(recording):
    result = analyze(recording, sinks=[ticks := TickCount()])
    alerts = [(a.kind, a.state, a.t, a.onset_t) for a in result.alerts if a.kind != "screening"]
    return ticks.count, (result.duration_s, result.beats, result.sounds, result.events, alerts)


@pytest.mark.parametrize("flag", [Flag.LOST, Flag.LEAD_OFF])
def test_leaving_out_the_ticks_of_a_gap_changes_no_beat_event_or_alarm(monkeypatch, flag):
    fewer, found = outcome(Interrupted(8 * 59, flag))
    monkeypatch.setattr(stage, "SETTLING_TICKS", 10**9)
    every, expected = outcome(Interrupted(8 * 59, flag))
    assert fewer < every - 1000
    assert found == expected
    assert [alert[:2] for alert in found[-1]].count(("asystole", "raised")) == 1


def test_a_gap_of_days_takes_few_ticks_and_stays_unreadable():
    gap_s = 59 * 5000
    ticks, (duration_s, _, _, events, alerts) = outcome(Interrupted(gap_s))
    assert ticks < 2000
    assert duration_s == gap_s + 40
    assert (events[0].kind, round(events[0].end_t - events[0].start_t)) == ("unreadable", gap_s)
    assert [round(a[2] - gap_s, -1) for a in alerts if a[0] == "asystole"] == [40]


def test_the_beats_ahead_of_a_long_hole_are_still_judged(monkeypatch):
    beats_s = np.cumsum(np.random.default_rng(0).normal(0.9, 0.03, 1400))
    series = BeatSeries("hole", np.concatenate((beats_s, 12_000 + beats_s[:30])))
    ticks, found = outcome(series)
    judged = [(f.t, f.label) for f in analyze(series).findings if f.method == "hrv"]
    assert ticks < 10_000
    assert judged[0][0] == 5400
    assert judged[0][1] != "unknown"
    monkeypatch.setattr(beat_series, "SETTLING_TICKS", 10**9)
    assert found == outcome(series)[1]


def test_no_interval_is_measured_across_beats_that_were_left_out():
    beats = beat_series.beats_of(np.array([0.0, 0.8, 2.4, 3.2]), {2.4})
    assert [beat.rr_s for beat in beats] == [None, 0.8, None, 0.8]
