"""Follows ventricular runs and fibrillation from one window to the next."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from dsp.ecg.tick import FEWEST_RUN_BEATS, VentricularRun
from dsp.ecg.window import FRAME_SAMPLES, FRAMES, Output
from dsp.signals import ECG_RATE_HZ
from models.live.ecg_beats import Found
from models.live.ecg_reading import EDGE_FRAMES, Reading

MEMBER_EVIDENCE = 0.2  # Each beat of a run needs this much,
RUN_EVIDENCE = 0.55  # and its latest beats this much on average.
CONFIRMING_BEATS = 5
LABEL_SHARE = 0.7  # Of the opinion on a beat. The rest is the network's on the run,
SURE_RUN_POWER = 8  # which alone counts only where it is nearly sure.
ODD_CORRELATION, ODD_EVIDENCE = 0.8, 0.4  # Added for a beat unlike the patient's own.
NOISE_EVIDENCE = 0.75  # Rhythmic artefact can look just like a run.
LONGEST_RUN_INTERVAL_S = 1.1
LONGEST_SUSTAINED_S = 0.6  # 100 bpm.
MOST_RUN_BEATS = 24  # More than any limit asks for.
FIBRILLATION_FRAMES = 64  # 2 s.
FIBRILLATION_BEGINS, FIBRILLATION_ENDS = 0.6, 0.3
LEAST_FIBRILLATION_MV = 0.1  # From peak to peak. Finer than this is treated as asystole.
# The network may waver between a large, fast ventricular rhythm and rhythmic artefact. Real
# artefact does not keep it wavering for so long, and the arrest must win.
SUSPECT_NOISE, SUSPECT_RUN, SUSPECT_SAMPLES = 0.3, 0.2, round(3.5 * ECG_RATE_HZ)
_MEAN = np.full(FIBRILLATION_FRAMES, 1 / FIBRILLATION_FRAMES, np.float32)


@dataclass(slots=True)
class _Candidate:
    found: Found
    run: float = 0.0  # The network's latest word on it.
    noise: float = 0.0  # The most near it.
    confirmed: bool = False

    @property
    def evidence(self) -> float:
        is_odd = self.found.dominant_correlation < ODD_CORRELATION
        shared = self.run + LABEL_SHARE * (self.found.beat.chances[1] - self.run)
        return (
            max(shared, self.run**SURE_RUN_POWER)
            + ODD_EVIDENCE * is_odd
            - NOISE_EVIDENCE * self.noise
        )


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
        self._unsuspected = 0  # The latest sample at which it was.

    def update(self, reading: Reading, end: int, has_run: bool) -> float:
        """Return how long fibrillation has lasted at sample `end`."""
        last = reading.frame_of(end)
        first = last - FIBRILLATION_FRAMES
        means = (reading.frames[:, first:last] @ _MEAN).tolist()
        if has_run or means[Output.NOISE] < SUSPECT_NOISE or means[Output.RUN] < SUSPECT_RUN:
            self._unsuspected = end
        is_suspect = end - self._unsuspected > SUSPECT_SAMPLES
        probability = 1.0 if is_suspect else means[Output.FIBRILLATION]
        recent_mv = reading.window_mv[first * FRAME_SAMPLES : last * FRAME_SAMPLES]
        needed = FIBRILLATION_BEGINS if self._onset is None else FIBRILLATION_ENDS
        if probability < needed or np.ptp(recent_mv) < LEAST_FIBRILLATION_MV:
            self._onset = None
            return 0.0
        if self._onset is None:
            self._onset = max(0, reading.sample_of(last - round(probability * FIBRILLATION_FRAMES)))
        return (end - self._onset) / ECG_RATE_HZ
