"""Turns the network's peaks into timed and labelled beats."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from dsp.ecg.cleaning import DELAY_S
from dsp.ecg.shapes import REACH_AFTER, REACH_BEFORE
from dsp.ecg.tick import Beat
from dsp.ecg.window import Output
from dsp.signals import ECG_RATE_HZ, FloatArray
from models.cards import load_card
from models.live.ecg_labels import Labeller
from models.live.ecg_reading import EDGE_FRAMES, MODEL, Reading

SURE = 0.5
FAMILIAR_BEATS = 2.0  # Of a shape, among about the last hundred.
REFRACTORY_SAMPLES = round(0.16 * ECG_RATE_HZ)  # 300 bpm, with room for timing error.
CROWDED_SAMPLES = round(0.3 * ECG_RATE_HZ)  # A much weaker peak this near is a P or T wave.
CROWDED_MARGIN = 0.2
OVERLAP_SAMPLES = 16  # A peak may move this far from one window to the next.
LEAST_HEIGHT_MV = 0.03
NOISY = 0.5
# Hum that is cut by lost samples leaves a spike about this high and this near to them.
SPLICE_MV, SPLICE_SAMPLES = 0.6, 25
SPLICES_KEPT = 24  # One a tick, for longer than a window.
OVERDUE_SAMPLES = round(2.5 * ECG_RATE_HZ)
SURE_IN_HINDSIGHT = 0.7
FIRST_SAMPLE = 15  # Switching on makes a step, and half a complex cannot be timed.
# A wave this low, this small beside the patient's beats and this blunt is a P wave on its own.
P_WAVE_MV, P_WAVE_SIZE, P_WAVE_WIDTH_SAMPLES = 0.35, 0.4, 9


@dataclass(slots=True)
class Found:
    """A beat, and what the search for ventricular runs needs to know of it."""

    beat: Beat
    ventricular: float  # The probability.
    shape: int | None
    dominant_correlation: float
    is_wave: bool  # Of fibrillation or flutter, perhaps.


class BeatFinder:
    def __init__(self) -> None:
        parameters = load_card(MODEL).parameters
        self._labeller = Labeller(parameters["label_weights"], parameters["label_bias"])
        self._last_guess = FIRST_SAMPLE - REFRACTORY_SAMPLES
        self._last_t = -1.0
        self._unreadable_t = -1.0
        self._splices: deque[tuple[int, int]] = deque(maxlen=SPLICES_KEPT)

    def break_interval(self, t: float) -> None:
        """A beat may have gone unseen at `t`, so no interval is measured across it."""
        self._unreadable_t = max(self._unreadable_t, t)

    def note_loss(self, start: int, trace_mv: FloatArray) -> None:
        """Take a tick with missing samples, and the number of its first sample."""
        lost = start + np.flatnonzero(np.isnan(trace_mv))
        if len(lost):
            self._splices.append((int(lost[0]) - SPLICE_SAMPLES, int(lost[-1]) + SPLICE_SAMPLES))

    def find(self, reading: Reading, start: int, end: int) -> list[Found]:
        """Return the beats between two sample numbers."""
        beats = []
        for frame in reading.peaks:
            guess = reading.sample_of(frame)
            if not self._last_guess + REFRACTORY_SAMPLES <= guess < end:
                continue
            is_late = guess < start - OVERLAP_SAMPLES
            if is_late and not self._deserves_second_look(reading, frame, end):
                continue
            if beat := self._beat_at(reading, frame, is_late):
                self._last_guess = guess
                beats.append(beat)
        return beats

    def _deserves_second_look(self, reading: Reading, frame: int, end: int) -> bool:
        """A small beat shows only once larger waves have left the window. Better late than a
        false asystole."""
        return (
            end - self._last_guess > OVERDUE_SAMPLES
            and frame >= EDGE_FRAMES
            and reading.sample_of(frame) - self._last_guess > 2 * CROWDED_SAMPLES
            and reading.frames[Output.BEAT, frame] > SURE_IN_HINDSIGHT
        )

    def _beat_at(self, reading: Reading, frame: int, is_late: bool) -> Found | None:
        beat, ventricular, run, fibrillation, noise = reading.frames[:, frame].tolist()
        guess = reading.sample_of(frame)
        if beat < 1 - CROWDED_MARGIN and _is_crowded(reading, frame, beat):
            return None
        centre = guess - reading.start
        around_mv = reading.window_mv[centre - REACH_BEFORE : centre + REACH_AFTER]
        if short := REACH_BEFORE + REACH_AFTER - len(around_mv):  # The signal ends here.
            around_mv = np.pad(around_mv, (0, short), "edge")
        height_mv = around_mv.max() - around_mv.min()
        if height_mv < LEAST_HEIGHT_MV:
            return None
        match = self._labeller.shapes.match(around_mv)
        # A doubtful peak counts if it has a shape that is known, or lies in a ventricular run.
        if beat < SURE and not (match.weight > FAMILIAR_BEATS or min(run, 1 - noise) > SURE):
            return None
        is_spliced = any(first <= guess <= last for first, last in self._splices)
        if is_spliced and height_mv < SPLICE_MV and match.weight < FAMILIAR_BEATS:
            return None
        is_small = height_mv < P_WAVE_MV and (is_late or match.height_ratio < P_WAVE_SIZE)
        if is_small and run < SURE and _is_blunt(around_mv):
            return None
        t = max(0.0, (guess + match.offset_samples) / ECG_RATE_HZ - DELAY_S)
        rr_s = t - self._last_t if self._last_t > self._unreadable_t else None
        self._last_t = t
        is_wave = fibrillation > SURE
        if noise > NOISY and match.weight < FAMILIAR_BEATS:
            self.break_interval(t)
            return Found(Beat(t, "Q", None), 0.0, None, 1.0, is_wave)
        label, ventricular = self._labeller.label(match, rr_s, ventricular, run)
        return Found(
            Beat(t, label, rr_s), ventricular, match.shape, match.dominant_correlation, is_wave
        )


def _is_crowded(reading: Reading, frame: int, beat: float) -> bool:
    return any(
        abs(reading.sample_of(other) - reading.sample_of(frame)) < CROWDED_SAMPLES
        and reading.frames[Output.BEAT, other] > beat + CROWDED_MARGIN
        for other in reading.peaks
    )


def _is_blunt(around_mv: FloatArray) -> bool:
    """Whether the wave is wide at half its height."""
    centre_mv = (around_mv - np.median(around_mv))[REACH_BEFORE - 20 : REACH_BEFORE + 20]
    peak_mv = centre_mv[np.abs(centre_mv).argmax()]
    return int(np.sum(centre_mv * peak_mv > peak_mv**2 / 2)) >= P_WAVE_WIDTH_SAMPLES
