"""Follows ventricular runs and fibrillation from one window to the next."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from dsp.ecg.tick import VentricularRun
from dsp.ecg.window import FRAME_SAMPLES, FRAMES, Output
from dsp.signals import ECG_RATE_HZ
from models.live.ecg_beats import Found
from models.live.ecg_reading import EDGE_FRAMES, Reading

MEMBER_EVIDENCE = 0.1  # Each beat of a run needs this much,
RUN_EVIDENCE = 0.65  # and its latest beats this much on average.
CONFIRMING_BEATS = 5
ODD_CORRELATION, OWN_CORRELATION = 0.8, 0.92
ODD_EVIDENCE = 0.3  # Added for a beat unlike the patient's own, taken off for one just like it.
NOISE_EVIDENCE = 0.5  # Rhythmic artefact can look just like a run.
LONGEST_RUN_INTERVAL_S = 1.1
LONGEST_SUSTAINED_S = 0.6  # 100 bpm.
FEWEST_RUN_BEATS = 3
MOST_RUN_BEATS = 24  # More than any limit asks for.
FIBRILLATION_FRAMES = 64  # 2 s.
FIBRILLATION_BEGINS, FIBRILLATION_ENDS = 0.6, 0.3
LEAST_FIBRILLATION_MV = 0.1  # From peak to peak. Finer than this is treated as asystole.
_MEAN = np.full(FIBRILLATION_FRAMES, 1 / FIBRILLATION_FRAMES, np.float32)


@dataclass(slots=True)
class _Candidate:
    found: Found
    run: float = 0.0  # The network's latest word on it.
    noise: float = 0.0  # The most near it.
    confirmed: bool = False

    @property
    def evidence(self) -> float:
        likeness = self.found.dominant_correlation
        oddness = (likeness < ODD_CORRELATION) - (likeness > OWN_CORRELATION)
        opinion = max(self.run, (self.run + self.found.ventricular) / 2)
        return opinion + ODD_EVIDENCE * oddness - NOISE_EVIDENCE * self.noise


class RunFinder:
    """Judges recent beats again in each window: a run's first beats are plain only in hindsight."""

    def __init__(self) -> None:
        self._recent: deque[_Candidate] = deque(maxlen=MOST_RUN_BEATS)

    def update(self, reading: Reading, found: list[Found]) -> VentricularRun | None:
        for each in found:
            self._recent.append(_Candidate(each, confirmed=self._continues_run(each)))
        members = self._latest_members(reading)
        if len(members) < FEWEST_RUN_BEATS:
            return None
        latest = members[-CONFIRMING_BEATS:]
        if not members[-1].confirmed:
            if sum(member.evidence for member in latest) < RUN_EVIDENCE * len(latest):
                return None
            members[-1].confirmed = len(latest) == CONFIRMING_BEATS and all(
                member.found.dominant_correlation < ODD_CORRELATION for member in latest
            )
        return VentricularRun(tuple(member.found.beat.t for member in members))

    def _continues_run(self, found: Found) -> bool:
        """A run that lasts fills the window, so the network no longer sees how it differs."""
        if not self._recent or not self._recent[-1].confirmed:
            return False
        before = self._recent[-1].found
        is_fast = found.beat.t - before.beat.t < LONGEST_SUSTAINED_S
        return is_fast and found.shape is not None and found.shape == before.shape

    def _latest_members(self, reading: Reading) -> list[_Candidate]:
        members: list[_Candidate] = []
        for candidate in reversed(self._recent):
            t = candidate.found.beat.t
            frame = reading.frame_of(t * ECG_RATE_HZ)
            if frame >= EDGE_FRAMES:
                candidate.run = reading.frames.item(Output.RUN, min(frame, FRAMES - 1))
                candidate.noise = max(reading.noise[frame - EDGE_FRAMES : frame + EDGE_FRAMES])
            if not members and frame < FRAMES // 2:
                break
            if members and members[-1].found.beat.t - t > LONGEST_RUN_INTERVAL_S:
                break
            if candidate.confirmed or candidate.evidence > MEMBER_EVIDENCE:
                members.append(candidate)
            elif members:
                break
        return members[::-1]


class FibrillationTimer:
    def __init__(self) -> None:
        self._onset: int | None = None

    def update(self, reading: Reading, end: int) -> float:
        """Return how long fibrillation has lasted at sample `end`."""
        last = reading.frame_of(end)
        first = last - FIBRILLATION_FRAMES
        probability = float(reading.frames[Output.FIBRILLATION, first:last] @ _MEAN)
        recent_mv = reading.window_mv[first * FRAME_SAMPLES : last * FRAME_SAMPLES]
        needed = FIBRILLATION_BEGINS if self._onset is None else FIBRILLATION_ENDS
        if probability < needed or np.ptp(recent_mv) < LEAST_FIBRILLATION_MV:
            self._onset = None
            return 0.0
        if self._onset is None:
            self._onset = max(0, reading.sample_of(last - round(probability * FIBRILLATION_FRAMES)))
        return (end - self._onset) / ECG_RATE_HZ
