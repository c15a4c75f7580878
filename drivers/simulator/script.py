"""What happens to the simulated patient, scene by scene."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Literal, get_args

Rhythm = Literal["sinus", "af", "vt", "vf", "asystole"]


@dataclass(frozen=True)
class Scene:
    title: str
    duration_s: float
    rhythm: Rhythm = "sinus"
    rate_bpm: float = 72
    pause_s: float = 0  # If set, no beat follows the scene's first for this long.
    pvc_every: int = 0  # If set, every such beat is a premature ventricular one.
    murmur: bool = False
    lead_off: bool = False
    ecg_noise: bool = False  # Muscle and electrode movement that bury the beats.
    pcg_noise: bool = False  # The stethoscope rubs on clothing.
    blocked_every: int = 0  # If set, no complex follows every such P wave.
    qt_ratio: float = 1.0  # To a normal QT interval.
    apnea: bool = False  # It shows in the impedance, if the patient has that signal.

    def __post_init__(self) -> None:
        if self.rhythm not in get_args(Rhythm):
            raise ValueError(f"{self.title}: the rhythm is one of {get_args(Rhythm)}")
        if not (self.duration_s > 0 and self.rate_bpm > 0):
            raise ValueError(f"{self.title}: the duration and the rate must be positive")


def timeline(script: Sequence[Scene], repeat: bool) -> Iterator[tuple[float, float, Scene]]:
    """Yield each scene after its start and end."""
    start_t = 0.0
    for scene in cycle(script) if repeat else script:
        yield start_t, start_t + scene.duration_s, scene
        start_t += scene.duration_s


DEMO_SCRIPT = (
    Scene("Normal rhythm", 14),
    Scene("A pause of 3.6 s", 12, pause_s=3.6),
    Scene("Fast heart rate", 26, rate_bpm=130),
    Scene("Normal rhythm", 12),
    Scene("A loose lead", 8, lead_off=True),
    Scene("A heart murmur", 40, murmur=True),
    Scene("Ventricular tachycardia", 7, "vt", rate_bpm=170),
    Scene("Ventricular fibrillation", 11, "vf"),
    Scene("Normal rhythm", 14),
    Scene("Asystole", 9, "asystole"),
    Scene("Normal rhythm", 12),
    Scene("Atrial fibrillation", 65, "af", rate_bpm=95),
    Scene("Apnea", 26, apnea=True),
    Scene("Normal rhythm", 20),
)
