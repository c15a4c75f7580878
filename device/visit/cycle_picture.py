"""One heartbeat of a listen's sound, as the numbers of a small drawing."""

from dataclasses import dataclass

import numpy as np

from device.messages import Listen
from device.visit.listens import sound_of
from dsp.features.zero_phase import zero_phase
from dsp.signals import PCG_RATE_HZ

WIDTH, HEIGHT = 400, 80
BAND_HZ = (40.0, 800.0)  # Below it, the chest's rumble would hide a murmur.
LOUDNESS_POWER = 0.8  # Faint sound is drawn larger, much as the ear hears it.
STATES = ("S1", "systole", "S2", "diastole")


@dataclass(frozen=True)
class CyclePicture:
    points: str  # Of an SVG polyline.
    states: list[tuple[str, float, float]]  # Each with its left edge and its width.
    duration_s: float


def cycle_picture(listen: Listen) -> CyclePicture | None:
    if listen.cycle_s is None or listen.wav is None:
        return None
    sound, edges_s = sound_of(listen.wav), np.array(listen.cycle_s)
    if not (edges_s[0] >= 0 and all(np.diff(edges_s) > 0)):
        return None
    first, last = np.rint(edges_s[[0, -1]] * PCG_RATE_HZ).astype(int)
    if not first + 2 < last <= len(sound):
        return None
    cycle = zero_phase(sound, PCG_RATE_HZ, 2, BAND_HZ)[first:last]
    heights = np.sign(cycle) * (np.abs(cycle) / (np.abs(cycle).max() or 1)) ** LOUDNESS_POWER
    xs, ys = np.linspace(0, WIDTH, len(cycle)), HEIGHT / 2 * (1 - heights)
    lefts = (WIDTH * (edges_s - edges_s[0]) / (edges_s[-1] - edges_s[0])).round(1).tolist()
    return CyclePicture(
        " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(xs, ys, strict=True)),
        [(name, lefts[k], round(lefts[k + 1] - lefts[k], 1)) for k, name in enumerate(STATES)],
        round(float(edges_s[-1] - edges_s[0]), 2),
    )
