"""P waves that no complex answers."""

from collections import deque

from dsp.ecg.beats import BetweenBeats, EcgTick
from models.rhythm.events import EventLog

SURE_P_WAVE = 0.5
PP_RANGE_S = (0.35, 2.0)  # Faster is flutter.
ON_PACE_SHARE = 0.2  # A T or U wave that passes for a P wave keeps no pace with the real ones.
HIDDEN_P_WAVES = (0, 1)  # In a complex or a T wave.
MOST_NOISE, MOST_FIBRILLATION = 0.2, 0.5


class BlockFinder:
    def __init__(self, log: EventLog) -> None:
        self._log = log
        self._waves_t: deque[float] = deque(maxlen=3)
        self._beats_t: deque[float] = deque(maxlen=6)

    def push(self, ecg: EcgTick, in_fibrillation: bool) -> None:
        for beat in ecg.beats:
            self._beats_t.append(beat.t)
        is_hidden = (
            ecg.quality != "good" or ecg.heart.fibrillation_s or _is_murky(ecg.between_beats)
        )
        if in_fibrillation or is_hidden:
            self._waves_t.clear()
        elif ecg.between_beats:
            for wave in ecg.between_beats.p_waves:
                if wave.certainty >= SURE_P_WAVE:
                    self._waves_t.append(wave.t)
                    self._judge()

    def _judge(self) -> None:
        """The middle of three P waves is blocked if the next comes, on pace, before any beat."""
        if len(self._waves_t) < 3:
            return
        before_t, t, after_t = self._waves_t
        pp_s = after_t - t
        is_on_pace = PP_RANGE_S[0] < pp_s < PP_RANGE_S[1] and any(
            abs((t - before_t) / (1 + hidden) - pp_s) < ON_PACE_SHARE * pp_s / (1 + hidden)
            for hidden in HIDDEN_P_WAVES
        )
        if is_on_pace and not any(t < beat_t < after_t + 0.06 for beat_t in self._beats_t):
            self._log.sight("blocked_p_waves", t, after_t)


def _is_murky(between: BetweenBeats | None) -> bool:
    return bool(
        between and (between.noise > MOST_NOISE or between.atrial_fibrillation > MOST_FIBRILLATION)
    )
