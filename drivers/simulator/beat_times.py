"""When the simulated heart beats."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from drivers.simulator.script import Scene, timeline

BREATH_HZ = 0.24
FIRST_BEAT_S = 0.4  # After the start, and after an arrest.
RATE_SETTLING_S = 1.5  # The sinus node takes a few beats to change its pace.
PVC_COUPLING = 0.6  # Of the sinus interval; the pause after it makes up the rest of two.
AF_REFRACTORY = 0.55  # Of the mean interval: the shortest that the AV node lets through.


@dataclass(frozen=True)
class TrueBeat:
    t: float  # The main peak of the QRS complex.
    label: Literal["N", "V"]
    cycle_s: float  # The prevailing interval, which sets the length of systole.
    scene: Scene
    is_blocked: bool = False  # Only its P wave is there.


def breath(t: float) -> float:
    return math.sin(2 * math.pi * BREATH_HZ * t + 1.2 * math.sin(0.17 * t))


def true_beats(script: Sequence[Scene], repeat: bool, seed: int) -> Iterator[TrueBeat]:
    if all(scene.rhythm in ("vf", "asystole") for scene in script):
        return
    rng = np.random.default_rng(seed)
    t, sinus_s, drift = FIRST_BEAT_S, 60 / script[0].rate_bpm, 0.0
    premature = False
    for _, end_t, scene in timeline(script, repeat):
        if scene.rhythm in ("vf", "asystole"):
            t, premature = end_t + FIRST_BEAT_S, False
        wanted_s, count = 60 / scene.rate_bpm, 0
        while t < end_t:
            ventricular = premature or scene.rhythm == "vt"
            cycle_s = sinus_s if scene.rhythm == "sinus" else wanted_s
            count += 1
            is_blocked = bool(scene.blocked_every) and count % scene.blocked_every == 0
            yield TrueBeat(t, "V" if ventricular else "N", cycle_s, scene, is_blocked)
            if scene.rhythm == "vt":
                rr_s = wanted_s * rng.normal(1, 0.015)
            elif scene.rhythm == "af":
                rr_s = wanted_s * (AF_REFRACTORY + rng.gamma(4, (1 - AF_REFRACTORY) / 4))
            else:
                sinus_s += (wanted_s - sinus_s) * -math.expm1(-sinus_s / RATE_SETTLING_S)
                drift = 0.85 * drift + rng.normal(0, 0.008)
                # Variability is vagal, so it fades as the rate rises.
                rr_s = sinus_s * (1 + min(1, sinus_s) ** 2 * (drift - 0.03 * breath(t)))
            if premature:
                rr_s, premature = rr_s * (2 - PVC_COUPLING), False
            elif count == 1 and scene.pause_s:
                rr_s = scene.pause_s
            elif scene.pvc_every and (count + 1) % scene.pvc_every == 0:
                rr_s, premature = rr_s * PVC_COUPLING, True
            t += rr_s
