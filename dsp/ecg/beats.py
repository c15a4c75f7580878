"""A beat, and what the ECG stage knows of the beats at the end of a tick."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from dsp.ecg.heart import Heart
from dsp.signals import Flag, FloatArray, Quality

BeatLabel = Literal["N", "S", "V", "Q"]
# Beside the reference: the patient's own, much smaller, wider or ventricular, or merely unlike it.
Kin = Literal["own", "faint", "wide", "other"]
LIKELY_BEAT, CREDIBLE_BEAT, SURE_BEAT = 0.5, 0.7, 0.85  # Of its certainty.
FAST_RR_S, NEARLY_FAST_RR_S = 0.6, 0.65  # 100 bpm, and where a VT that hovers about it still is.
PRESSED_S = (0.43, 0.72)  # Between chest compressions: 140 to 83 a minute.
HARMLESS_LOST_SAMPLES = 13  # 52 ms cannot hide a whole complex.


@dataclass(frozen=True, slots=True)
class Beat:
    t: float
    label: BeatLabel
    rr_s: float | None  # Since the beat before; None if another may be hidden between them.
    paced: bool = False
    certainty: float = field(default=1.0, compare=False)  # That it is a beat at all.
    clear: bool = field(default=True, compare=False)  # No artefact or fibrillation is near it.
    kin: Kin = field(default="own", compare=False)
    chances: tuple[float, float] = field(default=(0.0, 0.0), compare=False)  # Of S, and of V.

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickles several times faster than a frozen dataclass does by itself."""
        compared = self.t, self.label, self.rr_s, self.paced
        return Beat, (*compared, self.certainty, self.clear, self.kin, self.chances)


class PWave(NamedTuple):
    t: float
    certainty: float


class BetweenBeats(NamedTuple):
    """What the network saw between the complexes, in the stretch that has just been decided."""

    p_waves: tuple[PWave, ...]
    atrial_fibrillation: float  # These four are mean probabilities.
    atrial_flutter: float
    noise: float
    run: float


@dataclass(slots=True)
class EcgTick:
    trace_mv: FloatArray  # This tick's samples without wander or hum; NaN in a gap.
    flag: Flag  # The highest flag among this tick's samples; LEAD_OFF at a rail or a break.
    quality: Quality
    beats: tuple[Beat, ...]  # Those that became known in this tick, oldest first.
    heart_rate_bpm: float | None
    heart: Heart  # Every beat up to its time has been reported.
    noisy: bool = False  # Artefact hides the beats. With a gap too, `quality` is `absent`.
    between_beats: BetweenBeats | None = None

    def __post_init__(self) -> None:
        self.noisy |= self.quality == "poor"
