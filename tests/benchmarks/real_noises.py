"""Real sounds that are no heart, from Debian packages that training never hears."""

from pathlib import Path

import numpy as np
import soundfile
from scipy.signal import resample_poly

from dsp.signals import PCG_RATE_HZ

CLIP_SAMPLES = 14 * PCG_RATE_HZ
MOST_CLIPS = 100
SPEECH = Path("/usr/share/asterisk/sounds/en_US_f_Allison")  # asterisk-core-sounds-en-wav
MUSIC = Path("/usr/share/asterisk/moh")  # asterisk-moh-opsound-wav
THINGS = Path("/usr/share/tuxpaint/stamps")  # tuxpaint-stamps-default


def real_noises():
    things = [
        path
        for path in found(THINGS, "*.ogg")
        if "_desc" not in path.name and "symbols" not in path.parts  # Those are spoken names.
    ]
    clips = {
        "speech": cut(found(SPEECH, "*.wav")),
        "music": cut(found(MUSIC, "*.wav")),
        "animals, tools and machines, looped": [np.resize(read(p), CLIP_SAMPLES) for p in things],
    }
    return {
        name: [0.3 * clip / np.abs(clip).max() for clip in each if clip.any()]
        for name, each in clips.items()
    }


def found(folder, pattern):
    if not (paths := sorted(folder.rglob(pattern))):
        raise SystemExit(f"{folder} holds no sounds: `make evaluate` installs them")
    return paths


def read(path):
    channels, rate_hz = soundfile.read(path, always_2d=True)
    return resample_poly(channels.mean(axis=1), PCG_RATE_HZ, rate_hz)


def cut(paths):
    sound = np.concatenate([read(path) for path in paths])
    count = min(MOST_CLIPS, len(sound) // CLIP_SAMPLES)
    return list(sound[: count * CLIP_SAMPLES].reshape(count, -1))
