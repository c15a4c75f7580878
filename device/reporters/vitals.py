"""Sums up each second of ticks as a vitals message."""

from dataclasses import asdict

import numpy as np

from device.messages import BeatMark, EventSpan, Vitals
from device.origin import Origin
from dsp.ecg.measurements import UNMEASURED
from dsp.signals import Block, Flag
from dsp.tick import Tick

STOPPED_AFTER_S = 4.0
RATED_RUN_BEATS = 5  # From so many on, a ventricular run gives the rate.


class VitalsReporter:
    def __init__(self, origin: Origin) -> None:
        self._origin = origin
        self._due_t = 1.0
        self._beats: list[BeatMark] = []
        self._events: list[EventSpan] = []
        self._ecg_lost = self._pcg_lost = 0

    def push(self, tick: Tick) -> Vitals | None:
        ecg, pcg, rhythm = tick.ecg, tick.pcg, tick.rhythm
        if rhythm and rhythm.events:
            self._events += [EventSpan(**asdict(event)) for event in rhythm.events]
        if ecg and ecg.beats:
            self._beats += [
                BeatMark(t=round(beat.t, 3), label=beat.label, paced=beat.paced)
                for beat in ecg.beats
            ]
        if ecg and ecg.flag:
            self._ecg_lost += _count_lost(tick.raw_ecg)
        if pcg and pcg.flag:
            self._pcg_lost += _count_lost(tick.raw_pcg)
        if tick.t < self._due_t:
            return None
        self._due_t = tick.t // 1 + 1
        from_ecg_bpm = _run_bpm(tick) or (ecg.heart_rate_bpm if ecg else None)
        from_pcg_bpm = pcg.heart_rate_bpm if pcg else None
        if _has_stopped(tick):
            from_ecg_bpm = from_pcg_bpm = None
        beats, self._beats = self._beats, []
        events, self._events = self._events, []
        measured = rhythm.measurements if rhythm else UNMEASURED
        return Vitals(
            **self._origin.header(tick.t),
            heart_rate_bpm=_rounded(from_ecg_bpm or from_pcg_bpm),
            heart_rate_source="ecg" if from_ecg_bpm else "pcg" if from_pcg_bpm else None,
            ecg_quality=ecg.quality if ecg else "absent",
            pcg_quality=pcg.quality if pcg else "absent",
            pcg_reason=pcg.reason if pcg else None,
            r_to_s1_ms=_rounded(pcg.r_to_s1_ms) if pcg else None,
            systole_ms=_rounded(pcg.systole_ms) if pcg else None,
            systole_corrected_ms=pcg.systole_corrected_ms if pcg else None,
            s2_split_ms=pcg.s2_split_ms if pcg else None,
            beats=beats,
            ecg_samples_lost=self._ecg_lost,
            pcg_samples_lost=self._pcg_lost,
            rhythm=rhythm.verdict.label if rhythm else "unknown",
            rhythm_words=rhythm.verdict.words if rhythm else "there is no ECG",
            events=events,
            pvcs_per_minute=rhythm.pvcs_per_minute if rhythm else None,
            pr_ms=measured.pr_ms,
            qrs_ms=measured.qrs_ms,
            qt_ms=measured.qt_ms,
            qtc_ms=measured.qtc_ms,
            st_mv=measured.st_mv,
            respiration_per_min=_rounded(tick.breathing.per_min),
            respiration_source=tick.breathing.source,
        )


def _run_bpm(tick: Tick) -> float | None:
    """The mean over 8 s would show a calm rate through the start of a tachycardia."""
    run = tick.ecg.heart.run if tick.ecg else None
    if run is None or len(run.beat_times_s) < RATED_RUN_BEATS:
        return None
    return run.rate_bpm(min(len(run.beat_times_s), 2 * RATED_RUN_BEATS))


def _has_stopped(tick: Tick) -> bool:
    """Whatever is heard or was counted then, it is not the heart's rate."""
    rhythm = tick.rhythm
    if rhythm is None or rhythm.heard:
        return False
    return rhythm.heart.has_no_beats or rhythm.heart.silent_s >= STOPPED_AFTER_S


def _count_lost(block: Block) -> int:
    return int(np.count_nonzero((block.flags == Flag.LOST) | (block.flags == Flag.FAULT)))


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 1)
