"""Scripted ticks, and the ECG alarms that a bedside would show for them."""

from dataclasses import replace

import numpy as np

from device.alarms.engine import signal_rules
from device.alarms.limits import Limits
from device.alarms.rules import arrest, ecg_signal, rate, ventricular
from dsp.ecg.rate import HeartRate
from dsp.ecg.tick import Beat, EcgTick, VentricularRun
from dsp.pcg.tick import PcgTick
from dsp.signals import ECG_TICK_SAMPLES, TICKS_PER_S, Flag
from dsp.tick import Tick

RULES = (*arrest.RULES, *ecg_signal.RULES, *rate.RULES, *ventricular.RULES)
FLAT = np.zeros(ECG_TICK_SAMPLES)


class Script:
    def __init__(self, trace=FLAT):
        self.ticks = []
        self._trace = trace
        self._rate = HeartRate()
        self._beat_t = None

    @property
    def t(self):
        return len(self.ticks) / TICKS_PER_S

    def beats(self, seconds, bpm=75, labels="N", run=False, heard=False):
        times_s = list(self.t + np.arange(60 / bpm, seconds + 1e-6, 60 / bpm) - 1e-3)
        done = []
        for _ in range(round(seconds * TICKS_PER_S)):
            beats = []
            while times_s and times_s[0] <= self.t + 1 / TICKS_PER_S:
                t = times_s.pop(0)
                rr_s = None if self._beat_t is None else t - self._beat_t
                beats.append(Beat(t, labels[len(done) % len(labels)], rr_s))
                self._rate.add(beats[-1])
                self._beat_t = t
                done.append(t)
            found = VentricularRun(tuple(done[-24:])) if run and done else None
            self._add(heard, beats=tuple(beats), ventricular_run=found)
        return self

    def flat(self, seconds, heard=False):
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
        pcg = PcgTick(np.empty(0), Flag.OK, "good", beating=True) if heard else None
        t = (len(self.ticks) + 1) / TICKS_PER_S
        ecg = EcgTick(self._trace, Flag.OK, "good", (), self._rate.at(t))
        self.ticks.append(Tick(t, replace(ecg, **fields), pcg))


def shown(ticks, **limits):
    """Per tick, the kinds in force that no other stands for."""
    rules = [rule for rule in signal_rules(Limits(**limits)) if type(rule) in RULES]
    for tick in ticks:
        met = [rule for rule in rules if rule.update(tick)]
        yield {rule.kind for rule in met} - {kind for rule in met for kind in rule.subsumes}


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
