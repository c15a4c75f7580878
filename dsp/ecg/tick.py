"""What the ECG stage knows at the end of a tick."""

from dataclasses import dataclass
from typing import Literal

from dsp.signals import Flag, FloatArray, Quality

BeatLabel = Literal["N", "S", "V", "Q"]
HARMLESS_LOST_SAMPLES = 10  # In a tick: 40 ms cannot hide a QRS complex.


@dataclass(frozen=True, slots=True)
class Beat:
    t: float
    label: BeatLabel
    rr_s: float | None  # Since the beat before; None across a gap or unreadable signal.


@dataclass(frozen=True, slots=True)
class VentricularRun:
    """Ventricular beats in a row that are not taken for artefact."""

    beat_times_s: tuple[float, ...]  # The latest of them, oldest first.


@dataclass(slots=True)
class EcgTick:
    trace_mv: FloatArray  # This tick's samples without wander or hum; NaN in a gap.
    flag: Flag  # The highest flag among this tick's samples; LEAD_OFF when they are railed.
    quality: Quality
    beats: tuple[Beat, ...]  # Those that became known in this tick, oldest first.
    heart_rate_bpm: float | None
    lag_s: float = 0.0  # Every beat up to this long before the tick's end has been reported.
    fibrillation_s: float = 0.0  # How long the signal has looked like fibrillation or flutter.
    ventricular_run: VentricularRun | None = None  # Set while one is under way.
