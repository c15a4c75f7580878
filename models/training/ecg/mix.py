"""The groups of strips that training draws from, real and composed, and how often."""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

from numpy.random import Generator

from models.training.ecg import arrests, composed, emergencies, mimics
from models.training.ecg.sources import real_strips
from models.training.ecg.strips import Strip
from models.training.ecg.waves import collect_waves

WINDOWS_PER_MADE_STRIP = 3


class Part(NamedTuple):
    weight: float  # Among the windows.
    noisy: float  # The share of them that get artefact,
    compressed: float = 0.0  # and chest compressions or steps.


MIX = {
    "annotated": Part(0.16, 0.85, 0.05),
    "ectopic": Part(0.15, 0.35),
    "run": Part(0.025, 0.3),
    "wearer": Part(0.03, 0.5, 0.25),
    "plain": Part(0.07, 0.4, 0.06),
    "beside_sound": Part(0.015, 0.3),
    "resting": Part(0.03, 0.3),
    "resting_af": Part(0.02, 0.2),
    "handheld": Part(0.075, 0.5, 0.03),
    "swollen": Part(0.05, 0.0),
    "unclear": Part(0.085, 0.1),
    "delineated": Part(0.055, 0.2),
    "false_alarm": Part(0.04, 0.05),
    "malignant": Part(0.08, 0.25, 0.04),
    "icu_run": Part(0.025, 0.25),
    "rhythm": Part(0.12, 0.35, 0.03),
    "escape": Part(0.035, 0.25, 0.2),
    "meter_test": Part(0.075, 0.0),
    "child": Part(0.02, 0.3),
    "sinus_arrhythmia": Part(0.015, 0.3),
    "atrial_flutter": Part(0.01, 0.2),
    "calibration_wave": Part(0.006, 0.1),
    "lasting_tachycardia": Part(0.045, 0.25),
    "smooth_tachycardia": Part(0.012, 0.2),
    "flutter": Part(0.014, 0.2),
    "failing_fibrillation": Part(0.014, 0.1),
    "standstill": Part(0.115, 0.55, 0.32),
    "pump": Part(0.025, 0.15),
    "stopped": Part(0.055, 0.45, 0.05),
    "paced": Part(0.05, 0.2),
    "idle_pacing": Part(0.01, 0.1),
}


def groups_of(fold: int, windows: int, shortest: float, rng: Generator) -> dict[str, list[Strip]]:
    """Enough strips for so many windows, each of more than `shortest` samples."""
    groups: dict[str, list[Strip]] = defaultdict(list)
    for group, strip in real_strips(fold):
        if len(strip.samples_mv) > shortest:
            groups[group].append(strip)
    patients = ("annotated", "wearer", "plain", "beside_sound", "handheld")
    library = collect_waves([strip for name in patients for strip in groups[name]], rng)

    def piece_of(*names: str) -> Strip:
        strips = groups[names[rng.integers(len(names))]]
        strip = strips[rng.integers(len(strips))]
        start_s = rng.uniform(0, max(0, strip.duration_s - composed.STRIP_S))
        return strip.cut(start_s, start_s + composed.STRIP_S)

    makers: dict[str, Callable[[], Strip | None]] = {
        "rhythm": lambda: composed.rhythm(library, rng),
        "escape": lambda: composed.escape_rhythm(library, rng),
        "meter_test": lambda: composed.meter_test(library, rng),
        "child": lambda: mimics.child(library, rng),
        "sinus_arrhythmia": lambda: mimics.sinus_arrhythmia(library, rng),
        "atrial_flutter": lambda: mimics.atrial_flutter(library, rng),
        "calibration_wave": lambda: mimics.calibration_wave(library, rng),
        "lasting_tachycardia": lambda: emergencies.lasting_tachycardia(library, rng),
        "smooth_tachycardia": lambda: emergencies.smooth_tachycardia(library, rng),
        "flutter": lambda: emergencies.flutter(library, rng),
        "failing_fibrillation": lambda: emergencies.failing_fibrillation(
            piece_of("malignant"), rng
        ),
        "standstill": lambda: arrests.standstill(library, rng),
        "pump": lambda: arrests.beside_a_pump(library, rng),
        "stopped": lambda: arrests.stopped(piece_of("annotated", "handheld"), rng),
        "paced": lambda: arrests.paced(library, rng),
        "idle_pacing": lambda: arrests.with_idle_pacing(piece_of("malignant", "escape"), rng),
    }
    for name, make in makers.items():
        while len(groups[name]) < MIX[name].weight * windows / WINDOWS_PER_MADE_STRIP:
            if made := make():
                groups[name].append(made)
    return groups
