"""Adds to the heart's state its events, its name, and what the sound says of it."""

import math

from dsp.ecg.beat_table import BeatTable
from dsp.ecg.beats import EcgTick
from dsp.ecg.heart import Heart
from dsp.ecg.rhythm import Episode, Event, Rhythm, RhythmVerdict
from dsp.errors import OnFailure, reraise
from dsp.tick import Tick
from models.rhythm.atrial_fibrillation import FibrillationDetector
from models.rhythm.describer import Describer
from models.rhythm.events import EventLog
from models.rhythm.naming import PAUSE_S
from models.rhythm.origins import BeatOrigins
from models.rhythm.stated_fibrillation import StatedFibrillation
from models.rhythm.witness import SoundWitness

RESTING_S = 5.0  # After a failure of the describer, so that a lasting one costs little.
UNDESCRIBED = RhythmVerdict("unknown", "its analysis failed")


class RhythmFollower:
    def __init__(
        self,
        on_failure: OnFailure = reraise,
        pace: float = 1.0,
        kept_beats: float = math.inf,
        atria: FibrillationDetector | StatedFibrillation | None = None,
    ) -> None:
        """A normal rate is `pace` times an adult's."""
        self.beats = BeatTable(kept_beats)
        self._origins = BeatOrigins()
        self._pace = pace
        self._on_failure = on_failure
        self._witness = SoundWitness()
        self._atria = atria or FibrillationDetector()
        self._log = EventLog()
        self._describer: Describer | None = None
        self._describer_due_t = 0.0
        self._heart = Heart()
        self._heard = False
        self._relearned_t = -math.inf
        self._pause: tuple[float, float] | None = None
        self._episode: Episode | None = None

    def push(self, tick: Tick) -> Rhythm | None:
        ecg = tick.ecg
        if ecg is None:
            return None
        heart = ecg.heart
        if heart is not self._heart:
            self._log_heart(heart)
        for beat in () if ecg.noisy or heart.is_emergency or heart.is_distorted else ecg.beats:
            self._atria.push(beat)
        self._heard = self._is_heard(tick, ecg)
        self._log_atria(tick)
        for beat in ecg.beats:
            origin = self._origins.of(beat, ecg, self._episode is not None)
            self.beats.add(beat, ecg.quality == "good", origin)
        if tick.last:
            self._end_pause()
        rhythm = Rhythm(
            heart, self.beats, self._heard, self._episode, (), is_irregular=self._atria.is_irregular
        )
        rhythm.relearned_t = self._relearned_t
        self._describe(tick, ecg, rhythm)
        if rhythm.is_reviewed or rhythm.review is None:
            self._atria.consider(rhythm.review)
        if tick.last and rhythm.verdict.label == "af" and rhythm.review and not self._episode:
            onset_t = self._atria.suspected_onset_t  # The signal ends before it can be confirmed.
            start_t = rhythm.review.start_t if onset_t is None else onset_t
            self._log.sight("atrial_fibrillation", start_t, heart.known_t)
        rhythm.events = self._log.take_over(heart.known_t, tick.last)
        rhythm.ongoing = self._ongoing()
        return rhythm

    def _ongoing(self) -> tuple[Event, ...]:
        spans = self._log.open_spans()
        if self._pause and not self._heard:
            spans.append(Event("pause", *self._pause))
        if episode := self._episode:
            spans.append(
                Event("atrial_fibrillation", episode.onset_t, episode.onset_t + episode.observed_s)
            )
        return tuple(spans)

    def configure(self, pace: float) -> None:
        if pace != self._pace:
            self._pace, self._describer = pace, None

    def mark(self, t: float, text: str) -> None:
        """A person has marked this moment."""
        self._log.note("mark", t, text)

    def note_relearning(self, t: float) -> None:
        self._log.note("relearn", t)
        self._relearned_t = t

    def _describe(self, tick: Tick, ecg: EcgTick, rhythm: Rhythm) -> None:
        try:
            if self._describer is None and tick.t >= self._describer_due_t:
                self._describer = Describer(self._log, self.beats, self._pace)
            if self._describer:
                return self._describer.push(tick, ecg, rhythm)
        except Exception as error:
            self._on_failure("naming of the rhythm", error)
            self._describer, self._describer_due_t = None, tick.t + RESTING_S
        rhythm.verdict = UNDESCRIBED

    def _is_heard(self, tick: Tick, ecg: EcgTick) -> bool:
        if tick.last:  # Its sounds are cut off, and would seem to be another heart's.
            return self._heard
        is_overdue = ecg.heart.silent_s >= PAUSE_S and not ecg.beats
        try:
            return bool(tick.pcg and self._witness.push(tick.t, ecg.beats, tick.pcg, is_overdue))
        except Exception as error:
            self._on_failure("check of the ECG against the sound", error)
            self._witness = SoundWitness()
            return False

    def _log_heart(self, heart: Heart) -> None:
        from_t, t, self._heart = self._heart.known_t, heart.known_t, heart
        if heart.state == "vf":
            self._origins.note_fibrillation()
        if heart.is_obscured:
            self._log.sight("unreadable", from_t, t)
        if self._pause and self._pause[0] != heart.silent_since_t:
            self._end_pause()
        if heart.is_silent_for(PAUSE_S):
            self._pause = (heart.silent_since_t, heart.silent_until_t)
        if heart.silent_until_t < t:
            self._end_pause()
        if heart.state == "compressions" and heart.is_seen:
            self._log.sight("compressions", t - heart.compressions_s, t)
        elif heart.compressions_s:  # They are too brief to be told from movement.
            self._log.sight("unreadable", from_t, t)
        elif heart.fibrillation_s and not (heart.state == "vt" and heart.is_seen):
            self._log.sight("ventricular_fibrillation", t - heart.fibrillation_s, t)
        elif run := heart.run:
            self._log.sight("ventricular_run", run.start_t, run.beat_times_s[-1])

    def _end_pause(self) -> None:
        if self._pause:  # If the heart was heard to go on, it is the ECG that has failed.
            self._log.sight("unreadable" if self._heard else "pause", *self._pause)
            self._pause = None

    def _log_atria(self, tick: Tick) -> None:
        before, self._episode = self._episode, self._atria.episode_at(tick.t)
        over = (self._episode or before) if tick.last or not self._episode else None
        if over:
            self._log.sight("atrial_fibrillation", over.onset_t, self._atria.irregular_until_t)
