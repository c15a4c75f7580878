"""What the heart-sound stage knows at the end of a tick."""

from dataclasses import dataclass
from typing import Literal

from dsp.signals import Flag, FloatArray, Quality


@dataclass(frozen=True, slots=True)
class Sound:
    kind: Literal["S1", "S2"]
    start_t: float
    end_t: float


@dataclass(frozen=True, slots=True)
class PcgTick:
    trace: FloatArray  # This tick's samples without offset or rumble; NaN in a gap.
    flag: Flag  # The highest flag among this tick's samples.
    quality: Quality
    reason: str | None = None  # Why the quality is not good, in words for the listener.
    sounds: tuple[Sound, ...] = ()  # Those that became known in this tick, oldest first.
    heart_rate_bpm: float | None = None
    r_to_s1_ms: float | None = None
    systole_ms: float | None = None
    beating: bool = False  # Clear, regular heart sounds right now. False in any doubt.
    systole_corrected_ms: float | None = None  # As it would be at 60 bpm.
    s2_split_ms: float | None = None  # 0 for a single sound.
