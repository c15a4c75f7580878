"""Sums up each second of ticks as a vitals message."""

from dataclasses import asdict
from typing import Any, Literal

import numpy as np

from device.messages import SOUND_TIMINGS, BeatMark, EventSpan, Vitals
from device.origin import Origin
from dsp.ecg.measurements import UNMEASURED
from dsp.pcg.sounds import PcgTick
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
        rate_bpm, rate_source = shown_rate(tick)
        beats, self._beats = self._beats, []
        events, self._events = self._events, []
        measured = rhythm.measurements if rhythm else UNMEASURED
        return Vitals(
            **self._origin.header(tick.t),
            heart_rate_bpm=rate_bpm,
            heart_rate_source=rate_source,
            ecg_quality=ecg.quality if ecg else "absent",
            pcg_quality=pcg.quality if pcg else "absent",
            pcg_reason=pcg.reason if pcg else None,
            **sound_timings_ms(pcg),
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


def shown_rate(tick: Tick) -> tuple[float | None, Literal["ecg", "pcg"] | None]:
    """In bpm, with where it comes from."""
    if _has_stopped(tick):
        return None, None
    if rate_bpm := _run_bpm(tick) or (tick.ecg.heart_rate_bpm if tick.ecg else None):
        return round(rate_bpm, 1), "ecg"
    rate_bpm = tick.pcg.heart_rate_bpm if tick.pcg else None
    return (round(rate_bpm, 1), "pcg") if rate_bpm else (None, None)


def sound_timings_ms(pcg: PcgTick | None) -> dict[str, Any]:
    return {name: _rounded(getattr(pcg, name)) if pcg else None for name in SOUND_TIMINGS}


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
