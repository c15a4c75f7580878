"""Says when a series of beats is not the sinus node's, so that its variability means nothing."""

import numpy as np
from numpy.typing import NDArray

from dsp.ecg.beats import Beat, EcgTick

SINUS, ECTOPIC, PACED, ATRIAL_FIBRILLATION, AFTER_FIBRILLATION = range(5)
MOST_SHARE = 0.1  # Of the beats, for any one of those. One fibrillation is too many.
EARLY_RATIO, USUAL_BEATS = 0.8, 8  # For beat times alone, which have no labels.
_PROBLEMS = {
    ATRIAL_FIBRILLATION: "atrial fibrillation",
    PACED: "pacing",
    ECTOPIC: "frequent ectopic beats",
}


class BeatOrigins:
    def __init__(self) -> None:
        self._usual_rr_s = 0.0
        self._was_fibrillating = False

    def note_fibrillation(self) -> None:
        self._was_fibrillating = True

    def of(self, beat: Beat, ecg: EcgTick, in_atrial_fibrillation: bool) -> int:
        is_early = False
        if beat.rr_s and beat.label == "Q" and not len(ecg.trace_mv):
            is_early = beat.rr_s < EARLY_RATIO * self._usual_rr_s
            self._usual_rr_s += (beat.rr_s - self._usual_rr_s) / USUAL_BEATS
        if self._was_fibrillating:
            self._was_fibrillating = False
            return AFTER_FIBRILLATION
        if beat.paced:
            return PACED
        if in_atrial_fibrillation:
            return ATRIAL_FIBRILLATION
        return ECTOPIC if is_early or beat.label in "SV" else SINUS


def problem_of(origins: NDArray[np.uint8]) -> str | None:
    counts = np.bincount(origins, minlength=AFTER_FIBRILLATION + 1)
    if counts[AFTER_FIBRILLATION]:
        return "its measures mean nothing after ventricular fibrillation"
    origin = max(_PROBLEMS, key=lambda each: counts[each])
    is_common = counts[origin] > MOST_SHARE * len(origins)
    return f"its measures mean nothing with {_PROBLEMS[origin]}" if is_common else None
