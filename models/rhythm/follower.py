"""Follows the ticks of a signal or of beat times, and says what the heart is doing."""

from dsp.ecg.gaps import Gaps
from dsp.ecg.rhythm import Episode, Event, Rhythm, RhythmVerdict
from dsp.ecg.tick import CREDIBLE_BEAT, EcgTick
from dsp.errors import OnFailure, reraise
from dsp.signals import TICK_S
from dsp.tick import Tick
from models.rhythm.atrial_fibrillation import FibrillationDetector
from models.rhythm.describer import Describer
from models.rhythm.events import EventLog
from models.rhythm.naming import PAUSE_S
from models.rhythm.silence import ProofOfLife, Silence
from models.rhythm.witness import SoundWitness

RESTING_S = 5.0  # After a failure of the describer, so that a lasting one costs little.
UNDESCRIBED = RhythmVerdict("unknown", "its analysis failed")


class RhythmFollower:
    def __init__(
        self, arrest_s: float = 4.0, on_failure: OnFailure = reraise, pace: float = 1.0
    ) -> None:
        """Beats `arrest_s` apart make no rhythm. A normal rate is `pace` times an adult's."""
        self._arrest_s, self._pace = arrest_s, pace
        self._on_failure = on_failure
        self._gaps = Gaps()
        self._silence = Silence(arrest_s)
        self._proof = ProofOfLife(arrest_s)
        self._witness = SoundWitness()
        self._atria = FibrillationDetector()
        self._log = EventLog()
        self._describer: Describer | None = None
        self._describer_due_t = 0.0
        self._known_t = 0.0
        self._measured_t = self._rated_t = 0.0
        self._readable = self._heard = self._was_credible = False
        self._pause: tuple[float, float] | None = None
        self._episode: Episode | None = None

    def push(self, tick: Tick) -> Rhythm | None:
        ecg = tick.ecg
        if ecg is None:
            return None
        if tick.skipped_s and len(ecg.trace_mv):
            self._gaps.prolong(tick.skipped_s)
        if ecg.flag:
            self._gaps.add(tick.t, ecg.trace_mv)
        known_t = tick.t - ecg.lag_s
        longest = (0.0, 0.0)
        for beat in ecg.beats:
            self._advance(beat.t, ecg)
            longest = max(longest, (self._silence.readable_s, self._silence.since_t))
            self._silence.end_with(beat)
            self._end_pause()
            self._proof.add(beat)
            is_credible = beat.certainty >= CREDIBLE_BEAT
            if beat.rr_s is not None and is_credible:
                self._rated_t = max(self._rated_t, beat.t)
                if self._was_credible:
                    self._measured_t = self._rated_t
            self._was_credible = is_credible
            if not ecg.noisy:
                self._atria.push(beat)
        self._advance(known_t, ecg)
        silent_s, silent_since_t = max(longest, (self._silence.readable_s, self._silence.since_t))
        if ecg.noisy:
            self._proof.note_noise(known_t, TICK_S)
        if ecg.noisy or ecg.fibrillation_s or self._silence.readable_s >= self._arrest_s:
            self._proof.refute()
        self._heard = self._is_heard(tick, ecg)
        self._log_rhythms(tick, ecg)
        rhythm = Rhythm(
            known_t,
            self._readable,
            silent_since_t,
            silent_s,
            self._heard,
            self._proof.holds and silent_s < self._arrest_s,
            self._measured_t,
            self._rated_t,
            ecg.fibrillation_s,
            ecg.ventricular_run,
            self._episode,
            (),
            is_irregular=self._atria.is_irregular,
        )
        self._describe(tick, ecg, rhythm)
        if rhythm.is_reviewed or rhythm.review is None:
            self._atria.consider(rhythm.review)
        if tick.last and rhythm.verdict.label == "af" and rhythm.review and not self._episode:
            onset_t = self._atria.suspected_onset_t  # The signal ends before it can be confirmed.
            start_t = rhythm.review.start_t if onset_t is None else onset_t
            self._log.sight("atrial_fibrillation", start_t, known_t)
        rhythm.events = self._log.take_over(known_t, tick.last)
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

    def configure(self, arrest_s: float, pace: float) -> None:
        if (arrest_s, pace) != (self._arrest_s, self._pace):
            self._arrest_s = self._silence.arrest_s = self._proof.arrest_s = arrest_s
            self._pace, self._describer = pace, None

    def mark(self, t: float, text: str) -> None:
        """A person has marked this moment."""
        self._log.mark(t, text)

    def _describe(self, tick: Tick, ecg: EcgTick, rhythm: Rhythm) -> None:
        try:
            if self._describer is None and tick.t >= self._describer_due_t:
                self._describer = Describer(self._log, self._arrest_s, self._pace)
            if self._describer:
                return self._describer.push(tick, ecg, rhythm)
        except Exception as error:
            self._on_failure("naming of the rhythm", error)
            self._describer, self._describer_due_t = None, tick.t + RESTING_S
        rhythm.verdict = UNDESCRIBED

    def _is_heard(self, tick: Tick, ecg: EcgTick) -> bool:
        if tick.last:  # Its sounds are cut off, and would seem to be another heart's.
            return self._heard
        is_overdue = self._silence.readable_s >= PAUSE_S
        try:
            return bool(tick.pcg and self._witness.push(tick.t, ecg.beats, tick.pcg, is_overdue))
        except Exception as error:
            self._on_failure("check of the ECG against the sound", error)
            self._witness = SoundWitness()
            return False

    def _advance(self, to_t: float, ecg: EcgTick) -> None:
        from_t, seconds = self._known_t, to_t - self._known_t
        if seconds < 1e-6:
            return
        is_blind = ecg.noisy or (ecg.quality == "absent" and not len(ecg.trace_mv))
        hidden_s = seconds if is_blind else self._gaps.hidden_s(from_t, to_t)
        if hidden_s > seconds / 2 and not ecg.fibrillation_s:
            self._log.sight("unreadable", from_t, to_t)
        if ecg.fibrillation_s:
            hidden_s = seconds
        self._known_t, self._readable = to_t, hidden_s < seconds - 1e-6
        silence = self._silence
        silence.pass_time(to_t, seconds, hidden_s)
        if self._pause and self._pause[0] != silence.since_t:
            self._end_pause()
        if self._readable and silence.readable_s >= PAUSE_S:
            self._pause = (silence.since_t, to_t)

    def _end_pause(self) -> None:
        if self._pause:  # If the heart was heard to go on, it is the ECG that has failed.
            self._log.sight("unreadable" if self._heard else "pause", *self._pause)
            self._pause = None

    def _log_rhythms(self, tick: Tick, ecg: EcgTick) -> None:
        if tick.last:
            self._end_pause()
        if ecg.fibrillation_s:
            start_t = self._known_t - ecg.fibrillation_s
            self._log.sight("ventricular_fibrillation", start_t, self._known_t)
        elif run := ecg.ventricular_run:
            self._log.sight("ventricular_run", run.beat_times_s[0], run.beat_times_s[-1])
        before, self._episode = self._episode, self._atria.episode_at(tick.t)
        over = (self._episode or before) if tick.last or not self._episode else None
        if over:
            self._log.sight("atrial_fibrillation", over.onset_t, self._atria.irregular_until_t)
