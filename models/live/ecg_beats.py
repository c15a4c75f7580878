"""Turns the network's peaks into timed and labelled beats."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from dsp.ecg.cleaning import DELAY_S
from dsp.ecg.gaps import Gaps
from dsp.ecg.shapes import REACH_AFTER, REACH_BEFORE, Match
from dsp.ecg.tick import LIKELY_BEAT, SURE_BEAT, Beat
from dsp.ecg.window import Output
from dsp.signals import ECG_RATE_HZ, FloatArray
from models.live.ecg_labels import P_SAMPLES, Labeller
from models.live.ecg_reading import Reading
from models.live.ecg_vetting import Vetter

BEYOND_DOUBT = 0.97  # Of the network's beat probability.
FAINT_RATIO, FAINT_POWER = 0.35, 5
OWN_CORRELATION, OWN_RATIO = 0.85, 1.5  # With the dominant shape, and to its height.
FAMILIAR_BEATS = 2.0  # Of a shape, among about the last hundred.
REFRACTORY_SAMPLES = round(0.16 * ECG_RATE_HZ)  # 300 bpm, with room for timing error.
OVERLAP_SAMPLES = 40  # The next window gets a second look at so much, and may move a peak.
LEAST_EXCUSE, EXCUSE_PER_NOISE = 0.15, 2.0
IN_RUN, RUN_POWER = 0.4, 0.35
NOISY, CLEAR, NEAR_FRAMES = 0.5, 0.3, 12
ESTABLISHED_BEATS = 5  # Sure ones, before the patient's shape and pace count for anything.
ORDINARY_RATIO = 1.25  # An interval no longer than this, beside the last two, has room for no beat.
MOST_HIDDEN_S = 0.6


@dataclass(slots=True)
class Found:
    """A beat, and what the search for ventricular runs needs to know of it."""

    beat: Beat
    shape: int | None
    dominant_correlation: float
    is_wave: bool  # Of fibrillation or flutter, perhaps.


class BeatFinder:
    def __init__(self) -> None:
        self.gaps = Gaps()
        self._labeller = Labeller()
        self._vetter = Vetter()
        self._sure_beats = 0
        self._last_guess = -REFRACTORY_SAMPLES
        self._last_t = -1.0
        self._unreadable_t = -1.0
        self._spans_s = deque([0.0], maxlen=2)  # Between the latest beats, measured or not.

    @property
    def usual_height_mv(self) -> float:
        """Of the patient's beats; 0 until they are known."""
        is_known = self._sure_beats >= ESTABLISHED_BEATS
        return self._labeller.shapes.dominant.height_mv if is_known else 0.0

    def break_interval(self, t: float) -> None:
        """A beat may have gone unseen at `t`, so no interval is measured across it."""
        self._unreadable_t = max(self._unreadable_t, t)

    def find(self, reading: Reading, start: int, end: int) -> list[Found]:
        """Return the beats between two sample numbers."""
        beats = []
        for frame in reading.peaks:
            guess = reading.sample_of(frame)
            earliest = max(start - OVERLAP_SAMPLES, self._last_guess + REFRACTORY_SAMPLES)
            if earliest <= guess < end and (beat := self._beat_at(reading, frame)):
                self._last_guess = guess
                beats.append(beat)
        return beats

    def _beat_at(self, reading: Reading, frame: int) -> Found | None:
        guess = reading.sample_of(frame)
        centre = guess - reading.start
        around_mv = reading.window_mv[centre - REACH_BEFORE : centre + REACH_AFTER]
        if short := REACH_BEFORE + REACH_AFTER - len(around_mv):  # The signal ends here.
            around_mv = np.pad(around_mv, (0, short), "edge")
        match = self._labeller.shapes.match(around_mv)
        certainty = self._certainty(reading, frame, match, around_mv)
        if certainty < LIKELY_BEAT:
            return None
        said = reading.frames[:, frame].tolist()
        self._sure_beats += said[Output.BEAT] > SURE_BEAT
        self._vetter.note_beat(guess, said[Output.BEAT])
        t = max(0.0, (guess + match.offset_samples) / ECG_RATE_HZ - DELAY_S)
        rr_s = self._interval_s(t)
        is_wave = said[Output.FIBRILLATION] > 0.5
        if said[Output.NOISE] > NOISY and match.weight <= FAMILIAR_BEATS:
            self.break_interval(t)
            return Found(Beat(t, "Q", None, False, certainty, False), None, 1.0, is_wave)
        peak = centre + round(match.offset_samples)
        before_mv = reading.window_mv[peak - P_SAMPLES[0] : peak - P_SAMPLES[1]]
        label, chances = self._labeller.label(match, rr_s, said, before_mv)
        clear = (
            not is_wave and max(reading.noise[frame - NEAR_FRAMES : frame + NEAR_FRAMES]) < CLEAR
        )
        familiar = (
            not is_wave
            and self._labeller.shapes.dominant.weight > ESTABLISHED_BEATS
            and match.dominant_correlation > OWN_CORRELATION
            and 1 / OWN_RATIO < match.height_ratio < OWN_RATIO
        )
        beat = Beat(t, label, rr_s, said[Output.PACED] > 0.5, certainty, clear, familiar, chances)
        return Found(beat, match.shape, match.dominant_correlation, is_wave)

    def _certainty(
        self, reading: Reading, frame: int, match: Match, around_mv: FloatArray
    ) -> float:
        probability = reading.frames.item(Output.BEAT, frame)
        if probability > BEYOND_DOUBT or self._sure_beats < ESTABLISHED_BEATS:
            return probability
        run = reading.frames.item(Output.RUN, frame) - reading.noise[frame]
        if run > IN_RUN:  # Few runs have their beats marked, so the network doubts them.
            return probability**RUN_POWER
        # This cannot be learned: real standstills are too rare, and four seconds into one the
        # window no longer shows how small its P waves are beside the patient's beats.
        if match.height_ratio < FAINT_RATIO:
            is_own = match.dominant_correlation > OWN_CORRELATION
            return probability if is_own else probability**FAINT_POWER
        slope_likeness = self._labeller.shapes.slope_likeness(around_mv)
        vetted = self._vetter.probability(reading, frame, match, slope_likeness)
        # P waves and idle pacing keep the patient's pace too. Only noise excuses the doubt.
        return min(vetted, probability + LEAST_EXCUSE + EXCUSE_PER_NOISE * reading.noise[frame])

    def _interval_s(self, t: float) -> float | None:
        """Across a short gap too, unless that gap could be where a beat is missing."""
        last_t, self._last_t = self._last_t, t
        span_s, hidden_s = t - last_t, self.gaps.hidden_s(last_t, t)
        has_room = span_s > ORDINARY_RATIO * min(self._spans_s)
        self._spans_s.append(span_s)
        if last_t <= self._unreadable_t or hidden_s > MOST_HIDDEN_S or (hidden_s and has_room):
            return None
        return span_s
