"""Weighs beats and waves over time, and says which signs the state machine may act on."""

from collections import deque
from collections.abc import Sequence
from typing import Literal

from dsp.ecg.beats import (
    CREDIBLE_BEAT,
    FAST_RR_S,
    LIKELY_BEAT,
    NEARLY_FAST_RR_S,
    PRESSED_S,
    SURE_BEAT,
    Beat,
)
from dsp.ecg.gaps import Gaps
from dsp.ecg.heart import FEWEST_RUN_BEATS, Heart, State, VentricularRun, Waves

Sign = Literal[
    "beat",  # One that vouches for the heart.
    "proof",  # Several in a row.
    "lasting proof",  # And RECOVERED_S of them, which joins salvos.
    "blind",  # No interval has been measured for BLIND_S.
    "standstill",  # No beat in ARREST_S of readable signal.
    "flat line",  # The same, with no wave that could still be fibrillation.
    "fibrillation",  # For ARREST_S.
    "run",  # RUN_BEATS fast ventricular beats in a row.
    "lasting run",  # For LASTING_S, with no fibrillation among them.
    "compressions",  # For LASTING_S, with the patient's beats slow or gone.
    "replaced",  # For LOST_S nothing has vouched for the heart, and nothing explains why.
]

ARREST_S, BLIND_S, LASTING_S, LOST_S, RECOVERED_S = 4.0, 5.0, 5.0, 7.0, 8.0
VF_RECOVERED_S = 10.0  # It pauses and passes for beats, more than a tachycardia does.
SHORT_GAP_S = 0.5  # A count waits through so much hidden signal.
FADING = 0.5  # In more, it falls at this pace: glimpses between long noise are no arrest.
DOUBTFUL_BEAT_S = 2.5  # Taken off a count by a nearly sure beat; by a barely likely one, nothing.
PROOF_BEATS, OWN_BEAT_WORTH = 5, 1.7  # So three are enough of the patient's own at a living pace.
LIVING_RR_S = 1.2  # At a slower pace, extreme bradycardia must have time to take over.
WAVES_BEGIN, WAVES_END, WAVES_S = 0.6, 0.3, 2.0  # Of a probability, which is a mean over so long.
TRACE_OF_COMPRESSIONS, LINGERING_S = 0.06, 10.0  # Above the mean of any Holter ECG in training.
BENT_SHARE, BENT_BEATS = 0.25, 30  # Of conducted beats that look wide and unlike the patient's.
FINE_MV, FLAT_MV = 0.1, 0.3  # Waves below the first are asystole; below the second, they end none.
RUN_BEATS, MOST_RUN_BEATS, LONGEST_RUN_RR_S = 5, 24, 1.1
FLUTTER_RR_S = 0.24  # 250 a minute.
RUN_BELIEF, NOISE_DOUBT = 0.42, 0.75  # Rhythmic artefact can look just like a run.
WAVERING = 0.4  # The network's belief in any emergency at all, which noise then does not excuse.


class _Spell:
    """How long waves of one kind have gone on. A low reading takes time off, and resets nothing."""

    def __init__(self) -> None:
        self.onset_t = self._held_s = 0.0
        self.lasted_s = 0.0  # 0 unless they are seen right now.

    def follow(self, t: float, seconds: float, probability: float) -> None:
        if probability < (WAVES_END if self.lasted_s else WAVES_BEGIN):
            self.lasted_s = 0.0
            self.take_off(FADING * seconds)
            return
        if not self._held_s:
            seconds = min(t, max(seconds, probability * WAVES_S))
            self.onset_t = t - seconds
        self.lasted_s = self._held_s = self._held_s + seconds

    def take_off(self, seconds: float) -> None:
        if not self.lasted_s:
            self._held_s = max(0.0, min(self._held_s, ARREST_S) - seconds)


class Signs:
    def __init__(self, gaps: Gaps) -> None:
        self.present: dict[Sign, float] = {}  # Each with the time at which it began.
        self.better_s = 0.0  # Of intervals, since an emergency last showed.
        self._gaps = gaps
        self._t = self._measured_t = self._rated_t = self._beat_t = self._vouched_t = 0.0
        self._was_credible = self._readable = False
        self._silent_s = self._silent_since_t = self._hidden_s = 0.0
        self._unexplained_s = self._proof = self._pressing = self._bent = 0.0
        self._own_t = deque([-LASTING_S] * 3, maxlen=3)
        self._fibrillation, self._compressions = _Spell(), _Spell()
        self._run: deque[Beat] = deque(maxlen=MOST_RUN_BEATS)
        self._before = Beat(0.0, "Q", None)
        self._run_start_t = self._fibrillated_t = 0.0

    def note_emergency(self, sign: Sign) -> None:
        """The proof starts afresh, with the beat that has just ended a standstill, if one has."""
        self._proof = min(self._proof, OWN_BEAT_WORTH * ("beat" in self.present))
        self.better_s = 0.0
        self._unexplained_s = LOST_S if sign == "replaced" else 0.0

    def push(
        self, t: float, beats: Sequence[Beat], is_hidden: bool, waves: Waves, state: State
    ) -> Heart:
        """Return the measures, for the state machine to add its state."""
        from_t, self.present = self._t, {}
        seconds = max(0.0, t - from_t)
        is_large = waves.height_mv >= (FLAT_MV if state == "asystole" else FINE_MV)
        fibrillation = max(waves.fibrillation, waves.run * self._is_no_tachycardia(waves, state))
        self._fibrillation.follow(t, seconds, fibrillation * is_large)
        if self._fibrillation.lasted_s:
            self._fibrillated_t = t
        is_beating = t - self._own_t[0] < len(self._own_t) * LIVING_RR_S
        compressions = waves.compressions - NOISE_DOUBT * waves.noise * (not waves.is_unlike_noise)
        self._compressions.follow(t, seconds, 0.0 if is_beating else compressions)
        self._pressing += (max(0, compressions) - self._pressing) * min(1, seconds / LINGERING_S)
        has_waves = bool(self._fibrillation.lasted_s or self._compressions.lasted_s)
        gap_s = self._gaps.hidden_s(from_t, t)
        is_wavering = max(waves.run, waves.fibrillation) + max(0, compressions) > WAVERING
        is_busy = is_hidden or has_waves or (is_wavering and waves.height_mv >= FLAT_MV)
        if is_hidden and not (waves.is_unlike_noise or is_wavering):
            self._unexplained_s = max(0.0, self._unexplained_s - FADING * seconds)
        else:
            self._unexplained_s += seconds - gap_s
        silence = (0.0, 0.0, 0.0)
        for beat in beats:
            self._pass_time(beat.t, is_busy)
            silence = max(silence, (self._silent_s, self._silent_since_t, beat.t))
            self._weigh(beat, state)
        self._pass_time(t, is_busy)
        silent_s, *silent_span = max(silence, (self._silent_s, self._silent_since_t, t))
        heart = Heart(
            known_t=t,
            readable=self._readable,
            is_obscured=(is_hidden or gap_s > seconds / 2) and not has_waves,
            silent_since_t=silent_span[0],
            silent_until_t=silent_span[1],
            silent_s=silent_s,
            measured_t=self._measured_t,
            rated_t=self._rated_t,
            vouched_t=self._vouched_t,
            fibrillation_s=self._fibrillation.lasted_s,
            compressions_s=self._compressions.lasted_s,
            is_distorted=self._pressing > TRACE_OF_COMPRESSIONS or self._bent > BENT_SHARE,
            run=self._believed_run(t, waves) if self._run else None,
        )
        self._find_present(heart, waves, state)
        return heart

    def _is_no_tachycardia(self, waves: Waves, state: State) -> bool:
        """Whether a fast ventricular rhythm would count as fibrillation or flutter."""
        if state in ("lost", "compressions") and waves.fibrillation > WAVES_END:
            return True  # The alarm is raised, and only its name is at stake.
        if len(self._run) >= RUN_BEATS and self._t - self._run[-1].t < FAST_RR_S:
            return self._run[-1].t - self._run[-RUN_BEATS].t < (RUN_BEATS - 1) * FLUTTER_RR_S
        return state != "vt" and self._t - self._beat_t > WAVES_S  # No beat can be counted in it.

    def _find_present(self, heart: Heart, waves: Waves, state: State) -> None:
        present = self.present
        if heart.is_silent_for(ARREST_S):
            present["standstill"] = heart.silent_since_t
            if waves.height_mv < FLAT_MV:
                present["flat line"] = heart.silent_since_t
        elif self._unexplained_s >= LOST_S:
            present["replaced"] = self._vouched_t
        if heart.fibrillation_s >= ARREST_S - 1e-6:
            present["fibrillation"] = self._fibrillation.onset_t
        if heart.compressions_s >= LASTING_S:
            present["compressions"] = self._compressions.onset_t
        if heart.run and heart.run.rate_bpm(RUN_BEATS) > 60 / FAST_RR_S:
            present["run"] = heart.run.start_t
            if heart.known_t - max(heart.run.start_t, self._fibrillated_t) >= LASTING_S:
                present["lasting run"] = heart.run.start_t
        if heart.unmeasured_s > BLIND_S and "beat" not in present:
            present["blind"] = heart.measured_t
        if self._proof >= PROOF_BEATS and not (heart.fibrillation_s or heart.compressions_s):
            present["proof"] = heart.known_t
            if self.better_s >= (VF_RECOVERED_S if state == "vf" else RECOVERED_S):
                present["lasting proof"] = heart.known_t

    def _pass_time(self, to_t: float, is_hidden: bool) -> None:
        if (seconds := to_t - self._t) < 1e-6:
            return
        hidden_s = seconds if is_hidden else self._gaps.hidden_s(self._t, to_t)
        self._t, self._readable = to_t, hidden_s < seconds - 1e-6
        self._silent_s += seconds - hidden_s
        self._hidden_s = hidden_s + self._hidden_s * (not self._readable)
        if not self._readable and (long_s := min(hidden_s, self._hidden_s - SHORT_GAP_S)) > 0:
            self._shorten_silence(FADING * long_s, to_t)

    def _shorten_silence(self, seconds: float, t: float) -> None:
        self._silent_s = max(0.0, min(self._silent_s, ARREST_S) - seconds)
        if not self._silent_s:
            self._silent_since_t = t

    def _weigh(self, beat: Beat, state: State) -> None:
        span_s, self._beat_t = beat.t - self._beat_t, beat.t
        is_credible = beat.certainty >= CREDIBLE_BEAT
        if beat.rr_s is not None and is_credible:
            self._rated_t = max(self._rated_t, beat.t)
            if self._was_credible:
                self._measured_t = self._rated_t
        self._was_credible = is_credible
        is_own = beat.kin == "own"
        is_sure = beat.certainty >= (CREDIBLE_BEAT if is_own else SURE_BEAT)
        doubted_s = DOUBTFUL_BEAT_S * (beat.certainty - LIKELY_BEAT) / (SURE_BEAT - LIKELY_BEAT)
        self._shorten_silence(ARREST_S if is_sure else doubted_s, beat.t)

        is_fast = span_s < NEARLY_FAST_RR_S or beat.rr_s is None
        is_suspect = beat.kin == "faint" or (beat.kin == "wide" and is_fast)
        vouches = is_sure and (is_own or beat.clear) and not is_suspect
        if vouches or _may_be_the_heart(beat, span_s):
            off_s = ARREST_S if vouches else doubted_s
            self._unexplained_s = max(0.0, min(self._unexplained_s, LOST_S) - off_s)
        if beat.kin != "faint" and (vouches or span_s > NEARLY_FAST_RR_S):
            self._fibrillation.take_off(doubted_s)
        if span_s >= ARREST_S or (beat.rr_s is None and not is_own):
            self._proof = 0.0
        if vouches:
            self.present["beat"] = self._vouched_t = beat.t
            worth = OWN_BEAT_WORTH if is_own and (span_s <= LIVING_RR_S or not self._proof) else 1
            self._proof = min(self._proof + worth, PROOF_BEATS + 1)
        else:
            self._proof = max(0.0, self._proof - 0.5)  # Bigeminy still adds up.
        if self._proof and span_s < ARREST_S:
            self.better_s += span_s
        self._bent += ((beat.kin == "wide" and beat.label in "NS") - self._bent) / BENT_BEATS
        if is_own:
            self._own_t.append(beat.t)
        self._follow_run(beat, span_s, is_unbroken=state == "vt" and not vouches)

    def _follow_run(self, beat: Beat, span_s: float, is_unbroken: bool) -> None:
        """Within a VT, only a better beat ends the run; a gap or a doubtful beat does not."""
        if beat.label != "V" or span_s > LONGEST_RUN_RR_S:
            self._run.clear()
        if beat.label == "V":
            if not self._run:
                before = self._before  # A run's first beat is plain only in hindsight.
                is_fusion = before.label != "Q" and (before.kin != "own" or before.chances[1] > 0.1)
                self._run.extend([before] if is_fusion and span_s < NEARLY_FAST_RR_S else [])
                if not (is_unbroken and self._vouched_t <= self._run_start_t):
                    self._run_start_t = self._run[0].t if self._run else beat.t
            self._run.append(beat)
        self._before = beat

    def _believed_run(self, t: float, waves: Waves) -> VentricularRun | None:
        run = self._run
        if len(run) < FEWEST_RUN_BEATS or run[-FEWEST_RUN_BEATS].label != "V":
            return None
        if t - run[-1].t > min(LONGEST_RUN_RR_S, run[-1].t - run[-3].t):  # Two beats are overdue.
            return None
        latest = list(run)[-RUN_BEATS:]
        labelled = sum(beat.chances[1] for beat in latest) / len(latest)
        if (labelled + waves.run) / 2 - NOISE_DOUBT * waves.noise < RUN_BELIEF:
            return None
        return VentricularRun(self._run_start_t, tuple(beat.t for beat in run))


def _may_be_the_heart(beat: Beat, span_s: float) -> bool:
    """It proves nothing, but neither is it a sign that the patient's rhythm has been replaced."""
    is_slow = span_s >= FAST_RR_S
    if beat.kin == "wide":
        return is_slow and (beat.clear or span_s > PRESSED_S[1])
    return beat.kin == "own" or (beat.kin == "other" and (is_slow or beat.certainty >= SURE_BEAT))
