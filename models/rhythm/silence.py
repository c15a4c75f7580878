"""How long the heart has been seen to do nothing, and the proof that it beats again."""

from collections import deque

from dsp.ecg.tick import LIKELY_BEAT, SURE_BEAT, Beat

SHORT_GAP_S = 0.5  # The count only waits through so much hidden signal.
FADING = 0.5  # In more, it falls at this pace: glimpses between long noise are no arrest.
DOUBTFUL_BEAT_S = 2.5  # Taken off by a beat that is nearly sure; by a barely likely one, nothing.

PROOF_BEATS, PROOF_S = 3, 1.2  # Sure beats in a row, and the least time that they span.
# Noise can mimic a few beats. At a slow rate, extreme bradycardia must be ready to take over.
WARY_PROOF_BEATS, SLOW_INTERVAL_S = 5, 1.2
DOUBT_PER_NOISE, LONGEST_DOUBT_S = 2.0, 10.0  # The doubt outlasts the noise by as long again.
DOUBTFUL_BEAT_NOISE_S = 0.6


class Silence:
    """Readable time without a beat, which adds up across gaps."""

    def __init__(self, arrest_s: float) -> None:
        self.since_t = 0.0
        self.readable_s = 0.0
        self.arrest_s = arrest_s
        self._hidden_in_a_row_s = 0.0

    def pass_time(self, until_t: float, seconds: float, hidden_s: float) -> None:
        self.readable_s += seconds - hidden_s
        if hidden_s < seconds - 1e-6:
            self._hidden_in_a_row_s = hidden_s
            return
        self._hidden_in_a_row_s += hidden_s
        if (long_s := min(hidden_s, self._hidden_in_a_row_s - SHORT_GAP_S)) > 0:
            self._take_off(FADING * long_s, until_t)

    def end_with(self, beat: Beat) -> None:
        belief = (beat.certainty - LIKELY_BEAT) / (SURE_BEAT - LIKELY_BEAT)
        self._take_off(self.arrest_s if belief >= 1 else belief * DOUBTFUL_BEAT_S, beat.t)

    def _take_off(self, seconds: float, t: float) -> None:
        self.readable_s = max(0.0, min(self.readable_s, self.arrest_s) - seconds)
        if not self.readable_s:
            self.since_t = t


class ProofOfLife:
    """Sure beats in a row: either clear, with each interval measured, or the patient's own."""

    def __init__(self, arrest_s: float) -> None:
        self.holds = False
        self.arrest_s = arrest_s
        self._beats = 0
        self._first_t = 0.0
        self._doubted_until_t = 0.0
        self._own_t: deque[float] = deque(maxlen=PROOF_BEATS)

    def refute(self) -> None:
        self.holds, self._beats = False, 0

    def note_noise(self, t: float, seconds: float) -> None:
        longer_t = max(self._doubted_until_t, t) + DOUBT_PER_NOISE * seconds
        self._doubted_until_t = min(longer_t, t + LONGEST_DOUBT_S)

    def add(self, beat: Beat) -> None:
        self._count_clear(beat)
        # Noise can mimic beats, but not the shape and size that this patient's had.
        if not beat.familiar or beat.certainty < SURE_BEAT:
            self._own_t.clear()
            return
        self._own_t.append(beat.t)
        if len(self._own_t) == PROOF_BEATS:
            self.holds |= PROOF_S <= beat.t - self._own_t[0] <= SLOW_INTERVAL_S * (PROOF_BEATS - 1)

    def _count_clear(self, beat: Beat) -> None:
        if beat.rr_s is None or beat.rr_s >= self.arrest_s:
            self.refute()
        if not beat.clear or beat.certainty < SURE_BEAT:
            self.note_noise(beat.t, DOUBTFUL_BEAT_NOISE_S)
            self._beats = max(0, self._beats - 1)
            self.holds &= self._beats > 0
            return
        if not self._beats:
            self._first_t = beat.t
        self._beats = min(self._beats + 1, WARY_PROOF_BEATS)
        span_s = beat.t - self._first_t
        is_slow = span_s > SLOW_INTERVAL_S * (PROOF_BEATS - 1)
        needed = WARY_PROOF_BEATS if is_slow or beat.t < self._doubted_until_t else PROOF_BEATS
        self.holds |= self._beats >= needed and span_s >= PROOF_S
