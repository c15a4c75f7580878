"""Scripted ticks, and the ECG alarms that a bedside would show for them."""

from dataclasses import replace

import numpy as np

from device.alarms.board import AlarmBoard
from device.alarms.engine import AlarmEngine, signal_rules
from device.alarms.limits import Limits
from device.alarms.rules import arrest, brief_rate, ecg_signal, rate, ventricular
from dsp.ecg.rate import HeartRate
from dsp.ecg.tick import Beat, EcgTick, VentricularRun
from dsp.pcg.tick import PcgTick, Sound
from dsp.signals import ECG_TICK_SAMPLES, PCG_TICK_SAMPLES, TICKS_PER_S, Flag
from dsp.tick import Tick
from models.rhythm.follower import RhythmFollower
from tests.support.messages import origin

RULES = (*arrest.RULES, *brief_rate.RULES, *ecg_signal.RULES, *rate.RULES, *ventricular.RULES)
FLAT = np.zeros(ECG_TICK_SAMPLES)
TONE = np.sin(np.arange(PCG_TICK_SAMPLES) * np.pi / 20)


class Script:
    def __init__(self, trace=FLAT):
        self.ticks = []
        self._trace = trace
        self._rate = HeartRate()
        self._beat_t = None
        self._sound_t, self._cycle_s = 0.0, 0.8

    @property
    def t(self):
        return len(self.ticks) / TICKS_PER_S

    def beats(self, seconds, bpm=75, labels="N", run=False, heard=False, noisy=False, **of_beats):
        times_s = list(self.t + np.arange(60 / bpm, seconds + 1e-6, 60 / bpm) - 1e-3)
        done = []
        for _ in range(round(seconds * TICKS_PER_S)):
            beats = []
            while times_s and times_s[0] <= self.t + 1 / TICKS_PER_S:
                t = times_s.pop(0)
                rr_s = None if self._beat_t is None else t - self._beat_t
                beats.append(Beat(t, labels[len(done) % len(labels)], rr_s, **of_beats))
                self._rate.add(beats[-1])
                self._beat_t = self._sound_t = t
                self._cycle_s = 60 / bpm
                done.append(t)
            found = VentricularRun(tuple(done[-24:])) if run and done else None
            self._add(
                heard,
                beats=tuple(beats),
                ventricular_run=found,
                quality="poor" if noisy else "good",
            )
        return self

    def flat(self, seconds, heard=False, heard_bpm=None):
        """What is heard goes on at the pace of the last beats, unless another is given."""
        self._cycle_s = 60 / heard_bpm if heard_bpm else self._cycle_s
        for _ in range(round(seconds * TICKS_PER_S)):
            self._add(heard)
        return self

    def noise(self, seconds):
        return self._unreadable(seconds, quality="poor")

    def gap(self, seconds, flag=Flag.LOST, samples=ECG_TICK_SAMPLES):
        trace_mv = np.where(np.arange(len(self._trace)) < samples, np.nan, 0.0)
        return self._unreadable(seconds, quality="absent", flag=flag, trace_mv=trace_mv)

    def fibrillation(self, seconds):
        for count in range(1, round(seconds * TICKS_PER_S) + 1):
            self._unreadable(1 / TICKS_PER_S, fibrillation_s=count / TICKS_PER_S)
        return self

    def _unreadable(self, seconds, **fields):
        self._beat_t = None
        for _ in range(round(seconds * TICKS_PER_S)):
            self._add(**fields)
        return self

    def _add(self, heard=False, **fields):
        t, sounds = (len(self.ticks) + 1) / TICKS_PER_S, ()
        if self._sound_t + 0.06 <= t:
            sounds = (Sound("S1", self._sound_t, self._sound_t + 0.06),)
            self._sound_t += self._cycle_s
        pcg = PcgTick(TONE, Flag.OK, "absent")
        if heard:
            pcg = PcgTick(TONE, Flag.OK, "good", sounds=sounds, beating=True)
        ecg = EcgTick(self._trace, Flag.OK, "good", (), self._rate.at(t))
        self.ticks.append(Tick(t, replace(ecg, **fields), pcg))


def news(ticks, acknowledged_t=None, **limits):
    """Per tick, the alerts that it brings and how things then stand."""
    limits, board, active = Limits(**limits), AlarmBoard(origin()), None
    follower = RhythmFollower(limits.asystole_s)
    engine = AlarmEngine(board, [rule for rule in signal_rules(limits) if type(rule) in RULES])
    for tick in ticks:
        if tick.t == acknowledged_t:
            board.acknowledge(None, tick.t)
        engine.push(replace(tick, rhythm=follower.push(tick)))
        *alerts, active = board.take_news(tick.t) or [active]
        yield alerts, active


def shown(ticks, **options):
    return ({alert.kind for alert in active.alerts} for _, active in news(ticks, **options))


def heard(ticks, **options):
    return (active.sounding for _, active in news(ticks, **options))


def clears(ticks, **options):
    found = (alert for alerts, _ in news(ticks, **options) for alert in alerts)
    return {alert.kind: alert for alert in found if alert.state == "cleared"}


def episodes(ticks, **limits):
    """Each alarm as [kind, raised at, cleared at or None]."""
    found, active = [], {}
    for tick, kinds in zip(ticks, shown(ticks, **limits), strict=True):
        for kind in active.keys() - kinds:
            active.pop(kind)[2] = tick.t
        for kind in sorted(kinds - active.keys()):
            active[kind] = [kind, tick.t, None]
            found.append(active[kind])
    return found


def kinds(ticks, **limits):
    return [kind for kind, _, _ in episodes(ticks, **limits)]
