"""Scripted ticks, and the ECG alarms that a bedside would show for them."""

from dataclasses import replace

import numpy as np

from device.alarms.board import AlarmBoard
from device.alarms.engine import AlarmEngine, signal_rules
from device.alarms.limits import Limits
from device.alarms.rules import arrest, brief_rate, ecg_signal, rate, rhythm_lost, ventricular
from dsp.ecg.beats import Beat, EcgTick
from dsp.ecg.gaps import Gaps
from dsp.ecg.heart import Waves
from dsp.ecg.rate import HeartRate
from dsp.pcg.sounds import PcgTick, Sound
from dsp.signals import ECG_TICK_SAMPLES, PCG_TICK_SAMPLES, TICKS_PER_S, Flag
from dsp.tick import Tick
from models.rhythm.follower import RhythmFollower
from models.rhythm.state import Estimator
from tests.support.messages import origin

MODULES = arrest, brief_rate, ecg_signal, rate, rhythm_lost, ventricular
RULES = [rule for module in MODULES for rule in module.RULES]
FLAT = np.zeros(ECG_TICK_SAMPLES)
NO_WAVES = Waves()
TONE = np.sin(np.arange(PCG_TICK_SAMPLES) * np.pi / 20)


class Script:
    def __init__(self, trace=FLAT):
        self.ticks = []
        self._trace = trace
        self._rate, self._gaps = HeartRate(), Gaps()
        self._estimator = Estimator(self._gaps)
        self._beat_t = None
        self._sound_t, self._cycle_s = 0.0, 0.8

    @property
    def t(self):
        return len(self.ticks) / TICKS_PER_S

    def beats(self, seconds, bpm=75, labels="N", run=False, heard=False, noisy=False, **of_beats):
        times_s = list(self.t + np.arange(60 / bpm, seconds + 1e-6, 60 / bpm) - 1e-3)
        done = []
        if run:
            of_beats = {"kin": "wide", "chances": (0.0, 1.0)} | of_beats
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
            waves = Waves(run=float(run), height_mv=1.0)
            self._add(heard, waves, beats=tuple(beats), quality="poor" if noisy else "good")
        return self

    def flat(self, seconds, heard=False, heard_bpm=None, height_mv=0.0):
        """What is heard goes on at the pace of the last beats, unless another is given."""
        self._cycle_s = 60 / heard_bpm if heard_bpm else self._cycle_s
        for _ in range(round(seconds * TICKS_PER_S)):
            self._add(heard, Waves(height_mv=height_mv))
        return self

    def noise(self, seconds, **of_waves):
        waves = Waves(noise=1.0, height_mv=2.0, **of_waves)
        return self._unreadable(seconds, waves=waves, quality="poor")

    def gap(self, seconds, flag=Flag.LOST, samples=ECG_TICK_SAMPLES):
        trace_mv = np.where(np.arange(len(self._trace)) < samples, np.nan, 0.0)
        return self._unreadable(seconds, quality="absent", flag=flag, trace_mv=trace_mv)

    def fibrillation(self, seconds, height_mv=1.0):
        return self._waves(seconds, "fibrillation", height_mv)

    def compressions(self, seconds):
        return self._waves(seconds, "compressions", 2.0, quality="poor")

    def _waves(self, seconds, kind, height_mv, **fields):
        """Their probability is a mean over 2 s."""
        for count in range(1, round(seconds * TICKS_PER_S) + 1):
            waves = Waves(height_mv=height_mv, **{kind: min(1, count / TICKS_PER_S / 2)})
            self._unreadable(1 / TICKS_PER_S, waves=waves, **fields)
        return self

    def _unreadable(self, seconds, **fields):
        self._beat_t = None
        for _ in range(round(seconds * TICKS_PER_S)):
            self._add(**fields)
        return self

    def _add(self, heard=False, waves=NO_WAVES, **fields):
        t, sounds = (len(self.ticks) + 1) / TICKS_PER_S, ()
        if self._sound_t + 0.06 <= t:
            sounds = (Sound("S1", self._sound_t, self._sound_t + 0.06),)
            self._sound_t += self._cycle_s
        pcg = PcgTick(TONE, Flag.OK, "absent")
        if heard:
            pcg = PcgTick(TONE, Flag.OK, "good", sounds=sounds, beating=True)
        ecg = replace(EcgTick(self._trace, Flag.OK, "good", (), self._rate.at(t), None), **fields)
        self._gaps.add(t, ecg.trace_mv)
        is_hole = ecg.quality == "absent" and not len(ecg.trace_mv)
        ecg.heart = self._estimator.push(t, ecg.beats, ecg.noisy or is_hole, waves)
        self.ticks.append(Tick(t, ecg, pcg))


def news(ticks, acknowledged_t=None, off=(), **limits):
    """Per tick, the alerts that it brings and how things then stand."""
    limits, board, active = Limits(**limits), AlarmBoard(origin()), None
    follower = RhythmFollower()
    engine = AlarmEngine(board, [rule for rule in signal_rules(limits) if type(rule) in RULES])
    engine.configure(limits, off)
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
