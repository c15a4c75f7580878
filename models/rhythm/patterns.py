"""Patterns in the order of the beats: bigeminy, trigeminy, supraventricular runs and pacing."""

from collections import deque

from dsp.ecg.beats import Beat
from dsp.ecg.heart import FEWEST_RUN_BEATS
from dsp.ecg.rhythm import EventKind
from models.rhythm.events import EventLog

# Three ectopic beats make a pattern. It lasts from the first to the last of them.
PATTERNS: dict[EventKind, str] = {"bigeminy": "ENENE", "trigeminy": "ENNENNE", "paced": "PPP"}
RUN_BPM = 100.0  # Or so much faster than the rhythm before it:
RUN_RATIO = 0.8
SUDDEN_RATIO, SAME_PACE_RATIO = 0.75, 1.2


class PatternFinder:
    def __init__(self, log: EventLog) -> None:
        self._log = log
        self._beats: deque[Beat] = deque(maxlen=max(map(len, PATTERNS.values())))
        self._letters = ""
        self._usual_rr_s = 0.0
        self._run: list[Beat] = []  # Its first beats, and its latest.
        self._run_rr_s = 0.0

    def push(self, beat: Beat, in_fibrillation: bool) -> None:
        """In AF no beat is early, and only ventricular ones are ectopic."""
        is_early = beat.label == "S" and not in_fibrillation
        is_ectopic = is_early or beat.label == "V"
        letter = "P" if beat.paced else "E" if is_ectopic else "?" if beat.label == "Q" else "N"
        self._letters = (self._letters[-len(self._beats) :] if beat.rr_s else "") + letter
        self._beats.append(beat)
        for kind, pattern in PATTERNS.items():
            if self._letters.endswith(pattern):
                self._log.sight(kind, self._beats[-len(pattern)].t, beat.t)
        if in_fibrillation or beat.paced or beat.rr_s is None:
            self._run.clear()
        else:
            self._follow_run(beat, beat.rr_s)

    def _follow_run(self, beat: Beat, rr_s: float) -> None:
        """Once a run lasts, its beats are no longer early, so it goes on while its pace does."""
        run = self._run
        before_s = (self._beats[-2].rr_s if len(self._beats) > 1 else None) or 0.0
        is_fast = rr_s < RUN_RATIO * self._usual_rr_s
        keeps_pace = len(run) >= FEWEST_RUN_BEATS and rr_s < SAME_PACE_RATIO * self._run_rr_s
        is_sudden = bool(run) or rr_s < SUDDEN_RATIO * before_s  # Sinus tachycardia warms up.
        if beat.label == "S" and is_sudden and (is_fast or rr_s < 60 / RUN_BPM):
            self._run_rr_s = max(rr_s, self._run_rr_s) if run else rr_s
        elif not (keeps_pace and is_fast and beat.label == "N"):
            run.clear()
            if beat.label == "N" and self._letters.endswith("NN"):
                self._usual_rr_s += (rr_s - self._usual_rr_s) / (4 if self._usual_rr_s else 1)
            return
        run[FEWEST_RUN_BEATS:] = [beat]
        if len(run) >= FEWEST_RUN_BEATS:
            self._log.sight("supraventricular_run", run[0].t, beat.t)
